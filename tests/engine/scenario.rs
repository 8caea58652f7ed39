//! A small store, one change to it, and what may be left when that change is cut short.

use ace_store::{IfLoaded, Store};

use crate::change::Change;
use crate::common::assert_whole;
use crate::common::folder::Snapshot;
use crate::common::rig::{Place, Rig};
use crate::common::scan::Needles;
use crate::generate::{Generator, people};
use crate::model::Model;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Load,
    Replace,
    Withdraw,
    Rebuild,
}

impl Operation {
    pub const ALL: [Self; 4] = [Self::Load, Self::Replace, Self::Withdraw, Self::Rebuild];
}

/// A store of two segments, with a packed cohort, traits, plain keywords and an earlier withdrawal.
pub fn populated(place: Place) -> (Rig, Model) {
    let rig = Rig::with_segment_size(place, 20);
    let mut model = Model::default();
    let store = rig.open();
    let mut generator = Generator::new(7);
    let files = generator.vcf(&people(0..18)).table(&people(8..18)).finish();
    let keywords = generator.keywords(&people(14..20)).finish();
    for data in [files, keywords] {
        Change::load(data, IfLoaded::Refuse).apply(&rig, &store, &mut model);
    }
    Change::withdraw(&people(17..18)).apply(&rig, &store, &mut model);
    assert!(Needles::of(&store, &people(0..1)[0]).packed_entries() > 0);
    (rig, model)
}

pub struct Scenario {
    pub rig: Rig,
    pub change: Change,
    pub before: Model,
    pub after: Model,
    start: Snapshot,
    /// Someone whose packed entries the change writes.
    written: String,
    /// What the change erases.
    erased: Option<Needles>,
}

impl Scenario {
    pub fn new(place: Place, operation: Operation) -> Self {
        let (rig, before) = populated(place);
        let mut generator = Generator::new(8);
        let change = match operation {
            Operation::Load => {
                generator.vcf(&people(20..36)).table(&people(0..6));
                Change::load(generator.finish(), IfLoaded::Refuse)
            }
            Operation::Replace => {
                generator.vcf(&people(0..3)).array(&people(3..4)[0]);
                Change::load(generator.finish(), IfLoaded::Replace)
            }
            Operation::Withdraw => Change::withdraw(&[people(0..2), people(14..16)].concat()),
            Operation::Rebuild => Change::Rebuild,
        };
        let first = &people(0..1)[0];
        let erased = (operation != Operation::Load).then(|| Needles::of(&rig.open(), first));
        let after = before.after(&change).unwrap();
        let start = rig.snapshot();
        let written = people(0..36).swap_remove(if operation == Operation::Load { 20 } else { 5 });
        Self { rig, change, before, after, start, written, erased }
    }

    /// Puts the store back to before the change.
    pub fn reset(&mut self) {
        self.rig.restore(&self.start);
    }

    /// Whether `store` shows the change. It must be as before or as after, and as after if the
    /// change was `accepted`. A rebuild alters no answer, so it shows only by being accepted.
    #[track_caller]
    pub fn is_changed(&self, store: &Store, accepted: bool) -> bool {
        if !accepted && self.before.compare(store).is_ok() {
            return false;
        }
        self.after.compare(store).unwrap_or_else(|unlike_after| {
            let unlike_before = self.before.compare(store);
            panic!("accepted: {accepted}\nafter: {unlike_after}\nbefore: {unlike_before:?}")
        });
        true
    }

    /// Checks that mere use finishes or undoes the change, and leaves the store whole.
    #[track_caller]
    pub fn assert_recovers(&self, store: &Store, accepted: bool) -> bool {
        let changed = self.is_changed(store, accepted);
        if let Some(erased) = self.erased.as_ref().filter(|_| changed) {
            erased.assert_none_in(&self.rig.snapshot());
        }
        assert!(!changed || Needles::of(store, &self.written).packed_entries() > 0);
        assert_whole(store);
        changed
    }
}
