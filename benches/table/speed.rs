//! The main kinds of work, beside the first release and a plain transcription of the paper.

use std::collections::BTreeMap;
use std::path::Path;

use ace_store::internals::kernels::Kernel;

use crate::ace::{Ace, Program};
use crate::baseline::Baseline;
use crate::{Result, data, middle, shown, table};

const SNPS: u64 = 600_000;

pub struct Row {
    pub work: &'static str,
    /// The seconds that the transcription would take.
    pub baseline: f64,
    pub timings: Vec<Timing>,
}

pub struct Timing {
    pub kernel: &'static str,
    pub seconds: f64,
    /// The release's, on a processor whose best kernel this is.
    pub released: Option<f64>,
}

/// How many turns each version gets, and what is made of their times.
enum Turns {
    Median(usize),
    Sum(usize),
}

impl Row {
    /// Times `work` with each vector kernel of this processor, or else with the portable one.
    ///
    /// The two versions take turns, so that a busy host slows both alike.
    fn new(
        work: &'static str,
        baseline: f64,
        turns: Turns,
        mut seconds: impl FnMut(&Program) -> Result<f64>,
    ) -> Result<Self> {
        let (rounds, join): (_, fn(Vec<f64>) -> f64) = match turns {
            Turns::Median(rounds) => (rounds, middle),
            Turns::Sum(rounds) => (rounds, |times| times.iter().sum()),
        };
        let mut kernels = Kernel::available();
        if kernels.len() > 1 {
            kernels.remove(0);
        }
        let mut timings = Vec::new();
        for kernel in kernels.into_iter().rev().map(Kernel::name) {
            let mut of_release = Vec::new();
            let mut of_current = Vec::new();
            for _ in 0..rounds {
                of_release
                    .extend(Program::released(kernel).as_ref().map(&mut seconds).transpose()?);
                of_current.push(seconds(&Program::current(kernel))?);
            }
            let released = (!of_release.is_empty()).then(|| join(of_release));
            timings.push(Timing { kernel, seconds: join(of_current), released });
        }
        Ok(Self { work, baseline, timings })
    }
}

/// Runs `work` on an empty store, and then deletes that.
fn in_new_store(
    scratch: &Path,
    program: &Program,
    work: impl FnOnce(&Ace) -> Result<f64>,
) -> Result<f64> {
    let folder = tempfile::tempdir_in(scratch)?;
    work(&Ace::init_with(folder.path(), "store", program, &[])?)
}

/// A store of `files` for this program's format. It is loaded once, whatever the kernel.
fn loaded(scratch: &Path, program: &Program, files: &Path) -> Result<Ace> {
    let name = if program.is_released { "released" } else { "current" };
    if !scratch.join(name).exists() {
        Ace::init_with(scratch, name, program, &[])?.load(files, &[])?;
    }
    Ok(Ace::at(scratch, name, program))
}

pub fn arrays(scratch: &Path) -> Result<Option<Row>> {
    let files = data::genomes(scratch, 1000, 4000)?;
    let baseline = Baseline::new(scratch)?.load(500)? * 4e6;
    let load = |store: &Ace| Ok(store.load(&files, &[])?.seconds);
    let work = "load 1,000 array files of 4,000 SNPs";
    Row::new(work, baseline, Turns::Median(3), |program| in_new_store(scratch, program, load))
        .map(Some)
}

pub fn slice(scratch: &Path) -> Result<Option<Row>> {
    let Some(real) = std::env::var_os("ACE_DATA") else { return Ok(None) };
    let slice = Path::new(&real).join("1000g/phase3.chr1_slice.vcf.gz");
    let mut pairs = 0.0;
    let mut sizes = BTreeMap::new();
    let mut row = Row::new("load the real chr1 slice", 0.0, Turns::Median(5), |program| {
        in_new_store(scratch, program, |store| {
            let loaded = store.load(&slice, &[])?;
            pairs = loaded.pairs;
            sizes.insert(store.info("format_version")?.to_string(), store.bytes()?);
            Ok(loaded.seconds)
        })
    })?;
    for (format, bytes) in sizes {
        println!("In format {format} the slice takes {:.1} MB.", bytes / 1e6);
    }
    row.baseline = Baseline::new(scratch)?.load(100)? * pairs;
    Ok(Some(row))
}

pub fn additions(scratch: &Path) -> Result<Option<Row>> {
    let files = (0..20).map(|person| data::genome(&scratch.join("files"), person, SNPS));
    let files = files.collect::<Result<Vec<_>>>()?;
    let baseline = Baseline::new(scratch)?.load(1)? * 20.0 * SNPS as f64;
    let add_next = |program: &Program| {
        let name = format!("{}-{}", program.is_released, program.kernel);
        if !scratch.join(&name).exists() {
            Ace::init_with(scratch, &name, program, &[])?;
        }
        let store = Ace::at(scratch, &name, program);
        let present = store.info("participants")?.as_u64().ok_or("no count of participants")?;
        Ok(store.load(&files[present as usize], &[])?.seconds)
    };
    let work = "add 20 people of 600,000 SNPs one at a time";
    Row::new(work, baseline, Turns::Sum(files.len()), add_next).map(Some)
}

/// The hits are a minority, so that each has an entry.
pub fn search(scratch: &Path) -> Result<Option<Row>> {
    let file = data::cohort(scratch, 5000, 200, &[2000])?;
    let baseline = Baseline::new(scratch)?.search(2000)?;
    let search = |program: &Program| loaded(scratch, program, &file)?.search("rs1=TT", 2000);
    Row::new("search with 2,000 hits, warm", baseline, Turns::Median(9), search).map(Some)
}

pub fn withdrawal(scratch: &Path) -> Result<Option<Row>> {
    let files = data::genomes(scratch, 128, SNPS)?;
    let baseline = Baseline::new(scratch)?.withdraw()? * SNPS as f64;
    let mut leaver = 0;
    let withdraw = |program: &Program| {
        leaver += 1;
        loaded(scratch, program, &files)?.withdraw_unpurged(&format!("p{leaver}"))
    };
    Row::new(
        "withdraw one of 128 such, up to the atomic batch",
        baseline,
        Turns::Median(3),
        withdraw,
    )
    .map(Some)
}

pub fn print(rows: &[Row]) {
    if rows.is_empty() {
        return;
    }
    let columns = ["work", "kernel", "time", "first release", "the paper, transcribed"];
    table("The others' times, and how many times as fast this version is", &columns);
    for Row { work, baseline, timings } in rows {
        for Timing { kernel, seconds, released } in timings {
            let beside = |other: f64| format!("{} ({:.2}×)", shown(other), other / seconds);
            let released = released.map(beside).unwrap_or_default();
            let baseline = beside(*baseline);
            println!("| {work} | {kernel} | {} | {released} | {baseline} |", shown(*seconds));
        }
    }
}
