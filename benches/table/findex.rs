//! The same array files in Findex on SQLite.

use std::path::Path;
use std::process::Command;

use crate::ace::{Ace, output};
use crate::inputs::Arrays;
use crate::{Result, shown, table, time};

/// The first SNP's heterozygotes, in a spelling that both stores take.
const KEYWORD: &str = "rs10000000=AG";

/// Seconds to load, to search and to remove one person, and bytes.
type Figures = [f64; 4];

pub fn run(scratch: &Path) -> Result {
    let files = Arrays::new(scratch, 1000, 4000)?.folder;
    let hits = heterozygotes(&files)?;
    table(
        "Beside Findex, on 1,000 array files of 4,000 SNPs",
        &["", "load", &format!("search, {hits} hits"), "remove one person", "bytes a call"],
    );
    let row = |name: &str, [load, search, remove, bytes]: Figures| {
        let times = [load, search, remove].map(shown).join(" | ");
        println!("| {name} | {times} | {:.2} |", bytes / 4e6);
    };
    let own = ace(scratch, &files, hits)?;
    row("ace-store", own);
    // Findex loads on one thread.
    let alone = Ace::init(scratch, "alone")?.load(&files, &["--threads", "1"])?;
    println!("| ace-store with `--threads 1` | {} | | | |", shown(alone.seconds));
    match std::env::var_os("ACE_FINDEX") {
        Some(program) => {
            let mut command = Command::new(program);
            command.arg(&files).arg(scratch).args([KEYWORD, &hits.to_string()]);
            let other = findex(&mut command)?;
            row("Findex 8 on SQLite", other);
            let multiples = [0, 1, 2, 3].map(|at| format!("{:.2}", own[at] / other[at]));
            println!("| ace-store as a multiple of Findex | {} |", multiples.join(" | "));
        }
        None => println!("| Findex: not run, since only `make bench` builds it | | | | |"),
    }
    Ok(())
}

fn heterozygotes(files: &Path) -> Result<usize> {
    let mut count = 0;
    for file in std::fs::read_dir(files)? {
        let text = std::fs::read_to_string(file?.path())?;
        let row = text.lines().find(|line| !line.starts_with('#')).ok_or("no row")?;
        count += usize::from(row.ends_with("AG") || row.ends_with("GA"));
    }
    Ok(count)
}

fn ace(scratch: &Path, files: &Path, hits: usize) -> Result<Figures> {
    let store = Ace::init(scratch, "store")?;
    let load = store.load(files, &[])?.seconds;
    let bytes = store.bytes()?;
    Ok([load, store.search(KEYWORD, hits)?, time(|| store.run("withdraw", &["p0"]))?, bytes])
}

fn findex(command: &mut Command) -> Result<Figures> {
    let figures = output(command)?
        .split_whitespace()
        .map(str::parse)
        .collect::<std::result::Result<Vec<_>, _>>()?;
    Ok(figures[..].try_into()?)
}
