//! A withdrawal or a change of consent beside processes that hold the store.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{ChildStderr, Command, Stdio};

use ace_store::{OpenOptions, Store};
use rustix::process::{Pid, Signal, WaitOptions, kill_process, waitpid};
use serde_json::{Value, json};

use crate::common::command::{Running, Service, succeed};
use crate::common::redis::wait_until;
use crate::common::scan::Needles;
use crate::desk::{Desk, Run};
use crate::samples::vcf;
use crate::{log_of, run_all, study};

/// Graces in seconds: one that no test outlasts, and one that is over at once.
const ENDLESS: &str = "100000";
const NONE: &str = "0";

/// A command that runs beside the test, with a pipe for each of its streams.
struct Job {
    process: Running,
    messages: BufReader<ChildStderr>,
    said: String,
}

impl Job {
    fn start(desk: &Desk, line: &str, grace: &str) -> Self {
        Self::of(desk.command(line).env("ACE_GRACE_SECONDS", grace))
    }

    fn of(command: &mut Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = Running(command.spawn().unwrap());
        let messages = BufReader::new(process.0.stderr.take().unwrap());
        Self { process, messages, said: String::new() }
    }

    /// A reader that has begun to write, and whose output nobody takes.
    fn paused(desk: &Desk, line: &str, grace: &str) -> Self {
        let mut job = Self::start(desk, line, grace);
        job.process.0.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        job
    }

    /// A load that holds the writer's lock.
    fn loading(desk: &Desk, arguments: &str, grace: &str) -> Self {
        let job = Self::start(desk, &format!("load store {arguments}"), grace);
        let label = format!("{} a load", job.id());
        wait_until("the load has the lock", || {
            fs::read_to_string(desk.path("store/writer.lock")).unwrap() == label
        });
        job
    }

    /// A change that has said that it waits for `other`.
    fn behind(other: &Self, desk: &Desk, line: &str) -> Self {
        let mut job = Self::start(desk, line, ENDLESS);
        job.wait_to_say(&format!("in process {}", other.id()));
        job
    }

    fn id(&self) -> u32 {
        self.process.0.id()
    }

    fn wait_to_say(&mut self, words: &str) {
        while !self.said.contains(words) {
            let bytes = self.messages.read_line(&mut self.said).unwrap();
            assert!(bytes > 0, "it has ended without saying {words:?}: {}", self.said);
        }
    }

    fn wait_to_be_suspended(&self) {
        let (_, status) = waitpid(Some(self.pid()), WaitOptions::UNTRACED).unwrap().unwrap();
        assert!(status.stopped());
    }

    fn pid(&self) -> Pid {
        Pid::from_child(&self.process.0)
    }

    /// Ends its input with `input`, takes its output, and waits for its end.
    fn finish(mut self, input: &str) -> Run {
        let child = &mut self.process.0;
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        let out = std::io::read_to_string(child.stdout.take().unwrap()).unwrap();
        self.messages.read_to_string(&mut self.said).unwrap();
        Run { status: child.wait().unwrap().code(), out, err: self.said }
    }
}

/// The study, with more variants, and longer ones, than a reader can put into a pipe.
fn large_study() -> Desk {
    let desk = study();
    let insertion = "C".repeat(500);
    let rows: Vec<_> = (1..600).map(|at| format!("2 {at} . A A{insertion} . 0/1")).collect();
    desk.write("cat.vcf", vcf("cat", &rows.iter().map(String::as_str).collect::<Vec<_>>()));
    desk.load("cat.vcf --append");
    desk
}

/// An `ace vet` with a vetter's key, and the token of an analyst whose purpose is HMB.
struct Vetter(Service, String);

impl Vetter {
    fn start(desk: &Desk) -> Self {
        desk.ace("key vetter store --out vetter.key").succeeds();
        let token =
            desk.ace("user add store analyst --level record --purpose HMB").succeeds().words();
        Self(Service::start(desk.command("vet store --key vetter.key --listen 127.0.0.1:0")), token)
    }

    fn people(&self) -> Value {
        let request =
            ureq::post(format!("{}/v1/search", self.0.url())).config().proxy(None).build();
        let request = request.header("Authorization", format!("Bearer {}", self.1));
        let answer = request.send(r#"{"query": "pet=*"}"#).unwrap().into_body().into_reader();
        serde_json::from_reader::<_, Value>(answer).unwrap()["participants"].take()
    }
}

fn needles_of(desk: &Desk, id: &str) -> Needles {
    Needles::of(&Store::open(desk.path("store"), &OpenOptions::default()).unwrap(), id)
}

fn notices(desk: &Desk) -> usize {
    desk.files().0.keys().filter(|path| path.starts_with("notices")).count()
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux names a lock's holders")]
fn beside_an_export_a_person_is_hidden_at_once_and_the_export_says_that_it_has_them() {
    let desk = large_study();
    let needles = needles_of(&desk, "ada");
    let vetter = Vetter::start(&desk);
    let export = Job::paused(&desk, "export store", ENDLESS);
    assert_eq!(vetter.people(), json!(["ada", "ben", "cat"]));

    let withdrawal = Job::behind(&export, &desk, "withdraw store ada");
    assert!(withdrawal.said.contains("searches heed this already"), "{}", withdrawal.said);
    assert_eq!(vetter.people(), json!(["ben", "cat"]));
    desk.assert_answers(&[("pet=*", "ben cat"), ("rs1=AG", ""), ("rs1=AA", "cat")]);
    let receipt = desk.ace("receipt store ada --json").succeeds().json();
    assert_eq!([&receipt["status"], &receipt["erased"]], [&json!("withdrawn"), &Value::Null]);
    assert_eq!(notices(&desk), 1);
    assert_eq!(desk.files().find(b"\x03ada\0\0\0"), None);

    export.finish("").succeeds().says(&["have withdrawn while it ran: ada;"]);
    assert!(withdrawal.finish("").succeeds().out.starts_with("withdrawn: ada\n"));
    assert_eq!(desk.ace("receipt store ada --json").json()["barred"], receipt["barred"]);
    assert_eq!(notices(&desk), 0);
    needles.assert_none_in(&desk.files());
}

#[test]
fn a_stalled_reader_is_given_up_for_an_erasure() {
    let desk = large_study();
    for (reader, leaver) in [("export store", "ada"), ("variants store", "ben")] {
        let reader = Job::paused(&desk, reader, NONE);
        desk.ace(&format!("withdraw store {leaver}")).succeeds();
        reader.finish("").fails(1, &["not taken while a withdrawal", "run it again"]);
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux names a lock's holders")]
fn a_stalled_reader_is_not_given_up_for_a_load_and_no_search_waits_with_that() {
    let desk = large_study();
    desk.write("eve.csv", "id,pet\neve,dog\n");
    let export = Job::paused(&desk, "export store", NONE);
    let load = Job::behind(&export, &desk, "load store eve.csv");
    assert_eq!(desk.people(), "ada ben cat");
    export.finish("").succeeds().never_says("warning");
    load.finish("").succeeds();
}

#[test]
fn a_stalled_load_is_given_up_for_an_erasure_and_stores_nothing() {
    let desk = study();
    desk.write("eve.csv", "id,pet\neve,dog\n");
    succeed(Command::new("mkfifo").arg(desk.path("pipe")));
    for (input, leaver) in [("-", "ada"), ("pipe", "ben")] {
        let load = Job::loading(&desk, &format!("eve.csv {input} --skip-bad-files"), NONE);
        desk.ace(&format!("withdraw store {leaver}")).succeeds();
        load.finish("").fails(1, &["input stood still while a withdrawal"]);
    }
    assert_eq!(desk.people(), "cat");
}

#[test]
fn a_load_under_way_does_not_bring_the_person_in_even_if_their_withdrawal_is_killed() {
    let desk = study();
    let needles = needles_of(&desk, "ada");
    let vetter = Vetter::start(&desk);
    let load = Job::loading(&desk, "- --update --consent GRU", ENDLESS);
    drop(Job::behind(&load, &desk, "withdraw store ada eve"));
    assert_eq!(desk.people(), "ben cat");

    let loaded = load.finish("id,pet\nada,cow\neve,cow\nfay,cow\n");
    loaded.succeeds().says(&["withdrawn during the load, and no search will find them: ada, eve"]);
    assert_eq!(vetter.people(), json!(["ben", "cat", "fay"]));
    assert_eq!(notices(&desk), 1);

    desk.write("again.csv", "id,pet\nada,cow\neve,cow\ngil,cow\n");
    assert_eq!(desk.load("again.csv").json()["withdrawn"], json!(["ada", "eve"]));
    assert_eq!(notices(&desk), 0);
    assert_eq!(log_of(&desk, "").iter().filter(|line| line.starts_with("withdraw")).count(), 1);
    run_all(&desk, &["scrub store", "verify store --deep"]);
    needles.assert_none_in(&desk.files());
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux names a lock's holders")]
fn beside_a_suspended_process_a_consent_is_narrowed_at_once_and_widened_only_by_its_turn() {
    let desk = large_study();
    let vetter = Vetter::start(&desk);
    let export = Job::paused(&desk, "export store", ENDLESS);
    kill_process(export.pid(), Signal::STOP).unwrap();
    export.wait_to_be_suspended();

    let first = Job::behind(&export, &desk, "consent store cat POA");
    assert!(first.said.contains("which is suspended"), "{}", first.said);
    drop(Job::behind(&first, &desk, "consent store ben DS:gout"));
    assert_eq!(vetter.people(), json!(["ada"]));
    assert_eq!(desk.ace("search store pet=* --purpose POA").succeeds().words(), "ada");

    kill_process(export.pid(), Signal::CONT).unwrap();
    export.finish("").succeeds().says(&["changed their consent while it ran: ben, cat;"]);
    first.finish("").succeeds();
    assert_eq!(desk.ace("consent store cat").words(), "POA");
    assert_eq!(desk.ace("consent store ben").words(), "DS:gout");
    assert_eq!(notices(&desk), 0);
}

#[test]
fn beside_a_writer_that_is_suspended_in_a_step_a_search_says_so_and_a_withdrawal_lasts() {
    let desk = study();
    // Step 0 comes before RocksDB is open, when the writer already has the files to itself.
    let writer = Job::of(desk.command("rebuild store").env("ACE_STOP_AT_STEP", "0"));
    writer.wait_to_be_suspended();
    let search = Job::behind(&writer, &desk, "search store pet=*");
    drop(Job::behind(&writer, &desk, "withdraw store ada"));
    drop(writer);
    assert_eq!(search.finish("").succeeds().words(), "ben cat");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux names a lock's holders")]
fn a_waiting_merge_does_not_take_a_person_away_from_their_withdrawal() {
    let desk = large_study();
    let export = Job::paused(&desk, "export store", ENDLESS);
    let merge = Job::behind(&export, &desk, "rename store ada ben --merge");
    let withdrawal = Job::behind(&merge, &desk, "withdraw store ada");
    drop(export);
    merge.finish("").fails(1, &["of ada has come meanwhile"]);
    withdrawal.finish("").succeeds();
    desk.assert_answers(&[("age=*", "ben cat"), ("age=50", "")]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "only Linux names a lock's holders")]
fn a_rotation_and_a_restore_keep_a_withdrawal_that_came_while_they_waited() {
    let changes =
        [("restore spare store", "store.key"), ("key rotate store --out new.key", "new.key")];
    let desk = large_study();
    desk.ace("backup store spare").succeeds();
    for ((change, key), leaver) in changes.into_iter().zip(["ada", "ben"]) {
        let export = Job::paused(&desk, "export store", ENDLESS);
        let change = Job::behind(&export, &desk, change);
        drop(Job::behind(&change, &desk, &format!("withdraw store {leaver}")));
        drop(export);
        change.finish("").succeeds();
        assert_eq!(notices(&desk), 0);
        let receipt = desk.ace(&format!("receipt store {leaver} --key {key} --json")).json();
        assert!(receipt["erased"].is_string(), "{receipt}");
    }
    desk.ace("verify store --deep --key new.key").succeeds();
}

#[test]
fn a_restore_bars_someone_who_came_after_the_backup_and_whose_withdrawal_was_killed() {
    let desk = study();
    desk.write("eve.csv", "id,pet\neve,dog\n");
    run_all(&desk, &["backup store spare", "load store eve.csv"]);
    let load = Job::loading(&desk, "-", ENDLESS);
    drop(Job::behind(&load, &desk, "withdraw store eve"));
    drop(load);
    desk.ace("restore spare store").succeeds().never_says("came later");
    assert_eq!(desk.load("eve.csv").json()["withdrawn"], json!(["eve"]));
}

#[test]
fn a_change_of_consent_that_waits_does_not_undo_a_later_one_that_was_killed() {
    let desk = study();
    let load = Job::loading(&desk, "-", ENDLESS);
    let earlier = Job::behind(&load, &desk, "consent store ada HMB");
    drop(Job::behind(&load, &desk, "consent store ada DS:gout"));
    drop(load);
    earlier.finish("").succeeds();
    assert_eq!(desk.ace("consent store ada").words(), "DS:gout");
}

#[test]
fn a_load_under_way_is_refused_if_it_has_a_leavers_genome_under_another_id() {
    let desk = study();
    desk.write("map.txt", "eve zoe\n");
    desk.ace("rename store ada ben --swap").succeeds();
    for (in_file, leaver, loaded) in [("ada", "ben", ": ada;"), ("eve", "eve", ": zoe;")] {
        let load = Job::loading(&desk, "- --update --id-map map.txt", ENDLESS);
        let withdrawal = format!("withdraw store {leaver} --ignore-unknown");
        let withdrawal = Job::behind(&load, &desk, &withdrawal);
        load.finish(&vcf(in_file, &["1 5 rs1 A G . 0/1"])).fails(1, &["just withdrawn", loaded]);
        withdrawal.finish("").succeeds();
    }
    desk.assert_answers(&[("rs1=AG", "")]);
}

#[test]
fn an_altered_notice_stops_every_answer() {
    let desk = study();
    desk.write("store/notices/00ff", "altered");
    for line in ["list store", "load store traits.csv --update"] {
        desk.ace(line).fails(1, &["00ff records a withdrawal", "delete it"]);
    }
}
