//! The engine's guarantees, for an embedded store and for one whose index is on `ace serve`.

/// Makes a test for each place of the index out of each function of a `Place`.
macro_rules! in_both_places {
    ($($(#[$attribute:meta])* $name:ident),+ $(,)?) => {
        mod embedded {
            $(#[test] $(#[$attribute])* fn $name() { super::$name(super::Place::Embedded) })+
        }
        mod served {
            $(#[test] $(#[$attribute])* fn $name() { super::$name(super::Place::Served) })+
        }
    };
}

// The means.
mod by_hand;
mod change;
#[path = "../common/mod.rs"]
mod common;
mod generate;
mod model;
mod scenario;

// The tests.
mod cohorts;
mod concurrency;
mod copies;
mod damage;
mod erasure;
#[cfg(target_os = "linux")]
mod failed_syncs;
mod failed_writes;
mod fixture;
mod full_disk;
mod histories;
mod kills;
mod layouts;
mod ranges;
mod rewrites;
mod segments;
mod tiles;
mod token_alone;
mod twins;
