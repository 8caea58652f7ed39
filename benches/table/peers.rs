//! Whole commands beside PLINK and bcftools, which do the same work without encryption.
//!
//! Both sides have two threads. They take turns, so that a busy host slows both alike.

use std::path::Path;
use std::process::Command;

use crate::ace::{Ace, output};
use crate::inputs::{Arrays, PlinkSet, RepeatedSlice, text};
use crate::{Result, expect, in_turns, shown, table, time};

const TURNS: usize = 3;
const THREADS: [&str; 2] = ["--threads", "2"];

pub fn run(scratch: &Path) -> Result {
    let columns = ["work", "time", "peer", "its time", "multiple", "goal"];
    table("Beside the unencrypted tools, on two threads", &columns);
    let mut sizes = plink_set(scratch)?;
    sizes.push(arrays(scratch)?);
    if std::env::var_os("ACE_DATA").is_some() {
        sizes.push(repeated_slice(scratch)?);
    }
    table("Disk", &["cohort", "store", "bytes a call", "input", "multiple"]);
    for Size { cohort, calls, store, input } in sizes {
        let [in_store, in_input] = [store, input].map(|bytes| format!("{:.1} MB", bytes / 1e6));
        println!(
            "| {cohort} | {in_store} | {:.3} | {in_input} | {:.2} |",
            store / calls,
            store / input
        );
    }
    Ok(())
}

/// The bytes of a store, and of the files that it was loaded from.
struct Size {
    cohort: String,
    calls: f64,
    store: f64,
    input: f64,
}

/// Another tool's way to do some work.
struct Peer {
    name: &'static str,
    /// The words of each command that it takes.
    commands: Vec<Vec<String>>,
}

impl Peer {
    /// `line` has the program and its options, and `paths` the words that may hold a space.
    fn new(name: &'static str, line: &str, paths: &[&str]) -> Self {
        let words = line.split(' ').chain(paths.iter().copied()).map(str::to_owned);
        Self { name, commands: vec![words.collect()] }
    }

    fn seconds(&self, scratch: &Path) -> Result<f64> {
        time(|| {
            for words in &self.commands {
                output(Command::new(&words[0]).args(&words[1..]).current_dir(scratch))?;
            }
            Ok(())
        })
    }

    /// Prints a row. `own` takes the turn's number and gives its seconds, and `goal` is the most
    /// that they should be, as a multiple of the peer's.
    fn compare(
        &self,
        scratch: &Path,
        work: &str,
        goal: f64,
        own: impl FnMut(usize) -> Result<f64>,
    ) -> Result {
        let [own, other] = in_turns(TURNS, own, |_| self.seconds(scratch))?;
        let multiple = own / other;
        println!(
            "| {work} | {} | {} | {} | {multiple:.2} | {goal} |",
            shown(own),
            self.name,
            shown(other)
        );
        Ok(())
    }

    /// Prints a row for a load of so many people. Returns the last turn's store.
    fn compare_load(
        &self,
        scratch: &Path,
        work: &str,
        goal: f64,
        (files, options): (&Path, &[&str]),
        people: usize,
    ) -> Result<Ace> {
        let mut last = None;
        self.compare(scratch, work, goal, |turn| {
            let store = Ace::init(scratch, &format!("{work} {turn}"))?;
            let seconds = timed(&store, "load", &[&[text(files)?], options].concat())?;
            expect(store.people()?.len(), people)?;
            last = Some(store);
            Ok(seconds)
        })?;
        Ok(last.ok_or("there was no turn")?)
    }

    fn compare_withdrawal(&self, scratch: &Path, goal: f64, store: &Ace) -> Result {
        let people = store.people()?;
        let withdraw = |turn: usize| timed(store, "withdraw", &[&people[turn]]);
        self.compare(scratch, "withdraw one person from it, scrub included", goal, withdraw)?;
        expect(store.people()?.len(), people.len() - TURNS)
    }
}

fn timed(store: &Ace, verb: &str, arguments: &[&str]) -> Result<f64> {
    time(|| store.run(verb, &[arguments, &THREADS].concat()))
}

fn bytes_of(files: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<f64> {
    files.into_iter().map(|file| Ok(std::fs::metadata(file)?.len() as f64)).sum()
}

/// The number of rows in a VCF, by `bcftools`.
fn rows_of(vcf: &Path) -> Result<usize> {
    Ok(output(Command::new("bcftools").args(["query", "-f", "%POS\n"]).arg(vcf))?.lines().count())
}

fn plink_set(scratch: &Path) -> Result<Vec<Size>> {
    let set = PlinkSet::standard(scratch)?;
    let prefix = set.bed.with_extension("");
    let line = "plink2 --make-pgen --threads 2 --out peer --bfile";
    let peer = Peer::new("`plink2 --make-pgen`", line, &[text(&prefix)?]);
    let cohort = format!("a PLINK set of {} people × {} SNPs", set.people, set.snps);
    let load = (&*set.bed, &["--build", "37"][..]);
    let plain = peer.compare_load(scratch, &format!("load {cohort}"), 10.0, load, set.people)?;
    let load = (&*set.bed, &set.with_reference()?[..]);
    let store = peer.compare_load(scratch, "load it with `--reference`", 10.0, load, set.people)?;

    let calls = (set.people * set.snps) as f64;
    let input = bytes_of([set.bed.clone(), set.bed.with_extension("bim")])?;
    let sizes = vec![
        Size {
            cohort: format!("{cohort}, beside its `.bed` and `.bim`"),
            calls,
            store: plain.bytes()?,
            input,
        },
        Size { cohort: "the same with `--reference`".into(), calls, store: store.bytes()?, input },
    ];
    peer.compare_withdrawal(scratch, 6.0, &store)?;
    peer.compare(scratch, "export one person from it", 3.0, |turn| {
        let vcf = scratch.join(format!("one-{turn}.vcf"));
        let seconds = timed(&store, "export", &["--id", "p1000", "--vcf", text(&vcf)?])?;
        // A site at which the person has no call may have no row.
        let is_whole = (set.snps * 95 / 100..=set.snps).contains(&rows_of(&vcf)?);
        if is_whole { Ok(seconds) } else { Err("the export lacks rows".into()) }
    })?;
    Ok(sizes)
}

fn arrays(scratch: &Path) -> Result<Size> {
    let Arrays { people, snps, folder } = Arrays::standard(scratch)?;
    let files: Vec<_> = (0..people).map(|person| folder.join(format!("p{person}.txt"))).collect();
    let mut peer = Peer { name: "`plink1.9 --23file` on each", commands: Vec::new() };
    for file in &files {
        let line = "plink1.9 --threads 2 --out peer --23file";
        peer.commands.extend(Peer::new(peer.name, line, &[text(file)?]).commands);
    }
    let cohort = format!("{people} array files of {snps} SNPs");
    let store =
        peer.compare_load(scratch, &format!("load {cohort}"), 1.0, (&folder, &[]), people)?;
    Ok(Size {
        cohort,
        calls: (people * snps) as f64,
        store: store.bytes()?,
        input: bytes_of(files)?,
    })
}

fn repeated_slice(scratch: &Path) -> Result<Size> {
    let slice = RepeatedSlice::standard(scratch)?;
    let bcf = slice.bcf(scratch)?;
    let bcf = text(&bcf)?;
    let cohort = format!("the repeated slice, {} people × {} sites", slice.people, slice.sites);
    let line = "bcftools view -Ob --threads 2 -o peer.bcf";
    let peer = Peer::new("`bcftools view -Ob`", line, &[text(&slice.vcf)?]);
    let load = (&*slice.vcf, &[][..]);
    let store = peer.compare_load(scratch, &format!("load {cohort}"), 0.7, load, slice.people)?;
    let calls = (slice.people * slice.sites) as f64;
    let size = Size { cohort, calls, store: store.bytes()?, input: bytes_of([&slice.vcf])? };

    store.run("load", &[text(&slice.panel)?])?;
    std::fs::write(scratch.join("groups.txt"), groups(&slice.panel)?)?;
    let line = "bcftools +fill-tags -Ou -o /dev/null --threads 2";
    let arguments = [text(&slice.vcf)?, "--", "-S", "groups.txt"];
    let peer = Peer::new("`bcftools +fill-tags -S`", line, &arguments);
    let count = |_| timed(&store, "variants", &["--by", "super_pop"]);
    peer.compare(scratch, "`variants --by super_pop` on it", 0.1, count)?;

    let line = "bcftools view -Oz --threads 2 -o peer.vcf.gz";
    let exported = |turn| scratch.join(format!("all-{turn}.vcf.gz"));
    let export = |turn| timed(&store, "export", &["--vcf", text(&exported(turn))?]);
    let peer = Peer::new("`bcftools view -Oz` of the BCF", line, &[bcf]);
    peer.compare(scratch, "export it as BGZF", 1.0, export)?;
    // Rows of one position may be joined.
    if rows_of(&exported(0))? < slice.sites * 99 / 100 {
        return Err("the export lacks rows".into());
    }

    let line = "bcftools view -s ^HG00096 -Ob --threads 2 -o peer.bcf";
    let peer = Peer::new("`bcftools view -s ^ID -Ob` of the BCF", line, &[bcf]);
    peer.compare_withdrawal(scratch, 0.3, &store)?;
    Ok(size)
}

/// Each person and their `super_pop`, as `bcftools +fill-tags -S` takes them.
fn groups(panel: &Path) -> Result<String> {
    let mut groups = String::new();
    for row in std::fs::read_to_string(panel)?.lines().skip(1) {
        let [person, _, group, ..] = row.split('\t').collect::<Vec<_>>()[..] else {
            return Err("a row of the panel is too short".into());
        };
        groups += &format!("{person}\t{group}\n");
    }
    Ok(groups)
}
