//! An encrypted, on-disk index of genotypes and traits that erases one person with one token.
//!
//! It implements ACE (Jafarbeiki et al., 2023) on RocksDB. The disk and the data server never see a
//! keyword or an ID. One type, [`Store`], has two layers:
//!
//! * any IDs and keywords: [`Store::load`], [`Store::search`] and [`Store::withdraw`];
//! * genomic files and queries: [`Store::load_files`] and [`Store::query`].
//!
//! ```
//! use ace_store::{CreateOptions, LoadOptions, Store, WithdrawOptions};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path().join("cohort");
//! let store = Store::create(&folder, &CreateOptions::default())?;
//! store.load([("p1", "smoker"), ("p2", "smoker"), ("p2", "asthma")], &LoadOptions::default())?;
//! assert_eq!(store.search("smoker")?, ["p1", "p2"]);
//!
//! let receipt = store.withdraw(["p2"], &WithdrawOptions::default())?;
//! assert_eq!(receipt.entries_removed, 2);
//! assert_eq!(store.search("smoker")?, ["p1"]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! | feature | adds |
//! |---|---|
//! | `cli` (default) | the `ace` command, with `net`, `passphrase` and `redis` |
//! | `net` | the data server, its client, and the vetter's service |
//! | `passphrase` | key files under a passphrase, through the `age` crate |
//! | `redis` | the data server's Redis backend |
//!
//! A program that only embeds a store sets `default-features = false`.

#[macro_use]
mod wording;
#[macro_use]
mod error;

mod access;
mod api;
#[cfg(feature = "cli")]
mod cli;
mod crypto;
mod disk;
mod engine;
mod format;
mod genomics;
mod index;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;
#[cfg(feature = "net")]
pub mod net;
mod scheme;
mod sync;

pub use access::audit::AuditRecord;
pub use access::duplicates::{MergeOptions, MergeReport};
pub use access::releases::Release;
pub use api::{Info, Snapshot, Store};
// For the program in `src/bin` and the Python package. No part of the stable interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run_command;
pub use engine::base::id::ParticipantId;
pub use engine::base::layout::Layout;
pub use engine::base::location::ServerAddress;
pub use engine::base::options::{
    Awaited, CancelToken, CreateOptions, IfLoaded, LoadOptions, OpenOptions, Progress,
    RebuildOptions, RotateOptions, ScrubOptions, Stage, WithdrawOptions,
};
pub use engine::ops::backup::BackupReport;
pub use engine::ops::keywords::Load;
pub use engine::ops::load::LoadReport;
pub use engine::ops::rebuild::RebuildReport;
pub use engine::ops::restore::RestoreReport;
pub use engine::ops::verify::{Depth, Verification};
pub use engine::rewrite::scrub::ScrubReport;
pub use engine::roster::standing::{Standing, Status};
pub use engine::roster::withdrawal::Receipt;
pub use error::{Error, ErrorKind, InputError, QueryError, Result};
pub use format::passphrase::Passphrase;
pub use genomics::answer::carriers::{Carrier, CarrierOptions, CarrierReport};
pub use genomics::answer::counts::{VariantCount, VariantOptions};
pub use genomics::answer::dosages::GenotypeReport;
pub use genomics::answer::duplicates::{Duplicate, DuplicateReport};
pub use genomics::answer::export::{ExportOptions, ExportReport, spreadsheet_cell};
pub use genomics::answer::inventory::{Participant, ParticipantLoad, Profile};
pub use genomics::answer::query::quoting::quote;
pub use genomics::answer::query::{Answer, QueryOptions};
pub use genomics::answer::trait_table::{TraitColumn, TraitOptions, TraitTable, TraitValue};
pub use genomics::consent::{Consent, Purpose};
pub use genomics::id_lists::WithdrawalList;
pub use genomics::load::{FileOptions, FileReport, FileSummary, Skip};
pub use genomics::model::build::{Build, ParseBuildError};
pub use genomics::read::{Format, TextEncoding};
pub use genomics::read_query_list;
pub use genomics::stored::genes::GeneReport;
#[doc(hidden)]
pub use wording::Wording;

/// Compiles the example in the README.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

/// Compiles the examples in the library's page of the manual.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryPage;
