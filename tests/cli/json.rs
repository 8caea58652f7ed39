//! Every command prints one JSON object on request. A new command needs a case here.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::command::Service;
use crate::desk::Desk;
use crate::samples::array;

/// A command line, and fields that its JSON must have. `null` stands for any value.
type Case = (&'static str, Value);

/// They run in this order, on one store. `URL` is that of the server which a case has started,
/// and `INDEX` and `PSEUDONYM` are the last that a case has named.
fn cases() -> Vec<Case> {
    vec![
        ("init other", json!({ "store": "other", "key_file": null })),
        ("load store ada.txt traits.csv", json!({ "participants": 3, "pairs": 5, "skipped": {} })),
        (
            "info store",
            json!({ "format_version": null, "participants": 3, "pairs": 5, "calls": 5, "keywords": 4, "segments": 2, "unscrubbed": 0 }),
        ),
        ("list store", json!({ "count": 3, "participants": ["Zed", "ada", "Åke"] })),
        ("fields store", json!({ "fields": ["pet"] })),
        (
            "fields store pet",
            json!({ "values": [{ "value": "dog", "count": 2 }, { "value": "hen", "count": 1 }] }),
        ),
        ("search store pet=hen --count", json!({ "count": 1, "participants": ["Åke"] })),
        ("genes store genes.bed --build 37", json!({ "genes": 1, "shared_symbols": 0 })),
        ("variants store", json!({ "variants": [], "warnings": null })),
        ("show store Zed", json!({ "id": "Zed", "consent": [], "loads": null, "traits": null })),
        ("export store --vcf out.vcf", json!({ "participants": 3, "samples": 1, "rows": 2 })),
        ("verify store --deep", json!({ "ok": true, "problems": [], "entries": 5 })),
        ("backup store copy", json!({ "backup": "copy" })),
        ("rebuild store", json!({ "participants": 3, "pairs": 4, "calls": 5 })),
        ("load store traits.csv --append", json!({ "participants": 3, "pairs": 3, "skipped": {} })),
        ("consent store ada HMB", json!({ "id": "ada", "consent": ["HMB"] })),
        (
            "withdraw store Zed",
            json!({ "withdrawn": ["Zed"], "already_withdrawn": [], "unknown": [], "calls_removed": 2, "entries_removed": 2, "scrubbed": true }),
        ),
        ("scrub store", json!({ "upgraded": false, "scrubbed": 0, "merged": 0 })),
        ("upgrade store", json!({ "upgraded": false })),
        ("receipt store Zed", json!({ "status": "withdrawn", "store_id": null, "erased": null })),
        ("set store ada pet=cat", json!({ "id": "ada", "warnings": [] })),
        ("rename store ada eve", json!({ "id": "eve" })),
        ("restore copy store", json!({ "participants": 2, "withdrawn": 1, "complete": true })),
        ("backup store copy --update", json!({ "segments_copied": null, "segments_kept": null })),
        ("key passphrase other --remove", json!({ "key_file": "other.key", "encrypted": false })),
        ("key rotate other --out new.key", json!({ "key_file": "new.key" })),
        ("carriers store", json!({ "carriers": [], "warnings": null })),
        ("duplicates store", json!({ "duplicates": [], "uncompared": 0 })),
        ("consent store eve HMB", json!({ "id": "eve" })),
        ("export store --release one --purpose HMB --plink one", json!({ "variants": 2 })),
        ("consent store eve POA", json!({ "id": "eve" })),
        ("release list store", json!({ "releases": null })),
        ("release withdrawals store one", json!({ "release": "one", "pseudonyms": null })),
        ("release identify store one PSEUDONYM", json!({ "id": "eve" })),
        ("release remove store one", json!({ "release": "one" })),
        ("audit store", json!({ "records": null })),
        ("key vetter store --out vetter.key", json!({ "key_file": "vetter.key" })),
        ("user add store eve --level count --purpose GRU", json!({ "name": "eve", "token": null })),
        ("user list store", json!({ "users": null })),
        ("user remove store eve", json!({ "removed": "eve" })),
        ("vet store --listen 127.0.0.1:0", json!({ "url": null })),
        ("serve server --listen 127.0.0.1:0 --token-file token", json!({ "url": null })),
        ("init served --server URL --token-file token", json!({ "store": "served" })),
        ("reconnect served --server URL --token-file token", json!({ "server": null })),
        ("index list --server URL --token-file token", json!({ "indexes": null })),
        ("info served", json!({ "index": null })),
        (
            "index remove INDEX --force --server URL --token-file token",
            json!({ "removed": null, "unconfirmed": [] }),
        ),
        ("completions bash", json!({ "script": null })),
    ]
}

/// The commands under `command` that `--help` lists, such as `load` and `user add`.
fn commands(desk: &Desk, command: &str) -> BTreeSet<String> {
    let help = desk.ace(&format!("{command} --help")).succeeds().out;
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let under: BTreeSet<_> = (names.filter(|name| *name != "help"))
        .flat_map(|name| commands(desk, format!("{command} {name}").trim()))
        .collect();
    if under.is_empty() { [command.to_owned()].into() } else { under }
}

#[test]
fn every_command_has_a_case() {
    let mut commands = commands(&Desk::new(), "");
    assert!(commands.contains("user add"), "the help has changed its form: {commands:?}");
    let cases = cases();
    commands.retain(|name| !cases.iter().any(|(line, _)| line.starts_with(&format!("{name} "))));
    assert!(commands.is_empty(), "add a case for each of {commands:?}");
}

#[test]
fn every_case_prints_one_object_with_its_fields() {
    let desk = Desk::new();
    desk.write("ada.txt", array(&["rs1 1 5 AG", "rs2 1 9 CC"]));
    desk.write("traits.csv", "id,pet\nada,dog\nZed,dog\nÅke,hen\n");
    desk.write("genes.bed", "1\t0\t9\tONE\n");
    let mut services = Vec::new();
    let mut url = String::new();
    let mut index = String::new();
    let mut pseudonym = String::new();
    for (line, expected) in cases() {
        let line = line.replace("PSEUDONYM", &pseudonym);
        let line = format!("{} --json", line.replace("URL", &url).replace("INDEX", &index));
        let found = if line.contains("--listen") {
            let service = Service::start(desk.command(&line));
            let ready: Value = serde_json::from_str(&service.first_line).unwrap();
            services.push(service);
            url = ready["url"].as_str().unwrap().to_owned();
            ready
        } else {
            desk.ace(&line).succeeds().json()
        };
        index = found["index"].as_str().map_or(index, str::to_owned);
        pseudonym = found["pseudonyms"][0].as_str().map_or(pseudonym, str::to_owned);
        for (field, value) in expected.as_object().unwrap() {
            assert!(!found[field].is_null(), "{line}: {found} has no {field}");
            assert!(value.is_null() || found[field] == *value, "{line}: {field} in {found}");
        }
    }
}
