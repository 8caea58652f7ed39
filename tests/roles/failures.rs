//! Lost connections, dead servers, full disks and old copies.

use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use ace_store::internals::{Fault, Injected};
use ace_store::net::{self, ServiceOptions, Storage};
use ace_store::{Depth, Error, LoadOptions, QueryOptions, WithdrawOptions};
use rustix::process::{Signal, kill_process};

use crate::http::{DIVERGED, DONE, ask, post, request, route};
use crate::secrecy::tapped;
use crate::site::{SMOKERS, Site, bytes_under, holds};

const MORE: &str = "id,smoker\ndonor-eve,always\n";
const MISMATCH: &str = "different generations";

#[test]
fn a_store_from_before_a_load_is_refused() {
    let (site, _server) = Site::served();
    site.copy("cohort", "old");
    site.load(MORE);
    for words in ["search old smoker=always", "load old table.csv", "withdraw old donor-ada"] {
        site.refused(&format!("{words} --key cohort.key"), MISMATCH);
    }
    assert_eq!(site.ok("search cohort smoker=always --count"), "4\n");
    site.ok("verify cohort --deep");
}

#[test]
fn a_server_from_before_a_load_or_with_no_index_is_refused() {
    let (site, server) = Site::served();
    let address = server.url.replace("http://", "");
    site.copy("data", "old");
    site.load(MORE);
    server.stop(Signal::INT);

    site.write("new.csv", "id,smoker\ndonor-fay,always\n");
    for folder in ["old", "empty"] {
        let other = site.start(&format!("serve {folder} --listen {address} --token-file token"));
        for words in ["search cohort smoker=always", "load cohort new.csv", "backup cohort copy"] {
            site.refused(words, MISMATCH);
        }
        site.refused(
            &format!("reconnect cohort --server {} --token-file token", other.url),
            MISMATCH,
        );
    }
    let _server = site.serve_again();
    assert_eq!(site.ok("search cohort smoker=always --count"), "4\n");
    site.ok("verify cohort --deep");
}

#[test]
fn a_withdrawal_with_the_server_down_hides_at_once_and_is_finished_by_the_next_contact() {
    let (site, server, tap) = tapped();
    site.ok(&format!("reconnect cohort --server {} --token-file token", server.url));
    let address = server.url.replace("http://", "");
    let written = tap.written();
    // RocksDB may leave out the first bytes of a key.
    let stored = || {
        let files = bytes_under(&site.path("data"));
        written.iter().filter(|written| holds(&files, &written[4..])).count()
    };
    drop(server);

    site.refused("withdraw cohort donor-bob", "erasure is not finished");
    assert_eq!(site.ok("list cohort"), "donor-ada\ndonor-cyd\ndonor-dee\n");
    site.refused("search cohort smoker=always", &format!("http://{address} cannot be reached"));
    assert_eq!(stored(), 8);

    let _server = site.start(&format!("serve data --listen {address} --token-file token"));
    assert_eq!(site.ok("search cohort smoker=always"), "donor-ada\ndonor-cyd\n");
    assert_eq!(stored(), 6);
    site.ok("verify cohort --deep");
}

#[test]
fn reconnect_takes_a_new_port_and_token_and_only_right_ones() {
    let (site, server) = Site::served();
    drop(server);
    fs::rename(site.path("token"), site.path("old.token")).unwrap();
    let server = site.serve();
    site.refused(
        &format!("reconnect cohort --server {} --token-file old.token", server.url),
        "401",
    );
    site.refused("reconnect cohort --server 127.0.0.1 --token-file token", "URL is http://");
    site.ok(&format!("reconnect cohort --server {}/ --token-file token", server.url));
    assert_eq!(site.ok("search cohort smoker=always"), SMOKERS);
}

#[test]
fn an_answer_cut_at_any_byte_is_an_error() {
    let (site, _server, tap) = tapped();
    let store = site.open();
    let search = || store.query("smoker=*", &QueryOptions::default()).map(|a| a.participants.len());
    assert_eq!(search().unwrap(), 4);
    let whole = tap.last_answers();
    // The last five bytes are the end of the chunks, after the end mark.
    for allowance in 0..whole - 5 {
        tap.forget_connections();
        tap.cut_answers_after(Some(allowance));
        assert!(matches!(search(), Err(Error::Server(_))), "cut after {allowance} of {whole}");
    }
    tap.cut_answers_after(None);
    assert_eq!(search().unwrap(), 4);

    site.ok("verify cohort");
    tap.cut_answers_after(Some(tap.last_answers() - 30));
    site.refused("backup cohort copy", "broke off its answer");
    assert!(!site.path("copy").exists());
}

#[test]
fn a_stale_connection_is_replaced_without_an_error() {
    let (site, _server, tap) = tapped();
    let store = site.open();
    for _ in 0..3 {
        let answer = store.query("smoker=always", &QueryOptions::default()).unwrap();
        assert_eq!(answer.participants.len(), 3);
        tap.forget_connections();
    }
}

#[test]
fn damage_on_the_server_is_reported_as_damage() {
    let (site, server) = Site::served();
    server.stop(Signal::TERM);
    let mut indexes = fs::read_dir(site.path("data")).unwrap().map(|entry| entry.unwrap().path());
    let current = indexes.find(|path| path.is_dir()).unwrap().join("db/CURRENT");
    let server = site.serve_again();
    let address = server.url.replace("http://", "");
    server.stop(Signal::TERM);
    fs::remove_file(current).unwrap();

    let _server = site.start(&format!("serve data --listen {address} --token-file token"));
    let store = site.open();
    assert!(matches!(store.query("smoker=*", &QueryOptions::default()), Err(Error::Damaged(_))));
    assert_eq!(store.verify(Depth::Counts).unwrap().problems.len(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_that_is_freed_needs_no_restart() {
    use rustix::process::{Resource, Rlimit, getrlimit, prlimit};

    let (site, server) = Site::served();
    let free = getrlimit(Resource::Fsize);
    prlimit(Some(server.pid()), Resource::Fsize, Rlimit { current: Some(0), ..free }).unwrap();
    site.refused("withdraw cohort donor-dee", "erasure is not finished");
    site.write("table.csv", MORE);
    site.refused("load cohort table.csv", "too large");

    prlimit(Some(server.pid()), Resource::Fsize, free).unwrap();
    site.ok("load cohort table.csv");
    assert_eq!(site.ok("search cohort smoker=*"), format!("{SMOKERS}donor-eve\n"));
    site.ok("verify cohort --deep");
}

#[test]
fn only_a_first_advance_makes_an_index_and_a_death_at_any_step_of_it_does_no_harm() {
    let first = [[0; 16], [1; 16]].concat();
    for step in 0.. {
        let site = Site::new();
        let start = || {
            let storage = Storage::Folder(site.path("data"));
            net::serve(&storage, site.path("token"), &ServiceOptions::default()).unwrap()
        };
        let folders = || {
            let entries = fs::read_dir(site.path("data")).unwrap();
            entries.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count()
        };
        let server = start();
        let answer = |url: &str, operation, body: &[u8]| {
            post(url, &route(operation), &site.token(), body).body
        };
        assert!(holds(&answer(server.url(), "advance", &[1; 32]), DIVERGED));
        assert!(holds(&answer(server.url(), "export", &[1; 16]), DIVERGED));
        assert_eq!(folders(), 0);

        let fault = Injected::new(&site.path("data"), Fault::From(step));
        let made = holds(&answer(server.url(), "advance", &first), DONE);
        assert_eq!(made, !fault.struck());
        drop((server, fault));

        let server = start();
        assert!(holds(&answer(server.url(), "advance", &first), DONE), "step {step}");
        assert!(holds(&answer(server.url(), "export", &[1; 16]), DONE), "step {step}");
        assert_eq!(folders(), 1);
        if made {
            return assert!(step > 3);
        }
    }
}

#[test]
fn a_server_holds_more_indexes_than_it_keeps_open() {
    let site = Site::new();
    let server = site.serve();
    let names = 1..=12u8;
    let answer = |name: u8, operation, body: &[u8]| {
        let path = format!("/v1/indexes/{}/{operation}", hex::encode([name; 16]));
        post(&server.url, &path, &site.token(), body).body
    };
    for name in names.clone() {
        assert!(holds(&answer(name, "advance", &[[0; 16], [name; 16]].concat()), DONE));
    }
    for name in names {
        assert!(holds(&answer(name, "export", &[name; 16]), DONE));
        assert!(holds(&answer(name, "export", &[name + 1; 16]), DIVERGED));
    }
}

#[test]
fn sixteen_searchers_beside_loads_and_withdrawals_get_only_right_answers() {
    let (site, _server) = Site::served();
    let writer = site.open();
    let done = AtomicBool::new(false);
    let steady: Vec<_> = (100..300).map(|n| format!("p{n}")).collect();
    writer.load(steady.iter().map(|id| (id, "w")), &LoadOptions::default()).unwrap();
    std::thread::scope(|scope| {
        for _ in 0..16 {
            scope.spawn(|| {
                let store = site.open();
                while !done.load(Ordering::Relaxed) {
                    let found = store.search("w").unwrap();
                    let found: Vec<_> = found.iter().map(|id| id.as_str()).collect();
                    assert_eq!(found[..200], steady);
                    assert!(matches!(found[200..], [] | ["x1", "x2"]), "{:?}", &found[200..]);
                }
            });
        }
        let mut forget = WithdrawOptions::default();
        forget.forget = true;
        let changed = (0..2).try_for_each(|_| {
            writer.load([("x1", "w"), ("x2", "w")], &LoadOptions::default())?;
            writer.withdraw(["x1", "x2"], &forget).map(drop)
        });
        done.store(true, Ordering::Relaxed);
        changed.unwrap();
    });
}

#[test]
fn a_vetter_whose_server_is_stuck_or_gone_answers_503_and_is_not_healthy() {
    let (site, server) = Site::served();
    let token = site.user("ada", "count", "HMB");
    let vet = site.start("vet cohort --listen 127.0.0.1:0 --query-seconds 1");
    let health = || request(&vet.url, "GET", "/v1/health", None, b"");
    assert_eq!(health().status, 200);

    kill_process(server.pid(), Signal::STOP).unwrap();
    let answer = ask(&vet, &token, "smoker=always");
    assert!(answer.status == 503 && answer.text().contains("after 1 s"), "{}", answer.text());

    let url = server.url.clone();
    drop(server);
    let answer = health();
    assert!(answer.status == 503 && !answer.text().contains(&url), "{}", answer.text());
}
