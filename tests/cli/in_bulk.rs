//! The quick ways of a load, for PLINK's codes and for the array files of one chip, against the
//! calls that the files were made from.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::desk::Desk;
use crate::samples::array;

/// By position and person: the two bases of a call, in order.
type Calls = BTreeMap<(u32, String), String>;

fn exported(desk: &Desk) -> Calls {
    let text = desk.ace("export store").succeeds().out;
    let mut rows = text.lines().filter(|line| !line.starts_with("##"));
    let people: Vec<_> = rows.next().unwrap().split('\t').skip(9).collect();
    let mut calls = Calls::new();
    for row in rows {
        let cells: Vec<_> = row.split('\t').collect();
        let alleles: Vec<_> = [cells[3]].into_iter().chain(cells[4].split(',')).collect();
        for (person, call) in people.iter().zip(&cells[9..]).filter(|(_, call)| **call != "./.") {
            let bases = call.split('/').map(|index| alleles[index.parse::<usize>().unwrap()]);
            let mut bases: Vec<_> = bases.collect();
            bases.sort_unstable();
            let place = (cells[1].parse().unwrap(), (*person).to_owned());
            assert_eq!(calls.insert(place, bases.concat()), None);
        }
    }
    calls
}

#[test]
fn plink_codes_reach_their_people_whichever_allele_the_reference_has() {
    let mut rng = StdRng::seed_from_u64(1);
    let people: Vec<_> = (0..131).map(|person| format!("p{person}")).collect();
    let mut bed = vec![0x6c, 0x1b, 0x01];
    let (mut bim, mut genome) = (String::new(), String::new());
    let mut expected = Calls::new();
    for position in 1..=150 {
        bim += &format!("1\trs{position}\t0\t{position}\tA\tG\n");
        genome.push(['A', 'G'][rng.random_range(0..2)]);
        let codes: Vec<u8> = people.iter().map(|_| rng.random_range(0..4)).collect();
        bed.extend(codes.chunks(4).map(|four| four.iter().rfold(0, |byte, code| byte << 2 | code)));
        for (person, &code) in people.iter().zip(&codes).filter(|(_, code)| **code != 1) {
            let call = ["AA", "", "AG", "GG"][usize::from(code)];
            expected.insert((position, person.clone()), call.into());
        }
    }
    expected.retain(|(_, person), _| person != "p70");
    for options in ["", "--reference genome.fa"] {
        let desk = Desk::new();
        desk.write("set.bed", &bed);
        desk.write("set.bim", &bim);
        desk.write(
            "set.fam",
            String::from_iter(people.iter().map(|id| format!("0 {id} 0 0 0 -9\n"))),
        );
        desk.write("genome.fa", format!(">1\n{genome}\n"));
        desk.ace("rebuild store --segment-size 50").succeeds();
        desk.ace("withdraw store p70 --ignore-unknown").succeeds();
        desk.load(&format!("set.bed --build 37 {options}")).succeeds();
        assert_eq!(exported(&desk), expected, "{options}");
    }
}

/// The rows of one person's file, and the call that stands at each position. Some rows are missing,
/// and some rsIDs and positions come twice.
fn chip_file(rng: &mut StdRng) -> (Vec<String>, BTreeMap<u32, &'static str>) {
    let mut rows = Vec::new();
    let mut calls = BTreeMap::new();
    for site in 1..=1500 {
        let [call, again] = [(); 2].map(|()| *["AA", "AG", "GG"].choose(rng).unwrap());
        let (marker, position) = match rng.random_range(0..40) {
            0 => continue,
            1 => (format!("i{site}"), site),
            2 => (format!("rs{site}"), 9000 + site),
            _ => (String::new(), site),
        };
        rows.push(format!("rs{site} 1 {site} {call}"));
        if !marker.is_empty() {
            rows.push(format!("{marker} 1 {position} {again}"));
        }
        if marker.is_empty() || call == again {
            calls.extend([(site, call), (position, call)]);
        }
    }
    (rows, calls)
}

#[test]
fn array_files_share_a_list_of_sites_or_outgrow_it_and_keep_their_calls() {
    let mut rng = StdRng::seed_from_u64(1);
    let files: Vec<_> = (0..20).map(|_| chip_file(&mut rng)).collect();
    let mut expected = Calls::new();
    for (person, (_, calls)) in files.iter().enumerate() {
        expected.extend(calls.iter().map(|(&at, &call)| ((at, format!("p{person}")), call.into())));
    }
    // A thread's list then has room for all files, for a few, and for less than one.
    for options in ["--threads 2", "--memory 16M --threads 20", "--memory 16M --threads 40"] {
        let desk = Desk::new();
        std::fs::create_dir(desk.path("chip")).unwrap();
        for (person, (rows, _)) in files.iter().enumerate() {
            let rows: Vec<_> = rows.iter().map(String::as_str).collect();
            desk.write(&format!("chip/p{person}.txt"), array(&rows));
        }
        desk.write("chip/p1x.txt", array(&["rs1 1 1 TT", "rs2 1 2 TT", "rs3 1 3 what"]));
        desk.load(&format!("chip --skip-bad-files {options}")).succeeds();
        assert_eq!(exported(&desk), expected, "{options}");
    }
}
