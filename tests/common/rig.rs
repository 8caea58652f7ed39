//! A store in a temporary folder, with its index in that folder or on a server.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

use ace_store::{CreateOptions, Layout, OpenOptions, RebuildOptions, Store};
use tempfile::TempDir;

use super::command::ace;
use super::folder::Snapshot;
use super::server::Server;

/// Where the index is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Place {
    Embedded,
    Served,
}

/// `data/` holds the store, its key file and the server's folder. `files/` is for inputs.
pub struct Rig {
    pub server: Option<Server>,
    root: TempDir,
}

impl Rig {
    /// An empty store whose segments are small, so that a few people fill several.
    pub fn new(place: Place) -> Self {
        Self::with_segment_size(place, 8)
    }

    pub fn with_segment_size(place: Place, segment_size: u32) -> Self {
        Self::with_layout(place, segment_size, Layout::Packed)
    }

    pub fn with_layout(place: Place, segment_size: u32, layout: Layout) -> Self {
        let mut rig = Self::from_snapshot(&empty_store(segment_size, layout));
        if place == Place::Served {
            rig.move_to(Server::start([rig.data().join("server")], &rig.file("token")));
        }
        rig
    }

    /// A copy of an embedded `store` and its `store.key`.
    pub fn from_snapshot(data: &Snapshot) -> Self {
        let rig = Self { server: None, root: tempfile::tempdir().unwrap() };
        data.restore(&rig.data());
        std::fs::create_dir(rig.root.path().join("files")).unwrap();
        rig
    }

    /// Moves the index to `server`.
    pub fn move_to(&mut self, server: Server) {
        let mut options = RebuildOptions::default();
        options.server = Some(server.address());
        self.open().rebuild(&options).unwrap();
        self.server = Some(server);
    }

    pub fn data(&self) -> PathBuf {
        self.root.path().join("data")
    }

    /// The store's folder.
    pub fn folder(&self) -> PathBuf {
        self.data().join("store")
    }

    /// A path that no scan or snapshot covers.
    pub fn file(&self, name: &str) -> PathBuf {
        self.root.path().join("files").join(name)
    }

    pub fn open(&self) -> Store {
        Store::open(self.folder(), &OpenOptions::default()).unwrap()
    }

    /// `ace VERB STORE`.
    pub fn ace(&self, verb: &str) -> Command {
        let mut command = ace([verb]);
        command.arg(self.folder());
        command
    }

    /// All files of both sides.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::of(&self.data())
    }

    /// Puts both sides back. No `Store` may be open.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.server.iter_mut().for_each(Server::kill);
        snapshot.restore(&self.data());
        self.server.iter_mut().for_each(Server::restart);
    }
}

/// Made once for each segment size and layout, because an RSA key is slow to find.
fn empty_store(segment_size: u32, layout: Layout) -> Snapshot {
    static MADE: Mutex<BTreeMap<(u32, String), Snapshot>> = Mutex::new(BTreeMap::new());
    let make = || {
        let data = tempfile::tempdir().unwrap();
        let mut options = CreateOptions::default();
        options.segment_size = segment_size;
        options.layout = layout;
        Store::create(data.path().join("store"), &options).unwrap();
        Snapshot::of(data.path())
    };
    MADE.lock().unwrap().entry((segment_size, layout.to_string())).or_insert_with(make).clone()
}
