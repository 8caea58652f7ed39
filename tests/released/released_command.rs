//! The released `ace`, beside this one's server and stores.

use std::fs;
use std::process::Command;

use ace_store::ServerAddress;

use crate::common::command::{Service, succeed};
use crate::common::{ask, assert_whole};
use crate::fixture::{Fixture, TRUSTEE, ask_service};

impl Fixture {
    /// As [`Fixture::ace`], with the released command.
    fn released_ace(&self, line: &str) -> Command {
        let mut command = Command::new(std::env::var_os("ACE_FIRST_RELEASED").unwrap());
        command.args(line.split_whitespace()).env_remove("ACE_KEY_FILE");
        command.current_dir(self.rig.data());
        command
    }
}

/// It must exit with 1, print no result, and say `why`.
#[track_caller]
fn assert_refused(mut command: Command, why: &str) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(1), "{command:?}: {message}");
    assert!(output.stdout.is_empty() && message.contains(why), "{command:?}: {message}");
}

#[test]
#[cfg_attr(not(first_release), ignore = "set ACE_FIRST_RELEASED to the command of 080edf6")]
fn works_against_this_server() {
    let fixture = Fixture::copy(1, "served");
    let released = |line: &str| succeed(&mut fixture.released_ace(line));
    fs::write(fixture.path("new.csv"), "id,pet\nnew1,dog\nnew2,dog\n").unwrap();
    assert_eq!(released("search store pet=dog --key vetter.key"), "p03\np04\n");
    released("load store new.csv");
    released("withdraw store new1 p03");
    assert_eq!(released("search store pet=dog"), "new2\np04\n");
    released("verify store --deep");
    released("rebuild store");
    released("backup store copy");
    assert_eq!(released("search copy pet=dog --key store.key"), "new2\np04\n");

    let url = &fixture.rig.server.as_ref().unwrap().url;
    released(&format!("init second --server {url} --token-file server.token"));
    released("load second new.csv");

    // This release takes over what that one has written, and leaves the server's other index alone.
    let store = fixture.open(TRUSTEE);
    succeed(&mut fixture.ace("withdraw store new2"));
    fixture.assert_answers(&store, &["p03"]);
    fixture.assert_upgraded_once(&store);
    assert_eq!(released("search second pet=dog"), "new1\nnew2\n");
}

#[test]
#[cfg_attr(not(first_release), ignore = "set ACE_FIRST_RELEASED to the command of 080edf6")]
fn fails_cleanly_on_an_upgraded_store() {
    for name in ["embedded", "served"] {
        let fixture = Fixture::copy(1, name);
        fs::write(fixture.path("new.csv"), "id,pet\nnew,dog\n").unwrap();
        succeed(&mut fixture.ace("upgrade store"));
        let before = fixture.rig.snapshot();
        for line in [
            "search store pet=dog",
            "search store pet=dog --key vetter.key",
            "list store",
            "info store",
            "load store new.csv",
            "withdraw store p03",
            "consent store p03 GRU",
            "verify store",
            "rebuild store",
            "backup store copy",
            "user remove store asks",
        ] {
            assert_refused(fixture.released_ace(line), "has format version 2, newer than");
        }
        assert!(fixture.rig.snapshot().0 == before.0, "{name}: a file has changed");
    }
}

/// It has read the header before the upgrade, and does not read it again.
#[test]
#[cfg_attr(not(first_release), ignore = "set ACE_FIRST_RELEASED to the command of 080edf6")]
fn running_service_gives_no_answer_once_its_store_is_upgraded() {
    let fixture = Fixture::copy(1, "embedded");
    let service =
        Service::start(fixture.released_ace("vet store --key vetter.key --listen 127.0.0.1:0"));
    let url = service.url();
    let token = &fixture.record("analysts.tsv")[0][1];
    assert_eq!(ask_service(url, token, "pet=hen").0, 200);
    succeed(&mut fixture.ace("upgrade store"));
    let (status, reply) = ask_service(url, token, "pet=hen");
    assert!(status >= 500 && reply["exists"].is_null(), "{status}: {reply}");

    let store = fixture.open(TRUSTEE);
    fixture.assert_answers(&store, &[]);
    assert_whole(&store);
}

#[test]
#[cfg_attr(not(first_release), ignore = "set ACE_FIRST_RELEASED to the command of 080edf6")]
fn its_server_answers_this_release_and_is_refused_for_an_upgrade() {
    let fixture = Fixture::copy_files(1, "served");
    let serve = "serve server --token-file server.token --listen 127.0.0.1:0";
    let server = Service::start(fixture.released_ace(serve));
    let store = fixture.open(TRUSTEE);
    store.reconnect(&ServerAddress::new(server.url(), fixture.path("server.token"))).unwrap();
    assert_refused(fixture.ace("upgrade store"), "upgrade the data server");
    assert_eq!(fixture.version(), 1);
    fixture.assert_answers(&store, &[]);
    assert_eq!(succeed(&mut fixture.released_ace("search store pet=hen")), "p02\n");
    assert_whole(&store);

    // A withdrawal cannot wait for a new server: the person is hidden all the same.
    assert_refused(fixture.ace("withdraw store p03"), "erasure is not finished");
    assert_eq!(ask(&store, "pet=dog").unwrap(), ["p04"]);

    drop(server);
    let server = Service::start(fixture.ace(serve));
    store.reconnect(&ServerAddress::new(server.url(), fixture.path("server.token"))).unwrap();
    succeed(&mut fixture.ace("scrub store"));
    fixture.assert_answers(&store, &["p03"]);
    fixture.assert_upgraded_once(&store);
}
