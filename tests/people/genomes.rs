//! Random histories of swaps, renames, repeated loads, backups and restores, beside a model of whose
//! genome each enrolment is. No withdrawn genome may return unless a refusal or a warning names the ID.

mod history;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::common::rig::{Place, Rig};
use history::{GENOMES, History, IDS, Step};

fn step() -> impl Strategy<Value = Step> {
    let id = || prop_oneof![4 => 0..GENOMES, 1 => 0..IDS.len()].prop_map(|index| IDS[index]);
    prop_oneof![
        3 => id().prop_map(Step::Load),
        1 => id().prop_map(Step::Correct),
        5 => (id(), id()).prop_map(|(first, second)| Step::Swap(first, second)),
        5 => (id(), prop::sample::select(&IDS[..])).prop_map(|(old, new)| Step::Rename(old, new)),
        1 => (id(), id()).prop_map(|(from, into)| Step::Merge(from, into)),
        2 => id().prop_map(Step::Withdraw),
        1 => Just(Step::Backup),
        1 => any::<bool>().prop_map(|loses_log| Step::Restore { loses_log }),
    ]
}

proptest! {
    #![proptest_config(Config {
        cases: std::env::var("PROPTEST_CASES").map_or(16, |text| text.parse().unwrap()),
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 60,
        ..Config::default()
    })]

    #[test]
    fn no_withdrawn_genome_returns_unannounced(
        steps in prop::collection::vec(step(), 4..12),
        leaver in 0..GENOMES,
        loses_log: bool,
    ) {
        let rig = Rig::new(Place::Embedded);
        let mut history = History::new(&rig.folder());
        steps.into_iter().for_each(|step| history.take(step));
        history.end(leaver, loses_log);
    }
}
