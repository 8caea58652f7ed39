//! Copies of the stores that the releases wrote, and what each release said about its own.
//!
//! The scripts `freeze-format-1`, `freeze-format-2` and `freeze-format-3` show what each one holds.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use ace_store::net::{self, ServiceOptions};
use ace_store::{OpenOptions, QueryOptions, Store};
use serde_json::{Value, json};

use crate::common::command::{ace, succeed};
use crate::common::folder::Snapshot;
use crate::common::redis::{Node, wait_until};
use crate::common::rig::Rig;
use crate::common::server::Server;
use crate::common::{assert_whole, names};

pub const TRUSTEE: &str = "store.key";
pub const VETTER: &str = "vetter.key";

/// The format that an upgrade leads to.
pub const CURRENT: u32 = 3;

/// The first release took the carriers of the MNP 1-4000-AC-GT for CC at 1:4001, where they have a T.
const WRONG_THEN: [&str; 2] = ["rs105=CC", "1:4001=CC"];
const MNP_CARRIERS: [&str; 8] = ["p03", "p04", "p08", "p09", "p13", "p14", "p18", "p19"];

/// The committed fixtures. Tests only read here.
pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

/// A copy of a fixture in a temporary folder, with its data server running if it has one.
pub struct Fixture {
    pub rig: Rig,
    /// The format that it was frozen in.
    pub format: u32,
    pub redis: Option<Node>,
    /// Whether it holds a withdrawal that died with nothing done but its notice.
    has_notice: bool,
}

impl Fixture {
    pub fn copy(format: u32, name: &str) -> Self {
        let mut fixture = Self::copy_files(format, name);
        let token = fixture.path("server.token");
        if token.exists() {
            let server = match &fixture.redis {
                Some(redis) => Server::start(["--redis", &redis.url()], &token),
                None => Server::start([fixture.path("server")], &token),
            };
            // The store still names the port that its server had when the fixture was made.
            fixture.open(TRUSTEE).reconnect(&server.address()).unwrap();
            fixture.rig.server = Some(server);
        }
        fixture
    }

    /// A copy for which no `ace serve` is started. A backup goes to `rig.file("frozen-backup")`.
    pub fn copy_files(format: u32, name: &str) -> Self {
        let folder = root().join(format!("format-{format}-{}", name.replace('_', "-")));
        let rig = Rig::from_snapshot(&Snapshot::of(&folder));
        if folder.join("backup").exists() {
            fs::rename(rig.data().join("backup"), rig.file("frozen-backup")).unwrap();
        }
        let dump = rig.data().join("dump.rdb");
        let redis = dump.exists().then(|| redis_holding(&dump));
        let has_notice = (format, name) == (3, "dead_withdrawal");
        Self { rig, format, redis, has_notice }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.rig.data().join(name)
    }

    pub fn open(&self, key: &str) -> Store {
        let mut options = OpenOptions::default();
        options.key_file = Some(self.path(key));
        Store::open(self.rig.folder(), &options).unwrap()
    }

    /// `ace` with the words of `line` as its arguments, in the copy's folder.
    pub fn ace(&self, line: &str) -> Command {
        let mut command = ace(line.split_whitespace());
        command.current_dir(self.rig.data());
        command
    }

    /// Writes a VCF of `new00` to `new15`, who are too many for an open segment. Only the first is
    /// `rs778899=CT`.
    pub fn write_cohort(&self, name: &str) {
        let ids: String = (0..16).map(|number| format!("\tnew{number:02}")).collect();
        let header = "##fileformat=VCFv4.2\n##reference=GRCh37\n\
            #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        let row = format!("9\t5\trs778899\tC\tT\t.\t.\t.\tGT\t0/1{}", "\t0/0".repeat(15));
        fs::write(self.path(name), format!("{header}{ids}\n{row}\n")).unwrap();
    }

    /// All files of both sides, and those of Redis.
    pub fn files(&self) -> Snapshot {
        let mut files = self.rig.snapshot();
        files.0.extend(self.redis.iter().flat_map(|redis| Snapshot::of(redis.folder()).0));
        files
    }

    /// The format version, from the bytes of the store's header.
    pub fn version(&self) -> u32 {
        let header = fs::read(self.path("store/header")).unwrap();
        u32::from_be_bytes(header[8..12].try_into().unwrap())
    }

    /// The rows of one of the records, split at tabs.
    pub fn record(&self, name: &str) -> Vec<Vec<String>> {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(!text.is_empty(), "{name} is empty");
        text.lines().map(|row| row.split('\t').map(str::to_owned).collect()).collect()
    }

    /// Checks all records. `key` is the name of a key file.
    #[track_caller]
    pub fn assert_as_recorded(&self, key: &str) {
        self.assert_listings(key);
        self.assert_answers(&self.open(key), &[]);
        self.assert_analysts(key);
        if self.format > 1 {
            self.assert_exports(key);
        }
    }

    /// The store has the current format and no fault, and its log tells of one upgrade.
    #[track_caller]
    pub fn assert_upgraded_once(&self, store: &Store) {
        assert_eq!(self.assert_upgraded(store), 1);
    }

    /// The same for any number of upgrades in the log, which it returns.
    #[track_caller]
    pub fn assert_upgraded(&self, store: &Store) -> usize {
        assert_eq!([self.version(), store.info().unwrap().format_version], [CURRENT; 2]);
        assert_whole(store);
        let mut actions = Vec::new();
        store.audit(|record| actions.push(record.action)).unwrap();
        let recorded: Value = serde_json::from_str(&self.record("listings.tsv")[0][1]).unwrap();
        let recorded = recorded["records"].as_array().unwrap();
        let recorded: Vec<_> = recorded.iter().map(|old| old["action"].as_str().unwrap()).collect();
        assert!(actions.starts_with(&recorded), "{actions:?}");
        actions.iter().filter(|&&action| action == "upgrade").count()
    }

    /// Each query finds the people that it found then, but for those who have `left` since.
    #[track_caller]
    pub fn assert_answers(&self, store: &Store, left: &[&str]) {
        self.assert_rows(store, left, self.record("answers.tsv"));
    }

    /// As [`Self::assert_answers`], for a twelfth of the queries. Each `round` takes the next part.
    #[track_caller]
    pub fn assert_some_answers(&self, store: &Store, round: u32) {
        const PARTS: usize = 12;
        let rows = self.record("answers.tsv").into_iter();
        self.assert_rows(store, &[], rows.skip(round as usize % PARTS).step_by(PARTS).collect());
    }

    #[track_caller]
    fn assert_rows(&self, store: &Store, left: &[&str], rows: Vec<Vec<String>>) {
        let is_mended = self.format == 1 && store.info().unwrap().format_version > 1;
        let mut wrong = Vec::new();
        for row in rows {
            let [build, purpose, query, ids] = &row[..] else { panic!("{row:?}") };
            let mut options = QueryOptions::default();
            options.build = (build != "-").then(|| build.parse().unwrap());
            options.purpose = (purpose != "-").then(|| purpose.parse().unwrap());
            let mut expected: Vec<_> =
                ids.split_terminator(',').filter(|id| !left.contains(id)).collect();
            if is_mended && WRONG_THEN.contains(&query.as_str()) {
                expected.retain(|id| !MNP_CARRIERS.contains(id));
            }
            match store.query(query, &options).map(|answer| names(&answer.participants)) {
                Ok(found) if found == expected => {}
                other => wrong.push(format!("{row:?} now gives {other:?}")),
            }
        }
        assert!(wrong.is_empty(), "{}", wrong.join("\n"));
    }

    /// `audit`, `list`, `variants`, `receipt` and the like print at least what they did then.
    #[track_caller]
    pub fn assert_listings(&self, key: &str) {
        for row in self.record("listings.tsv") {
            let [verb, arguments @ .., recorded] = &row[..] else { panic!("{row:?}") };
            if (verb == "receipt" || verb.starts_with("release")) && key == VETTER {
                // Only the trustee can read the withdrawal list and the register of releases.
                continue;
            }
            let mut command = self.ace(&format!("{verb} store --json --key {key}"));
            let mut found: Value = serde_json::from_str(&succeed(command.args(arguments))).unwrap();
            let mut recorded: Value = serde_json::from_str(recorded).unwrap();
            // A later release may word a warning better.
            recorded.as_object_mut().unwrap().remove("warnings");
            if self.version() > self.format {
                allow_for_upgrade(&mut recorded);
            }
            if self.has_notice && verb == "audit" {
                allow_for_notice(&mut recorded, key);
            }
            if let Some(records) = found.get_mut("records").and_then(Value::as_array_mut) {
                // The audit log has grown by what the test did.
                records.truncate(recorded["records"].as_array().unwrap().len());
            }
            assert_holds(&found, &recorded, &format!("{verb} {arguments:?}"));
        }
    }

    /// Each export has the lines that it had then, but for those that describe a VCF.
    #[track_caller]
    fn assert_exports(&self, key: &str) {
        for row in self.record("exports.tsv") {
            let [file, options] = &row[..] else { panic!("{row:?}") };
            let found = succeed(&mut self.ace(&format!("export store {options} --key {key}")));
            let file = fs::File::open(self.path(file)).unwrap();
            let recorded = std::io::read_to_string(flate2::read::GzDecoder::new(file)).unwrap();
            let [found, recorded] = [&found, &recorded].map(|text| {
                text.lines().filter(|line| !line.starts_with("##")).collect::<Vec<_>>()
            });
            for (found, recorded) in found.iter().zip(&recorded) {
                assert_eq!(found, recorded, "export {options}");
            }
            assert_eq!(found.len(), recorded.len(), "export {options}");
        }
    }

    /// Each user's token gets the answer that it got then from the vetter's service.
    #[track_caller]
    pub fn assert_analysts(&self, key: &str) {
        let service = net::vet(self.open(key), &ServiceOptions::default()).unwrap();
        for row in self.record("analysts.tsv") {
            let [name, token, query, recorded, status] = &row[..] else { panic!("{row:?}") };
            let (found_status, found) = ask_service(service.url(), token, query);
            assert_eq!(found_status.to_string(), *status, "{name}: {found}");
            // An absent field counts too: a user must not get more than their level allows.
            let recorded: Value = serde_json::from_str(recorded).unwrap();
            for field in ["exists", "count", "participants"] {
                assert_eq!(found[field], recorded[field], "{name}: {field}");
            }
        }
        service.shut_down().unwrap();
    }
}

/// A Redis that has started from this snapshot. The file is used up.
fn redis_holding(dump: &Path) -> Node {
    // With an append-only file, Redis would pass over the snapshot.
    let mut redis = Node::start(&["appendonly no"]);
    redis.kill();
    fs::rename(dump, redis.folder().join("dump.rdb")).unwrap();
    redis.restart();
    redis.ask::<()>(&["CONFIG", "SET", "appendonly", "yes"]);
    wait_until("Redis has an append-only file", || redis.info("aof_rewrite_in_progress") == "0");
    redis
}

/// Changes a recorded listing in the two ways in which an upgrade must or may.
fn allow_for_upgrade(recorded: &mut Value) {
    // Nothing may tell any more what a departed person allowed.
    for record in recorded.get_mut("records").and_then(Value::as_array_mut).into_iter().flatten() {
        if record["detail"].as_str().unwrap().starts_with("(withdrawn)") {
            record["detail"] = "(withdrawn)".into();
        }
    }
    // Each format stores another number of entries for the same calls.
    for load in recorded.get_mut("loads").and_then(Value::as_array_mut).into_iter().flatten() {
        if load["kind"] == "genotypes" {
            load.as_object_mut().unwrap().remove("pairs");
        }
    }
}

/// The last record of this audit log is not in the fixture. It is written by the command that
/// finishes the withdrawal, at that time, and only the trustee's key can do that.
fn allow_for_notice(recorded: &mut Value, key: &str) {
    let records = recorded["records"].as_array_mut().unwrap();
    let mut withdrawal = records.pop().unwrap();
    assert_eq!(withdrawal["action"], "withdraw");
    if key == TRUSTEE {
        withdrawal.as_object_mut().unwrap().remove("time");
        records.push(withdrawal);
    }
}

/// `found` is `recorded`, except that its objects may have gained fields.
#[track_caller]
fn assert_holds(found: &Value, recorded: &Value, place: &str) {
    match (found, recorded) {
        (_, Value::Object(fields)) => {
            for (name, value) in fields {
                assert_holds(&found[name], value, &format!("{place}.{name}"));
            }
        }
        (Value::Array(found), Value::Array(recorded)) if found.len() == recorded.len() => {
            for (index, (found, recorded)) in found.iter().zip(recorded).enumerate() {
                assert_holds(found, recorded, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(found, recorded, "{place}"),
    }
}

/// The status and the JSON with which the vetter's service answers a query.
pub fn ask_service(url: &str, token: &str, query: &str) -> (u16, Value) {
    let config = ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build();
    let mut response = (config.new_agent().post(format!("{url}/v1/search")))
        .header("Authorization", format!("Bearer {token}"))
        .send(json!({ "query": query }).to_string())
        .unwrap();
    let body = response.body_mut().read_to_string().unwrap();
    (response.status().as_u16(), serde_json::from_str(&body).unwrap())
}

/// Makes a test for each fixture of an earlier format out of each function of a `Fixture`.
macro_rules! for_each_fixture {
    (format_1: $($test:ident),+) => {
        $(mod $test {
            use crate::fixture::for_each_fixture;
            for_each_fixture!(@ $test, format_1, 1: embedded served dead_load dead_withdrawal);
        })+
    };
    (current_too: $($test:ident),+) => {
        $(mod $test {
            use crate::fixture::for_each_fixture;
            for_each_fixture!(@ $test, format_1, 1: embedded served dead_load dead_withdrawal);
            for_each_fixture!(@ $test, format_2, 2: embedded served redis dead_load dead_withdrawal);
            for_each_fixture!(@ $test, format_3, 3: embedded served redis long dead_withdrawal);
        })+
    };
    ($($test:ident),+ $(,)?) => {
        $(mod $test {
            use crate::fixture::for_each_fixture;
            for_each_fixture!(@ $test, format_1, 1: embedded served dead_load dead_withdrawal);
            for_each_fixture!(@ $test, format_2, 2: embedded served redis dead_load dead_withdrawal);
        })+
    };
    (@ $test:ident, $module:ident, $format:literal: $($name:ident)+) => {
        mod $module {
            $(#[test] fn $name() {
                super::super::$test(crate::fixture::Fixture::copy($format, stringify!($name)))
            })+
        }
    };
}
pub(crate) use for_each_fixture;
