//! A failure at each write step of each change.

use std::collections::BTreeSet;

use ace_store::Error;
use ace_store::internals::{Fault, Injected};

use crate::common::rig::Place;
use crate::common::steps;
use crate::scenario::{Operation, Scenario};

in_both_places! {
    load_is_all_or_nothing_whichever_step_fails,
    replacement_is_all_or_nothing_whichever_step_fails,
    withdrawal_is_all_or_nothing_whichever_step_fails,
    rebuild_loses_nothing_whichever_step_fails,
}

fn load_is_all_or_nothing_whichever_step_fails(place: Place) {
    fail_each_step(place, Operation::Load);
}

fn replacement_is_all_or_nothing_whichever_step_fails(place: Place) {
    fail_each_step(place, Operation::Replace);
}

fn withdrawal_is_all_or_nothing_whichever_step_fails(place: Place) {
    fail_each_step(place, Operation::Withdraw);
}

fn rebuild_loses_nothing_whichever_step_fails(place: Place) {
    fail_each_step(place, Operation::Rebuild);
}

fn fail_each_step(place: Place, operation: Operation) {
    let mut scenario = Scenario::new(place, operation);
    for fault in [Fault::Once, Fault::From] {
        let mut outcomes = BTreeSet::new();
        let mut end = 0;
        for step in steps() {
            end = step;
            let Some(changed) = fail(&mut scenario, fault(step.into())) else { break };
            outcomes.insert(changed);
        }
        // A sample of the steps may have none of the few after the commit.
        if !outcomes.contains(&true) {
            outcomes
                .extend((0..end).rev().find_map(|step| fail(&mut scenario, fault(step.into()))));
        }
        if operation == Operation::Withdraw && matches!(fault(0), Fault::Once(_)) {
            // Its notice and its commit each hide the person, so one failure cannot stop it.
            assert_eq!(outcomes, BTreeSet::from([true]));
        } else {
            assert_eq!(outcomes.len(), 2, "failures must fall on both sides of the commit");
        }
    }
}

/// Whether the change took effect in spite of `fault`, or `None` if it has no such step.
fn fail(scenario: &mut Scenario, fault: Fault) -> Option<bool> {
    println!("{fault:?}");
    scenario.reset();
    let store = scenario.rig.open();
    let injected = Injected::new(&scenario.rig.folder(), fault);
    let outcome = scenario.change.run(&scenario.rig, &store);
    if !injected.struck() {
        outcome.unwrap();
        return None;
    }
    // Answers are right at once, also while no write succeeds.
    let accepted = matches!(outcome, Ok(()) | Err(Error::ErasureUnfinished(_)));
    let changed = scenario.is_changed(&store, accepted);
    drop(injected);
    assert_eq!(scenario.assert_recovers(&store, changed), changed, "recovery altered the answers");
    Some(changed)
}
