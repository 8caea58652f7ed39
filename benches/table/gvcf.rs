//! Genomes that arrive alone: the load of a gVCF, and a search among many.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::ace::{Ace, output};
use crate::inputs::{bgzipped, real, text, written_once};
use crate::{Result, expect, in_turns, scaled, shown, table, time};

/// The real gVCF spans less than this, so that its copies do not overlap.
const SHIFT: u64 = 1_000_000;
/// A SNP that it has once, as 0/1.
const SNP: u64 = 61_098;
const COPIES_EACH: u64 = 5;

pub fn run(scratch: &Path) -> Result {
    if std::env::var_os("ACE_DATA").is_none() {
        println!("\nThe section on gVCFs needs ACE_DATA.");
        return Ok(());
    }
    let file = real("gvcf/NA12878.prod.chr20snippet.g.vcf.gz")?;
    let original = output(Command::new("bgzip").arg("-dc").arg(file))?;
    let (header, rows): (Vec<_>, Vec<_>) = original.lines().partition(|line| line.starts_with('#'));
    let rows = rows.into_iter().map(Row::parse).collect::<Result<Vec<_>>>()?;
    table("gVCFs", &["work", "figure", "beside", "its figure", "multiple", "goal"]);
    load(scratch, &header, &rows)?;
    search(scratch, &rows)
}

struct Row<'a> {
    position: u64,
    /// Of a block.
    end: Option<u64>,
    cells: Vec<&'a str>,
}

impl<'a> Row<'a> {
    fn parse(line: &'a str) -> Result<Self> {
        let cells: Vec<_> = line.split('\t').collect();
        let end = cells[7].strip_prefix("END=").map(str::parse).transpose()?;
        Ok(Self { position: cells[1].parse()?, end, cells })
    }

    fn write(&self, out: &mut dyn Write, shift: u64) -> Result {
        write!(out, "20\t{}\t{}\t", self.position + shift, self.cells[2..7].join("\t"))?;
        match self.end {
            Some(end) => write!(out, "END={}", end + shift)?,
            None => write!(out, "{}", self.cells[7])?,
        }
        Ok(writeln!(out, "\t{}\t{}", self.cells[8], self.cells[9])?)
    }

    /// A block with a GQ of 0 is no call.
    fn is_good_block(&self) -> bool {
        self.end.is_some() && self.cells[9].split(':').nth(2) != Some("0")
    }
}

fn load(scratch: &Path, header: &[&str], rows: &[Row<'_>]) -> Result {
    let copies = scaled(100) as u64;
    let folder = written_once(scratch, &format!("gvcf-{copies}"), |folder| {
        bgzipped(&folder.join("genome.g.vcf.gz"), |out| {
            writeln!(out, "{}", header.join("\n"))?;
            (0..copies)
                .try_for_each(|copy| rows.iter().try_for_each(|row| row.write(out, copy * SHIFT)))
        })
    })?;
    let file = folder.join("genome.g.vcf.gz");
    let store = Ace::init(scratch, "genome")?;
    let loaded = store.load(&file, &["--threads", "2"])?;
    store.whole_search(&format!("20-{}-C-T=ref", (copies - 1) * SHIFT + SNP - 1), 1)?;
    let mut peer = Command::new("bcftools");
    peer.args(["view", "-Ob", "--threads", "2", "-o", "peer.bcf"]).arg(&file).current_dir(scratch);
    let peer = time(|| output(&mut peer))?;
    println!(
        "| load {copies} Mb of a 32× gVCF, in {:.0} MiB | {} | `bcftools view -Ob` | {} | {:.2} | 1 |",
        loaded.peak_bytes / f64::from(1 << 20),
        shown(loaded.seconds),
        shown(peer),
        loaded.seconds / peer
    );
    let [own, input] = [store.bytes()?, file.metadata()?.len() as f64].map(|bytes| bytes / 1e6);
    println!("| its store | {own:.1} MB | the file | {input:.0} MB | {:.3} | 0.05 |", own / input);
    Ok(())
}

/// Whether a person has a variant. Every third has any one.
fn carries(person: usize, position: u64) -> bool {
    (person as u64 + position).is_multiple_of(3)
}

/// Each person has the real file's gaps, moved by their own number of bases. Its good blocks come
/// joined, as they would be stored.
fn write_person(folder: &Path, person: usize, rows: &[Row<'_>]) -> Result<PathBuf> {
    let path = folder.join(format!("p{person}.g.vcf"));
    let mut out = std::io::BufWriter::new(std::fs::File::create(&path)?);
    writeln!(out, "{}\tp{person}", HEADER)?;
    for shift in (0..COPIES_EACH).map(|copy| copy * SHIFT) {
        let block = |start: u64, end: u64, call| {
            format!("20\t{}\t.\tN\t<*>\t.\t.\tEND={}\tGT\t{call}", start + shift, end + shift)
        };
        writeln!(out, "{}", block(60_001, SHIFT - 1, "0/0"))?;
        for row in rows.iter().filter(|row| !row.is_good_block()) {
            let moved = |position| position + person as u64;
            match row.end {
                Some(end) => writeln!(out, "{}", block(moved(row.position), moved(end), "./."))?,
                None if carries(person, row.position) => {
                    writeln!(out, "{}\t0/1", variant(row, shift))?
                }
                None => {}
            }
        }
    }
    out.flush()?;
    Ok(path)
}

const HEADER: &str = "##fileformat=VCFv4.2\n##reference=GRCh37\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT";

fn variant(row: &Row<'_>, shift: u64) -> String {
    let alternate = row.cells[4].split(',').next().unwrap_or_default();
    format!("20\t{}\t.\t{}\t{alternate}\t.\t.\t.\tGT", row.position + shift, row.cells[3])
}

fn write_joint(path: &Path, people: usize, rows: &[Row<'_>]) -> Result {
    bgzipped(path, |out| {
        write!(out, "{HEADER}")?;
        (0..people).try_for_each(|person| write!(out, "\tp{person}"))?;
        for shift in (0..COPIES_EACH).map(|copy| copy * SHIFT) {
            for row in rows.iter().filter(|row| row.end.is_none()) {
                write!(out, "\n{}", variant(row, shift))?;
                let call = |person| if carries(person, row.position) { "0/1" } else { "0/0" };
                (0..people).try_for_each(|person| write!(out, "\t{}", call(person)))?;
            }
        }
        Ok(writeln!(out)?)
    })
}

fn search(scratch: &Path, rows: &[Row<'_>]) -> Result {
    let people = scaled(200).max(3);
    let alone = Ace::init(scratch, "alone")?;
    for person in 0..people {
        let file = write_person(scratch, person, rows)?;
        alone.run("load", &[text(&file)?])?;
        std::fs::remove_file(file)?;
    }
    expect(alone.people()?.len(), people)?;
    let joint = Ace::init(scratch, "joint")?;
    let file = scratch.join("joint.vcf.gz");
    write_joint(&file, people, rows)?;
    joint.load(&file, &[])?;

    let query = format!("20-{}-C-T", 2 * SHIFT + SNP);
    let hits = (0..people).filter(|&person| carries(person, SNP)).count();
    let [own, other] =
        in_turns(21, |_| alone.whole_search(&query, hits), |_| joint.whole_search(&query, hits))?;
    println!(
        "| one SNP among {people} such people of {COPIES_EACH} Mb, loaded one at a time | {} | their joint VCF | {} | {:.2} | 3 |",
        shown(own),
        shown(other),
        own / other
    );
    Ok(())
}
