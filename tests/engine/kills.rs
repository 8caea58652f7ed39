//! Killing the real binary and the real server at random moments and at each write step, and
//! cutting their power.

use std::collections::BTreeSet;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rustix::process::{Pid, Signal, kill_process};

use crate::common::command::succeed;
use crate::common::crash::{Crash, LoopDisk};
use crate::common::rig::Place;
use crate::scenario::{Operation, Scenario};

in_both_places! {
    two_hundred_kills_each_leave_the_store_as_before_or_after,
    #[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
    change_that_was_reported_done_survives_a_power_cut,
    packed_load_is_all_or_nothing_whichever_step_is_killed,
    #[cfg_attr(not(may_mount_images), ignore = "mounts an image; set ACE_MAY_MOUNT where allowed")]
    packed_load_is_all_or_nothing_whichever_step_loses_power,
}

const KILLS: usize = 200;

fn two_hundred_kills_each_leave_the_store_as_before_or_after(place: Place) {
    let mut rng = StdRng::seed_from_u64(9);
    for operation in Operation::ALL {
        let mut scenario = Scenario::new(place, operation);
        let started = Instant::now();
        succeed(&mut scenario.change.command(&scenario.rig));
        let mut duration = started.elapsed();

        // Only a change that alters answers shows on which side of its commit a kill came.
        let shows = matches!(operation, Operation::Load | Operation::Replace | Operation::Withdraw);
        let mut before_commit = 0;
        let mut after_commit = 0;
        let mut kills = 0;
        while kills < KILLS.div_ceil(Operation::ALL.len())
            || shows && (before_commit == 0 || after_commit == 0)
        {
            assert!(
                kills < 2 * KILLS,
                "{operation:?}: of {kills} kills, {before_commit} came before the commit and \
                 {after_commit} after it, so one side is untested"
            );
            scenario.reset();
            let moment = duration.mul_f64(rng.random());
            let mut child = start(scenario.change.command(&scenario.rig), moment);
            // The estimate follows the machine's load, and errs long so that the end is reached.
            if let Some(status) = child.try_wait().unwrap() {
                assert!(status.success(), "{operation:?} failed by itself");
                duration = duration.mul_f64(0.85);
                continue;
            }
            duration = duration.mul_f64(1.02);
            let accepted = kill(&mut scenario, &mut child, &mut rng);
            if rng.random_bool(0.25) {
                let moment = duration.mul_f64(rng.random());
                let mut recovery = start(scenario.rig.ace("list"), moment);
                kill(&mut scenario, &mut recovery, &mut rng);
            }
            kills += 1;
            let changed = scenario.assert_recovers(&scenario.rig.open(), accepted);
            before_commit += usize::from(!changed);
            after_commit += usize::from(changed && !accepted);
        }
    }
}

fn change_that_was_reported_done_survives_a_power_cut(place: Place) {
    for operation in Operation::ALL {
        let mut scenario = Scenario::new(place, operation);
        let disk = LoopDisk::under(&mut scenario.rig);
        let command = scenario.change.command(&scenario.rig);
        assert!(Crash::PowerCut(&disk).at_step(&mut scenario.rig, command, u32::MAX));
        scenario.assert_recovers(&scenario.rig.open(), true);
    }
}

fn packed_load_is_all_or_nothing_whichever_step_is_killed(place: Place) {
    crash_at_each_step(&mut Scenario::new(place, Operation::Load), Crash::Kill);
}

fn packed_load_is_all_or_nothing_whichever_step_loses_power(place: Place) {
    let mut scenario = Scenario::new(place, Operation::Load);
    let disk = LoopDisk::under(&mut scenario.rig);
    crash_at_each_step(&mut scenario, Crash::PowerCut(&disk));
}

/// Most of its steps are its scrub's, which `rewrites` cuts in every way and in both places.
#[test]
fn packed_withdrawal_is_all_or_nothing_whichever_step_is_killed() {
    crash_at_each_step(&mut Scenario::new(Place::Embedded, Operation::Withdraw), Crash::Kill);
}

fn crash_at_each_step(scenario: &mut Scenario, crash: Crash<'_>) {
    let mut outcomes = BTreeSet::new();
    for step in crate::common::steps() {
        println!("step {step}");
        scenario.reset();
        let command = scenario.change.command(&scenario.rig);
        let has_ended = crash.at_step(&mut scenario.rig, command, step);
        outcomes.insert(scenario.assert_recovers(&scenario.rig.open(), has_ended));
        if has_ended {
            break;
        }
    }
    assert_eq!(outcomes.len(), 2, "the first crash must come before the commit");
}

/// Starts `command`, and lets it run for a while.
fn start(mut command: Command, time: Duration) -> Child {
    let child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    std::thread::sleep(time);
    child
}

/// Kills the client, its server or both. Returns whether the client still reported success.
fn kill(scenario: &mut Scenario, client: &mut Child, rng: &mut StdRng) -> bool {
    let server = scenario.rig.server.as_mut().filter(|_| rng.random_bool(0.5));
    if server.is_none() || rng.random_bool(0.3) {
        let signal = if rng.random_bool(0.2) { Signal::INT } else { Signal::KILL };
        kill_process(Pid::from_child(client), signal).unwrap();
    }
    // The server is back at once, so a client that lives may go on with it.
    server.into_iter().for_each(|server| server.restart());
    client.wait().unwrap().success()
}
