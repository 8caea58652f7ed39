//! The data server's work, with no HTTP in it.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};

use super::folder::{Access, Folder};
use super::{Name, Storage};
use crate::error::Result;
use crate::index::http::wire::{Reply, Request};
#[cfg(feature = "redis")]
use crate::index::redis::{RedisIndexes, Settings};
use crate::index::{Backend, Exported, Generation, Summary, Unconfirmed};
use crate::index::{DataServer, Index};
use crate::net::service::{Log, ServiceOptions};
use crate::scheme::Server;
use crate::sync::{Pool, lock};

/// The stores whose tables for the chain walk are kept.
const KEPT_SERVERS: usize = 8;

pub(super) struct Indexes {
    backends: Backends,
    /// For each index in use: writes share it, and other changes have it alone.
    orders: Mutex<HashMap<Name, Weak<RwLock<()>>>>,
    /// The last used first.
    servers: Mutex<VecDeque<Server>>,
    searchers: Pool,
    erasers: Pool,
}

enum Backends {
    Folder(Folder),
    #[cfg(feature = "redis")]
    Redis(RedisIndexes),
}

/// Takes the frames before an answer's end mark.
type Parts<'a> = &'a mut dyn FnMut(Vec<Reply>) -> Result<()>;

impl Indexes {
    #[cfg_attr(not(feature = "redis"), expect(unused_variables, reason = "only Redis warns"))]
    pub(super) fn open(storage: &Storage, options: &ServiceOptions, log: &Log) -> Result<Self> {
        let backends = match storage {
            Storage::Folder(path) => Backends::Folder(Folder::open(path)?),
            #[cfg(feature = "redis")]
            Storage::Redis(urls) => {
                let log = log.clone();
                let identity = options.redis_tls.clone();
                let settings = Settings {
                    ca_file: options.redis_ca_file.clone(),
                    identity: identity.map(|files| (files.certificate, files.key)),
                    warn: Some(Box::new(move |text| log.write(format_args!("warning: {text}")))),
                };
                Backends::Redis(RedisIndexes::connect(urls, settings)?)
            }
        };
        Ok(Self {
            backends,
            orders: Mutex::default(),
            servers: Mutex::default(),
            searchers: Pool::new(options.threads.min(1024))?,
            erasers: Pool::new(options.threads.min(1024))?,
        })
    }

    pub(super) fn close(&self) -> Result<()> {
        match &self.backends {
            Backends::Folder(folder) => folder.close(),
            #[cfg(feature = "redis")]
            Backends::Redis(_) => Ok(()),
        }
    }

    /// Fails if the folder cannot be read, or a master of Redis does not answer.
    pub(super) fn check(&self) -> Result<()> {
        match &self.backends {
            Backends::Folder(folder) => folder.names().map(drop),
            #[cfg(feature = "redis")]
            Backends::Redis(redis) => redis.check(),
        }
    }

    pub(super) fn perform(
        &self,
        name: Name,
        request: Request<'_>,
        parts: Parts<'_>,
    ) -> Result<Unconfirmed> {
        let nothing = |()| Vec::new();
        match request {
            Request::Probe | Request::ProbePacked => Ok(Vec::new()),
            Request::List => {
                for name in self.names()? {
                    parts(vec![Reply::Index(self.summary(name)?)])?;
                }
                Ok(Vec::new())
            }
            Request::Discard { force } => self.discard(name, force),
            Request::Search { at, server, tokens }
            | Request::SearchChains { at, server, tokens }
            | Request::SearchPacked { at, server, tokens } => {
                let found = self.with(name, Access::Read, |backend| {
                    let index = DataServer { server: self.prepared(server), backend };
                    self.searchers.run(|| index.search(at, &tokens))
                })?;
                parts(found.into_iter().flatten().map(Reply::Hits).collect()).map(nothing)
            }
            Request::Export { at } => {
                let whole =
                    Request::ExportSegments { at, segments: 0..u32::MAX, rows: Exported::All };
                self.perform(name, whole, parts)
            }
            Request::ExportSegments { at, segments, rows } => {
                let export = Request::ExportPacked { at, segments, rows };
                self.perform(name, export, &mut |replies| match &replies[..] {
                    [Reply::Batch(batch)] if batch.is_packed() => Err(invalid!(
                        "the index has packed entries, which this client did not ask for; upgrade \
                         ace-store, or open the store again if the server has just been upgraded"
                    )),
                    _ => parts(replies),
                })
            }
            Request::ExportPacked { at, segments, rows } => {
                self.with(name, Access::Read, |backend| {
                    let mut send = |batch| parts(vec![Reply::Batch(batch)]);
                    backend.export(at, segments, rows, &mut send).map(nothing)
                })
            }
            Request::Write { at, batch } => {
                let order = self.order(name);
                let _shared = order.read().unwrap_or_else(PoisonError::into_inner);
                let access = if batch.is_packed() { Access::Pack } else { Access::Change };
                self.with(name, access, |backend| backend.write(at, &batch)).map(nothing)
            }
            Request::Advance { from, to } => {
                let access = if from == Generation::NONE { Access::Create } else { Access::Change };
                self.alone(name, access, |backend| backend.advance(from, to)).map(nothing)
            }
            Request::Seal { from, to } => {
                self.alone(name, Access::Change, |backend| backend.seal(from, to)).map(nothing)
            }
            Request::Remove { at, server, tokens } => self.alone(name, Access::Change, |backend| {
                self.erasers.run(|| DataServer { server, backend }.remove(at, &tokens)).map(nothing)
            }),
            Request::Purge { at, holed, dropped } => {
                self.alone(name, Access::Change, |backend| backend.purge(at, &holed, &dropped))
            }
            Request::Erase { at, server, tokens } => self.alone(name, Access::Change, |backend| {
                let index = DataServer { server, backend };
                self.erasers.run(|| index.remove(at, &tokens))?;
                let holed: BTreeSet<_> = tokens.iter().map(|token| token.segment).collect();
                index.purge(at, &Vec::from_iter(holed), &[])
            }),
            Request::Retain { at, keep } => {
                let dropped = vec![0..keep.start, keep.end..u32::MAX];
                self.perform(name, Request::Purge { at, holed: Vec::new(), dropped }, parts)
            }
        }
    }

    fn names(&self) -> Result<Vec<Name>> {
        match &self.backends {
            Backends::Folder(folder) => folder.names(),
            #[cfg(feature = "redis")]
            Backends::Redis(redis) => redis.names(),
        }
    }

    fn summary(&self, name: Name) -> Result<Summary> {
        match &self.backends {
            Backends::Folder(folder) => Ok(folder.summary(name)),
            #[cfg(feature = "redis")]
            Backends::Redis(redis) => redis.summary(name),
        }
    }

    fn discard(&self, name: Name, force: bool) -> Result<Unconfirmed> {
        let order = self.order(name);
        let _alone = order.write().unwrap_or_else(PoisonError::into_inner);
        if !self.names()?.contains(&name) {
            return Err(invalid!("there is no index of this name"));
        }
        if !force && !self.summary(name)?.retired {
            return Err(invalid!(
                "a store may still use this index; if {INFO} names it for none of your stores, \
                 remove it with {FORCE}"
            ));
        }
        match &self.backends {
            Backends::Folder(folder) => folder.discard(name).map(|()| Vec::new()),
            #[cfg(feature = "redis")]
            Backends::Redis(redis) => redis.discard(name),
        }
    }

    /// Work goes on when its client has died. The next writer's `advance` must wait for it, or a
    /// late `purge` could drop the segments of that writer's load.
    fn alone<T>(
        &self,
        name: Name,
        access: Access,
        work: impl FnOnce(Arc<dyn Backend>) -> Result<T>,
    ) -> Result<T> {
        let order = self.order(name);
        let _alone = order.write().unwrap_or_else(PoisonError::into_inner);
        self.with(name, access, work)
    }

    fn with<T>(
        &self,
        name: Name,
        access: Access,
        work: impl FnOnce(Arc<dyn Backend>) -> Result<T>,
    ) -> Result<T> {
        match &self.backends {
            Backends::Folder(folder) => folder.with(name, access, work),
            #[cfg(feature = "redis")]
            Backends::Redis(redis) => work(redis.index(name)),
        }
    }

    fn order(&self, name: Name) -> Arc<RwLock<()>> {
        let mut orders = lock(&self.orders);
        orders.retain(|_, order| order.strong_count() > 0);
        let order = orders.get(&name).and_then(Weak::upgrade).unwrap_or_default();
        orders.insert(name, Arc::downgrade(&order));
        order
    }

    /// The same public values, with their tables if a recent search has built them.
    fn prepared(&self, server: Server) -> Server {
        let mut kept = lock(&self.servers);
        let place = kept.iter().position(|other| {
            other.label_key == server.label_key
                && other.permutation.modulus() == server.permutation.modulus()
        });
        let server = place.and_then(|place| kept.remove(place)).unwrap_or(server);
        kept.truncate(KEPT_SERVERS - 1);
        kept.push_front(server.clone());
        server
    }
}
