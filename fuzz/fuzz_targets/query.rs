//! Any text is answered or refused as a query, and `NOT` of an answer is everyone else.

#![no_main]

use std::sync::LazyLock;

use ace_store::{Error, FileOptions, QueryOptions, Store};
use tempfile::TempDir;

const PEOPLE: usize = 16;

static STORE: LazyLock<(Store, TempDir)> = LazyLock::new(|| {
    let folder = ace_store_fuzz::empty_store();
    let cells = |cell: &dyn Fn(usize) -> String| (0..PEOPLE).map(cell).collect::<String>();
    let calls = cells(&|n| format!("\t{}", ["0/0", "0/1", "1/1", "./1", "./.", "1"][n % 6]));
    let mut vcf =
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT".to_owned();
    vcf += &cells(&|n| format!("\tp{n}"));
    for row in ["1\trs1\tA\tG", "2\trs2\tAT\tA", "3\tsv\tC\t<DEL>"] {
        vcf += &format!("\n1\t{row}\t.\t.\t.\tGT{calls}");
    }
    let files = [
        ("a.vcf", vcf + "\n"),
        ("p0.txt", "rs1\t1\t1\tAG\nrs4\t1\t4\tDI\n".into()),
        ("b.csv", "id,eye\np1,blue\np2,brown\n".into()),
    ];
    let paths = files.map(|(name, text)| {
        std::fs::write(folder.path().join(name), text).unwrap();
        folder.path().join(name)
    });
    let store = ace_store_fuzz::open(&folder);
    store.load_files(paths, &FileOptions::default()).unwrap();
    (store, folder)
});

libfuzzer_sys::fuzz_target!(|query: &str| {
    let ask = |query: &str| {
        STORE.0.query(query, &QueryOptions::default()).map(|answer| answer.participants)
    };
    match ask(query) {
        Ok(matches) => {
            // Only the limit on nesting can refuse this.
            if let Ok(others) = ask(&format!("NOT ({query} )")) {
                assert_eq!(matches.len() + others.len(), PEOPLE);
                assert!(others.iter().all(|id| !matches.contains(id)));
            }
            // Each answer is logged, and would fill the memory in time.
            std::fs::write(STORE.1.path().join("store/audit"), "").unwrap();
        }
        Err(Error::Query(error)) => {
            assert!(query.is_char_boundary(error.offset));
            assert!(!error.to_string().contains(|c: char| c.is_control() && c != '\n'));
        }
        Err(other) => panic!("{other}"),
    }
});
