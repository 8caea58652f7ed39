//! The operations on single segments, from the client through HTTP to each backend.

mod released;

use k256::elliptic_curve::point::AffineCoordinates;
use k256::{ProjectivePoint, Scalar};

use super::*;
use crate::crypto::chain::Permutation;
use crate::index::http::connection::Connection;
use crate::index::{Batch, DeltaPage, Endpoint, Exported, Generation, Index};
use crate::scheme::{
    DeleteToken, Delta, Entry, RowId, Run, SearchToken, Segment, Server, Start, TokenChain,
};

const AT: Generation = Generation([1; 16]);
const ROW: RowId = RowId([3; 16]);

fn server() -> Server {
    Server::new(Permutation::from_modulus(&[0xf1; 256]).unwrap(), [2; 32])
}

fn client(url: &str, token: Token) -> Box<dyn Index> {
    Endpoint { url, authorities: None, name: [7; 16], token }.connect(server()).unwrap()
}

fn connection(url: &str, token: Token) -> Connection {
    Connection::new(&Endpoint { url, authorities: None, name: [7; 16], token }).unwrap()
}

/// With a tag of 1, an entry's delta is the very point that gives its label.
fn delete_token(segment: u32) -> DeleteToken {
    DeleteToken { segment: Segment(segment), row: ROW, tag: Scalar::ONE.into() }
}

/// Writes a chain of five entries of one enrolment, for the keyword whose tag is 1.
fn fill(index: &dyn Index, number: u32, size: usize) -> (TokenChain, Vec<Entry>) {
    let segment = Segment(number);
    let start = Start::Seed([number as u8; 16].into());
    let chain = TokenChain { start, runs: vec![Run { segment, count: 5 }] };
    let delta = |state: &Scalar| Delta((ProjectivePoint::GENERATOR * state).to_affine().x().into());
    let server = server();
    let mut deltas = Vec::new();
    server.walk(&chain, 5).for_each(|states| deltas.extend(states.iter().map(delta)));
    deltas.sort_unstable();
    let labels = server.delete_labels(&delete_token(number), &deltas).unwrap();
    let entry = |label| Entry { label, ciphertext: vec![number as u8; size][..].into() };
    let mut entries: Vec<_> = labels.into_iter().map(entry).collect();
    entries.sort_unstable();
    let page = DeltaPage { row: ROW, number: 0, deltas };
    index.write(AT, &Batch::Deltas(segment, vec![page])).unwrap();
    index.write(AT, &Batch::Entries(segment, entries.clone())).unwrap();
    (chain, entries)
}

fn search_token(chains: Vec<TokenChain>, ciphertext_bytes: usize) -> SearchToken {
    let point = ProjectivePoint::GENERATOR.to_affine().x().into();
    SearchToken { point, chains, ciphertext_bytes }
}

fn work_on_single_segments(storage: &Storage, size: usize) {
    let scratch = tempfile::tempdir().unwrap();
    let token_file = scratch.path().join("token");
    let service = serve(storage, &token_file, &ServiceOptions::default()).unwrap();
    let token = Token::read(&token_file).unwrap();
    let searcher = client(service.url(), token.search_only());
    let index = client(service.url(), token);
    searcher.require_segment_operations().unwrap();
    assert!(searcher.takes_packed_entries().unwrap());
    index.advance(Generation::NONE, AT).unwrap();
    let (chains, mut expected): (Vec<_>, Vec<_>) = (0..4).map(|n| fill(&*index, n, size)).unzip();

    let tokens = [search_token(chains, size)];
    let search = || {
        let mut found = searcher.search([AT; 2], &tokens).unwrap().remove(0);
        found.iter_mut().for_each(|entries| entries.sort_unstable());
        found
    };
    assert_eq!(search(), expected);

    let mut exported = Vec::new();
    let mut keep = |batch| {
        exported.push(batch);
        Ok(())
    };
    index.export(AT, 2..3, Exported::Entries, &mut keep).unwrap();
    assert_eq!(exported, [Batch::Entries(Segment(2), expected[2].clone())]);

    assert!(searcher.export(AT, 2..3, Exported::Entries, &mut |_| Ok(())).is_err());
    assert!(searcher.remove(AT, &[delete_token(1)]).is_err());
    index.remove(AT, &[delete_token(1)]).unwrap();
    expected[1].clear();
    assert_eq!(search(), expected);
    assert_eq!(index.purge(AT, &[Segment(1)], &[2..3, 9..9]).unwrap(), [""; 0]);
    expected[2].clear();
    assert_eq!(search(), expected);
    index.export(AT, 1..3, Exported::All, &mut |batch| panic!("{batch:?} is left")).unwrap();
}

#[test]
fn a_folder_works_on_single_segments_and_only_packed_entries_raise_its_version() {
    for (size, format) in [(20, "ACE data server 1\n"), (1044, "ACE data server 2\n")] {
        let folder = tempfile::tempdir().unwrap();
        let storage = Storage::Folder(folder.path().into());
        work_on_single_segments(&storage, size);
        assert_eq!(std::fs::read_to_string(folder.path().join("format")).unwrap(), format);
        drop(serve(&storage, folder.path().join("token"), &ServiceOptions::default()).unwrap());
    }
}

#[cfg(feature = "redis")]
#[test]
fn redis_works_on_single_segments() {
    for size in [20, 1044] {
        let redis = crate::index::tests::servers::Redis::single(&[]);
        work_on_single_segments(&Storage::Redis(redis.urls()), size);
    }
}

#[test]
fn older_routes_fail_on_packed_entries_and_send_none() {
    let folder = tempfile::tempdir().unwrap();
    let token_file = folder.path().join("token");
    let storage = Storage::Folder(folder.path().into());
    let service = serve(&storage, &token_file, &ServiceOptions::default()).unwrap();
    let token = Token::read(&token_file).unwrap();
    let index = client(service.url(), token.clone());
    index.advance(Generation::NONE, AT).unwrap();
    let (chain, _) = fill(&*index, 0, 52);

    let tokens = [search_token(vec![chain], 20)];
    for (request, why) in [
        (Request::Export { at: AT }, "upgrade ace-store"),
        (Request::export(AT, 0..1, Exported::Entries, false), "upgrade ace-store"),
        (Request::search([AT; 2], server(), &tokens), "size that was asked for"),
    ] {
        let outcome = connection(service.url(), token.clone()).call(&request, |reply| {
            assert!(matches!(reply, Reply::Batch(Batch::Deltas(..))), "{reply:?}");
            Ok(())
        });
        let error = outcome.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
}

#[test]
fn a_server_without_those_routes_is_refused_with_the_remedy() {
    let bound = Bound::new(&ServiceOptions::default()).unwrap();
    let older = bound.start(Router::new(), || Ok(())).unwrap();
    let index = client(older.url(), Token("any".to_owned().into()));
    assert!(!index.takes_packed_entries().unwrap());
    let error = index.require_segment_operations().unwrap_err().to_string();
    assert!(error.contains("upgrade the data server"), "{error}");
}
