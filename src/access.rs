//! Consent, the audit log, and what each analyst may be told. Every front end comes through here.

#[cfg(feature = "net")]
pub(crate) mod analysts;
pub(crate) mod audit;
pub(crate) mod consent;
pub(crate) mod duplicates;
#[cfg(feature = "net")]
mod rates;
pub(crate) mod releases;
pub(crate) mod reports;
#[cfg(feature = "net")]
pub(crate) mod users;
