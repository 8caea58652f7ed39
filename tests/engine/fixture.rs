//! A store of format 1, as an earlier build wrote it. Every later release must open it.

use std::path::{Path, PathBuf};

use ace_store::{
    CreateOptions, FileOptions, LoadOptions, QueryOptions, RebuildOptions, Store, WithdrawOptions,
};

use crate::common::folder::Snapshot;
use crate::common::rig::Rig;
use crate::common::scan::Needles;
use crate::common::{ask, assert_whole, names};

const COHORT: u32 = 20;
const WITHDRAWN: u32 = 6;

fn folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1")
}

fn id(person: u32) -> String {
    format!("p{person:02}")
}

/// The people of the fixture who meet `condition`.
fn those(condition: impl Fn(u32) -> bool) -> Vec<String> {
    (0..COHORT).filter(|&person| person != WITHDRAWN && condition(person)).map(id).collect()
}

fn give(store: &Store, keyword: &str, people: impl Iterator<Item = u32>) {
    let mut options = LoadOptions::default();
    options.if_loaded = ace_store::IfLoaded::Append;
    store.load(people.map(|person| (id(person), keyword)), &options).unwrap();
}

#[test]
fn format_1_store_opens_answers_grows_and_erases() {
    let rig = Rig::from_snapshot(&Snapshot::of(&folder()));
    let store = rig.open();
    assert_eq!(store.info().unwrap().format_version, 1);
    assert_whole(&store);
    let assert_answers = |gone: u32| {
        let present = |condition: fn(u32) -> bool| those(|p| p != gone && condition(p));
        assert_eq!(ask(&store, "rs101=AA").unwrap(), present(|p| p % 4 == 0));
        assert_eq!(ask(&store, "1:101 has G").unwrap(), present(|p| p % 4 == 1 || p % 4 == 2));
        assert_eq!(ask(&store, "NOT rs101=*").unwrap(), present(|p| p % 4 == 3));
        assert_eq!(ask(&store, "1-202-C-CT=het").unwrap(), present(|p| p % 5 == 0));
        assert_eq!(ask(&store, "smoker=yes").unwrap(), present(|p| p % 3 == 0));
        assert_eq!(names(&store.search("even").unwrap())[..], present(|p| p % 2 == 0));
        let mut options = QueryOptions::default();
        options.purpose = Some("GRU".parse().unwrap());
        let consenting = store.query("smoker=*", &options).unwrap().participants;
        assert_eq!(names(&consenting), present(|p| p < 10));
    };
    assert_answers(WITHDRAWN);
    let mut actions = Vec::new();
    store.audit(|record| actions.push(record.action)).unwrap();
    assert!(actions.starts_with(&["init", "load"]) && actions.contains(&"withdraw"));

    // More people than a chain has spare positions, and among them the one who has withdrawn.
    give(&store, "visited", (COHORT..70).chain([WITHDRAWN]));
    assert_eq!(store.search("visited").unwrap().len(), 69);
    store.withdraw((COHORT..70).map(id), &WithdrawOptions::default()).unwrap();

    let needles = Needles::of(&store, &id(0));
    store.withdraw([id(0)], &WithdrawOptions::default()).unwrap();
    needles.assert_none_in(&rig.snapshot());
    assert_answers(0);
    store.rebuild(&RebuildOptions::default()).unwrap();
    assert_answers(0);
    assert_whole(&store);
}

#[test]
#[ignore = "replaces the committed store, which must not change once format 1 is released"]
fn regenerate() {
    let (data, files) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let mut options = CreateOptions::default();
    options.segment_size = 32;
    let store = Store::create(data.path().join("store"), &options).unwrap();

    let cells = |cell: fn(u32) -> String| (0..COHORT).map(cell).collect::<Vec<_>>().join("\t");
    let vcf = format!(
        "##fileformat=VCFv4.2\n##reference=GRCh37\n\
         #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{}\n\
         1\t101\trs101\tA\tG\t.\tPASS\t.\tGT\t{}\n\
         1\t202\trs202\tC\tCT\t.\tPASS\t.\tGT\t{}\n",
        cells(id),
        cells(|p| ["0/0", "0/1", "1/1", "./."][p as usize % 4].into()),
        cells(|p| if p % 5 == 0 { "0|1" } else { "0|0" }.into()),
    );
    let row = |p| {
        let smoker = if p % 3 == 0 { "yes" } else { "no" };
        format!("{},{smoker},{}\n", id(p), if p < 10 { "GRU" } else { "HMB" })
    };
    let table = format!("id,smoker,consent\n{}", (0..COHORT).map(row).collect::<String>());
    std::fs::write(files.path().join("cohort.vcf"), vcf).unwrap();
    std::fs::write(files.path().join("traits.csv"), table).unwrap();
    store.load_files([files.path()], &FileOptions::default()).unwrap();
    give(&store, "even", (0..COHORT).step_by(2));
    // The second load outruns any spare positions, so that W holds a chain that has jumped.
    give(&store, "visited", 0..1);
    give(&store, "visited", 1..COHORT);
    store.withdraw([id(WITHDRAWN)], &WithdrawOptions::default()).unwrap();
    drop(store);

    let made = Snapshot::of(data.path());
    assert_eq!(made.find(data.path().as_os_str().as_encoded_bytes()), None);
    made.restore(&folder());
}
