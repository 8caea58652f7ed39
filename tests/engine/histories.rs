//! Random histories of changes, with the store compared to the model after each.

use ace_store::{Error, IfLoaded, Layout, RebuildOptions};
use proptest::prelude::{Just, Strategy, any, prop_oneof};
use proptest::test_runner::{Config, RngSeed, TestCaseError, TestRunner};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::change::Change;
use crate::common::assert_whole;
use crate::common::query::Query;
use crate::common::rig::{Place, Rig};
use crate::generate::{Data, Generator, people, sites};
use crate::model::{Model, Question};

in_both_places! {
    any_history_of_plain_keywords_agrees_with_the_model,
    any_history_of_files_agrees_with_the_model,
}

/// Few, so that the same people come, go and return.
const PEOPLE: u32 = 26;

/// Seeds stand for the data, so that a failing history shrinks to a few short lines.
#[derive(Clone, Debug)]
enum Step {
    Load { seed: u64, if_loaded: IfLoaded, reconsent: bool },
    Withdraw { seed: u64, forget: bool, bar_unknown: bool },
    Rebuild(Layout),
    Reopen,
}

fn any_history_of_plain_keywords_agrees_with_the_model(place: Place) {
    check_histories(place, |generator| {
        let most = *[3, 8, PEOPLE as usize].choose(&mut generator.rng).unwrap();
        let ids = generator.pick(&people(0..PEOPLE), 1..most);
        generator.keywords(&ids).finish()
    });
}

fn any_history_of_files_agrees_with_the_model(place: Place) {
    check_histories(place, |generator| {
        let everyone = people(0..PEOPLE);
        for _ in 0..generator.rng.random_range(1..5) {
            let cohort = generator.pick(&everyone, 16..22);
            let few = generator.pick(&everyone, 1..6);
            match generator.rng.random_range(0..6) {
                0..2 => generator.vcf(&cohort),
                2 => generator.vcf(&few),
                3 => generator.array(&few[0]),
                4 => generator.table(&few),
                _ => generator.table(&cohort),
            };
        }
        generator.finish()
    });
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let modes = vec![IfLoaded::Refuse, IfLoaded::Append, IfLoaded::Append, IfLoaded::Replace];
    let load = (0..1_000_000u64, proptest::sample::select(modes), any::<bool>())
        .prop_map(|(seed, if_loaded, reconsent)| Step::Load { seed, if_loaded, reconsent });
    let seldom = || proptest::bool::weighted(0.2);
    let withdraw = (0..1_000_000u64, seldom(), seldom())
        .prop_map(|(seed, forget, bar_unknown)| Step::Withdraw { seed, forget, bar_unknown });
    let rebuild =
        proptest::sample::select(vec![Layout::Packed, Layout::Pairs]).prop_map(Step::Rebuild);
    let step = prop_oneof![6 => load, 3 => withdraw, 1 => rebuild, 1 => Just(Step::Reopen)];
    proptest::collection::vec(step, 1..20)
}

/// `PROPTEST_CASES` asks for more histories.
fn check_histories(place: Place, data: fn(&mut Generator) -> Data) {
    let config = proptest::test_runner::contextualize_config(Config {
        cases: 12,
        max_shrink_iters: 40,
        rng_seed: RngSeed::Fixed(2023),
        failure_persistence: None,
        ..Config::default()
    });
    let outcome = TestRunner::new(config)
        .run(&steps(), |steps| check_history(place, data, &steps).map_err(TestCaseError::fail));
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

fn check_history(
    place: Place,
    data: fn(&mut Generator) -> Data,
    steps: &[Step],
) -> Result<(), String> {
    let mut rig = Rig::new(place);
    let mut model = Model::default();
    let mut store = rig.open();
    let mut rng = StdRng::seed_from_u64(steps.len() as u64);
    for step in steps {
        let change = match *step {
            Step::Load { seed, if_loaded, reconsent } => {
                Some(Change::Load { data: data(&mut Generator::new(seed)), if_loaded, reconsent })
            }
            Step::Withdraw { seed, forget, bar_unknown } => {
                let most = if seed.is_multiple_of(4) { PEOPLE as usize } else { 4 };
                let ids = Generator::new(seed).pick(&people(0..PEOPLE), 1..most);
                Some(Change::Withdraw { ids, forget, bar_unknown })
            }
            Step::Rebuild(layout) => {
                let outcome = store.rebuild(&RebuildOptions::default().layout(layout));
                outcome.map_err(|error| format!("{step:?} gave {error:?}"))?;
                None
            }
            Step::Reopen => {
                rig.server.iter_mut().for_each(|server| server.restart());
                store = rig.open();
                None
            }
        };
        if let Some(change) = change {
            match (change.run(&rig, &store), model.after(&change)) {
                (Ok(()), Some(next)) => model = next,
                (Err(Error::AlreadyLoaded { .. } | Error::Input(_)), None) => {}
                (outcome, _) => return Err(format!("{step:?} gave {outcome:?}")),
            }
        }
        model.compare(&store)?;
        model.compare_on(&store, &random_questions(&mut rng, &model))?;
    }
    assert_whole(&store);
    Ok(())
}

fn random_questions(rng: &mut StdRng, model: &Model) -> Vec<Question> {
    let sites = sites();
    let fields = model.fields();
    let term = |rng: &mut StdRng| match fields.choose(rng) {
        Some((field, values)) if rng.random_bool(0.2) => Query::random_trait(rng, field, values),
        _ => {
            let site = sites.choose(rng).unwrap();
            Query::random_genotype(rng, site)
        }
    };
    (0..30).map(|_| Question::Query(Query::random(rng, 1, &term))).collect()
}
