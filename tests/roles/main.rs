//! The roles apart, as real `ace serve` and `ace vet` processes on loopback.

mod analysts;
mod failures;
mod http;
mod refusals;
mod secrecy;
mod site;
mod starting;
mod tap;
