//! Small files whose every call a test chooses, and looks into the store that they make.

use std::fmt::Write;
use std::path::PathBuf;

use ace_store::internals::opened_rows;
use ace_store::{FileOptions, IfLoaded, Store};

use crate::common::rig::Rig;

pub fn id(person: usize) -> String {
    format!("p{person:03}")
}

/// A range of people, and rows of a site's number and its calls.
pub type Vcf<'a> = (std::ops::Range<usize>, &'a [(u32, Calls<'a>)]);

/// Loads VCFs in one load.
pub fn load_vcfs(rig: &Rig, store: &Store, files: &[Vcf<'_>]) {
    let paths = files.iter().enumerate().map(|(number, (people, rows))| {
        let mut text = "##fileformat=VCFv4.2\n##reference=GRCh37\n".to_owned();
        text += "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";
        people.clone().for_each(|person| write!(text, "\t{}", id(person)).unwrap());
        for (site, call) in *rows {
            write!(text, "\n3\t{site}\trs{site}\tA\tG\t.\t.\t.\tGT").unwrap();
            people.clone().for_each(|person| write!(text, "\t{}", call(person)).unwrap());
        }
        let path = rig.file(&format!("{number}.vcf"));
        std::fs::write(&path, text + "\n").unwrap();
        path
    });
    let mut options = FileOptions::default();
    options.load.if_loaded = IfLoaded::Append;
    store.load_files(paths, &options).unwrap();
}

/// Each person's call.
pub type Calls<'a> = &'a dyn Fn(usize) -> &'static str;

/// Writes one person's array file of 1,100 calls, from the site `first` on.
pub fn array_file(rig: &Rig, person: usize, first: usize) -> PathBuf {
    let mut text = "# build 37\n# rsid\tchromosome\tposition\tgenotype\n".to_owned();
    for site in first..first + 1100 {
        let call = if site % 16 == person { "AG" } else { "AA" };
        writeln!(text, "rs{}\t3\t{site}\t{call}", 70_000_000 + site).unwrap();
    }
    let path = rig.file(&format!("{}.txt", id(person)));
    std::fs::write(&path, text).unwrap();
    path
}

pub fn load_array(rig: &Rig, store: &Store, person: usize, first: usize) {
    store.load_files([array_file(rig, person, first)], &FileOptions::default()).unwrap();
}

/// By person: the entries of their first load.
pub fn entries(store: &Store) -> Vec<u64> {
    store.participant_loads().unwrap().iter().map(|person| person.loads[0].pairs).collect()
}

pub fn is_readable(store: &Store, word: &str) -> bool {
    opened_rows(store)
        .unwrap()
        .iter()
        .any(|row| memchr::memmem::find(row, word.as_bytes()).is_some())
}
