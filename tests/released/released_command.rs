//! The two released commands, beside this one's server and stores.

use std::fs;
use std::process::Command;

use ace_store::{OpenOptions, ServerAddress, Store, WithdrawOptions};

use crate::common::command::{Service, succeed};
use crate::common::scan::Needles;
use crate::common::{ask, assert_whole};
use crate::fixture::{Fixture, TRUSTEE, ask_service};

/// Makes a test for each release out of each function of the format that it wrote.
macro_rules! for_each_release {
    ($($name:ident),+ $(,)?) => {
        $(mod $name {
            #[test]
            #[cfg_attr(not(first_release), ignore = "set ACE_FIRST_RELEASED to the command of 080edf6")]
            fn first_release() { super::$name(1) }

            #[test]
            #[cfg_attr(not(released_command), ignore = "set ACE_RELEASED to the command of 88cd00c")]
            fn second_release() { super::$name(2) }
        })+
    };
}

for_each_release! {
    works_against_this_server,
    fails_cleanly_on_an_upgraded_store,
    fails_cleanly_on_a_new_store_a_packed_load_and_its_backup,
    running_service_gives_no_answer_once_its_store_is_upgraded,
}

impl Fixture {
    /// As [`Fixture::ace`], with the command that wrote this fixture.
    fn released_ace(&self, line: &str) -> Command {
        let variable = if self.format == 1 { "ACE_FIRST_RELEASED" } else { "ACE_RELEASED" };
        let mut command = Command::new(std::env::var_os(variable).unwrap());
        command.args(line.split_whitespace()).env_remove("ACE_KEY_FILE");
        command.current_dir(self.rig.data());
        command
    }

    fn refusal_of_format_3(&self) -> &'static str {
        match self.format {
            1 => "has format version 3, newer than",
            _ => "has format version 3, which is newer than",
        }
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

fn works_against_this_server(format: u32) {
    let fixture = Fixture::copy(format, "served");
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
    fixture.write_cohort("new.vcf");
    released("load second new.csv new.vcf");

    // This release takes over what that one has written, and leaves the server's other index alone.
    let store = fixture.open(TRUSTEE);
    succeed(&mut fixture.ace("withdraw store new2"));
    succeed(&mut fixture.ace("upgrade store"));
    assert!(Needles::of(&store, "p19").packed_entries() > 0);
    fixture.assert_answers(&store, &["p03"]);
    fixture.assert_upgraded_once(&store);
    released("withdraw second new05");
    assert_eq!(released("search second pet=dog"), "new1\nnew2\n");
    assert_eq!(released("search second rs778899=CT"), "new00\n");
    released("verify second --deep");
}

fn fails_cleanly_on_an_upgraded_store(format: u32) {
    for name in ["embedded", "served"] {
        let fixture = Fixture::copy(format, name);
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
            assert_refused(fixture.released_ace(line), fixture.refusal_of_format_3());
        }
        assert!(fixture.rig.snapshot().0 == before.0, "{name}: a file has changed");
    }
}

fn fails_cleanly_on_a_new_store_a_packed_load_and_its_backup(format: u32) {
    let fixture = Fixture::copy(format, "dead-withdrawal");
    fixture.write_cohort("new.vcf");
    for line in ["backup store old", "load store new.vcf", "backup store old --update"] {
        succeed(&mut fixture.ace(line));
    }
    for line in ["backup store copy", "init fresh", "load fresh new.vcf"] {
        succeed(&mut fixture.ace(line));
    }
    let before = fixture.rig.snapshot();
    for store in ["store", "old --key store.key", "copy --key store.key", "fresh"] {
        for line in ["search STORE rs778899=CT", "withdraw STORE new00", "verify STORE"] {
            let command = fixture.released_ace(&line.replace("STORE", store));
            assert_refused(command, fixture.refusal_of_format_3());
        }
    }
    assert!(fixture.rig.snapshot().0 == before.0, "a file has changed");
}

/// It has read the header before the upgrade, and does not read it again.
fn running_service_gives_no_answer_once_its_store_is_upgraded(format: u32) {
    let fixture = Fixture::copy(format, "embedded");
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
fn first_server_answers_this_release_and_is_refused_for_an_upgrade() {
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

#[test]
#[cfg_attr(not(released_command), ignore = "set ACE_RELEASED to the command of 88cd00c")]
fn second_server_takes_pairs_from_this_release_and_erases_them() {
    let fixture = Fixture::copy_files(2, "served");
    let serve = "serve server --token-file server.token --listen 127.0.0.1:0";
    let server = Service::start(fixture.released_ace(serve));
    let store = fixture.open(TRUSTEE);
    store.reconnect(&ServerAddress::new(server.url(), fixture.path("server.token"))).unwrap();
    fixture.assert_as_recorded(TRUSTEE);

    // One store is of format 2, and the other is new.
    succeed(
        &mut fixture
            .ace(&format!("init fresh --server {} --token-file server.token", server.url())),
    );
    fixture.write_cohort("new.vcf");
    for name in ["store", "fresh"] {
        let load = fixture.ace(&format!("load {name} new.vcf")).output().unwrap();
        let message = String::from_utf8(load.stderr).unwrap();
        assert!(load.status.success(), "{message}");
        let is_warning = |line: &str| line.starts_with("warning") && line.contains("data server");
        assert!(message.lines().any(is_warning), "{message}");

        let store = Store::open(fixture.path(name), &OpenOptions::default()).unwrap();
        assert_eq!(ask(&store, "rs778899=CT").unwrap(), ["new00"]);
        let needles = Needles::of(&store, "new00");
        assert_eq!(needles.packed_entries(), 0);
        needles.assert_all_in(&fixture.files());
        assert!(store.withdraw(["new00"], &WithdrawOptions::default()).unwrap().scrubbed);
        needles.assert_none_in(&fixture.files());
        assert_eq!(ask(&store, "rs778899=CC").unwrap().len(), 15);
        assert_whole(&store);
    }
    // This rewrites a segment that has defaults.
    let needles = Needles::of(&store, "p01");
    assert!(store.withdraw(["p01"], &WithdrawOptions::default()).unwrap().scrubbed);
    needles.assert_none_in(&fixture.files());
    assert_whole(&store);

    let upgrade = fixture.ace("upgrade store --json").output().unwrap();
    let message = String::from_utf8(upgrade.stderr).unwrap();
    assert!(upgrade.status.success() && !message.contains("current format"), "{message}");
    assert!(message.contains("upgrade the data server, and then run `ace upgrade`"), "{message}");
    let report: serde_json::Value = serde_json::from_slice(&upgrade.stdout).unwrap();
    assert!(report["upgraded"] == false && report["unpacked"].as_u64() > Some(0), "{report}");

    // Once the server is new, an upgrade packs what had to be written in pairs.
    drop(server);
    let server = Service::start(fixture.ace(serve));
    store.reconnect(&ServerAddress::new(server.url(), fixture.path("server.token"))).unwrap();
    succeed(&mut fixture.ace("upgrade store"));
    for id in ["new01", "p19"] {
        assert_eq!(Needles::of(&store, id).packed_entries(), 1, "{id}");
    }
    let new: Vec<_> = (1..16).map(|number| format!("new{number:02}")).collect();
    store.withdraw(new, &WithdrawOptions::default()).unwrap();
    fixture.assert_answers(&store, &["p01"]);
    assert_whole(&store);
}
