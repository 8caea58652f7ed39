//! The roles apart, as real `ace serve` and `ace vet` processes on loopback.

#![cfg(feature = "cli")]

#[path = "roles/analysts.rs"]
mod analysts;
#[path = "roles/failures.rs"]
mod failures;
#[path = "roles/http.rs"]
mod http;
#[path = "roles/refusals.rs"]
mod refusals;
#[path = "roles/secrecy.rs"]
mod secrecy;
#[path = "roles/site.rs"]
mod site;
#[path = "roles/starting.rs"]
mod starting;
#[path = "roles/tap.rs"]
mod tap;
