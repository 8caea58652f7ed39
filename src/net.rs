//! The roles apart: the data server, its client, and the vetter's service.
//!
//! [`serve`] holds indexes and no key. A [`Store`](crate::Store) that was made with a
//! [`ServerAddress`](crate::ServerAddress) is its client. [`vet`] answers analysts from a store.
//! `docs/roles.md` gives the routes and the limits.
//!
//! ```
//! use ace_store::net::{self, ServiceOptions, Storage};
//! use ace_store::{CreateOptions, LoadOptions, ServerAddress, Store};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let [data, token_file, cohort] = ["data", "token", "cohort"].map(|name| scratch.path().join(name));
//! let server = net::serve(&Storage::Folder(data), &token_file, &ServiceOptions::default())?;
//!
//! let mut options = CreateOptions::default();
//! options.server = Some(ServerAddress::new(server.url(), token_file));
//! let store = Store::create(cohort, &options)?;
//! store.load([("p1", "smoker")], &LoadOptions::default())?;
//! assert_eq!(store.search("smoker")?, ["p1"]);
//!
//! server.shut_down()?;
//! assert!(store.search("smoker").is_err());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod beacon;
mod data;
mod health;
mod http;
mod service;
mod setters;
mod unused;
mod vet;
mod vetting;

pub use crate::access::users::{Level, User, UserToken};
pub use data::{Storage, serve};
pub use service::{BeaconIdentity, Service, ServiceOptions, TlsFiles};
pub use unused::{IndexInfo, list_indexes, remove_index};
pub use vet::vet;
