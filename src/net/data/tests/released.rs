//! What the released `ace serve` makes of packed entries.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use super::*;

/// A released server, which is killed when this is dropped.
struct Released(Child);

impl Released {
    /// Also gives its URL, unless it refuses to start.
    fn start(storage: &[&str], token_file: &Path) -> (Self, Option<String>) {
        let mut command = Command::new(std::env::var_os("ACE_RELEASED").unwrap());
        command.args(["serve", "--listen", "127.0.0.1:0", "--token-file"]).arg(token_file);
        command.args(storage).stdout(Stdio::piped()).stderr(Stdio::null());
        let mut released = Self(command.spawn().unwrap());
        let mut line = String::new();
        BufReader::new(released.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        (released, line.trim().strip_prefix("listening on ").map(str::to_owned))
    }
}

impl Drop for Released {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
#[cfg_attr(not(released_command), ignore = "set ACE_RELEASED to the released command")]
fn it_serves_a_folder_only_until_that_has_a_packed_entry() {
    let scratch = tempfile::tempdir().unwrap();
    let token_file = scratch.path().join("token");
    for (size, starts) in [(20, true), (52, false)] {
        let folder = scratch.path().join(size.to_string());
        work_on_single_segments(&Storage::Folder(folder.clone()), size);
        let (_released, url) = Released::start(&[folder.to_str().unwrap()], &token_file);
        assert_eq!(url.is_some(), starts);
        let Some(url) = url else { continue };

        let index = client(&url, Token::read(&token_file).unwrap());
        assert!(!index.takes_packed_entries().unwrap());
        let mut batches = 0;
        let mut count = |_| {
            batches += 1;
            Ok(())
        };
        index.export(AT, 0..u32::MAX, Exported::All, &mut count).unwrap();
        // The deltas and the entries of the two segments that are left.
        assert_eq!(batches, 4);
    }
}

#[cfg(feature = "redis")]
#[test]
#[cfg_attr(not(released_command), ignore = "set ACE_RELEASED to the released command")]
fn in_redis_it_fails_on_packed_entries_and_reports_no_erasure_that_it_has_not_done() {
    let redis = crate::index::tests::servers::Redis::single(&[]);
    let scratch = tempfile::tempdir().unwrap();
    let token_file = scratch.path().join("token");
    let storage = Storage::Redis(redis.urls());
    let service = serve(&storage, &token_file, &ServiceOptions::default()).unwrap();
    let token = Token::read(&token_file).unwrap();
    let index = client(service.url(), token.clone());
    index.advance(Generation::NONE, AT).unwrap();
    // Three of these records are as long as seven of a pair.
    let (chain, _) = fill(&*index, 0, 68);
    let parts = || redis.nodes[0].ask::<Vec<String>>(&["KEYS", "*:[if]:0*"]).len();
    let parts_before = parts();

    let (_released, url) = Released::start(&["--redis", &redis.urls()[0]], &token_file);
    let older = connection(&url.unwrap(), token);
    let Start::Seed(seed) = &chain.start else { unreachable!() };
    let chain = TokenChain { start: Start::State(server().expand(seed)), ..chain.clone() };
    let tokens = [search_token(vec![chain], 20)];
    for request in [
        Request::search([AT; 2], server(), &tokens),
        Request::Export { at: AT },
        Request::Erase { at: AT, server: server(), tokens: vec![delete_token(0)].into() },
    ] {
        let outcome = older.call(&request, |reply| {
            assert!(matches!(reply, Reply::Batch(Batch::Deltas(..))), "{reply:?}");
            Ok(())
        });
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains("malformed"), "{error}");
    }
    assert!(parts_before > 1 && parts() == parts_before);

    older.change(&Request::Retain { at: AT, keep: 1..2 }).unwrap();
    assert_eq!(parts(), 0);
}
