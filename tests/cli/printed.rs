//! What the command prints names the same people when it comes back, and is left nowhere else.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::json;

use crate::common::command::Running;
use crate::desk::{Desk, Run};
use crate::samples::array;

const ODD_PEOPLE: &str =
    "id,age\n-Kx9,1\n\"=a,b\",2\n\"r\u{202e}l, m\",3\n\"\u{feff}bom\",4\n\"# 5\",5\n''+own,6\n";

#[test]
fn every_printed_id_names_its_person() {
    let desk = Desk::holding(&[("odd.csv", ODD_PEOPLE)]);
    let everyone = desk.ace("list store --json").json()["participants"].clone();
    assert_eq!(everyone.as_array().unwrap().len(), 6);
    let listed = desk.ace("list store").succeeds().out;
    desk.write("listed.txt", &listed);
    desk.ace("export store --traits exported.csv").succeeds();
    for file in ["listed.txt", "exported.csv"] {
        let line = format!("withdraw store --from {file} --ignore-unknown --dry-run --json");
        assert_eq!(desk.ace(&line).succeeds().json()["withdrawn"], everyone, "{file}");
    }
    let other = Desk::new();
    fs::copy(desk.path("exported.csv"), other.path("exported.csv")).unwrap();
    other.load("exported.csv --samples exported.csv");
    assert_eq!(other.ace("list store --json").json()["participants"], everyone);

    assert_eq!(desk.ace("consent store '-Kx9 HMB --json").succeeds().json()["id"], "-Kx9");
    assert!(desk.ace("show store '-Kx9").succeeds().out.starts_with("id\t'-Kx9\nconsent\tHMB\n"));
    Run::of(desk.command("withdraw store --").args(listed.lines())).succeeds();
    assert_eq!(desk.people(), "");
}

#[test]
fn text_that_could_mean_two_people_erases_neither() {
    let desk = Desk::holding(&[("two.csv", "id,age\n-a,1\n''-a,2\n")]);
    desk.write("list.txt", "'-a\n");
    desk.refuses("withdraw store --from list.txt", &["'-a is one person's ID", "--exact"]);
    desk.ace("withdraw store --from list.txt --exact").succeeds();
    // The list must not move on to the other once the first has gone.
    desk.refuses("withdraw store --from list.txt", &["--exact"]);
    assert_eq!(desk.people(), "-a");
}

#[test]
fn an_apostrophe_or_another_dash_makes_a_lookalike() {
    let desk = Desk::holding(&[("t.csv", "id,age\n007,1\nAB-12,2\n")]);
    let run =
        desk.ace("withdraw store '007 AB–12 --ignore-unknown --json").fails(1, &["look-alike"]);
    assert_eq!(run.json()["in_doubt"], json!(["'007", "AB–12"]));
    desk.ace("withdraw store AB-12").succeeds();
    desk.write("again.csv", "id,age\nAB−12,2\n");
    desk.load("again.csv").says(&["looks like one that has withdrawn"]);
}

#[test]
#[cfg_attr(not(released_command), ignore = "set ACE_RELEASED to the released command")]
fn lookalikes_that_a_release_has_hashed_are_still_known() {
    let desk = Desk::new();
    desk.write("t.csv", "id,age\nAB–12,1\n'007,2\np3,3\n");
    for line in ["init old", "load old t.csv", "rename old '007 p2", "withdraw old AB–12"] {
        let mut released = Command::new(std::env::var_os("ACE_RELEASED").unwrap());
        Run::of(released.args(line.split(' ')).current_dir(desk.path(""))).succeeds();
    }
    desk.ace("receipt old ab–12").succeeds().says(&["looks like another ID"]);
    desk.ace("receipt old '007").succeeds().says(&["was the ID of p2"]);
}

#[test]
fn an_export_that_a_signal_ends_leaves_no_file() {
    let notes = format!("id,note\nada,{}\n", "x".repeat(1 << 21));
    let desk = Desk::holding(&[("ada.txt", &array(&["rs1 1 5 AG"])), ("notes.csv", &notes)]);
    desk.write("out/calls.vcf", "older");
    Run::of(Command::new("mkfifo").arg(desk.path("pipe"))).succeeds();
    let names = || fs::read_dir(desk.path("out")).unwrap().count();
    for signal in [Signal::TERM, Signal::KILL] {
        let mut command = desk.command("export store --vcf out/calls.vcf --traits pipe");
        let mut export = Running(command.spawn().unwrap());
        // The traits come after the genotypes, and are more than a pipe holds.
        let mut pipe = File::open(desk.path("pipe")).unwrap();
        pipe.read_exact(&mut [0]).unwrap();
        kill_process(Pid::from_child(&export.0), signal).unwrap();
        assert_eq!(export.0.wait().unwrap().signal(), Some(signal.as_raw()));
        assert_eq!(names(), 1);
        assert_eq!(fs::read(desk.path("out/calls.vcf")).unwrap(), b"older");
    }
    desk.ace("export store --vcf out/calls.vcf").succeeds();
    assert_eq!(names(), 1);
    assert!(fs::read_to_string(desk.path("out/calls.vcf")).unwrap().contains("rs1"));
    assert_eq!(desk.path("out/calls.vcf").metadata().unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn an_export_escapes_control_characters_only_on_a_terminal() {
    let desk = Desk::holding(&[("t.csv", "id,note\nada,x\u{1b}[2jy\n")]);
    assert_eq!(desk.ace("export store --traits -").out, "id,note\nada,x\u{1b}[2jy\n");
    for output in ["-", "/dev/stdout"] {
        let mut python = Command::new("/usr/bin/python3");
        python.args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])", env!("CARGO_BIN_EXE_ace")]);
        python.args(["export", "store", "--traits", output]).current_dir(desk.path(""));
        let shown = Run::of(&mut python).succeeds().out;
        assert!(shown.contains("id,note\r\nada,x\\u{1b}[2jy\r\n"), "{shown:?}");
    }
}
