//! The index behind `ace serve` on loopback: in its own RocksDB, in one Redis and in a cluster.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use ace_store::{OpenOptions, QueryOptions, Store};

use crate::ace::{Ace, PROGRAM, Program};
use crate::redis::Redis;
use crate::{Result, data, scaled, shown, table, time};

const PEOPLE: usize = 5000;
const HITS: usize = 2000;

/// An `ace serve`, killed when dropped.
struct Server(Child);

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// An empty store on a new server that keeps its indexes in `storage`.
fn served(scratch: &Path, name: &str, storage: &[&str]) -> Result<(Ace, Server)> {
    let token = scratch.join("token").to_string_lossy().into_owned();
    let mut command = Command::new(PROGRAM);
    command.args(["serve", "--listen", "127.0.0.1:0", "--token-file", &token]).args(storage);
    command.current_dir(scratch).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut server = Server(command.spawn()?);
    let mut line = String::new();
    BufReader::new(server.0.stdout.as_mut().ok_or("no pipe")?).read_line(&mut line)?;
    let url = line.trim().strip_prefix("listening on ").ok_or("the server did not start")?;
    Ok((
        Ace::init_with(
            scratch,
            name,
            &Program::current(),
            &["--server", url, "--token-file", &token],
        )?,
        server,
    ))
}

pub fn run(scratch: &Path) -> Result {
    let sites = scaled(8000);
    let file = data::cohort(scratch, PEOPLE, sites, &[HITS])?;
    let columns =
        ["index", "load", "of the embedded rate", "2,000 hits", "withdrawal", "memory a call"];
    table(&format!("Over loopback, with 5,000 people × {sites} sites"), &columns);
    let mut embedded = None;
    let mut row = |name: &str, store: &Ace, redis: Option<&Redis>| -> Result {
        let empty = redis.map(Redis::used_memory);
        let loaded = store.load(&file, &[])?;
        let search = store.search("rs1=TT", HITS)?;
        let used = redis.zip(empty).map(|(redis, empty)| (redis.used_memory() - empty) as f64);
        let memory =
            used.map(|used| format!("{:.2} bytes", used / loaded.calls)).unwrap_or_default();
        let share = 100.0 * *embedded.get_or_insert(loaded.seconds) / loaded.seconds;
        let withdraw = time(|| store.run("withdraw", &["p1"]))?;
        let [load, search, withdraw] = [loaded.seconds, search, withdraw].map(shown);
        println!("| {name} | {load} | {share:.0}% | {search} | {withdraw} | {memory} |");
        Ok(())
    };
    row("embedded", &Ace::init(scratch, "embedded")?, None)?;
    let (store, _server) = served(scratch, "served", &["data"])?;
    row("`ace serve`", &store, None)?;
    for (name, start) in [
        ("one Redis", Redis::single as fn(&[&str]) -> Redis),
        ("three masters with a replica each", Redis::cluster),
    ] {
        let redis = start(&[]);
        let (store, _server) = served(scratch, name, &["--redis", &redis.urls().join(",")])?;
        row(name, &store, Some(&redis))?;
    }
    crowd(scratch, &store)
}

/// Sixteen clients search for a minute, while one more person is loaded and withdrawn in turn.
fn crowd(scratch: &Path, store: &Ace) -> Result {
    let visitor = scratch.join("visitor.txt");
    std::fs::write(
        &visitor,
        "# build 37\n# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t100\tTT\n",
    )?;
    let present = (0..PEOPLE).filter(|&person| person != 1 && data::is_hit(person, HITS, PEOPLE));
    let mut expected: Vec<_> = present.map(|person| format!("p{person}")).collect();
    expected.sort();
    let end = Instant::now() + Duration::from_secs(60);
    let client = || -> ace_store::Result<u64> {
        let own = Store::open(&store.folder, &OpenOptions::default())?;
        let mut answers = 0;
        while Instant::now() < end {
            let found = own.query("rs1=TT", &QueryOptions::default())?.participants;
            let others = found.iter().map(AsRef::as_ref).filter(|&id: &&str| id != "visitor");
            assert!(others.eq(&expected), "a wrong answer");
            answers += 1;
        }
        Ok(answers)
    };
    std::thread::scope(|scope| {
        let clients = [(); 16].map(|()| scope.spawn(client));
        let mut rounds = 0;
        while Instant::now() < end {
            store.load(&visitor, &["--reconsent"])?;
            assert!(store.run("search", &["rs1=TT"])?.contains("visitor"));
            store.run("withdraw", &["visitor"])?;
            assert!(!store.run("search", &["rs1=TT"])?.contains("visitor"));
            rounds += 1;
        }
        let answers = clients.map(|client| client.join().expect("a client failed"));
        let answers = answers.into_iter().sum::<ace_store::Result<u64>>()?;
        println!(
            "\nIn a minute 16 clients got {answers} answers, all right, beside {rounds} loads and as many withdrawals."
        );
        Ok(())
    })
}
