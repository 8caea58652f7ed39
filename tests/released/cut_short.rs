//! An upgrade that is cut short at any write step loses nothing, and can be run again.

use std::collections::BTreeSet;

use ace_store::ScrubOptions;
use ace_store::internals::{Fault, Injected};

use crate::common::crash::{Crash, LoopDisk};
use crate::common::scan::Needles;
use crate::fixture::{Fixture, TRUSTEE, VETTER};

/// Calls `cut` for each step, until it says that the upgrade has ended before that step.
fn cut_at_each_step(fixture: &mut Fixture, mut cut: impl FnMut(&mut Fixture, u32) -> bool) {
    let old_entries = Needles::of(&fixture.open(TRUSTEE), "p01");
    let start = fixture.rig.snapshot();
    let mut versions = BTreeSet::new();
    for step in crate::common::steps() {
        println!("step {step}");
        fixture.rig.restore(&start);
        let has_ended = cut(fixture, step);
        // A vetter's key repairs nothing, so it sees what the cut has left.
        let vetter = fixture.open(VETTER);
        fixture.assert_some_answers(&vetter, step);
        let version = vetter.info().unwrap().format_version;
        assert!(version <= fixture.version(), "the released command would open format 2");
        drop(vetter);

        let store = fixture.open(TRUSTEE);
        assert_eq!(store.upgrade(&ScrubOptions::default()).unwrap().upgraded, version == 1);
        fixture.assert_some_answers(&store, step);
        // This walks every chain, so it finds a loss that those few queries would miss.
        fixture.assert_upgraded_once(&store);
        old_entries.assert_none_in(&fixture.rig.snapshot());
        if has_ended {
            assert_eq!(version, 2);
            break;
        }
        versions.insert(version);
    }
    assert_eq!(versions, [1, 2].into(), "cuts must fall on both sides of the commit");
}

fn fail_each_step(name: &str) {
    cut_at_each_step(&mut Fixture::copy(1, name), |fixture, step| {
        let store = fixture.open(TRUSTEE);
        let injected = Injected::new(&fixture.rig.folder(), Fault::Once(step.into()));
        let outcome = store.upgrade(&ScrubOptions::default());
        assert!(outcome.is_ok() || injected.struck(), "{outcome:?}");
        !injected.struck()
    });
}

fn crash_at_each_step(fixture: &mut Fixture, crash: Crash<'_>) {
    cut_at_each_step(fixture, |fixture, step| {
        let upgrade = fixture.ace("upgrade store");
        crash.at_step(&mut fixture.rig, upgrade, step)
    });
}

#[test]
fn embedded_store_survives_a_failure_of_each_step() {
    fail_each_step("embedded");
}

#[test]
fn served_store_survives_a_failure_of_each_step() {
    fail_each_step("served");
}

/// Its upgrade begins with the recovery of format 1's own dead change.
#[test]
fn embedded_store_survives_a_kill_at_each_step() {
    crash_at_each_step(&mut Fixture::copy(1, "dead-withdrawal"), Crash::Kill);
}

#[test]
fn served_store_survives_a_kill_at_each_step() {
    crash_at_each_step(&mut Fixture::copy(1, "served"), Crash::Kill);
}

#[test]
#[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
fn embedded_store_survives_a_power_cut_at_each_step() {
    let mut fixture = Fixture::copy(1, "embedded");
    let disk = LoopDisk::under(&mut fixture.rig);
    crash_at_each_step(&mut fixture, Crash::PowerCut(&disk));
}
