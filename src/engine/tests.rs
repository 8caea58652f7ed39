//! What the server sees, and what it can do with the tokens that it has kept.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;
use std::ops::Range;
use std::sync::Arc;

use tempfile::TempDir;

use super::base::options::{CreateOptions, IfLoaded, LoadOptions, RebuildOptions, WithdrawOptions};
use super::base::rules::Kind;
use super::commit::writer::Writer;
use super::ops::keywords::attribute_name;
use super::segment::chains::{KeywordChain, Source};
use super::segment::exactly;
use super::segment::packed::{self, Tile};
use super::segment::{Listed, pairs};
use super::snapshot::Snapshot;
use crate::disk::db::{Db, Table};
use crate::disk::faults::{Fault, Injected};
use crate::error::{Error, Result};
use crate::format::roster::{self as stored, Versioned};
use crate::index::{Batch, DeltaPage, Exported};
use crate::scheme::{DeleteToken, Delta, Entry, Label, RowId, SearchToken, Segment, length};
use crate::{Depth, OpenOptions, Store};

fn new_store(segment_size: u32) -> (TempDir, Store) {
    let root = tempfile::tempdir().unwrap();
    let options = CreateOptions { segment_size, ..Default::default() };
    let store = Store::create(root.path().join("store"), &options).unwrap();
    (root, store)
}

fn id(person: u32) -> String {
    format!("p{person:03}")
}

/// Gives each of these people each of the keywords `k0`, `k1` and so on.
fn load(store: &Store, people: Range<u32>, keywords: u32) -> Result<()> {
    let options =
        LoadOptions { if_loaded: IfLoaded::Append, reconsent: true, ..Default::default() };
    let pairs = people.flat_map(|p| (0..keywords).map(move |k| (id(p), format!("k{k}"))));
    store.load(pairs, &options).map(drop)
}

/// All that the index holds. Looking does not start a recovery.
#[derive(Default)]
struct Held {
    iset: BTreeMap<Label, (Segment, Entry)>,
    fset: BTreeMap<RowId, Vec<Delta>>,
}

fn held(store: &Store) -> Held {
    let snapshot = store.engine.snapshot().unwrap();
    let mut held = Held::default();
    let mut take = |batch| {
        match batch {
            Batch::Entries(at, all) => {
                held.iset.extend(all.into_iter().map(|e| (e.label, (at, e))))
            }
            Batch::Deltas(_, pages) => {
                pages.into_iter().for_each(|DeltaPage { row, deltas, .. }| {
                    held.fset.entry(row).or_default().extend(deltas);
                })
            }
        }
        Ok(())
    };
    let [old, new] = snapshot.roster.location.accepted();
    snapshot
        .index
        .export(old, 0..u32::MAX, Exported::All, &mut take)
        .or_else(|_| snapshot.index.export(new, 0..u32::MAX, Exported::All, &mut take))
        .unwrap();
    held
}

/// The keyword's chain in each segment.
fn chains<'a>(snapshot: &'a Snapshot, keyword: &str) -> Vec<KeywordChain<'a>> {
    let names = exactly(&attribute_name(keyword.as_bytes()));
    let mut chains = Vec::new();
    for part in &snapshot.listings(Kind::KEYWORDS, names).unwrap()[0].parts {
        let Listed::Pairs(listed) = &part.listed else { panic!("keywords are pairs") };
        chains.extend(listed.keyword_chains(part.segment));
    }
    chains
}

fn search_token(store: &Store, keyword: &str) -> SearchToken {
    let snapshot = store.engine.snapshot().unwrap();
    let chains = chains(&snapshot, keyword);
    let wanted = (&chains[0].keyword, chains.iter().map(|chain| &chain.chain).collect());
    store.engine.keys.vetter.search_tokens(&[wanted]).unwrap().remove(0)
}

/// Every label that a token leads to, newest first, whether or not it has an entry.
fn labels(store: &Store, token: &SearchToken) -> Vec<Label> {
    let server = &store.engine.keys.vetter.server;
    let table = server.table(token).unwrap();
    server
        .walk(&token.chains[0], 64)
        .flat_map(|states| server.search_labels(&table, &states))
        .collect()
}

fn delete_token(store: &Store, person: u32) -> DeleteToken {
    let roster = &store.engine.snapshot().unwrap().roster;
    let enrolment =
        &roster.people[roster.find(&id(person).parse().unwrap()).unwrap()].enrolments[0];
    store.engine.keys.trustee().unwrap().delete_token(&enrolment.secret, enrolment.segment)
}

#[track_caller]
fn assert_whole(store: &Store) {
    assert_eq!(store.verify(Depth::Deep).unwrap().problems, [""; 0]);
}

#[test]
fn old_search_token_finds_nothing_that_was_added_later() {
    let (_root, store) = new_store(0);
    let mut tokens = Vec::new();
    // After a jump, one person fits the spare positions. Forty never do.
    for people in [0..3, 3..43, 43..44, 44..45, 45..85] {
        load(&store, people, 1).unwrap();
        let mut token = search_token(&store, "k0");
        // The server may walk further than it was told to.
        token.chains[0].runs[0].count += 200;
        tokens.push((token, held(&store).iset.into_keys().collect::<BTreeSet<_>>()));
    }
    let found = |token| -> BTreeSet<_> {
        let iset = held(&store).iset;
        labels(&store, token).into_iter().filter(|label| iset.contains_key(label)).collect()
    };
    for (token, held_then) in &tokens {
        assert_eq!(found(token), *held_then);
    }
    store.rebuild(&RebuildOptions::default()).unwrap();
    assert!(tokens.iter().all(|(token, _)| found(token).is_empty()));
}

#[test]
fn old_delete_token_neither_erases_nor_links_a_person_who_returns() {
    let (_root, store) = new_store(0);
    load(&store, 0..3, 5).unwrap();
    let old = delete_token(&store, 1);
    let linked = |token: &DeleteToken| {
        let Held { iset, fset } = held(&store);
        let deltas: Vec<_> = fset.into_values().flatten().collect();
        let labels = store.engine.keys.vetter.server.delete_labels(token, &deltas).unwrap();
        labels.iter().filter(|label| iset.contains_key(label)).count()
    };
    assert_eq!(linked(&old), 5);
    store.withdraw([id(1)], &WithdrawOptions::default()).unwrap();
    load(&store, 1..2, 5).unwrap();
    assert_eq!((linked(&old), linked(&delete_token(&store, 1))), (0, 5));

    let writer = store.engine.writer().unwrap();
    writer.index.remove(writer.roster.location.generation, &[old]).unwrap();
    writer.finish().unwrap();
    assert_eq!(store.search("k4").unwrap(), ["p000", "p001", "p002"]);
    assert_whole(&store);
}

#[test]
fn stored_entry_is_as_long_for_a_short_id_as_for_a_long_one() {
    let (_root, store) = new_store(0);
    store.load([("x".into(), "k"), ("y".repeat(256), "k")], &LoadOptions::default()).unwrap();
    let mut sizes = Vec::new();
    let measure = |key: &[u8], value: &[u8]| {
        sizes.push((key.len(), value.len()));
        Ok(true)
    };
    store.engine.snapshot().unwrap().db.scan(Table::Iset, &[], &[], measure).unwrap();
    assert_eq!(sizes, [(20, 20); 2]);
}

#[test]
fn deltas_are_stored_in_byte_order_across_pages() {
    let (_root, store) = new_store(0);
    load(&store, 0..2, 2500).unwrap();
    let rows = held(&store).fset.into_values().map(|deltas| (deltas.len(), deltas.is_sorted()));
    assert_eq!(rows.collect::<Vec<_>>(), [(2500, true); 2]);
}

#[test]
fn order_of_people_shows_in_no_chain_handle_or_segment() {
    let (_root, store) = new_store(32);
    load(&store, 0..64, 8).unwrap();
    let iset = held(&store).iset;
    let snapshot = store.engine.snapshot().unwrap();
    let order = |keyword: String| -> Vec<_> {
        let labels = labels(&store, &search_token(&store, &keyword));
        let entries: Vec<_> = labels.iter().map(|label| iset[label].1.clone()).collect();
        pairs::decrypt(&chains(&snapshot, &keyword)[0], &entries).unwrap()
    };
    assert_eq!((0..8).map(|k| order(format!("k{k}"))).collect::<BTreeSet<_>>().len(), 8);

    let segments: Vec<_> =
        snapshot.roster.enrolments().map(|enrolment| enrolment.segment).collect();
    assert!(!segments.is_sorted() && !segments.iter().step_by(2).is_sorted());
    let first = snapshot.roster.enrolments().filter(|enrolment| enrolment.segment == Segment(0));
    assert!(!first.is_sorted_by_key(|enrolment| enrolment.handle));
}

#[test]
fn repeated_pair_gets_one_position_and_one_delta() {
    let (_root, store) = new_store(0);
    let pairs = [("a", "k"), ("a", "k"), ("b", "k"), (" a ", "k"), ("b", "k")];
    assert_eq!(store.load(pairs, &LoadOptions::default()).unwrap().pairs, 2);
    assert_eq!(length(&search_token(&store, "k").chains[0].runs), 2);
    assert_eq!(held(&store).fset.values().map(Vec::len).collect::<Vec<_>>(), [1, 1]);
}

/// Lets a small load die at each of its steps as it joins an open segment, and calls `inspect` on
/// what is left.
fn after_each_death(mut inspect: impl FnMut(&Store)) {
    for step in 0.. {
        let (_root, store) = new_store(16);
        load(&store, 0..2, 1).unwrap();
        let injected = Injected::new(&store.engine.workspace.folder, Fault::From(step));
        let died = load(&store, 2..8, 1).is_err();
        drop(injected);
        if !died {
            return;
        }
        inspect(&store);
        assert_whole(&store);
    }
}

#[test]
fn dead_load_wrote_deltas_before_entries_and_its_positions_are_never_used_again() {
    let mut left_entries = false;
    after_each_death(|store| {
        let Held { iset, fset } = held(store);
        assert!(iset.len() <= fset.values().flatten().count(), "an entry came before its delta");
        let roster = store.engine.snapshot().unwrap().roster.clone();
        left_entries |= iset.len() as u64 > roster.pairs();

        load(store, 8..14, 1).unwrap();
        let now = held(store).iset;
        let survivors = iset.keys().filter(|label| now.contains_key(label)).count();
        assert_eq!(survivors as u64, roster.pairs());
    });
    assert!(left_entries);
}

#[test]
fn late_write_of_a_dead_load_is_refused_after_recovery() {
    let mut refused = 0;
    after_each_death(|store| {
        let dead = store.engine.snapshot().unwrap().roster.clone();
        let Some(&(segment, _)) = dead.unfinished.pending_erasure.first() else { return };
        let (_, entry) = held(store).iset.pop_first().unwrap().1;
        let late = Batch::Entries(segment, vec![Entry { label: Label([7; 16]), ..entry }]);
        store.participants().unwrap();

        let writer = store.engine.writer().unwrap();
        assert!(matches!(
            writer.index.write(dead.location.generation, &late),
            Err(Error::Diverged)
        ));
        writer.finish().unwrap();
        refused += 1;
    });
    assert!(refused > 0);
}

#[test]
fn search_and_scrub_fail_where_an_entry_is_lost() {
    let (_root, store) = new_store(0);
    load(&store, 0..3, 4).unwrap();
    store.withdraw([id(0)], &WithdrawOptions { no_scrub: true, ..Default::default() }).unwrap();
    // This leaves the chains two short, and the roster explains only one.
    let token = delete_token(&store, 1);
    let writer = store.engine.writer().unwrap();
    writer.index.remove(writer.roster.location.generation, &[token]).unwrap();
    writer.finish().unwrap();
    assert!(matches!(store.search("k0"), Err(Error::Damaged(_))));
    assert!(matches!(store.scrub(&Default::default()), Err(Error::Damaged(_))));
    assert_eq!(store.info().unwrap().unscrubbed, 1);
}

#[test]
fn trustee_refuses_a_withdrawal_staged_with_the_vetters_key() {
    let (root, trustee) = new_store(0);
    load(&trustee, 0..2, 1).unwrap();
    let folder = &trustee.engine.workspace.folder;
    let key_file = root.path().join("vetter.key");
    trustee.write_vetter_key(&key_file).unwrap();
    let options = OpenOptions { key_file: Some(key_file), ..OpenOptions::default() };
    let vetter = Store::open(folder, &options).unwrap();

    let keys = &vetter.engine.keys.rows;
    let db = Db::open_to_write(folder).unwrap();
    let (Versioned::V2(mut roster, extension), mut rows) =
        stored::read(&db, keys, None, |_| Ok(())).unwrap()
    else {
        panic!("a new store has segments")
    };
    let leaving = roster.segments[0].members.remove(0);
    roster.state.pending_erasure.push((0, leaving.secret));
    // A vetter can seal the rows, and has no key for their MAC.
    let guess = crate::crypto::prf::KeyedHash::new(&[0; 32]);
    stored::write(&db, keys, &guess, Versioned::V2(roster, extension), &[], &mut rows).unwrap();
    db.close().unwrap();

    assert_eq!(vetter.search("k0").unwrap(), ["p001"]);
    let withdrawal = trustee.withdraw(["p9"], &WithdrawOptions::default());
    for outcome in [trustee.search("k0").map(drop), withdrawal.map(drop)] {
        assert!(
            matches!(outcome, Err(Error::Damaged(what)) if what.contains("other than the trustee"))
        );
    }
    assert_eq!(held(&vetter).iset.len(), 2);
}

/// Changes the index behind the roster's back, and tells which depths of `verify` notice.
fn noticed(tamper: impl FnOnce(&Writer<'_>, Held, DeleteToken)) -> [bool; 2] {
    let (_root, store) = new_store(0);
    load(&store, 0..3, 4).unwrap();
    let held = held(&store);
    let token = delete_token(&store, 0);
    let writer = store.engine.writer().unwrap();
    tamper(&writer, held, token);
    writer.finish().unwrap();
    [Depth::Counts, Depth::Deep].map(|depth| !store.verify(depth).unwrap().problems.is_empty())
}

fn write(writer: &Writer<'_>, batch: Batch) {
    writer.index.write(writer.roster.location.generation, &batch).unwrap();
}

#[test]
fn verify_notices_lost_entries_and_an_orphan() {
    let lose = |writer: &Writer<'_>, _, token| {
        writer.index.remove(writer.roster.location.generation, &[token]).unwrap();
    };
    assert_eq!(noticed(lose), [true, true]);
    let add_orphan = |writer: &Writer<'_>, mut held: Held, _| {
        let (segment, entry) = held.iset.pop_first().unwrap().1;
        write(writer, Batch::Entries(segment, vec![Entry { label: Label([7; 16]), ..entry }]));
    };
    assert_eq!(noticed(add_orphan), [true, true]);
}

#[test]
fn deep_verify_notices_a_wrong_delta_and_a_wrong_ciphertext() {
    let alter_delta = |writer: &Writer<'_>, mut held: Held, token: DeleteToken| {
        let mut deltas = held.fset.remove(&token.row).unwrap();
        deltas[0] = held.fset.pop_first().unwrap().1[0];
        let page = DeltaPage { row: token.row, number: 0, deltas };
        write(writer, Batch::Deltas(token.segment, vec![page]));
    };
    assert_eq!(noticed(alter_delta), [false, true]);
    let alter_entry = |writer: &Writer<'_>, mut held: Held, _| {
        let (segment, mut entry) = held.iset.pop_first().unwrap().1;
        entry.ciphertext.0[19] ^= 1;
        write(writer, Batch::Entries(segment, vec![entry]));
    };
    assert_eq!(noticed(alter_entry), [false, true]);
}

#[test]
fn dropping_a_store_closes_rocksdb_even_while_the_watcher_holds_the_cache() {
    let (_root, store) = new_store(4);
    let db = std::sync::Arc::downgrade(&store.engine.snapshot().unwrap().db);
    let _cache = store.engine.snapshots.clone();
    drop(store);
    assert_eq!(db.strong_count(), 0);
}

/// A store of one packed segment: 20 people with three states at each of 40 sites.
fn packed_store() -> (TempDir, Store) {
    let (root, store) = new_store(64);
    let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
    text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
    text.extend((0..20).map(|person| format!("\t{}", id(person))));
    for site in 1..=40 {
        text += &format!("\n3\t{site}\t.\tA\tG\t.\t.\t.\tGT");
        text.extend((0..20).map(|person| ["\t0/0", "\t0/1", "\t1/1"][person % 3]));
    }
    store.load_readers([("cohort.vcf", Cursor::new(text + "\n"))], &Default::default()).unwrap();
    (root, store)
}

/// The first tile of a [`packed_store`], after a server has had its way with the entries.
fn tampered_tile(snapshot: &Snapshot, tamper: impl FnOnce(&mut Vec<Entry>)) -> Result<Tile> {
    let segment = &snapshot.segments[0];
    let packing = segment.packing.unwrap();
    let chain = [Tile::chain(segment, packing, 0, None)];
    let source = Source::Search(&*snapshot.index, snapshot.roster.location.accepted());
    let mut entries = source.fetch(&snapshot.keys.vetter, &chain)?.remove(0).entries;
    tamper(&mut entries);
    Tile::decrypt(&chain[0], packing, &entries, &segment.present).map(|(tile, _)| tile)
}

#[test]
fn entry_of_a_tile_that_is_withheld_repeated_or_swapped_fails_the_call() {
    let (_root, store) = packed_store();
    let tricks: [fn(&mut Vec<Entry>); 4] = [
        |entries| drop(entries.remove(7)),
        |entries| entries.push(entries[7].clone()),
        |entries| entries[7] = entries[8].clone(),
        |entries| entries[7].ciphertext = entries[8].ciphertext.clone(),
    ];
    // Someone's absence must not make room for another's.
    for leavers in [vec![], vec![id(3)]] {
        for leaver in leavers {
            store.withdraw([leaver], &WithdrawOptions::default().no_scrub(true)).unwrap();
        }
        let snapshot = store.engine.snapshot().unwrap();
        assert!(tampered_tile(&snapshot, |entries| entries.reverse()).is_ok());
        for trick in tricks {
            assert!(matches!(tampered_tile(&snapshot, trick), Err(Error::Damaged(_))));
        }
    }
}

#[test]
fn deep_check_finds_a_code_out_of_range_a_spare_bit_and_a_state_without_a_holder() {
    let (_root, store) = packed_store();
    let snapshot = store.engine.snapshot().unwrap();
    let segment = &snapshot.segments[0];
    let check = |edit: fn(&mut [u64])| {
        let mut tile = tampered_tile(&snapshot, |_| ()).unwrap();
        let Tile::Calls { planes, .. } = &mut tile else { panic!("the segment holds calls") };
        edit(planes);
        let tile = Arc::new(tile);
        let outcome = packed::check(segment, segment.packing.unwrap(), |_| Ok(tile.clone()));
        outcome.err().map_or_else(String::new, |error| error.to_string())
    };
    assert_eq!(check(|_| ()), "");
    assert!(check(|planes| planes[..2].iter_mut().for_each(|it| *it |= 1)).contains("no state"));
    assert!(check(|planes| planes[80] = 1).contains("belong to no attribute"));
    assert!(check(|planes| planes[1] = 0).contains("that nobody has"));
}
