//! Open segments, merges and scrubs, and the traps that come with them.

use std::collections::BTreeSet;
use std::fs::File;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use ace_store::internals::{Fault, Injected, traces};
use ace_store::{
    CancelToken, Depth, Error, FileOptions, LoadOptions, OpenOptions, ScrubOptions, Stage, Store,
    WithdrawOptions,
};

use crate::by_hand::{Calls, array_file, id, is_readable, load_array, load_vcfs};
use crate::common::rig::{Place, Rig};
use crate::common::{ask, assert_whole};

in_both_places! {
    scrub_gives_way_to_a_waiting_withdrawal_and_keeps_its_work,
    stopped_scrub_goes_on_where_it_was_and_no_search_starts_it,
}

#[test]
fn two_calls_of_one_enrolment_both_count() {
    let rig = Rig::with_segment_size(Place::Embedded, 20);
    let store = rig.open();
    load_vcfs(&rig, &store, &[(0..18, &[(1, &|_| "0/0")]), (0..1, &[(1, &|_| "1/1")])]);
    // Another load's call does not undo this one's either.
    load_vcfs(&rig, &store, &[(1..2, &[(1, &|_| "0/1")])]);
    for _ in 0..2 {
        assert_eq!(ask(&store, "rs1=AA AND rs1 has G").unwrap(), [0, 1].map(id));
        assert_eq!(ask(&store, "NOT rs1=AA").unwrap(), [""; 0]);
        store.rebuild(&Default::default()).unwrap();
    }
    assert_eq!(store.info().unwrap().calls, 20);
}

#[test]
fn whoever_joins_an_open_segment_inherits_no_call_and_no_marker() {
    let rig = Rig::with_segment_size(Place::Embedded, 20);
    let store = rig.open();
    load_vcfs(&rig, &store, &[(0..3, &[(1, &|_| "0/0")])]);
    load_vcfs(&rig, &store, &[(3..4, &[(2, &|_| "0/0")])]);
    assert_eq!(store.info().unwrap().segments, 1);
    assert_eq!(ask(&store, "rs1=*").unwrap(), [0, 1, 2].map(id));
    assert_eq!(ask(&store, "rs2=*").unwrap(), [id(3)]);
    assert_whole(&store);
}

#[test]
fn private_variant_is_listed_in_no_segment_but_its_carriers() {
    let rig = Rig::with_segment_size(Place::Embedded, 16);
    let store = rig.open();
    let private = |person| if person == 5 { "0/1" } else { "./." };
    load_vcfs(&rig, &store, &[(0..48, &[(1, &|_| "0/0"), (77777, &private)])]);
    assert!(is_readable(&store, "rs77777"));
    store.withdraw([id(5)], &WithdrawOptions::default()).unwrap();
    assert!(!is_readable(&store, "rs77777"));
}

#[test]
fn site_where_only_the_departed_differed_stays_until_empty_sites_are_dropped() {
    let rig = Rig::with_segment_size(Place::Embedded, 16);
    let store = rig.open();
    let carried_by = |carrier| move |person| if person == carrier { "0/1" } else { "0/0" };
    load_vcfs(&rig, &store, &[(0..48, &[(1, &carried_by(6)), (77777, &carried_by(5))])]);
    store.withdraw([id(5)], &WithdrawOptions::default()).unwrap();
    assert_eq!(ask(&store, "3:77777=AA").unwrap().len(), 47);

    let mut options = ScrubOptions::default();
    options.drop_empty_sites = true;
    assert_eq!(store.scrub(&options).unwrap().scrubbed, 3);
    assert!(!is_readable(&store, "rs77777"));
    // One carrier in one segment keeps the site for the people of all.
    assert_eq!(ask(&store, "rs1=AA").unwrap().len(), 46);
    assert_eq!(store.scrub(&options).unwrap().scrubbed, 0);
    assert_whole(&store);
}

#[test]
fn genomes_that_arrive_alone_are_merged_at_sixteen_and_dropped_without_a_rewrite() {
    let rig = Rig::with_segment_size(Place::Embedded, 128);
    let store = rig.open();
    (0..15).for_each(|person| load_array(&rig, &store, person, 1));
    let labels = |person| traces(&store, &id(person)).unwrap().labels;
    let before = labels(0);
    store.withdraw([id(14)], &WithdrawOptions::default()).unwrap();
    assert_eq!(store.info().unwrap().segments, 14);
    assert_eq!(labels(0), before);

    (15..17).for_each(|person| load_array(&rig, &store, person, 1));
    let info = store.info().unwrap();
    assert_eq!([info.segments, info.calls, info.pairs], [1, 16 * 1100, 16]);
    assert_eq!(ask(&store, "3:3=AG").unwrap(), [id(3)]);
    assert_whole(&store);
}

#[test]
fn merge_of_lone_and_shared_segments_keeps_each_persons_calls() {
    let rig = Rig::with_segment_size(Place::Embedded, 128);
    let store = rig.open();
    // Lone segments lie before, between and after those that must be walked.
    let loads: [&[usize]; 8] =
        [&[0], &[1, 2, 3], &[4], &[5, 6, 7, 8], &[9], &[10], &[11, 12, 13, 14], &[15]];
    for (done, people) in (0..).zip(loads) {
        assert_eq!(store.info().unwrap().segments, done);
        let files = people.iter().map(|&person| array_file(&rig, person, 1));
        store.load_files(files, &FileOptions::default()).unwrap();
    }
    let info = store.info().unwrap();
    assert_eq!([info.segments, info.calls], [1, 16 * 1100]);
    for person in 0..16 {
        let site = 16 + person;
        assert_eq!(ask(&store, &format!("3:{site}=AG")).unwrap(), [id(person)]);
        assert_eq!(ask(&store, &format!("3:{site}=AA")).unwrap().len(), 15);
    }
    assert_whole(&store);
}

#[test]
fn merge_that_would_take_more_disk_is_not_made_or_tried_again() {
    let rig = Rig::with_segment_size(Place::Embedded, 16);
    let store = rig.open();
    // They share no site, so together each would have a code at the sites of all the others.
    for person in 0..16 {
        let sites = (0..1030).map(|site| 2000 * person + site + 1);
        let rows: Vec<_> = sites.map(|site| (site, &(|_| "0/1") as Calls<'_>)).collect();
        load_vcfs(&rig, &store, &[(person as usize..person as usize + 1, &rows)]);
    }
    let info = store.info().unwrap();
    assert_eq!([info.segments, info.pairs], [16, 16]);
    let (sender, stages) = mpsc::channel();
    let mut options = OpenOptions::default();
    options.progress = Some(Arc::new(move |progress| sender.send(progress.stage).unwrap()));
    Store::open(rig.folder(), &options).unwrap().scrub(&ScrubOptions::default()).unwrap();
    assert!(!stages.try_iter().any(|stage| stage == Stage::Merging));
}

#[test]
fn retry_of_a_load_and_a_restored_copy_use_no_label_twice() {
    let rig = Rig::new(Place::Embedded);
    let labels =
        |store: &Store| traces(store, "new").unwrap().labels.into_iter().collect::<BTreeSet<_>>();
    let load = |store: &Store, keywords: u32| {
        store.load(
            (0..keywords).map(|keyword| ("new", keyword.to_string())),
            &LoadOptions::default(),
        )
    };
    rig.open().load([("old", "0")], &LoadOptions::default()).unwrap();
    for keywords in [1, 1100] {
        let copy = rig.file(&format!("copy-{keywords}"));
        let store = rig.open();
        store.backup(&copy).unwrap();
        let mut options = OpenOptions::default();
        options.key_file = Some(store.key_file().to_owned());
        let copy = Store::open(copy, &options).unwrap();
        load(&store, keywords).unwrap();
        load(&copy, keywords).unwrap();
        assert!(labels(&store).is_disjoint(&labels(&copy)));

        let mut forget = WithdrawOptions::default();
        forget.forget = true;
        store.withdraw(["new"], &forget).unwrap();
    }
}

#[test]
fn aborted_load_leaves_nothing_that_a_key_can_read() {
    for keywords in [1, 1100] {
        let mut rig = Rig::new(Place::Embedded);
        rig.open().load([("old", "shared")], &LoadOptions::default()).unwrap();
        let start = rig.snapshot();
        for step in (0..).step_by(3) {
            rig.restore(&start);
            let store = rig.open();
            let injected = Injected::new(&rig.folder(), Fault::From(step));
            let pairs = (0..keywords).map(|keyword| ("aborted", format!("aborted-{keyword}")));
            let outcome = store.load(pairs, &LoadOptions::default());
            drop(injected);
            if outcome.is_ok() {
                assert!(is_readable(&store, "aborted"));
                break;
            }
            assert!(!is_readable(&store, "aborted"), "step {step}");
            assert_eq!(store.verify(Depth::Counts).unwrap().entries, 1);
        }
    }
}

/// Four segments of eight, each of which someone has left without a scrub.
fn with_holes(place: Place) -> Rig {
    let rig = Rig::new(place);
    let store = rig.open();
    let mut options = WithdrawOptions::default();
    options.no_scrub = true;
    for first in [0, 8, 16, 24] {
        let pairs = (first..first + 8).map(|person| (id(person), "keyword"));
        store.load(pairs, &LoadOptions::default()).unwrap();
        assert!(!store.withdraw([id(first)], &options).unwrap().scrubbed);
    }
    assert_eq!(store.info().unwrap().unscrubbed, 4);
    rig
}

fn scrub_gives_way_to_a_waiting_withdrawal_and_keeps_its_work(place: Place) {
    let rig = with_holes(place);
    let (is_scrubbing, has_started) = mpsc::channel();
    let (is_waiting, may_go_on) = mpsc::channel();
    let open = |progress: Box<dyn Fn(Stage) + Send + Sync>| {
        let mut options = OpenOptions::default();
        options.progress = Some(Arc::new(move |report| progress(report.stage)));
        Store::open(rig.folder(), &options).unwrap()
    };
    let first_time = Mutex::new(Some(may_go_on));
    let turns = Arc::new(Mutex::new(Vec::new()));
    let note = |who: &'static str| {
        let turns = turns.clone();
        move || turns.lock().unwrap().push(who)
    };
    let [scrub_works, withdrawal_works] = ["scrub", "withdrawal"].map(note);
    let queue = rig.folder().join("queue.lock");
    let scrubber = open(Box::new(move |stage| {
        if stage == Stage::Scrubbing {
            scrub_works();
            if let Some(may_go_on) = first_time.lock().unwrap().take() {
                is_scrubbing.send(()).unwrap();
                may_go_on.recv().unwrap();
                // A writer says that it waits just before it joins the queue.
                while !File::open(&queue).is_ok_and(|lock| lock.try_lock_shared().is_err()) {
                    std::thread::sleep(Duration::from_millis(1));
                }
            }
        }
    }));
    let withdrawer = open(Box::new(move |stage| match stage {
        Stage::Waiting => is_waiting.send(()).unwrap(),
        _ => withdrawal_works(),
    }));
    std::thread::scope(|scope| {
        scope.spawn(|| scrubber.scrub(&ScrubOptions::default()).unwrap());
        has_started.recv().unwrap();
        let mut options = WithdrawOptions::default();
        options.no_scrub = true;
        withdrawer.withdraw([id(1), id(31)], &options).unwrap();
    });
    turns.lock().unwrap().dedup();
    assert_eq!(*turns.lock().unwrap(), ["scrub", "withdrawal", "scrub"]);
    assert_eq!(scrubber.search("keyword").unwrap().len(), 26);
    assert_eq!(scrubber.info().unwrap().unscrubbed, 0);
    assert_whole(&scrubber);
}

fn stopped_scrub_goes_on_where_it_was_and_no_search_starts_it(place: Place) {
    let rig = with_holes(place);
    let cancel = CancelToken::default();
    let mut options = OpenOptions::default();
    options.cancel = Some(cancel.clone());
    options.progress = Some(Arc::new(move |progress| {
        // That is within the third of the four segments.
        if progress.stage == Stage::Scrubbing && 2 * progress.done > progress.total {
            cancel.cancel();
        }
    }));
    let outcome = Store::open(rig.folder(), &options).unwrap().scrub(&ScrubOptions::default());
    assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");

    let store = rig.open();
    assert_eq!(store.search("keyword").unwrap().len(), 28);
    assert_eq!(store.info().unwrap().unscrubbed, 2);
    // A cumulative list that is sent again finishes it too.
    assert!(store.withdraw([id(0)], &WithdrawOptions::default()).unwrap().scrubbed);
    assert_eq!(store.verify(Depth::Deep).unwrap().holes, 0);
}
