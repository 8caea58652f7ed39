//! Loads files into a temporary store, with progress, and answers one query:
//! `cargo run --example query_files 'rs4988235=AG' calls.vcf.gz traits.csv`.

use std::sync::Arc;

use ace_store::{CreateOptions, FileOptions, QueryOptions, Store};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let query = arguments.next().ok_or("give a query, and then the files")?;

    let scratch = tempfile::tempdir()?;
    let mut options = CreateOptions::default();
    options.open.progress =
        Some(Arc::new(|at| eprintln!("{:?} {} of {}", at.stage, at.done, at.total)));
    let store = Store::create(scratch.path().join("cohort"), &options)?;

    let report = store.load_files(arguments, &FileOptions::default())?;
    eprintln!("{} people, {} calls", report.load.participants, report.load.calls);
    for id in store.query(&query, &QueryOptions::default())?.participants {
        println!("{id}");
    }
    Ok(())
}
