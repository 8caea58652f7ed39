//! What makes the library pleasant to link: setters, reports as data, snapshots, quoting, readers
//! and cancelling.

mod common;

use std::ffi::OsStr;
use std::io::{self, Cursor, Read, Write};
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use ace_store::{
    Build, CancelToken, CreateOptions, ErrorKind, ExportOptions, FileOptions, IfLoaded,
    LoadOptions, OpenOptions, QueryOptions, RebuildOptions, RotateOptions, ScrubOptions, Stage,
    Store, VariantOptions, WithdrawOptions, quote,
};
use flate2::write::GzEncoder;
use serde_json::{json, to_value};

use common::rig::{Place, Rig};
use common::{ask, assert_whole};

const PETS: &str = "id,pet\nada,dog\nben,dog\ncy,hen\n";

fn with_pets() -> (Rig, Store) {
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    store.load_readers([("pets.csv", PETS.as_bytes())], &FileOptions::default()).unwrap();
    (rig, store)
}

#[test]
fn setters_chain_and_options_show_what_they_hold() {
    let open = OpenOptions::default().key_file("secret.key").threads(3).progress(|_| {});
    assert!(open.progress.is_some());
    let create = CreateOptions::default().open(open).segment_size(7);
    let shown = format!("{create:?}");
    for part in
        [r#"key_file: Some("secret.key")"#, "threads: 3", "rsa_bits: 2048", "segment_size: 7"]
    {
        assert!(shown.contains(part), "{shown}");
    }
    let load = LoadOptions::default().if_loaded(IfLoaded::Append).dry_run(true);
    let files = FileOptions::default().load(load).regions("chrX").build(Build::Grch38);
    assert_eq!(files.regions.as_deref(), Some("chrX"));
    assert_eq!(files.build, Some(Build::Grch38));
    assert!(files.load.dry_run && files.load.if_loaded == IfLoaded::Append);
}

#[test]
fn reports_serialize_with_ids_builds_and_consent_as_text() {
    let (_rig, store) = with_pets();
    let array = "# build 37\n# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\tAG\n";
    let options = FileOptions::default().id("ada".parse().unwrap()).consent("HMB".parse().unwrap());
    let latin_1 = Path::new(OsStr::from_bytes(b"\xc5ke.txt"));
    let report = store.load_readers([(latin_1, array.as_bytes())], &options).unwrap();
    let report = to_value(report).unwrap();
    assert_eq!(report["load"]["participants"], 1);
    assert_eq!(report["files"][0]["path"], "\u{fffd}ke.txt");
    assert_eq!(report["files"][0]["build"], "37");

    let ada = &to_value(store.participant_loads().unwrap()).unwrap()[0];
    assert_eq!([&ada["id"], &ada["consent"]], [&json!("ada"), &json!(["HMB"])]);
    let answer = to_value(store.query("pet=dog", &QueryOptions::default()).unwrap()).unwrap();
    assert_eq!(answer["participants"], json!(["ada", "ben"]));
    let receipt = to_value(store.withdraw(["cy"], &WithdrawOptions::default()).unwrap()).unwrap();
    assert_eq!([&receipt["withdrawn"], &receipt["scrubbed"]], [&json!(["cy"]), &json!(true)]);
    assert_eq!(to_value(store.info().unwrap()).unwrap()["participants"], 2);
}

#[test]
fn quoted_text_matches_itself_and_nothing_else() {
    let texts = [
        "*",
        "and",
        "not",
        "a\" or pet=*",
        "\"",
        "\"\"",
        "a (b)",
        ") or (x=*",
        "x!=y",
        "<5",
        "'blue'",
        "marker:rs1",
        "gene:brca1",
        "back\\slash",
    ];
    let cell = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    let (_rig, store) = with_pets();
    // Each text is a value that one person has under `x`, and a field that only they have.
    let mut table = format!("id,x,{}\n", texts.map(cell).join(","));
    for (number, text) in texts.into_iter().enumerate() {
        let own_field = texts.map(|field| if field == text { "yes" } else { "" }).join(",");
        table += &format!("p{number},{},{own_field}\n", cell(text));
    }
    store.load_readers([("odd.csv", Cursor::new(table))], &FileOptions::default()).unwrap();
    for (number, text) in texts.into_iter().enumerate() {
        for query in [format!("x={}", quote(text)), format!("{}=yes", quote(text))] {
            assert_eq!(ask(&store, &query).unwrap(), [format!("p{number}")], "{query}");
        }
    }
}

#[test]
fn readers_load_like_files_and_one_that_fails_stores_nothing() {
    struct Broken;
    impl Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::Error::other("the upload broke off"))
        }
    }
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    let mut gzip = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(b"# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\tAG\n").unwrap();
    let gzip = gzip.finish().unwrap();
    let load = |table: Box<dyn Read + Send>| {
        let array: Box<dyn Read + Send> = Box::new(Cursor::new(gzip.clone()));
        store.load_readers([("ben.txt.gz", array), ("pets.csv", table)], &FileOptions::default())
    };

    let message = load(Box::new(PETS.as_bytes().chain(Broken))).unwrap_err().to_string();
    assert!(message.contains("pets.csv") && message.contains("broke off"), "{message}");
    assert!(store.participants().unwrap().is_empty());
    load(Box::new(PETS.as_bytes())).unwrap();
    assert_eq!(ask(&store, "rs1=AG AND pet=dog").unwrap(), ["ben"]);
}

#[test]
fn snapshot_answers_alike_while_a_change_waits_and_its_thread_can_still_search() {
    let (rig, store) = with_pets();
    let options = QueryOptions::default();
    let snapshot = store.snapshot().unwrap();
    std::thread::scope(|scope| {
        let withdrawal = scope.spawn(|| store.withdraw(["ada"], &WithdrawOptions::default()));
        // Another thread's searches go on, and soon lack her.
        let late_search = || scope.spawn(|| store.count("pet=dog", &options)).join().unwrap();
        while late_search().unwrap() == 2 {
            assert!(!withdrawal.is_finished());
        }

        assert_eq!(snapshot.count("pet=dog", &options).unwrap(), 2);
        assert_eq!(snapshot.participants().unwrap(), ["ada", "ben", "cy"]);
        std::thread::scope(|inner| {
            inner.spawn(|| assert_eq!(snapshot.count("pet=*", &options).unwrap(), 3));
        });
        assert_eq!(store.count("pet=dog", &options).unwrap(), 1);
        assert_eq!(ask(&rig.open(), "pet=dog").unwrap(), ["ben"]);
        assert!(!withdrawal.is_finished());

        drop(snapshot);
        withdrawal.join().unwrap().unwrap();
    });
    assert_eq!(store.count("pet=dog", &options).unwrap(), 1);
}

#[test]
fn change_by_the_thread_that_holds_a_snapshot_is_refused_and_does_not_hang() {
    let (rig, store) = with_pets();
    let respelled = Store::open(rig.folder().join("../store"), &OpenOptions::default()).unwrap();
    let mut load = store.begin_load(&LoadOptions::default()).unwrap();
    load.add("dee", "visited").unwrap();
    let snapshot = store.snapshot().unwrap();
    drop(store.snapshot().unwrap());
    for outcome in [
        load.commit().map(drop),
        store.withdraw(["ada"], &WithdrawOptions::default()).map(drop),
        respelled.withdraw(["ada"], &WithdrawOptions::default()).map(drop),
        store.set_consent("ada", &"GRU".parse().unwrap()),
        store.scrub(&ScrubOptions::default()).map(drop),
        store.backup(rig.file("backup")),
    ] {
        let error = outcome.unwrap_err();
        assert!(
            error.kind() == ErrorKind::Invalid && error.to_string().contains("snapshot"),
            "{error}"
        );
    }
    // Another store is not concerned.
    with_pets();

    drop(snapshot);
    store.withdraw(["ada"], &WithdrawOptions::default()).unwrap();
    assert_eq!(store.participants().unwrap(), ["ben", "cy"]);
    assert_whole(&store);
}

/// The store, with a token that is cancelled whenever an operation reports `stage`.
fn cancelling_at(rig: &Rig, stage: Stage) -> (Store, CancelToken) {
    let token = CancelToken::default();
    let options = OpenOptions::default().cancel(token.clone()).progress({
        let token = token.clone();
        move |progress| {
            if progress.stage == stage {
                token.cancel();
            }
        }
    });
    (Store::open(rig.folder(), &options).unwrap(), token)
}

#[test]
fn cancelled_load_or_rebuild_changes_nothing() {
    let (rig, plain) = with_pets();
    let vcf = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tdee\n\
               1\t5\trs1\tA\tG\t.\tPASS\t.\tGT\t0/1\n";
    for stage in [Stage::Reading, Stage::Grouping, Stage::Encrypting, Stage::Rebuilding] {
        let (store, token) = cancelling_at(&rig, stage);
        let outcome = match stage {
            Stage::Rebuilding => store.rebuild(&RebuildOptions::default()).map(drop),
            _ => store.load_readers([("a.vcf", vcf.as_bytes())], &FileOptions::default()).map(drop),
        };
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled, "{stage:?}");
        token.reset();
        assert_eq!(ask(&store, "pet=* OR rs1=*").unwrap(), ["ada", "ben", "cy"]);
        assert_whole(&plain);
    }
}

#[test]
fn store_with_rotated_keys_does_not_write_them_over_the_new_ones() {
    let (rig, store) = with_pets();
    store.rotate_key(rig.file("new.key"), &RotateOptions::default()).unwrap();
    std::fs::rename(rig.file("new.key"), store.key_file()).unwrap();
    assert_eq!(store.set_passphrase(None).unwrap_err().kind(), ErrorKind::KeyFile);
    assert_eq!(ask(&rig.open(), "pet=hen").unwrap(), ["cy"]);
}

#[test]
fn cancelled_reads_fail_and_leave_no_file() {
    let (_rig, store) = with_pets();
    let vcf = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT ada\n1 50 . A G . . . GT 0/1\n";
    let calls = [("calls.vcf", Cursor::new(vcf.replace(' ', "\t")))];
    store.load_readers(calls, &FileOptions::default()).unwrap();
    let out = tempfile::tempdir().unwrap();
    let token = CancelToken::default();
    let variants = VariantOptions::default().cancel(token.clone());
    let export = || ExportOptions::default().cancel(token.clone());
    let failures = || {
        let outcomes = [
            store.count("1:1-99 has alt", &QueryOptions::default().cancel(token.clone())).err(),
            store.variants(&variants, |_| ControlFlow::Continue(())).err(),
            store.genotypes(&variants, |_, _| {}).err(),
            store.export(&export().vcf(out.path().join("calls.vcf"))).err(),
            store.export(&export().traits(out.path().join("traits.csv"))).err(),
        ];
        outcomes.map(|error| error.map(|error| error.kind()))
    };
    token.cancel();
    assert_eq!(failures(), [Some(ErrorKind::Cancelled); 5]);
    assert_eq!(out.path().read_dir().unwrap().count(), 0);
    token.reset();
    assert_eq!(failures(), [None; 5]);
}

#[test]
fn cancelled_withdrawal_still_erases_and_leaves_its_scrub() {
    let (rig, plain) = with_pets();
    let (store, _) = cancelling_at(&rig, Stage::Scrubbing);
    let error = store.withdraw(["cy"], &WithdrawOptions::default()).unwrap_err();
    let ace_store::Error::ErasureUnfinished(cause) = error else { panic!("{error}") };
    assert_eq!(cause.kind(), ErrorKind::Cancelled);
    assert_eq!(ask(&plain, "pet=*").unwrap(), ["ada", "ben"]);
    assert_eq!(plain.info().unwrap().unscrubbed, 1);
    assert_eq!(plain.scrub(&ScrubOptions::default()).unwrap().scrubbed, 1);
    assert_whole(&plain);
}

#[test]
fn advice_names_the_librarys_options_also_after_the_command_has_run() {
    let (rig, store) = with_pets();
    let arguments = ["ace".into(), "info".into(), rig.file("no store").into_os_string()];
    assert_eq!(ace_store::run_command(arguments), 1);
    let again = store.load_readers([("pets.csv", PETS.as_bytes())], &FileOptions::default());
    let Err(ace_store::Error::Input(faults)) = again else { panic!("{again:?}") };
    assert!(faults[0].remedy.starts_with("correct it with `IfLoaded::Update`"), "{faults:?}");
    let unknown = store.consent("dee").unwrap_err().to_string();
    assert_eq!(unknown, "dee is not in the store; `Store::participants` shows who is");
}
