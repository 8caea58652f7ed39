//! The contract of [`Backend`], checked on every backend.

#[cfg(feature = "redis")]
#[path = "../../tests/common/redis.rs"]
pub(crate) mod servers;

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::rngs::StdRng;
use rand::{Rng, RngExt, SeedableRng};

use super::rocks::RocksBackend;
use super::*;
use crate::disk::db::Db;
use crate::error::{Error, Result};
use crate::scheme::{Ciphertext, Delta, Entry, Label, RowId, Segment};

pub(super) const FIRST: Generation = Generation([1; 16]);
pub(super) const SECOND: Generation = Generation([2; 16]);
const THIRD: Generation = Generation([3; 16]);

#[test]
fn rocksdb_keeps_the_contract() {
    let folder = tempfile::tempdir().unwrap();
    suite(|number| {
        let folder = folder.path().join(number.to_string());
        std::fs::create_dir(&folder).unwrap();
        Arc::new(RocksBackend(Arc::new(Db::create(&folder).unwrap())))
    });
}

#[cfg(feature = "redis")]
#[test]
fn one_redis_keeps_the_contract() {
    let server = servers::Redis::single(&[]);
    let indexes = redis::RedisIndexes::connect(&server.urls(), Default::default()).unwrap();
    suite(|number| indexes.index([number; 16]));
}

#[cfg(feature = "redis")]
#[test]
fn a_redis_cluster_keeps_the_contract() {
    let cluster = servers::Redis::cluster(&[]);
    // One replica is enough to find the rest.
    let indexes = redis::RedisIndexes::connect(&cluster.urls()[5..], Default::default()).unwrap();
    suite(|number| indexes.index([number; 16]));
}

#[cfg(feature = "redis")]
#[test]
fn redis_finds_entries_by_plain_reads_and_notices_one_stale_or_lost_shard() {
    let server = servers::Redis::single(&[]);
    let node = &server.nodes[0];
    let mut model = Model::new(
        redis::RedisIndexes::connect(&server.urls(), Default::default()).unwrap().index([0; 16]),
    );
    let entries = model.random_entries(200_000);
    model.write(Segment(0), &entries);
    let wanted = || entries.iter().step_by(1000);
    let keys: Vec<_> = wanted().map(|entry| (Segment(0), entry.label)).collect();
    let look_up = || model.index.get([FIRST; 2], &keys);

    node.ask::<()>(&["CONFIG", "RESETSTAT"]);
    assert!(
        look_up().unwrap().into_iter().eq(wanted().map(|entry| Some(entry.ciphertext.clone())))
    );
    let stats: String = node.ask(&["INFO", "commandstats"]);
    assert!(stats.contains("cmdstat_hget:") && !stats.contains("cmdstat_evalsha:"), "{stats}");

    // The shard of a key in the middle is at another generation, loses its table, and then its head.
    let holds_label = |key: &&String| {
        let buckets: Vec<Vec<u8>> = node.ask(&["HVALS", key]);
        buckets.concat().windows(16).any(|bytes| bytes == keys[100].1.0)
    };
    let tables: Vec<String> = node.ask(&["KEYS", "*:i:0"]);
    let table = tables.iter().find(holds_label).unwrap();
    let head = table.strip_suffix(":i:0").unwrap();
    let move_to = |to: Generation| {
        node.ask::<()>(&["HSET", head, "generation", str::from_utf8(&to.0).unwrap()]);
    };
    move_to(SECOND);
    assert!(diverged(look_up()));
    move_to(FIRST);
    node.ask::<()>(&["DEL", table]);
    assert!(matches!(look_up(), Err(Error::Damaged(_))));
    node.ask::<()>(&["DEL", head]);
    assert!(diverged(look_up()));
}

/// `new` makes an index that shares nothing with those of other numbers.
fn suite(new: impl Fn(u8) -> Arc<dyn Backend>) {
    let cases = [
        the_generation_is_compared_and_swapped,
        another_generation_is_refused_and_changes_nothing,
        small_and_repeated_writes_add_up,
        concurrent_writes_lose_nothing,
        labels_need_not_be_random,
        a_large_segment_is_exported_in_large_batches,
        a_row_may_lack_pages,
        a_removal_takes_only_what_it_names,
        a_purge_drops_the_segments_that_it_names,
        an_export_holds_only_what_was_asked_for,
    ];
    let mut indexes = (0..).map(new);
    for size in [20, 1044] {
        for case in cases {
            case(&mut Model { size, ..Model::new(indexes.next().unwrap()) });
        }
    }
    segments_differ_in_size_and_holes_stay_holes(&mut Model::new(indexes.next().unwrap()));
}

pub(super) fn diverged<T>(result: Result<T>) -> bool {
    matches!(result, Err(Error::Diverged))
}

/// An index, and what it should hold.
pub(super) struct Model {
    pub(super) index: Arc<dyn Backend>,
    pub(super) at: Generation,
    /// The size of the ciphertexts that it makes.
    size: usize,
    random: StdRng,
    entries: BTreeMap<(Segment, Label), Ciphertext>,
    pages: BTreeMap<(Segment, RowId, u32), Vec<Delta>>,
}

impl Model {
    pub(super) fn new(index: Arc<dyn Backend>) -> Self {
        index.advance(Generation::NONE, FIRST).unwrap();
        let (entries, pages) = Default::default();
        Self { index, at: FIRST, size: 20, random: StdRng::seed_from_u64(7), entries, pages }
    }

    /// As many of its entries as take the room of so many pairs.
    fn as_large_as(&self, pairs: usize) -> usize {
        (pairs * Entry::bytes(20)).div_ceil(Entry::bytes(self.size))
    }

    fn ciphertext_of(&self, byte: u8) -> Ciphertext {
        vec![byte; self.size][..].into()
    }

    pub(super) fn random_entries(&mut self, count: usize) -> Vec<Entry> {
        let mut bytes = vec![0; self.size];
        let entry = |_| {
            self.random.fill_bytes(&mut bytes);
            Entry { label: Label(self.random.random()), ciphertext: bytes[..].into() }
        };
        let mut entries: Vec<_> = (0..count).map(entry).collect();
        entries.sort_unstable();
        entries
    }

    fn expect(&mut self, segment: Segment, entries: &[Entry]) {
        self.entries.extend(entries.iter().map(|it| ((segment, it.label), it.ciphertext.clone())));
    }

    pub(super) fn write(&mut self, segment: Segment, entries: &[Entry]) {
        self.index.write(self.at, &Batch::Entries(segment, entries.to_vec())).unwrap();
        self.expect(segment, entries);
    }

    fn write_pages(&mut self, segment: Segment, pages: Vec<DeltaPage>) {
        self.pages.extend(pages.iter().map(|it| ((segment, it.row, it.number), it.deltas.clone())));
        self.index.write(self.at, &Batch::Deltas(segment, pages)).unwrap();
    }

    /// Writes a row and as many entries.
    pub(super) fn enrol(&mut self, segment: Segment, pairs: usize) -> Removal {
        let row = RowId(self.random.random());
        let mut deltas: Vec<_> = (0..pairs).map(|_| Delta(self.random.random())).collect();
        deltas.sort_unstable();
        let page = |(number, deltas): (_, &[_])| DeltaPage { row, number, deltas: deltas.to_vec() };
        self.write_pages(segment, (0..).zip(deltas.chunks(PAGE_DELTAS)).map(page).collect());
        let entries = self.random_entries(pairs);
        self.write(segment, &entries);
        Removal { row, labels: entries.iter().map(|entry| entry.label).collect() }
    }

    pub(super) fn remove(&mut self, segment: Segment, removals: &[Removal]) {
        self.index.remove(self.at, segment, removals).unwrap();
        for removal in removals {
            self.pages.retain(|&(at, row, _), _| (at, row) != (segment, removal.row));
            for &label in &removal.labels {
                self.entries.remove(&(segment, label));
            }
        }
    }

    /// Looks up a sample of the entries, and each of their labels in the next segment too.
    pub(super) fn search(&self) -> Result<()> {
        let sample = self.entries.keys().step_by(self.entries.len() / 4000 + 1);
        let keys: Vec<_> =
            sample.flat_map(|&(at, label)| [(at, label), (Segment(at.0 ^ 1), label)]).collect();
        let expected: Vec<_> = keys.iter().map(|key| self.entries.get(key).cloned()).collect();
        assert!(self.index.get([self.at; 2], &keys)? == expected, "a lookup was wrong");
        Ok(())
    }

    /// Compares all that the index holds. Returns the number of batches in its export.
    pub(super) fn check(&self) -> usize {
        self.search().unwrap();
        let mut entries = BTreeMap::new();
        let mut pages = BTreeMap::new();
        let mut batches = 0;
        let mut sink = |batch: Batch| {
            batch.check_sizes().unwrap();
            let items = match batch {
                Batch::Entries(segment, batch) => {
                    assert!(batch.is_sorted());
                    for it in &batch {
                        assert!(
                            entries.insert((segment, it.label), it.ciphertext.clone()).is_none()
                        );
                    }
                    batch.len()
                }
                Batch::Deltas(segment, batch) => {
                    assert!(batch.is_sorted_by_key(|page| (page.row, page.number)));
                    for it in &batch {
                        let key = (segment, it.row, it.number);
                        assert!(pages.insert(key, it.deltas.clone()).is_none());
                    }
                    batch.iter().map(|page| page.deltas.len()).sum()
                }
            };
            assert!((1..=BATCH_ITEMS).contains(&items));
            batches += 1;
            Ok(())
        };
        self.index.export(self.at, 0..u32::MAX, Exported::All, &mut sink).unwrap();
        assert!(entries == self.entries, "the entries differ");
        assert!(pages == self.pages, "the pages differ");
        let mut rows = BTreeMap::<_, Vec<Delta>>::new();
        for ((segment, row, _), deltas) in pages {
            rows.entry((segment, row)).or_default().extend(deltas);
        }
        for ((segment, row), deltas) in rows {
            assert!(self.index.deltas(self.at, segment, row).unwrap() == deltas);
        }
        batches
    }
}

fn the_generation_is_compared_and_swapped(model: &mut Model) {
    let index = &model.index;
    index.advance(Generation::NONE, FIRST).unwrap();
    assert!(diverged(index.advance(Generation::NONE, SECOND)));
    assert!(diverged(index.advance(SECOND, THIRD)));
    index.advance(FIRST, SECOND).unwrap();
    index.advance(FIRST, SECOND).unwrap();
    assert!(diverged(index.advance(FIRST, THIRD)));
    assert!(diverged(index.advance(FIRST, Generation::RETIRED)));
    assert!(diverged(index.get([FIRST, THIRD], &[])));
    index.get([FIRST, SECOND], &[]).unwrap();
    index.get([SECOND, THIRD], &[]).unwrap();
}

fn another_generation_is_refused_and_changes_nothing(model: &mut Model) {
    let segment = Segment(0);
    let person = model.enrol(segment, 100);
    let entries = model.random_entries(100);
    let page = DeltaPage { row: RowId([9; 16]), number: 0, deltas: vec![Delta([9; 32])] };
    let index = &model.index;
    assert!(diverged(index.write(SECOND, &Batch::Entries(segment, entries))));
    assert!(diverged(index.write(SECOND, &Batch::Deltas(segment, vec![page]))));
    assert!(diverged(index.get([SECOND; 2], &[(segment, person.labels[0])])));
    assert!(diverged(index.get([SECOND; 2], &[(Segment(5), Label([0; 16]))])));
    assert!(diverged(index.deltas(SECOND, segment, person.row)));
    assert!(diverged(index.deltas(SECOND, segment, RowId([0; 16]))));
    assert!(diverged(index.remove(SECOND, segment, &[person])));
    assert!(diverged(index.purge(SECOND, &[], &[0..1, 1..2])));
    assert!(diverged(index.purge(SECOND, &[segment], &[])));
    for segments in [0..u32::MAX, 0..1, 7..7] {
        let mut sink = |_| panic!("nothing may be exported");
        assert!(diverged(index.export(SECOND, segments, Exported::All, &mut sink)));
    }
    model.check();
}

/// Labels that share their first bytes, as neighbours in a very large segment do.
fn crowded_entries(model: &mut Model, count: usize) -> Vec<Entry> {
    let mut entries = model.random_entries(count);
    entries.iter_mut().for_each(|entry| entry.label.0[..2].fill(0x55));
    entries.sort_unstable();
    entries
}

fn small_and_repeated_writes_add_up(model: &mut Model) {
    assert_eq!(model.check(), 0);
    for count in [1, 11, 1, 12, 30, 700, 5, model.as_large_as(90_000), 3] {
        let entries = crowded_entries(model, count);
        model.write(Segment(u32::MAX - 1), &entries);
        model.write(Segment(u32::MAX - 1), &entries);
        model.check();
    }
}

fn concurrent_writes_lose_nothing(model: &mut Model) {
    let batches: Vec<_> = (0..8).map(|_| crowded_entries(model, 2000)).collect();
    std::thread::scope(|scope| {
        for entries in &batches {
            let index = &model.index;
            let batch = Batch::Entries(Segment(0), entries.clone());
            scope.spawn(move || index.write(FIRST, &batch).unwrap());
        }
    });
    batches.iter().for_each(|entries| model.expect(Segment(0), entries));
    model.check();
}

fn labels_need_not_be_random(model: &mut Model) {
    let label = |byte| Label(std::array::from_fn(|place| if place == 5 { byte } else { 0 }));
    let zeros = model.ciphertext_of(0);
    let entry = |byte| Entry { label: label(byte), ciphertext: zeros.clone() };
    model.write(Segment(0), &(1..100).map(entry).collect::<Vec<_>>());
    // Its bytes are in every ciphertext.
    assert_eq!(model.index.get([FIRST; 2], &[(Segment(0), label(0))]).unwrap(), [None]);
    model.write(Segment(0), &[Entry { label: label(0), ciphertext: model.ciphertext_of(1) }]);
    model.check();
}

fn a_large_segment_is_exported_in_large_batches(model: &mut Model) {
    model.enrol(Segment(3), model.as_large_as(300_000));
    model.enrol(Segment(3), 10);
    assert!((3..=4).contains(&model.check()));
}

fn a_row_may_lack_pages(model: &mut Model) {
    let row = RowId([4; 16]);
    for number in [300, 2, 256] {
        let deltas = vec![Delta(model.random.random())];
        model.write_pages(Segment(0), vec![DeltaPage { row, number, deltas }]);
    }
    model.check();
    assert_eq!(model.index.deltas(FIRST, Segment(1), row).unwrap(), []);
    model.remove(Segment(0), &[Removal { row, labels: vec![Label([4; 16])] }]);
    assert_eq!(model.check(), 0);
}

fn a_removal_takes_only_what_it_names(model: &mut Model) {
    let people = [3000, 1, model.as_large_as(20_000)].map(|pairs| model.enrol(Segment(0), pairs));
    let namesake = Entry { label: people[0].labels[0], ciphertext: model.ciphertext_of(8) };
    model.write(Segment(1), &[namesake]);
    for leaving in [&people[..2], &people[..2], &people[2..]] {
        model.remove(Segment(0), leaving);
        assert_eq!(model.index.purge(FIRST, &[Segment(0)], &[]).unwrap(), [""; 0]);
        model.check();
        let gone = (Segment(0), leaving[0].labels[0]);
        assert_eq!(model.index.get([FIRST; 2], &[gone]).unwrap(), [None]);
        assert_eq!(model.index.deltas(FIRST, Segment(0), leaving[0].row).unwrap(), []);
    }
    model.enrol(Segment(0), 500);
    model.check();
}

fn segments_differ_in_size_and_holes_stay_holes(model: &mut Model) {
    let mut leavers = Vec::new();
    for (number, size) in (0..).zip([52, 20, 4096, 21, 92, 500]) {
        model.size = size;
        let staying = crowded_entries(model, 100);
        let leaving = crowded_entries(model, 30);
        model.write(Segment(number), &staying);
        model.write(Segment(number), &leaving);
        let labels = leaving.iter().map(|entry| entry.label).collect();
        leavers.push((Segment(number), [Removal { row: RowId([1; 16]), labels }]));
    }
    for (segment, leaver) in &leavers {
        model.remove(*segment, leaver);
        let holes: Vec<_> = leaver[0].labels.iter().map(|&label| (*segment, label)).collect();
        assert_eq!(model.index.get([FIRST; 2], &holes).unwrap(), vec![None; 30]);
    }

    let most = BATCH_BYTES / Entry::bytes(4096);
    for sizes in [vec![19], vec![4097], vec![52, 60], vec![4096; most + 1]] {
        let entry = |(number, size): (u128, usize)| Entry {
            label: Label(number.to_be_bytes()),
            ciphertext: vec![0; size][..].into(),
        };
        let batch = Batch::Entries(Segment(9), (0..).zip(sizes).map(entry).collect());
        assert!(matches!(model.index.write(FIRST, &batch), Err(Error::Invalid(_))));
    }
    model.check();

    // The number of a dropped segment can be used again, with another size.
    assert_eq!(model.index.purge(FIRST, &[], &[0..1, 1..2]).unwrap(), [""; 0]);
    model.entries.retain(|(segment, _), _| segment.0 > 1);
    let entries = crowded_entries(model, 50);
    model.write(Segment(0), &entries);
    model.check();
}

fn a_purge_drops_the_segments_that_it_names(model: &mut Model) {
    for segment in [0, 1, 2, 3, 10, 11, 100] {
        model.enrol(Segment(segment), model.as_large_as(1500));
    }
    let leaving = model.enrol(Segment(1), 100);
    model.remove(Segment(1), &[leaving]);
    for dropped in
        [&[][..], &[1..2, 3..4, 1..2], &[1..2, 2..2], &[11..u32::MAX, 0..1], &[0..5, 5..11]]
    {
        assert_eq!(model.index.purge(FIRST, &[Segment(1)], dropped).unwrap(), [""; 0]);
        let stays = |segment: &Segment| !dropped.iter().any(|range| range.contains(&segment.0));
        model.entries.retain(|(segment, _), _| stays(segment));
        model.pages.retain(|(segment, ..), _| stays(segment));
        model.check();
    }
    // The number of a dropped segment can be used again.
    model.enrol(Segment(1), 10);
    model.check();
}

fn an_export_holds_only_what_was_asked_for(model: &mut Model) {
    let present = [0, 1, 2, 10, 11];
    for segment in present {
        model.enrol(Segment(segment), 50);
    }
    for segments in [1..2, 1..3, 2..11, 3..10, 4..4, 10..u32::MAX] {
        for rows in [Exported::Entries, Exported::All] {
            // The numbers of entries and of deltas.
            let mut counts = BTreeMap::<_, [usize; 2]>::new();
            let mut sink = |batch| {
                match batch {
                    Batch::Entries(at, all) => counts.entry(at.0).or_default()[0] += all.len(),
                    Batch::Deltas(at, pages) => {
                        let deltas: usize = pages.iter().map(|page| page.deltas.len()).sum();
                        counts.entry(at.0).or_default()[1] += deltas;
                    }
                }
                Ok(())
            };
            model.index.export(FIRST, segments.clone(), rows, &mut sink).unwrap();
            let each = [50, if rows == Exported::All { 50 } else { 0 }];
            let asked = present.into_iter().filter(|segment| segments.contains(segment));
            assert_eq!(counts, asked.map(|segment| (segment, each)).collect(), "{segments:?}");
        }
    }
}
