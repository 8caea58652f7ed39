//! Any bytes are read as a file, or refused with a printable message that names it.

#![no_main]

use std::sync::LazyLock;

use ace_store::{Error, FileOptions, Store};
use tempfile::TempDir;

static STORE: LazyLock<(Store, TempDir)> = LazyLock::new(|| {
    let folder = ace_store_fuzz::empty_store();
    (ace_store_fuzz::open(&folder), folder)
});

/// Starts that random changes would be slow to find.
const STARTS: [&str; 5] = [
    "",
    "##fileformat=VCFv4.4\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp1\tp2\n1\t5\trs1\tA\tG,T\t.\t.\t.\tGT\t0/1\t",
    "# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\t",
    "Participant,Timestamp,Do not touch!,Race/ethnicity\nhu000001,1/2/2011 10:00:00,",
    "BCF\x02\x02\x79\0\0\0##fileformat=VCFv4.2\n##contig=<ID=1>\n##FORMAT=<ID=GT,Type=String>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tperson1\n\0",
];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((start, rest)) = input.split_first() else { return };
    let (path, mut options) = (STORE.1.path().join("input"), FileOptions::default());
    std::fs::write(&path, [STARTS[usize::from(*start) % STARTS.len()].as_bytes(), rest].concat())
        .unwrap();
    options.load.dry_run = true;
    let messages = match STORE.0.load_files([&path], &options) {
        Ok(report) => {
            assert!(report.load.participants > 0);
            report.warnings
        }
        Err(Error::Input(faults)) => {
            assert!(faults.iter().all(|fault| fault.file == path && !fault.remedy.is_empty()));
            faults.iter().map(ToString::to_string).collect()
        }
        Err(other) => panic!("{other}"),
    };
    assert!(messages.iter().all(|message| !message.contains(char::is_control)), "{messages:?}");
});
