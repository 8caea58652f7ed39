//! An upgrade that is cut short at any write step loses nothing, and can be run again.

use std::collections::BTreeSet;

use ace_store::ScrubOptions;
use ace_store::internals::{Fault, Injected};

use crate::common::crash::{Crash, LoopDisk};
use crate::common::scan::Needles;
use crate::fixture::{CURRENT, Fixture, TRUSTEE, VETTER};

/// Calls `cut` for each step, until it says that the upgrade has ended before that step.
fn cut_at_each_step(fixture: &mut Fixture, mut cut: impl FnMut(&mut Fixture, u32) -> bool) {
    let old_entries = Needles::of(&fixture.open(TRUSTEE), "p19");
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
        assert!(version <= fixture.version(), "the released command would open a later format");
        drop(vetter);

        let store = fixture.open(TRUSTEE);
        let upgraded = store.upgrade(&ScrubOptions::default()).unwrap().upgraded;
        // Format 1 is upgraded in one commit. Format 2 gets its version first and is then packed a
        // segment at a time, so a second run may have work left, and is logged too.
        let is_resumed = fixture.format == 2 && version == CURRENT && upgraded && !has_ended;
        assert_eq!(upgraded, version < CURRENT || is_resumed);
        fixture.assert_some_answers(&store, step);
        // This walks every chain, so it finds a loss that those few queries would miss.
        assert_eq!(fixture.assert_upgraded(&store), 1 + usize::from(is_resumed));
        old_entries.assert_none_in(&fixture.rig.snapshot());
        if has_ended {
            assert_eq!(version, CURRENT);
            break;
        }
        versions.insert(version);
    }
    assert_eq!(
        versions,
        [fixture.format, CURRENT].into(),
        "cuts must fall on both sides of the commit"
    );
}

fn fail_each_step(format: u32, name: &str) {
    cut_at_each_step(&mut Fixture::copy(format, name), |fixture, step| {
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
    fail_each_step(1, "embedded");
}

#[test]
fn served_store_survives_a_failure_of_each_step() {
    fail_each_step(1, "served");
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

#[test]
fn format_2_survives_a_failure_of_each_step() {
    fail_each_step(2, "served");
}

#[test]
fn format_2_survives_a_kill_at_each_step() {
    crash_at_each_step(&mut Fixture::copy(2, "dead-withdrawal"), Crash::Kill);
}

#[test]
#[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
fn format_2_survives_a_power_cut_at_each_step() {
    let mut fixture = Fixture::copy(2, "served");
    let disk = LoopDisk::under(&mut fixture.rig);
    crash_at_each_step(&mut fixture, Crash::PowerCut(&disk));
}
