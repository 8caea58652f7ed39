//! What is in the raw files, and what the key holders can read, before and after an erasure.

use ace_store::internals::{Fault, Injected, opened_rows};
use ace_store::{Depth, FileOptions, IfLoaded, LoadOptions, Store, WithdrawOptions};

use crate::change::Change;
use crate::common::rig::{Place, Rig};
use crate::common::scan::{Needles, deleted_but_open};
use crate::common::{ask, assert_whole};

in_both_places! {
    withdrawal_after_a_fresh_load_leaves_no_byte,
    withdrawal_after_many_small_loads_leaves_no_byte,
    withdrawal_from_a_compacted_store_leaves_no_byte,
    withdrawal_of_everyone_leaves_no_byte,
    replacement_leaves_no_byte_of_the_old_data,
    no_file_holds_an_id_or_a_keyword,
    rebuild_leaves_key_holders_nothing_of_the_departed,
}

fn id(person: u32) -> String {
    format!("participant-{person:03}")
}

fn load(store: &Store, people: std::ops::Range<u32>, keywords: u32, if_loaded: IfLoaded) {
    let mut options = LoadOptions::default();
    options.if_loaded = if_loaded;
    let pairs = people.flat_map(|p| (0..keywords).map(move |k| (id(p), format!("keyword-{k}"))));
    store.load(pairs, &options).unwrap();
}

/// Finds all of a person in the files, runs `erase`, and finds none, with the store still open.
#[track_caller]
fn assert_erases(rig: &Rig, store: &Store, person: u32, erase: impl FnOnce()) {
    let (needles, searching) = (Needles::of(store, &id(person)), rig.open());
    needles.assert_all_in(&rig.snapshot());
    // A search leaves the files open for the next one.
    assert!(searching.search("keyword-0").unwrap().contains(&id(person).parse().unwrap()));

    erase();
    needles.assert_none_in(&rig.snapshot());
    for pid in rig.server.iter().map(|server| server.pid()).chain([std::process::id()]) {
        assert_eq!(deleted_but_open(pid, &rig.data()).first(), None);
    }
    assert_whole(store);
}

#[track_caller]
fn assert_withdrawal_erases(rig: &Rig, store: &Store, person: u32) {
    assert_erases(rig, store, person, || Change::withdraw(&[id(person)]).run(rig, store).unwrap());
}

fn withdrawal_after_a_fresh_load_leaves_no_byte(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    load(&store, 0..12, 1100, IfLoaded::Refuse);
    assert_withdrawal_erases(&rig, &store, 3);
}

/// The MANIFEST names each file's first and last key, which here are often the person's own.
fn withdrawal_after_many_small_loads_leaves_no_byte(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    for round in 0..26 {
        let person = if round % 3 == 0 { 0 } else { round };
        load(&store, person..person + 1, 5, IfLoaded::Append);
    }
    for person in [0, 25, 1] {
        assert_withdrawal_erases(&rig, &store, person);
    }
}

/// In a store of one segment, each withdrawal compacts all of it into the last level.
fn withdrawal_from_a_compacted_store_leaves_no_byte(place: Place) {
    let rig = Rig::with_segment_size(place, 0);
    let store = rig.open();
    load(&store, 0..10, 100, IfLoaded::Refuse);
    load(&store, 5..15, 100, IfLoaded::Append);
    for person in [0, 7, 14] {
        assert_withdrawal_erases(&rig, &store, person);
    }
    assert_erases(&rig, &store, 8, || Change::Rebuild.run(&rig, &store).unwrap());
    assert_withdrawal_erases(&rig, &store, 8);
}

fn withdrawal_of_everyone_leaves_no_byte(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    load(&store, 0..1, 50, IfLoaded::Refuse);
    assert_withdrawal_erases(&rig, &store, 0);
    assert_eq!(store.verify(Depth::Counts).unwrap().entries, 0);
}

fn replacement_leaves_no_byte_of_the_old_data(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    load(&store, 0..12, 100, IfLoaded::Refuse);
    load(&store, 3..4, 10, IfLoaded::Append);
    assert_erases(&rig, &store, 3, || load(&store, 3..5, 60, IfLoaded::Replace));
    assert_eq!(store.search("keyword-99").unwrap().len(), 10);
}

#[test]
fn scan_finds_every_kind_of_trace_when_the_purge_is_off() {
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    load(&store, 0..12, 100, IfLoaded::Refuse);
    let needles = Needles::of(&store, &id(3));
    let _no_purge = Injected::new(&rig.folder(), Fault::NoPurge);
    store.withdraw([id(3)], &WithdrawOptions::default()).unwrap();
    assert_eq!(store.search("keyword-0").unwrap().len(), 11);
    needles.assert_all_in(&rig.snapshot());
}

/// Words that only `leaver` gives the store.
const THEIRS: [&str; 7] =
    ["leaver", "own-keyword", "own-value", "own-field", "rs770001", "own_contig", "GATTACAGATTACA"];
const OTHERS: [&str; 5] =
    ["participant-001", "keyword-1", "shared-value", "shared-field", "rs880001"];

/// A cohort in which `leaver` has an allele, a site, a field, a value and a keyword of their own.
fn load_with_leaver(rig: &Rig, store: &Store) {
    let header =
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tleaver";
    let others: String = (0..16).map(|person| format!("\t{}", id(person))).collect();
    let row = "1\t500\trs880001\tG\tGATTACAGATTACA,T\t.\t.\t.\tGT\t0/1\t0/2";
    let table = "id,shared-field,own-field\nleaver,own-value,yes\nparticipant-001,shared-value,\n";
    let files = [
        ("cohort.vcf", format!("{header}{others}\n{row}{}\n", "\t0/0".repeat(15))),
        ("own.vcf", format!("{header}\nown_contig\t9\trs770001\tA\tC\t.\t.\t.\tGT\t0/0\n")),
        ("traits.csv", table.into()),
    ];
    for (name, text) in &files {
        std::fs::write(rig.file(name), text).unwrap();
    }
    store.load_files(files.map(|(name, _)| rig.file(name)), &FileOptions::default()).unwrap();
    load(store, 0..4, 3, IfLoaded::Refuse);
    let own = [("leaver", "own-keyword"), ("leaver", "keyword-1")];
    store.load(own, &LoadOptions::default()).unwrap();
}

fn no_file_holds_an_id_or_a_keyword(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    let assert_none_readable = || {
        let files = rig.snapshot();
        for word in THEIRS.iter().chain(&OTHERS) {
            assert_eq!(files.find(word.as_bytes()), None, "{word}");
            assert_eq!(files.find(hex::encode(word).as_bytes()), None, "{word}, in hex");
        }
    };
    load_with_leaver(&rig, &store);
    assert_eq!(ask(&store, "rs770001=AA AND own-field=yes").unwrap(), ["leaver"]);
    assert_eq!(store.search("own-keyword").unwrap(), ["leaver"]);
    store.set_consent("leaver", &"GRU".parse().unwrap()).unwrap();
    assert_none_readable();
    store.withdraw(["leaver"], &WithdrawOptions::default()).unwrap();
    assert_none_readable();
}

fn rebuild_leaves_key_holders_nothing_of_the_departed(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    let readable = |words: &[&'static str]| -> Vec<_> {
        let text = String::from_utf8_lossy(&opened_rows(&store).unwrap().concat()).to_lowercase();
        words.iter().copied().filter(|word| text.contains(&word.to_lowercase())).collect()
    };
    load_with_leaver(&rig, &store);
    assert_eq!(readable(&THEIRS), THEIRS);
    let receipt = store.withdraw(["leaver"], &WithdrawOptions::default()).unwrap();
    assert_eq!(readable(&THEIRS), THEIRS[1..]);
    assert_eq!(store.verify(Depth::Deep).unwrap().holes, receipt.entries_removed);
    let old = rig.snapshot();

    Change::Rebuild.run(&rig, &store).unwrap();
    assert_eq!(readable(&THEIRS), [""; 0]);
    assert_eq!(readable(&OTHERS), OTHERS);
    let found = store.verify(Depth::Deep).unwrap();
    assert_eq!((found.holes, found.problems), (0, vec![]));
    assert_eq!(ask(&store, "rs880001=GG").unwrap().len(), 15);

    // No table file's first rows outlive the rebuild, so no old row of W can be opened either.
    let new = rig.snapshot();
    for (file, bytes) in old.0.iter().filter(|(file, _)| file.extension() == Some("sst".as_ref())) {
        let is_generation = memchr::memmem::find(&bytes[..64], b"generation").is_some();
        assert!(is_generation || new.find(&bytes[..64]).is_none(), "{} lives on", file.display());
    }
}
