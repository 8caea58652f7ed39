//! The roles apart, as real `ace serve` and `ace vet` processes on loopback.

mod analysts;
mod beacon;
#[path = "../common/certificates.rs"]
mod certificates;
mod clinic;
mod controls;
mod failures;
mod http;
mod indexes;
#[cfg(target_os = "linux")]
mod machines;
mod proxies;
mod real_beacon;
mod refusals;
mod secrecy;
mod site;
mod sizes;
mod starting;
mod tap;
