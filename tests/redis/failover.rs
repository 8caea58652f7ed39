//! Masters that die and slots that move, under a store that is in use.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use ace_store::{Error, OpenOptions, Stage, Store};

use crate::common::redis::{Redis, wait_until};
use crate::common::rig::Rig;
use crate::erasure::{assert_erased, needles};
use crate::site::{KEYWORDS, assert_holds, check, id, load, store_on, withdraw};

/// Milliseconds from the start of a stage to the kill, and whether the replica then takes over.
const KILLS: [(u64, bool); 4] = [(0, true), (15, false), (50, true), (150, false)];

/// Kills a master, and starts it again: at once, or when its replica has taken its place.
fn crash_master(redis: &mut Redis, which: usize, failover: bool) {
    let masters = (0..6).filter(|&place| redis.nodes[place].is_master());
    let victim = masters.collect::<Vec<_>>()[which % 3];
    redis.nodes[victim].kill();
    delete_temporary_files(redis.nodes[victim].folder());
    if failover {
        wait_until("the replica takes over", || redis.masters().count() == 3);
    }
    redis.nodes[victim].restart();
    redis.wait_until_whole();
}

/// A node that dies in a rewrite leaves these behind. No withdrawal reaches them, so
/// `docs/scaling.md` leaves them to the operator.
fn delete_temporary_files(folder: &Path) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            delete_temporary_files(&path);
        } else if path.file_name().unwrap().to_string_lossy().starts_with("temp-") {
            // The dead node's child may still rename it.
            let _ = fs::remove_file(path);
        }
    }
}

/// Runs `change`, and `disturb` beside it from the moment that it reaches `stage`.
fn during<T: Send>(
    rig: &Rig,
    stage: Stage,
    change: impl FnOnce(&Store) -> T + Send,
    disturb: impl FnOnce(),
) -> T {
    let (sender, stages) = mpsc::channel();
    let mut options = OpenOptions::default();
    options.progress = Some(Arc::new(move |progress| sender.send(progress.stage).unwrap()));
    let store = Store::open(rig.folder(), &options).unwrap();
    std::thread::scope(|scope| {
        let change = scope.spawn(move || change(&store));
        assert!(stages.iter().any(|reached| reached == stage));
        disturb();
        change.join().unwrap()
    })
}

/// Runs `disturb` beside three threads that search. Returns their answers and their errors.
fn beside_searches(store: &Store, people: &BTreeSet<u32>, disturb: impl FnOnce()) -> (u32, u32) {
    let disturbing = Arc::new(());
    std::thread::scope(|scope| {
        let searchers = [(); 3].map(|()| {
            let disturbing = Arc::downgrade(&disturbing);
            scope.spawn(move || {
                let keywords = (0..KEYWORDS).cycle().take_while(|_| disturbing.strong_count() > 0);
                keywords.map(|keyword| check(store, people, keyword).is_ok()).collect::<Vec<_>>()
            })
        });
        // A panic drops it too, so the searchers always stop.
        let disturbing = disturbing;
        disturb();
        drop(disturbing);
        let outcomes = searchers.into_iter().flat_map(|searcher| searcher.join().unwrap());
        outcomes
            .fold((0, 0), |(ok, failed), is_ok| (ok + u32::from(is_ok), failed + u32::from(!is_ok)))
    })
}

#[test]
fn load_is_all_or_nothing_when_a_master_dies() {
    let mut redis = Redis::cluster(&[]);
    let rig = store_on(&redis, 0..20);
    let mut people = (0..20).collect::<BTreeSet<_>>();
    let mut failures = 0;
    for (round, (delay, failover)) in KILLS.into_iter().enumerate() {
        let first = 1000 * (round as u32 + 1);
        let new = first..first + 400;
        let crash = || {
            std::thread::sleep(Duration::from_millis(delay));
            crash_master(&mut redis, round, failover);
        };
        match during(&rig, Stage::Writing, |store| load(store, new.clone()), crash) {
            Ok(()) => people.extend(new),
            Err(_) => failures += 1,
        }
        assert_holds(&rig.open(), &people);
    }
    assert!(failures > 0, "no kill fell within a load");
    load(&rig.open(), 20..40).unwrap();
    people.extend(20..40);
    assert_holds(&rig.open(), &people);
}

#[test]
fn withdrawal_is_finished_after_a_master_dies() {
    let mut redis = Redis::cluster(&[]);
    let rig = store_on(&redis, 0..40);
    let mut people = (0..40).collect::<BTreeSet<_>>();
    for (person, (delay, failover)) in (0..).zip(KILLS) {
        let needles = needles(&rig.open(), &id(person));
        let crash = || {
            std::thread::sleep(Duration::from_millis(delay));
            crash_master(&mut redis, person as usize, failover);
        };
        let outcome = during(&rig, Stage::Erasing, |store| withdraw(store, person), crash);
        people.remove(&person);
        assert_holds(&rig.open(), &people);
        match outcome {
            // The receipt names a node that was away. The next withdrawal rewrites its files.
            Ok(unconfirmed) if !unconfirmed.is_empty() => {
                assert_eq!(withdraw(&rig.open(), person).unwrap(), [""; 0])
            }
            Ok(_) | Err(Error::ErasureUnfinished(_)) => {}
            Err(error) => panic!("{error}"),
        }
        assert_erased(&redis, &needles);
    }
}

#[test]
fn searches_stay_right_when_a_master_dies() {
    let mut redis = Redis::cluster(&[]);
    let rig = store_on(&redis, 0..200);
    let people = (0..200).collect();
    let store = rig.open();
    for (which, failover) in [true, false].into_iter().enumerate() {
        let crash = || crash_master(&mut redis, which, failover);
        assert!(beside_searches(&store, &people, crash).0 > 0);
    }
    assert_holds(&store, &people);

    // A master and its replica: no node has a third of the entries.
    let master = redis.masters().next().unwrap().id();
    let share = |node: &crate::common::redis::Node| {
        let nodes: String = node.ask(&["CLUSTER", "NODES"]);
        nodes.lines().any(|line| line.contains("myself") && line.contains(&master))
    };
    let victims: Vec<_> = (0..6).filter(|&place| share(&redis.nodes[place])).collect();
    victims.iter().for_each(|&place| redis.nodes[place].kill());
    let error = check(&store, &people, 0).unwrap_err().to_string();
    assert!(error.contains("Redis at 127.0.0.1"), "{error}");
    victims.iter().for_each(|&place| redis.nodes[place].restart());
    redis.wait_until_whole();
    assert_holds(&store, &people);
}

#[test]
fn searches_stay_right_while_slots_move() {
    let redis = Redis::cluster(&[]);
    let rig = store_on(&redis, 0..300);
    let mut people = (0..300).collect();
    let store = rig.open();
    let [from, to] = [0, 1].map(|place| &redis.nodes[place]);
    let is_used =
        |slot: &u16| from.ask::<u64>(&["CLUSTER", "COUNTKEYSINSLOT", &slot.to_string()]) > 0;
    let slots: Vec<_> = (0..5000).filter(is_used).take(60).collect();
    let (answers, errors) = beside_searches(&store, &people, || {
        for &slot in &slots {
            redis.move_slot(slot, from, to, || std::thread::sleep(Duration::from_millis(5)));
        }
    });
    assert!(slots.len() == 60 && answers > 0 && errors == 0, "{answers} answers, {errors} errors");
    withdraw(&store, 0).unwrap();
    people.remove(&0);
    assert_holds(&store, &people);
}
