//! Packed segments, and the traps that come with them.

use std::ops::ControlFlow;

use ace_store::internals::traces;
use ace_store::{
    Error, ExportOptions, FileOptions, IfLoaded, LoadOptions, OpenOptions, QueryOptions,
    ScrubOptions, Stage, Store, VariantOptions, WithdrawOptions,
};

use crate::by_hand::{Calls, array_file, entries, id, is_readable, load_vcfs};
use crate::common::rig::{Place, Rig};
use crate::common::{ask, assert_whole};

in_both_places! {
    state_that_only_a_leaver_had_feeds_no_answer_and_goes_with_the_scrub,
    sites_on_both_sides_of_a_tiles_edge_are_searched_and_updated_together,
}

const GENOTYPES: [&str; 3] = ["0/0", "0/1", "1/1"];

/// More sites of two bits than one tile takes.
const TWO_TILES: u32 = 4200;

/// A store of one segment, whose people have the same calls at each of so many sites.
fn cohort(people: usize, sites: u32, calls: Calls<'_>) -> (Rig, Store) {
    let rig = Rig::with_segment_size(Place::Embedded, 64);
    let store = rig.open();
    load_vcfs(&rig, &store, &[(0..people, &Vec::from_iter((1..=sites).map(|at| (at, calls))))]);
    (rig, store)
}

/// The bytes of the first person's entries.
fn entry_bytes(store: &Store) -> usize {
    traces(store, &id(0)).unwrap().ciphertexts.concat().len()
}

/// Loads one VCF whose people are numbered from 0. A row is its POS to ALT, and its calls.
fn load_rows(store: &Store, people: usize, rows: &[(String, Calls<'_>)], if_loaded: IfLoaded) {
    let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
    text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
    text.extend((0..people).map(|person| format!("\t{}", id(person))));
    for (site, call) in rows {
        text += &format!("\n3\t{}\t.\t.\t.\tGT", site.replace(' ', "\t"));
        text.extend((0..people).map(|person| format!("\t{}", call(person))));
    }
    let options = FileOptions::default().load(LoadOptions::default().if_loaded(if_loaded));
    store.load_readers([("rows.vcf", std::io::Cursor::new(text + "\n"))], &options).unwrap();
}

/// POS, ALT, AN and AC of each variant.
fn counts(store: &Store, regions: &str) -> Vec<(u64, String, u64, u64)> {
    let mut rows = Vec::new();
    let options = VariantOptions::default().regions(regions);
    let report = store.variants(&options, |it| {
        rows.push((it.position, it.alternate, it.allele_number, it.allele_count));
        ControlFlow::Continue(())
    });
    report.unwrap();
    rows
}

#[test]
fn everyone_has_one_entry_in_each_tile_whatever_their_calls() {
    let outlier = |person: usize| if person < 2 { GENOTYPES[person + 1] } else { "0/0" };
    let (_rig, store) = cohort(20, TWO_TILES, &outlier);
    assert_eq!(entries(&store), [2; 20]);
    assert_eq!(store.info().unwrap().calls, 20 * u64::from(TWO_TILES));
    assert_whole(&store);
}

#[test]
fn size_of_a_small_segment_does_not_show_kinship() {
    let sizes = |people| {
        let calls: [Calls<'_>; 2] = [&|_| "0/1", &|person| GENOTYPES[person % 3]];
        calls.map(|calls| entry_bytes(&cohort(people, 2000, calls).1))
    };
    let [twins, strangers] = sizes(15);
    assert_eq!(twins, strangers);
    // Among more people, likeness does save room.
    let [twins, strangers] = sizes(16);
    assert!(twins < strangers);
}

#[test]
fn size_after_a_scrub_does_not_count_the_leavers_private_variants() {
    let sizes = [1, 12].map(|private| {
        let rig = Rig::with_segment_size(Place::Embedded, 64);
        let store = rig.open();
        let common: Calls<'_> = &|person| GENOTYPES[person % 3];
        let own: Calls<'_> = &|person| if person == 19 { "0/1" } else { "0/0" };
        let rows = (1..=3020).map(|at| (at, if at <= 3010 { common } else { &|_| "0/0" }));
        let rows: Vec<_> = rows.chain((0..private).map(|at| (5000 + at, own))).collect();
        load_vcfs(&rig, &store, &[(0..20, &rows)]);
        let before = entry_bytes(&store);
        store.withdraw([id(19)], &WithdrawOptions::default()).unwrap();
        [before, entry_bytes(&store)]
    });
    assert_eq!(sizes[0], sizes[1]);
}

fn state_that_only_a_leaver_had_feeds_no_answer_and_goes_with_the_scrub(place: Place) {
    let own: Calls<'_> = &|person| if person == 19 { "1/2" } else { GENOTYPES[person % 2] };
    let private: Calls<'_> = &|person| if person == 19 { "0/1" } else { "./." };
    let rows = [("5 rs5 A G,TACCA".to_owned(), own), ("9 rs909 C T".to_owned(), private)];
    let all_that_is_said = |rig: &Rig, store: &Store| {
        let queries = ["rs5=GG", "rs5 has TACCA", "3:5=*", "rs909=CT", "3:9=*", "3:1-20 has ALT"];
        let answers = queries.map(|it| format!("{:?}", store.query(it, &QueryOptions::default())));
        store.export(&ExportOptions::default().vcf(rig.file("out.vcf"))).unwrap();
        (answers, counts(store, "3"), std::fs::read_to_string(rig.file("out.vcf")).unwrap())
    };
    let rig = Rig::with_segment_size(place, 64);
    let store = rig.open();
    load_rows(&store, 20, &rows, IfLoaded::Refuse);
    store.withdraw([id(19)], &WithdrawOptions::default().no_scrub(true)).unwrap();
    let before = all_that_is_said(&rig, &store);
    assert_eq!(before.1, [(5, "G".into(), 38, 9)]);
    // These are the stored spellings. The audit log has those of the queries.
    assert!(is_readable(&store, "G,TACCA") && is_readable(&store, "mrs909"));

    store.scrub(&ScrubOptions::default()).unwrap();
    assert_eq!(before, all_that_is_said(&rig, &store));
    assert!(!is_readable(&store, "G,TACCA") && !is_readable(&store, "mrs909"));
}

#[test]
fn departed_and_spare_places_do_not_count_as_the_first_state() {
    // `A,A` is the first state, and 70 people leave 58 spare bits in their second word.
    let rig = Rig::with_segment_size(Place::Embedded, 100);
    let store = rig.open();
    load_vcfs(&rig, &store, &[(0..70, &[(1, &|person| GENOTYPES[person % 2])])]);
    store.withdraw([id(0), id(1)], &WithdrawOptions::default().no_scrub(true)).unwrap();
    assert_eq!(ask(&store, "rs1=AA").unwrap(), Vec::from_iter((2..70).step_by(2).map(id)));
    assert_eq!(counts(&store, "3"), [(1, "G".into(), 136, 34)]);
}

#[test]
fn person_with_two_enrolments_counts_once_and_has_one_column() {
    let (rig, store) = cohort(20, 1, &|_| "0/1");
    load_vcfs(&rig, &store, &[(0..17, &[(1, &|_| "0/1")])]);
    assert_eq!(counts(&store, "3"), [(1, "G".into(), 40, 20)]);
    let report = store.export(&ExportOptions::default().vcf(rig.file("out.vcf"))).unwrap();
    assert_eq!([report.samples, report.rows], [20, 1]);
    assert_eq!(std::fs::read_to_string(rig.file("out.vcf")).unwrap().matches("0/1").count(), 20);
}

#[test]
fn file_of_another_chip_adds_nothing_to_the_entries_of_the_rest() {
    let sizes = [0, 1].map(|misfits| {
        let rig = Rig::with_segment_size(Place::Embedded, 64);
        let store = rig.open();
        let first_site = |person| if person < 20 { 1 } else { 50_000 };
        let files = (0..20 + misfits).map(|person| array_file(&rig, person, first_site(person)));
        store.load_files(files, &FileOptions::default()).unwrap();
        assert_eq!(store.info().unwrap().segments, 1 + misfits as u64);
        entry_bytes(&store)
    });
    assert_eq!(sizes[0], sizes[1]);
}

/// Every position has two sites, and the first has a third. So wherever the tile ends, either the
/// position there or the deletion before it lies on both sides.
fn sites_on_both_sides_of_a_tiles_edge_are_searched_and_updated_together(place: Place) {
    let thirds: Calls<'_> = &|person| GENOTYPES[person % 3];
    let shifted: Calls<'_> = &|person| GENOTYPES[(person + 1) % 3];
    let last = TWO_TILES / 2;
    let rows = |sites: &[&str], calls| {
        let rows = (1..=last).flat_map(|at| sites.iter().map(move |site| format!("{at} . {site}")));
        rows.map(|site| (site, calls)).collect::<Vec<_>>()
    };
    let rig = Rig::with_segment_size(place, 64);
    let store = rig.open();
    let mut first = rows(&["A G", "AAA A"], thirds);
    first.insert(0, ("1 . AAAA A".into(), thirds));
    load_rows(&store, 18, &first, IfLoaded::Refuse);
    assert_eq!(entries(&store), [2; 18]);
    let whole = counts(&store, "3");
    assert_eq!(whole.len(), first.len());
    assert!(whole.iter().all(|&(.., called, copies)| (called, copies) == (36, 18)));
    // The tiles have equal sizes, so the edge is near the middle.
    for at in u64::from(last) / 2 - 40..u64::from(last) / 2 + 40 {
        let found: Vec<_> = counts(&store, &format!("3:{at}-{at}")).iter().map(|it| it.0).collect();
        assert_eq!(found, [at - 2, at - 1, at, at], "at {at}");
    }

    // An update replaces the SNP of each position, and leaves its deletions.
    load_rows(&store, 18, &rows(&["A T"], shifted), IfLoaded::Update);
    let mut expected = whole;
    expected.iter_mut().filter(|it| it.1 == "G").for_each(|it| it.1 = "T".into());
    assert_eq!(counts(&store, "3"), expected);
    assert_eq!(ask(&store, &format!("3:{}=TT", last / 2)).unwrap()[..2], [id(1), id(4)]);
    assert_whole(&store);
}

#[test]
fn catalogue_whose_directory_has_pages_finds_sites_and_markers_on_each() {
    // Long names fill the blocks of both tables: about 170 each, and a page has 128.
    let marker = |at: u32| format!("m{at}{}", "x".repeat(900));
    let thirds: Calls<'_> = &|person| GENOTYPES[person % 3];
    let mut rows: Vec<_> =
        (2..=3000).map(|at| (format!("{at} {} A G", marker(at)), thirds)).collect();
    rows.insert(0, (format!("1 . {} A", "A".repeat(2990)), thirds));
    let rig = Rig::with_segment_size(Place::Embedded, 64);
    let store = rig.open();
    load_rows(&store, 3, &rows, IfLoaded::Refuse);
    assert_eq!(counts(&store, "3").len(), 3000);
    for at in (2..=3000).step_by(111).chain([999, 3000]) {
        assert_eq!(ask(&store, &format!("{}=GG", marker(at))).unwrap(), [id(2)]);
        // The deletion on the first page reaches into the second.
        let expected = if at <= 2990 { 2 } else { 1 };
        assert_eq!(counts(&store, &format!("3:{at}-{at}")).len(), expected, "at {at}");
    }
    assert!(is_readable(&store, &marker(3000)));
    assert_whole(&store);
}

#[test]
fn long_count_and_export_report_their_progress() {
    const SITES: u32 = 70_000;
    let (rig, _) = cohort(1, SITES, &|_| "0/1");
    let (sender, reports) = std::sync::mpsc::channel();
    let options = OpenOptions::default().progress(move |report| sender.send(report).unwrap());
    let store = Store::open(rig.folder(), &options).unwrap();
    store.variants(&VariantOptions::default(), |_| ControlFlow::Continue(())).unwrap();
    store.export(&ExportOptions::default().vcf(rig.file("out.vcf"))).unwrap();
    let reports: Vec<_> = reports.try_iter().map(|it| (it.stage, it.total, it.done > 0)).collect();
    assert_eq!(reports, [(Stage::Scanning, SITES.into(), true); 2]);
}

#[test]
fn server_is_asked_for_a_site_even_where_nobody_in_the_segment_differs() {
    let mut rig = Rig::with_segment_size(Place::Served, 64);
    load_vcfs(&rig, &rig.open(), &[(0..20, &[(1, &|_| "0/0")])]);
    assert_eq!(ask(&rig.open(), "rs1=AA").unwrap().len(), 20);
    rig.server.as_mut().unwrap().kill();
    assert!(matches!(ask(&rig.open(), "rs1=AA"), Err(Error::Server(_))));
}
