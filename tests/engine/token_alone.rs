//! After the delete token alone, with no scrub, a packed segment tells key holders nothing of the
//! leaver's genotypes, as long as someone who stays has each of them too.

use std::io::Cursor;

use ace_store::internals::opened_rows;
use ace_store::{FileOptions, Layout, WithdrawOptions};

use crate::common::rig::{Place, Rig};
use crate::generate::{people, wide_vcf};

const PEOPLE: usize = 20;
const LEAVER: usize = 7;

/// Those who stay have all of these at every site.
const SHARED: [&str; 4] = ["0/0", "0/1", "1/1", "./."];

/// The roster's root, its one segment, and the withdrawal list.
const ROSTER_ROWS: usize = 3;

/// All that the keys open.
struct Opened {
    catalogue: Vec<Vec<u8>>,
    /// In order of ID and tile.
    entries: Vec<Vec<u8>>,
    /// The rows of the roster and the audit log hold random secrets and times. So they are compared
    /// by their sizes, and by what the store reads from them.
    sizes: Vec<usize>,
    records: Vec<String>,
}

/// `genome` gives the leaver's call at each site.
fn after_the_token(layout: Layout, sites: usize, genome: fn(usize) -> &'static str) -> Opened {
    let rig = Rig::with_layout(Place::Embedded, 0, layout);
    let store = rig.open();
    let ids = people(0..PEOPLE as u32);
    let text = wide_vcf(&ids, sites, |person, site| match person {
        LEAVER => genome(site),
        _ => SHARED[(person + site) % SHARED.len()],
    });
    store.load_readers([("calls.vcf", Cursor::new(text))], &FileOptions::default()).unwrap();
    store.withdraw([&ids[LEAVER]], &WithdrawOptions::default().no_scrub(true)).unwrap();

    let mut records = Vec::new();
    store.audit(|record| records.push(format!("{} {}", record.action, record.detail))).unwrap();
    let mut rows = opened_rows(&store).unwrap();
    let is_entry = |row: &[u8]| ids.iter().any(|id| row.starts_with(format!("{id}\t").as_bytes()));
    let mut entries = rows.split_off(rows.iter().rposition(|row| !is_entry(row)).unwrap() + 1);
    entries.sort();
    let random_rows = rows.split_off(rows.len() - records.len() - ROSTER_ROWS);
    let mut sizes: Vec<_> = random_rows.iter().map(Vec::len).collect();
    sizes.sort_unstable();

    let info = store.info().unwrap();
    assert_eq!([info.segments, info.unscrubbed], [1, 1]);
    records.push(format!("{} {} {}", info.pairs, info.calls, info.keywords));
    for person in store.participant_loads().unwrap() {
        records.push(format!("{} {} {}", person.id, person.loads[0].pairs, person.loads[0].calls));
    }
    Opened { catalogue: rows, entries, sizes, records }
}

#[test]
fn keys_open_the_same_whichever_shared_genotypes_the_leaver_had() {
    // These sites fill two tiles.
    let opened = |genome| after_the_token(Layout::Packed, 5000, genome);
    let reference = opened(|_| "0/0");
    assert!(reference.catalogue.len() >= 5000 && reference.entries.len() >= 2 * (PEOPLE - 1));
    let others: [fn(usize) -> &'static str; 3] = [
        |_| "1/1",
        |site| if site == 1 { "0/1" } else { "./." },
        |site| SHARED[site * site / 7 % SHARED.len()],
    ];
    for other in others.map(opened) {
        assert!(other.catalogue == reference.catalogue, "the catalogues differ");
        assert!(other.entries == reference.entries, "the entries differ");
        assert_eq!((&other.sizes, &other.records), (&reference.sizes, &reference.records));
    }
}

#[test]
fn genotype_that_only_the_leaver_had_shows_until_the_scrub() {
    let shared = after_the_token(Layout::Packed, 9, |_| "0/0");
    let own = after_the_token(Layout::Packed, 9, |site| if site == 5 { "0/2" } else { "0/0" });
    assert!(shared.catalogue != own.catalogue);
}

#[test]
fn pairs_show_the_leavers_genotypes_until_the_scrub() {
    let reference = after_the_token(Layout::Pairs, 60, |_| "0/0");
    assert!(after_the_token(Layout::Pairs, 60, |_| "0/0").catalogue == reference.catalogue);
    assert!(after_the_token(Layout::Pairs, 60, |_| "1/1").catalogue != reference.catalogue);
}
