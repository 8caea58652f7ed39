//! The same queries from Python and from Rust, on one store.
//!
//! `ACE_PYTHON` names a Python that has the package, built with the same profile as this benchmark.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use ace_store::{Build, CreateOptions, FileOptions, QueryOptions, Store};

use crate::{Result, expect, middle, table, time};

const QUERIES: [&str; 3] = ["pop=GBR", "rs671 has A AND gender=female", "gene:FBXO2 has alt"];

const RUNS: usize = 101;

/// Answers each line of its input with the seconds that the query took, and how many it found.
const SCRIPT: &str = "
import sys, time, ace_store
with ace_store.Store.open(sys.argv[1]) as store:
    for query in map(str.strip, sys.stdin):
        start = time.perf_counter()
        found = len(store.query(query).participants)
        print(time.perf_counter() - start, found, flush=True)
";

pub fn run(scratch: &Path) -> Result {
    let [Some(real), Some(python)] =
        ["ACE_DATA", "ACE_PYTHON"].map(|name| std::env::var_os(name).map(PathBuf::from))
    else {
        println!("\nThe section on Python needs ACE_DATA and ACE_PYTHON.");
        return Ok(());
    };
    let folder = scratch.join("cohort");
    let store = Store::create(&folder, &CreateOptions::default())?;
    let files = [
        "phase3.chr1_slice.vcf.gz",
        "kidd.aisnp.1kg.vcf",
        "integrated_call_samples_v3.20130502.ALL.panel",
    ];
    let files = files.map(|name| real.join("1000g").join(name));
    store.load_files(files, &FileOptions::default().build(Build::Grch37))?;
    store.load_genes(real.join("genes/ensembl_grch37_genes.bed.gz"), Build::Grch37)?;

    let mut command = Command::new(python);
    command.args(["-c", SCRIPT]).arg(&folder).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn()?;
    let mut questions = child.stdin.take().ok_or("no pipe to Python")?;
    let mut answers = BufReader::new(child.stdout.take().ok_or("no pipe from Python")?).lines();

    table("A query among 2,504 people", &["query", "found", "Rust", "Python", "ratio"]);
    for query in QUERIES {
        let ask = || Ok(store.query(query, &QueryOptions::default())?.participants.len());
        let hits = ask()?;
        let mut from_rust = Vec::new();
        let mut from_python = Vec::new();
        // They take turns, so that a change in the machine's speed meets both.
        for _ in 0..RUNS {
            from_rust.push(time(ask)?);
            writeln!(questions, "{query}")?;
            let answer = answers.next().ok_or("Python has stopped")??;
            let (seconds, found) = answer.split_once(' ').ok_or("Python gave no count")?;
            expect(found.parse()?, hits)?;
            from_python.push(seconds.parse()?);
        }
        let [rust, python] = [from_rust, from_python].map(|seconds| 1e3 * middle(seconds));
        println!("| `{query}` | {hits} | {rust:.2} ms | {python:.2} ms | {:.2} |", python / rust);
    }
    drop(questions);
    child.wait()?;
    Ok(())
}
