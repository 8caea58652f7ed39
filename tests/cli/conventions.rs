//! What holds for every command: streams, exit statuses, help and safe output.

use std::process::Stdio;

use crate::desk::{Desk, Run};
use crate::samples::array;

fn study() -> Desk {
    Desk::holding(&[
        ("ada.txt", &array(&["rs1 1 5 AG", "rs2 1 9 CC"])),
        ("traits.csv", "id,pet\nada,dog\nZed,dog\nÅke,hen\n"),
    ])
}

#[test]
fn a_load_prints_its_summary_to_standard_error_and_no_bar_in_a_pipe() {
    let desk = Desk::new();
    desk.write("ada.txt", format!("# 23andMe\n{}", array(&["rs1 1 5 AG", "rs2 1 9 --"])));
    let run = desk.ace("load store ada.txt").succeeds();
    assert_eq!(run.out, "");
    assert_eq!(
        run.err,
        "read 1 file (23andMe, build 37) with 1 usable row\n\
         skipped 1 as no_call, first at ada.txt, line 5\n\
         loaded 1 person and 1 call\n"
    );
}

#[test]
fn list_is_in_byte_order_and_long_adds_each_load() {
    let desk = study();
    assert_eq!(desk.people(), "Zed ada Åke");
    let text = desk.ace("list store --long").succeeds().out;
    let rows = text.lines().map(|row| row.split('\t').collect::<Vec<_>>());
    let mut of_ada: Vec<_> = rows.filter(|row| row[0] == "ada").collect();
    assert!(of_ada.iter().all(|row| row[1].parse::<jiff::Timestamp>().is_ok()), "{text}");
    of_ada.sort_by_key(|row| row[2]);
    assert_eq!(
        [&of_ada[0][2..], &of_ada[1][2..]],
        [["genotypes", "37", "2", "2"], ["traits", "-", "1", "1"]]
    );
}

#[test]
fn the_portable_kernel_is_reported_and_gives_the_same_answers() {
    let desk = study();
    let portable = |line| Run::of(desk.command(line).env("ACE_KERNEL", "portable")).succeeds();
    let info = portable("info store --json").json();
    assert_eq!(info["kernel"], "portable");
    assert!(info["bytes"].as_u64().unwrap() > 0);
    assert_eq!(portable("search store pet=dog").words(), "Zed ada");
}

#[test]
fn a_kernel_is_known_in_any_case_and_an_unknown_one_gives_a_warning() {
    let desk = study();
    let info = |name| Run::of(desk.command("info store --json").env("ACE_KERNEL", name)).succeeds();
    assert_eq!(info("Portable").never_says("ACE_KERNEL").json()["kernel"], "portable");
    info("portabel").says(&["ACE_KERNEL names none of this processor's kernels (portable"]);
}

#[test]
fn a_wrong_command_line_exits_with_2_and_a_refusal_with_1() {
    let desk = study();
    for line in [
        "",
        "serach store pet=dog",
        "search store",
        "search store pet=dog --queries list",
        "search store pet=dog --threads 0",
        "load store",
        "load store ada.txt --build 19",
        "load store ada.txt --format bam",
        "withdraw store",
        "init other --rsa-bits 1024",
    ] {
        assert_eq!(desk.ace(line).fails(2, &["--help"]).out, "", "{line}");
    }
    desk.refuses("list stor", &["stor is not a store", "ace init"]);
    desk.refuses("backup store traits.csv", &["not an empty folder"]);
    assert!(!desk.path("stor").exists());
}

#[test]
fn advice_is_in_flags_and_a_users_text_stays_as_it_is() {
    let desk = study();
    let id = "the `build` option of `Store::create`";
    Run::of(desk.command("show store").arg(id)).fails(1, &[id, "`ace list`"]);
    // Files are read on other threads.
    desk.write("ben.txt", array(&["rs1 1 5 AG"]));
    desk.ace("load store ben.txt ada.txt").fails(1, &["correct it with --update"]);
}

#[test]
fn a_reader_that_stops_early_is_no_error() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let desk = study();
    let output = desk.command("list store").stdout(writer).stderr(Stdio::piped()).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

#[test]
fn users_control_characters_never_reach_the_terminal() {
    let desk = Desk::new();
    let odd = "x\u{1b}[2J\u{7}\u{7f}\u{9b}y";
    desk.write(&format!("in/{odd}.csv"), format!("key,f{odd}\nada,{odd}\n"));
    desk.write(&format!("in/{odd}.txt"), array(&[&format!("rs1 1 5 {odd}")]));
    desk.write("in/ben.txt", array(&["rs1 1 5 AG", &format!("rs2 1 9 {odd}")]));
    desk.write("in/ids.csv", format!("id,pet\n{odd},dog\n"));
    for (line, status) in [
        ("load store in", 1),
        ("load store in --skip-bad-files", 0),
        ("load store in --id ODD", 2),
        ("load store in --regions ODD:x", 1),
        ("fields store", 0),
        ("fields store fODD", 0),
        ("fields store ODD", 1),
        ("search store fODD=ODDz", 0),
        ("search store ODD=1", 2),
        ("search store ODD:5=AG", 0),
        ("withdraw store ODD", 1),
        ("audit store", 0),
        ("list ODD", 1),
        ("list store --key ODD", 1),
        ("backup store ODD --ODD", 2),
    ] {
        for form in ["", "--json"] {
            let append = if line.starts_with("load") { "--append" } else { "" };
            let run = desk.ace(&format!("{} {append} {form}", line.replace("ODD", odd)));
            assert_eq!(run.status, Some(status), "{line}: {run:?}");
            let is_safe = |c: char| !c.is_control() || matches!(c, '\n' | '\t');
            assert!(run.out.chars().chain(run.err.chars()).all(is_safe), "{line}: {run:?}");
        }
    }
    assert_eq!(
        desk.ace("fields store --json").json()["fields"][0],
        format!("f{odd}").to_lowercase()
    );
}

/// Checks the help of `command`, and of each command under it. Returns how many there are.
fn check_help(desk: &Desk, command: &str) -> usize {
    let help = desk.ace(&format!("{command} --help")).succeeds().out;
    let examples = help.split_once("Example").map_or("", |(_, examples)| examples);
    assert!(examples.contains(&format!("ace{command} ")), "no example in: {help}");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names = names.filter(|name| *name != "help");
    1 + names.map(|name| check_help(desk, &format!("{command} {name}"))).sum::<usize>()
}

#[test]
fn every_commands_help_has_an_example_of_it() {
    let desk = Desk::new();
    assert!(check_help(&desk, "") > 15);
    let help = desk.ace("search --help").out;
    assert!(["never genotyped or asked", "!=", "=*"].iter().all(|words| help.contains(words)));
}

#[test]
fn completions_know_the_commands_and_their_options() {
    let desk = Desk::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = desk.ace(&format!("completions {shell}")).succeeds().out;
        assert!(script.contains("withdraw") && script.contains("skip-bad-files"), "{shell}");
    }
}
