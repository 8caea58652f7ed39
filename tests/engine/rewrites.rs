//! A scrub and a merge lose nothing when they are cut short at any write step, and searches answer
//! rightly all through them.

use std::collections::BTreeSet;
use std::io::Cursor;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use ace_store::internals::{Fault, Injected};
use ace_store::{
    FileOptions, IfLoaded, LoadOptions, OpenOptions, ScrubOptions, Store, WithdrawOptions,
};

use crate::change::Change;
use crate::common::assert_whole;
use crate::common::crash::{Crash, LoopDisk};
use crate::common::query::Site;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::generate::{Data, Generator, people, sites};
use crate::model::{Fact, Kind, Model};

in_both_places! {
    failure_of_any_step_loses_nothing,
    kill_at_any_step_loses_nothing,
    #[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
    power_cut_at_any_step_loses_nothing,
    searches_answer_rightly_all_through,
}

/// The segments at the start: two of the cohort, one of traits, and four of arrays.
const SEGMENTS: u64 = 7;

/// Those that the withdrawal leaves with holes: one of the cohort's, and that of the traits.
const WITH_HOLES: u64 = 2;

/// A store whose next scrub rewrites two segments, and then merges two others.
fn due_for_a_scrub(place: Place) -> (Rig, Model) {
    let rig = Rig::with_segment_size(place, 4);
    let store = rig.open();
    let mut model = Model::default();
    let cohort = Generator::new(3).vcf(&people(0..8)).table(&people(0..9)).finish();
    Change::load(cohort, IfLoaded::Refuse).apply(&rig, &store, &mut model);

    let unmerged = FileOptions::default().load(LoadOptions::default().no_scrub(true));
    // Each load is split into segments of two and of three, and those of two are due for a merge.
    for data in [arrays(10..15), arrays(15..20)] {
        let files = data.files.iter().map(|(name, text)| (name, Cursor::new(text.clone())));
        store.load_readers(files, &unmerged).unwrap();
        model = model.after(&Change::load(data, IfLoaded::Refuse)).unwrap();
    }

    store.withdraw(people(0..1), &WithdrawOptions::default().no_scrub(true)).unwrap();
    model = model.after(&Change::withdraw(&people(0..1))).unwrap();
    assert_eq!(shape(&store), (SEGMENTS, WITH_HOLES));
    (rig, model)
}

/// A file for each person. All have the same two sites, so that a merge takes no more disk.
fn arrays(numbers: Range<u32>) -> Data {
    let mut data = Data::default();
    for (number, id) in numbers.clone().zip(people(numbers)) {
        let first = [["A", "A"], ["A", "G"], ["G", "G"]][number as usize % 3];
        let second = [["C", "T"], ["G", "G"]][number as usize % 2];
        let mut text = "# build 37\n# rsid\tchromosome\tposition\tgenotype\n".to_owned();
        let facts = data.facts.entry((id.clone(), Kind::Genotypes)).or_default();
        for (site, call) in sites().iter().zip([first, second]) {
            let Site { id, chromosome, position, .. } = site;
            text += &format!("{id}\t{chromosome}\t{position}\t{}\n", call.concat());
            facts.push(Fact::Call(site.number, call));
        }
        data.files.push((format!("{id}.txt"), text));
    }
    data
}

/// The number of segments, and of those with holes.
fn shape(store: &Store) -> (u64, u64) {
    let info = store.info().unwrap();
    (info.segments, info.unscrubbed)
}

/// Each shape that the store has on the way, one for each commit.
fn shapes() -> BTreeSet<(u64, u64)> {
    (0..=WITH_HOLES).map(|left| (SEGMENTS, left)).chain([(SEGMENTS - 1, 0)]).collect()
}

/// Calls `cut` for each step, until it says that the scrub has ended before that step.
fn cut_at_each_step(rig: &mut Rig, model: &Model, mut cut: impl FnMut(&mut Rig, u32) -> bool) {
    let store = rig.open();
    let old_traits = Needles::of(&store, &people(8..9)[0]);
    let old_arrays: Vec<_> = people(10..20).iter().map(|id| Needles::of(&store, id)).collect();
    store.write_vetter_key(rig.file("vetter.key")).unwrap();
    drop(store);
    let as_vetter = OpenOptions::default().key_file(rig.file("vetter.key"));
    let start = rig.snapshot();
    let mut seen = BTreeSet::new();
    for step in crate::common::steps() {
        println!("step {step}");
        rig.restore(&start);
        let has_ended = cut(rig, step);
        // A vetter's key repairs nothing, so it sees what the cut has left.
        let vetter = Store::open(rig.folder(), &as_vetter).unwrap();
        model.compare(&vetter).unwrap();
        let left = shape(&vetter);
        drop(vetter);

        let store = rig.open();
        if !has_ended {
            seen.insert(left);
            store.scrub(&ScrubOptions::default()).unwrap();
        }
        let files = rig.snapshot();
        old_traits.assert_none_in(&files);
        let merged = old_arrays.iter().filter(|old| old.found_in(&files).is_empty());
        assert_eq!(merged.count(), 4, "the merged segments' old entries must be gone");
        assert_eq!(shape(&store), (SEGMENTS - 1, 0));
        model.compare(&store).unwrap();
        assert_whole(&store);
        if has_ended {
            break;
        }
    }
    assert_eq!(seen, shapes(), "cuts must fall on both sides of each commit");
}

fn failure_of_any_step_loses_nothing(place: Place) {
    let (mut rig, model) = due_for_a_scrub(place);
    cut_at_each_step(&mut rig, &model, |rig, step| {
        let injected = Injected::new(&rig.folder(), Fault::Once(step.into()));
        let outcome = rig.open().scrub(&ScrubOptions::default());
        assert!(outcome.is_ok() || injected.struck(), "{outcome:?}");
        !injected.struck()
    });
}

fn kill_at_any_step_loses_nothing(place: Place) {
    let (mut rig, model) = due_for_a_scrub(place);
    cut_at_each_step(&mut rig, &model, |rig, step| {
        Crash::Kill.at_step(rig, rig.ace("scrub"), step)
    });
}

fn power_cut_at_any_step_loses_nothing(place: Place) {
    let (mut rig, model) = due_for_a_scrub(place);
    let disk = LoopDisk::under(&mut rig);
    let crash = Crash::PowerCut(&disk);
    cut_at_each_step(&mut rig, &model, |rig, step| crash.at_step(rig, rig.ace("scrub"), step));
}

/// Without this, the power cuts above could be as harmless as a kill.
#[test]
#[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
fn power_cut_loses_what_was_not_synced() {
    let mut rig = Rig::new(Place::Embedded);
    let disk = LoopDisk::under(&mut rig);
    disk.sync();
    std::fs::write(rig.data().join("unsynced"), "text").unwrap();
    disk.cut_power();
    disk.restart();
    assert!(rig.folder().exists() && !rig.data().join("unsynced").exists());
}

/// At each report of progress the scrub waits for a full round of questions. Another thread asks
/// without a pause, and so also meets the commits and the purge.
fn searches_answer_rightly_all_through(place: Place) {
    let (rig, model) = due_for_a_scrub(place);
    let seen = Arc::new(Mutex::new(BTreeSet::new()));
    let options = OpenOptions::default().progress({
        let searcher = rig.open();
        let model = model.clone();
        let seen = seen.clone();
        move |_| {
            model.compare(&searcher).unwrap();
            seen.lock().unwrap().insert(shape(&searcher));
        }
    });
    let store = Store::open(rig.folder(), &options).unwrap();
    let searcher = rig.open();
    std::thread::scope(|scope| {
        let scrub = scope.spawn(|| store.scrub(&ScrubOptions::default()).unwrap());
        while !scrub.is_finished() {
            model.compare(&searcher).unwrap();
        }
        let report = scrub.join().unwrap();
        assert_eq!((report.scrubbed, report.merged), (WITH_HOLES, 2));
    });
    assert_eq!(*seen.lock().unwrap(), shapes());
    assert_whole(&store);
}
