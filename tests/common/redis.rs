//! Real Redis servers on loopback, each in a temporary folder, killed when dropped.

#![allow(dead_code, reason = "each test target and benchmark uses a part")]

use std::fs;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use ::redis::{FromRedisValue, RedisResult};
use tempfile::TempDir;

const SLOTS: usize = 16384;

/// Waits for something that a healthy Redis does within seconds.
pub fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(start.elapsed() < Duration::from_secs(120), "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Below the ports that the system hands out, so that a killed node finds its own still free.
fn free_port() -> u16 {
    static TAKEN: AtomicU32 = AtomicU32::new(0);
    let next =
        || std::process::id().wrapping_mul(211) % 12_000 + TAKEN.fetch_add(1, Ordering::Relaxed);
    let mut ports = std::iter::repeat_with(|| (20_000 + next() % 12_000) as u16);
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

/// One `redis-server`, or the program that `ACE_REDIS_SERVER` names.
pub struct Node {
    pub port: u16,
    /// In use if a setting names it, as `{tls_port}`.
    pub tls_port: u16,
    bus_port: u16,
    settings: Vec<String>,
    process: Option<Child>,
    folder: TempDir,
}

impl Node {
    /// With an append-only file, and without compression, which would hide bytes from a scan.
    /// `settings` are lines of `redis.conf`, and override those.
    pub fn start(settings: &[&str]) -> Self {
        let mut log = String::new();
        // Another process may take a port between the look and the start.
        for _ in 0..5 {
            let mut node = Self {
                port: free_port(),
                tls_port: free_port(),
                bus_port: free_port(),
                settings: settings.iter().map(|line| line.to_string()).collect(),
                process: None,
                folder: tempfile::tempdir().unwrap(),
            };
            match node.launch() {
                Ok(()) => return node,
                Err(text) => log = text,
            }
        }
        panic!("redis-server does not start:\n{log}");
    }

    fn launch(&mut self) -> Result<(), String> {
        let config = self.folder().join("redis.conf");
        let log = self.folder().join("redis.log");
        let Self { port, bus_port, .. } = *self;
        let settings = self.settings.join("\n").replace("{tls_port}", &self.tls_port.to_string());
        let text = format!(
            "bind 127.0.0.1\nport {port}\ncluster-port {bus_port}\nappendonly yes\n\
             rdbcompression no\nrepl-diskless-sync-delay 0\n{settings}\n"
        );
        fs::write(&config, text).unwrap();
        let output = fs::File::create(&log).unwrap();
        let program = std::env::var_os("ACE_REDIS_SERVER").unwrap_or("redis-server".into());
        let process = Command::new(program)
            .arg(&config)
            .current_dir(self.folder())
            .stdin(Stdio::null())
            .stderr(output.try_clone().unwrap())
            .stdout(output)
            .spawn()
            .expect("these tests need redis-server on the PATH; `make test` installs it");
        let process = self.process.insert(process);
        let log = || fs::read_to_string(&log).unwrap();
        let ready = || log().contains("Ready to accept connections");
        wait_until("Redis starts", || ready() || process.try_wait().unwrap().is_some());
        if ready() { Ok(()) } else { Err(log()) }
    }

    /// Ends it as a crash would.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
    }

    /// Starts it again from what its folder holds.
    pub fn restart(&mut self) {
        self.kill();
        // A child that was writing a file holds the port a little longer.
        wait_until("Redis restarts", || self.launch().is_ok());
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder().join("redis.log")).unwrap()
    }

    /// Starts a replica that follows this node on `port`, and waits until it is in sync.
    pub fn replica(&self, port: u16, settings: &[&str]) -> Self {
        let master = format!("replicaof 127.0.0.1 {port}");
        let replica = Self::start(&[settings, &[&master]].concat());
        wait_until("the replica is in sync", || replica.info("master_link_status") == "up");
        wait_until("its master knows", || self.ask::<String>(&["INFO"]).contains("state=online"));
        replica
    }

    fn is_up(&self) -> bool {
        self.process.is_some()
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn try_ask<T: FromRedisValue>(&self, words: &[&str]) -> RedisResult<T> {
        let mut connection = ::redis::Client::open(self.url())?.get_connection()?;
        ::redis::Cmd::new().arg(words).query(&mut connection)
    }

    pub fn ask<T: FromRedisValue>(&self, words: &[&str]) -> T {
        self.try_ask(words).unwrap_or_else(|error| panic!("{words:?}: {error}"))
    }

    /// A field of `INFO`, or nothing.
    pub fn info(&self, field: &str) -> String {
        let text: String = self.ask(&["INFO"]);
        let value = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value.unwrap_or_default().to_owned()
    }

    pub fn is_master(&self) -> bool {
        self.is_up() && self.info("role") == "master"
    }

    /// Its name in the cluster.
    pub fn id(&self) -> String {
        self.ask(&["CLUSTER", "MYID"])
    }

    /// Whether it sees three masters with a replica each, and is in sync if it is a replica.
    fn sees_whole_cluster(&self) -> bool {
        // A replica may refuse commands while it loads its master's data.
        let report = |part| self.try_ask::<String>(&["CLUSTER", part]).unwrap_or_default();
        let nodes = report("NODES");
        let with = |flag| nodes.lines().filter(|line| line.contains(flag)).count();
        (with("master"), with("slave"), with("fail"), with("handshake")) == (3, 3, 0, 0)
            && report("INFO").contains("cluster_state:ok")
            && (self.is_master() || self.info("master_link_status") == "up")
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

/// One Redis, or a cluster.
pub struct Redis {
    /// In a new cluster, three masters and then their replicas.
    pub nodes: Vec<Node>,
}

impl Redis {
    /// `settings` are as for [`Node::start`].
    pub fn single(settings: &[&str]) -> Self {
        Self { nodes: vec![Node::start(settings)] }
    }

    /// Three masters with a replica each.
    pub fn cluster(settings: &[&str]) -> Self {
        // `cluster-allow-replica-migration` stays on. Without it, a master of a young cluster that comes
        // back after a failover may stay one, with no slots, since it has not learnt its replica's shard.
        let own = ["cluster-enabled yes", "cluster-node-timeout 4000"];
        let nodes: Vec<_> = (0..6).map(|_| Node::start(&[&own, settings].concat())).collect();
        for (place, node) in nodes.iter().enumerate() {
            node.ask::<()>(&["CLUSTER", "SET-CONFIG-EPOCH", &(place + 1).to_string()]);
        }
        for (place, master) in nodes[..3].iter().enumerate() {
            let first = place * SLOTS / 3;
            let last = (place + 1) * SLOTS / 3 - 1;
            master.ask::<()>(&["CLUSTER", "ADDSLOTSRANGE", &first.to_string(), &last.to_string()]);
        }
        for (place, node) in nodes.iter().enumerate() {
            for other in &nodes[..place] {
                let port = other.port.to_string();
                let bus_port = other.bus_port.to_string();
                node.ask::<()>(&["CLUSTER", "MEET", "127.0.0.1", &port, &bus_port]);
            }
        }
        for (master, replica) in nodes.iter().zip(&nodes[3..]) {
            let words = ["CLUSTER", "REPLICATE", &master.id()];
            wait_until("a replica knows its master", || replica.try_ask::<()>(&words).is_ok());
        }
        let cluster = Self { nodes };
        cluster.wait_until_whole();
        cluster
    }

    pub fn urls(&self) -> Vec<String> {
        self.nodes.iter().map(Node::url).collect()
    }

    pub fn masters(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter().filter(|node| node.is_master())
    }

    /// The bytes that the masters have allocated: one copy of the data, and their buffers.
    pub fn used_memory(&self) -> u64 {
        self.masters().map(|node| node.info("used_memory").parse::<u64>().unwrap()).sum()
    }

    /// Waits until all six nodes of a cluster agree that all is well.
    pub fn wait_until_whole(&self) {
        wait_until("the cluster is whole", || self.nodes.iter().all(Node::sees_whole_cluster));
    }

    /// Moves a slot as `redis-cli --cluster reshard` does, but a key at a time, and calls `between`
    /// after each step.
    pub fn move_slot(&self, slot: u16, from: &Node, to: &Node, mut between: impl FnMut()) {
        let slot = &slot.to_string();
        let port = &to.port.to_string();
        let new_owner = &to.id();
        to.ask::<()>(&["CLUSTER", "SETSLOT", slot, "IMPORTING", &from.id()]);
        from.ask::<()>(&["CLUSTER", "SETSLOT", slot, "MIGRATING", new_owner]);
        between();
        while let Some(key) =
            from.ask::<Vec<String>>(&["CLUSTER", "GETKEYSINSLOT", slot, "1"]).pop()
        {
            from.ask::<()>(&["MIGRATE", "127.0.0.1", port, &key, "0", "60000"]);
            between();
        }
        for node in [to, from] {
            node.ask::<()>(&["CLUSTER", "SETSLOT", slot, "NODE", new_owner]);
        }
    }
}
