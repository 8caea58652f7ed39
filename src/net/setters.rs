//! Chained setters and `Debug` for the options of a service.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::service::{BeaconIdentity, ServiceOptions, TlsFiles};
use crate::api::setters::setters;

setters!(ServiceOptions {
    plain: { allowed_origins: Vec<String>, beacon: BeaconIdentity, insecure: bool, query_time: Duration, stop_on_signal: bool, threads: usize }
    some: { tls: TlsFiles, redis_tls: TlsFiles }
    some_into: { anonymous: String, redis_ca_file: PathBuf }
    own: { listen, log }
});

impl ServiceOptions {
    /// Sets [`listen`](#structfield.listen).
    #[must_use]
    pub fn listen(mut self, listen: impl Into<String>) -> Self {
        self.listen = listen.into();
        self
    }

    /// Sets [`log`](#structfield.log).
    #[must_use]
    pub fn log(mut self, log: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.log = Some(Arc::new(log));
        self
    }
}

impl fmt::Debug for ServiceOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ServiceOptions")
            .field("listen", &self.listen)
            .field("tls", &self.tls)
            .field("redis_ca_file", &self.redis_ca_file)
            .field("redis_tls", &self.redis_tls)
            .field("insecure", &self.insecure)
            .field("beacon", &self.beacon)
            .field("anonymous", &self.anonymous)
            .field("allowed_origins", &self.allowed_origins)
            .field("query_time", &self.query_time)
            .field("stop_on_signal", &self.stop_on_signal)
            .field("threads", &self.threads)
            .finish_non_exhaustive()
    }
}
