//! What is in the raw files, and what the key holders can read, before and after an erasure.

use std::io::Cursor;
use std::ops::Range;

use ace_store::internals::{Fault, Injected, opened_rows};
use ace_store::{Depth, FileOptions, IfLoaded, Layout, LoadOptions, Store, WithdrawOptions};

use crate::change::Change;
use crate::common::rig::{Place, Rig};
use crate::common::scan::{Needles, deleted_but_open};
use crate::common::{ask, assert_whole, names};
use crate::generate::wide_vcf;

in_both_places! {
    withdrawal_after_a_fresh_load_leaves_no_byte,
    withdrawal_after_many_small_loads_leaves_no_byte,
    withdrawal_from_a_compacted_store_leaves_no_byte,
    withdrawal_of_everyone_leaves_no_byte,
    replacement_leaves_no_byte_of_the_old_data,
    withdrawal_or_replacement_of_packed_genotypes_leaves_no_byte,
    no_file_holds_an_id_or_a_keyword,
    withdrawal_leaves_key_holders_nothing_of_the_departed,
    without_its_scrub_it_leaves_their_data_until_a_scrub_or_a_rebuild,
}

fn id(person: u32) -> String {
    format!("participant-{person:03}")
}

fn load(store: &Store, people: Range<u32>, keywords: u32, if_loaded: IfLoaded) {
    let mut options = LoadOptions::default();
    options.if_loaded = if_loaded;
    let pairs = people.flat_map(|p| (0..keywords).map(move |k| (id(p), format!("keyword-{k}"))));
    store.load(pairs, &options).unwrap();
}

/// Finds all of a person in the files, runs `erase`, and finds none, with the store still open.
#[track_caller]
fn assert_erases(rig: &Rig, store: &Store, person: u32, erase: impl FnOnce()) {
    let needles = Needles::of(store, &id(person));
    let searching = rig.open();
    needles.assert_all_in(&rig.snapshot());
    // A search leaves the files open for the next one.
    let by_keyword = names(&searching.search("keyword-0").unwrap());
    assert!([by_keyword, ask(&searching, "rs1=*").unwrap()].concat().contains(&id(person)));

    erase();
    needles.assert_none_in(&rig.snapshot());
    for pid in rig.server.iter().map(|server| server.pid()).chain([std::process::id()]) {
        assert_eq!(deleted_but_open(pid, &rig.data()).first(), None);
    }
    assert_whole(store);
}

fn without_scrub() -> WithdrawOptions {
    let mut options = WithdrawOptions::default();
    options.no_scrub = true;
    options
}

/// A scrub drops the whole segment, so odd people withdraw without one, to test the purge alone.
#[track_caller]
fn assert_withdrawal_erases(rig: &Rig, store: &Store, person: u32) {
    let options = if person % 2 == 1 { without_scrub() } else { WithdrawOptions::default() };
    assert_erases(rig, store, person, || drop(store.withdraw([id(person)], &options).unwrap()));
}

fn withdrawal_after_a_fresh_load_leaves_no_byte(place: Place) {
    let rig = Rig::new(place);
    let store = rig.open();
    load(&store, 0..12, 1100, IfLoaded::Refuse);
    assert_withdrawal_erases(&rig, &store, 3);
    assert_withdrawal_erases(&rig, &store, 4);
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

/// The first withdrawal compacts its segments into the last level.
fn withdrawal_from_a_compacted_store_leaves_no_byte(place: Place) {
    let rig = Rig::with_segment_size(place, 0);
    let store = rig.open();
    load(&store, 0..10, 100, IfLoaded::Refuse);
    load(&store, 5..15, 100, IfLoaded::Append);
    for person in [7, 9, 0] {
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

/// Loads enough sites for two tiles.
fn load_packed(store: &Store, people: Range<u32>, if_loaded: IfLoaded) {
    let ids: Vec<_> = people.map(id).collect();
    let text = wide_vcf(&ids, 5000, |person, site| ["0/0", "0/1", "1/1"][(person + site) % 3]);
    let options = FileOptions::default().load(LoadOptions::default().if_loaded(if_loaded));
    store.load_readers([("calls.vcf", Cursor::new(text))], &options).unwrap();
    assert!(Needles::of(store, &ids[0]).packed_entries() > 1);
}

fn withdrawal_or_replacement_of_packed_genotypes_leaves_no_byte(place: Place) {
    let rig = Rig::with_segment_size(place, 20);
    let store = rig.open();
    load_packed(&store, 0..40, IfLoaded::Refuse);
    // This one has a segment to themselves.
    load_packed(&store, 41..42, IfLoaded::Refuse);
    for person in [3, 4, 41] {
        assert_withdrawal_erases(&rig, &store, person);
    }
    assert_erases(&rig, &store, 5, || load_packed(&store, 5..7, IfLoaded::Replace));
    assert_erases(&rig, &store, 8, || Change::Rebuild.run(&rig, &store).unwrap());
    assert_eq!(ask(&store, "rs5000=*").unwrap().len(), 38);
}

#[test]
fn scan_finds_every_packed_entry_when_the_purge_is_off() {
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    load_packed(&store, 0..8, IfLoaded::Refuse);
    let needles = Needles::of(&store, &id(3));
    let _no_purge = Injected::new(&rig.folder(), Fault::NoPurge);
    store.withdraw([id(3)], &without_scrub()).unwrap();
    assert_eq!(ask(&store, "rs1=*").unwrap().len(), 7);
    needles.assert_all_in(&rig.snapshot());
}

#[test]
fn scan_finds_every_kind_of_trace_when_the_purge_is_off() {
    let rig = Rig::new(Place::Embedded);
    let store = rig.open();
    load(&store, 0..12, 100, IfLoaded::Refuse);
    let needles = Needles::of(&store, &id(3));
    let _no_purge = Injected::new(&rig.folder(), Fault::NoPurge);
    store.withdraw([id(3)], &without_scrub()).unwrap();
    assert_eq!(store.search("keyword-0").unwrap().len(), 11);
    needles.assert_all_in(&rig.snapshot());
}

/// Words that only `leaver` gives the store.
const THEIRS: [&str; 9] = [
    "leaver",
    "own-disease",
    "own-keyword",
    "own-value",
    "own-field",
    "own-marker",
    "rs770001",
    "own_contig",
    "GATTACAGATTACA",
];
const OTHERS: [&str; 5] =
    ["participant-001", "keyword-1", "shared-value", "shared-field", "rs880001"];

/// A cohort in which `leaver` has an allele, a site, a marker, a field, a value, a keyword and a
/// consent of their own.
fn load_with_leaver(rig: &Rig, store: &Store) {
    let header =
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tleaver";
    let others: String = (0..16).map(|person| format!("\t{}", id(person))).collect();
    let row = "1\t500\trs880001\tG\tGATTACAGATTACA,T\t.\t.\t.\tGT\t0/1\t0/2";
    let own_marker = "1\t500\town-marker\tG\tT\t.\t.\t.\tGT\t0/1";
    let table = "id,shared-field,own-field\nleaver,own-value,yes\nparticipant-001,shared-value,\n";
    let files = [
        ("cohort.vcf", format!("{header}{others}\n{row}{}\n", "\t0/0".repeat(15))),
        (
            "own.vcf",
            format!("{header}\nown_contig\t9\trs770001\tA\tC\t.\t.\t.\tGT\t0/0\n{own_marker}\n"),
        ),
        ("traits.csv", table.into()),
    ];
    for (name, text) in &files {
        std::fs::write(rig.file(name), text).unwrap();
    }
    store.load_files(files.map(|(name, _)| rig.file(name)), &FileOptions::default()).unwrap();
    load(store, 0..4, 3, IfLoaded::Refuse);
    let own = [("leaver", "own-keyword"), ("leaver", "keyword-1")];
    store.load(own, &LoadOptions::default()).unwrap();
    store.set_consent("leaver", &"DS:own-disease".parse().unwrap()).unwrap();
    let is_packed = Needles::of(store, "leaver").packed_entries() > 0;
    assert_eq!(is_packed, store.info().unwrap().layout == Layout::Packed);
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
    assert_none_readable();
    store.withdraw(["leaver"], &WithdrawOptions::default()).unwrap();
    assert_none_readable();
}

/// Those of `words` that the key holders can read anywhere on the trusted side.
fn readable(store: &Store, words: &[&'static str]) -> Vec<&'static str> {
    let text = String::from_utf8_lossy(&opened_rows(store).unwrap().concat()).to_lowercase();
    words.iter().copied().filter(|word| text.contains(&word.to_lowercase())).collect()
}

/// A deep check decrypts every entry of the index, and finds a present owner for it and its delta.
#[track_caller]
fn assert_nothing_left_of_the_leaver(store: &Store) {
    assert_eq!(readable(store, &THEIRS), [""; 0]);
    assert_eq!(readable(store, &OTHERS), OTHERS);
    let found = store.verify(Depth::Deep).unwrap();
    assert_eq!(found.problems, [""; 0]);
    assert_eq!([found.holes, found.entries], [0, store.info().unwrap().pairs]);
    assert_eq!(ask(store, "rs880001=GG").unwrap().len(), 15);
}

fn withdrawal_leaves_key_holders_nothing_of_the_departed(place: Place) {
    for layout in [Layout::Packed, Layout::Pairs] {
        assert_key_holders_keep_nothing(&Rig::with_layout(place, 20, layout));
    }
}

fn assert_key_holders_keep_nothing(rig: &Rig) {
    let store = rig.open();
    load_with_leaver(rig, &store);
    assert_eq!(readable(&store, &THEIRS), THEIRS);
    let old = rig.snapshot();
    assert!(store.withdraw(["leaver"], &WithdrawOptions::default()).unwrap().scrubbed);
    assert_nothing_left_of_the_leaver(&store);

    // The leaver was in every segment. No table file's first rows outlive the scrub, so no old
    // roster is left either, whose secrets would open an old catalogue.
    let new = rig.snapshot();
    for (file, bytes) in old.0.iter().filter(|(file, _)| file.extension() == Some("sst".as_ref())) {
        let is_generation = memchr::memmem::find(&bytes[..64], b"generation").is_some();
        assert!(is_generation || new.find(&bytes[..64]).is_none(), "{} lives on", file.display());
    }
}

fn without_its_scrub_it_leaves_their_data_until_a_scrub_or_a_rebuild(place: Place) {
    for (layout, rebuilds) in
        [(Layout::Packed, false), (Layout::Packed, true), (Layout::Pairs, false)]
    {
        let rig = Rig::with_layout(place, 20, layout);
        let store = rig.open();
        load_with_leaver(&rig, &store);
        let receipt = store.withdraw(["leaver"], &without_scrub()).unwrap();
        assert!(!receipt.scrubbed);
        // The ID and the consent go with the roster's record.
        assert_eq!(readable(&store, &THEIRS), THEIRS[2..]);
        assert_eq!(store.verify(Depth::Deep).unwrap().holes, receipt.entries_removed);
        if rebuilds {
            Change::Rebuild.run(&rig, &store).unwrap();
        } else {
            assert_eq!(store.scrub(&Default::default()).unwrap().scrubbed, 3);
        }
        assert_nothing_left_of_the_leaver(&store);
    }
}
