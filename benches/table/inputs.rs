//! The three cohorts on which the command is compared with other tools and with the last release.
//!
//! Each is written when it is first asked for. In the folder `ACE_BENCH_INPUTS` they outlast the run.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::ace::output;
use crate::{Result, data, scaled};

/// The slice is shorter than this, so that its copies do not overlap.
const SHIFT: usize = 200_000;

const SLICE_PEOPLE: usize = 2504;
const SLICE_SITES: usize = 4296;

/// A generated PLINK set.
pub struct PlinkSet {
    pub people: usize,
    pub snps: usize,
    pub bed: PathBuf,
    /// A FASTA file in which each SNP's major allele is the reference.
    pub reference: PathBuf,
}

impl PlinkSet {
    pub fn standard(scratch: &Path) -> Result<Self> {
        Self::new(scratch, 2000, scaled(100_000))
    }

    pub fn new(scratch: &Path, people: usize, snps: usize) -> Result<Self> {
        let folder = written_once(scratch, &format!("plink-{people}-{snps}"), |folder| {
            data::plink_set(folder, people, snps)?;
            data::plink_reference(folder, snps).map(drop)
        })?;
        let reference = folder.join("reference.fa");
        Ok(Self { people, snps, bed: folder.join("set.bed"), reference })
    }

    /// The options of `ace load` that give each site its REF.
    pub fn with_reference(&self) -> Result<[&str; 4]> {
        Ok(["--build", "37", "--reference", text(&self.reference)?])
    }

    /// A query for the carriers of the first SNP, and how many they are.
    pub fn question(&self) -> Result<(&'static str, usize)> {
        Ok(("rs10000000 has T", data::carriers_of_first_snp(&self.bed, self.people)?))
    }
}

/// The real slice of chromosome 1, repeated along the chromosome without its IDs.
pub struct RepeatedSlice {
    pub people: usize,
    pub sites: usize,
    pub vcf: PathBuf,
    /// The table of each person's population.
    pub panel: PathBuf,
}

impl RepeatedSlice {
    pub fn standard(scratch: &Path) -> Result<Self> {
        Self::new(scratch, scaled(20))
    }

    pub fn new(scratch: &Path, copies: usize) -> Result<Self> {
        let folder = written_once(scratch, &format!("slice-{copies}"), |folder| {
            write_copies(&folder.join("slice.vcf.gz"), copies)
        })?;
        Ok(Self {
            people: SLICE_PEOPLE,
            sites: copies * SLICE_SITES,
            vcf: folder.join("slice.vcf.gz"),
            panel: real("1000g/integrated_call_samples_v3.20130502.ALL.panel")?,
        })
    }

    /// The same rows as BCF.
    pub fn bcf(&self, scratch: &Path) -> Result<PathBuf> {
        let name = format!("slice-{}-bcf", self.sites / SLICE_SITES);
        let folder = written_once(scratch, &name, |folder| {
            let mut convert = Command::new("bcftools");
            convert.args(["view", "-Ob", "--threads", "2", "-o"]).arg(folder.join("slice.bcf"));
            output(convert.arg(&self.vcf)).map(drop)
        })?;
        Ok(folder.join("slice.bcf"))
    }
}

/// How many people have an ALT in `region` of the real slice, by `bcftools`. The first copy lies
/// where the slice does.
pub fn carriers_in_slice(region: &str) -> Result<usize> {
    let mut query = Command::new("bcftools");
    query.args(["query", "-t", region, "-i", "GT=\"alt\"", "-f", "[%SAMPLE\n]"]);
    let names = output(query.arg(slice()?))?;
    Ok(names.lines().collect::<std::collections::BTreeSet<_>>().len())
}

/// A folder of array files of one chip.
pub struct Arrays {
    pub people: usize,
    pub snps: usize,
    pub folder: PathBuf,
}

impl Arrays {
    pub fn standard(scratch: &Path) -> Result<Self> {
        Self::new(scratch, 64, scaled(200_000))
    }

    pub fn new(scratch: &Path, people: usize, snps: usize) -> Result<Self> {
        let folder = written_once(scratch, &format!("arrays-{people}-{snps}"), |folder| {
            (0..people as u64).try_for_each(|n| data::genome(folder, n, snps as u64).map(drop))
        })?;
        Ok(Self { people, snps, folder })
    }
}

/// Only writes the three cohorts, and says where they are.
pub fn run(scratch: &Path) -> Result {
    std::env::var_os("ACE_BENCH_INPUTS").ok_or("name a folder in ACE_BENCH_INPUTS")?;
    let set = PlinkSet::standard(scratch)?;
    let slice = RepeatedSlice::standard(scratch)?;
    let bcf = slice.bcf(scratch)?;
    let arrays = Arrays::standard(scratch)?;
    for path in [set.bed, set.reference, slice.vcf, bcf, slice.panel, arrays.folder] {
        println!("{}", path.display());
    }
    Ok(())
}

/// A file of the real data.
pub fn real(name: &str) -> Result<PathBuf> {
    Ok(Path::new(&std::env::var_os("ACE_DATA").ok_or("ACE_DATA is not set")?).join(name))
}

pub fn slice() -> Result<PathBuf> {
    real("1000g/phase3.chr1_slice.vcf.gz")
}

/// A path as an argument of a command.
pub fn text(path: &Path) -> Result<&str> {
    Ok(path.to_str().ok_or("a path is not UTF-8")?)
}

/// The folder `name`, which `write` fills if it is missing. It gets its name only once it is whole.
pub fn written_once(
    scratch: &Path,
    name: &str,
    write: impl FnOnce(&Path) -> Result,
) -> Result<PathBuf> {
    let parent = std::env::var_os("ACE_BENCH_INPUTS").map_or(scratch.into(), PathBuf::from);
    let folder = std::path::absolute(parent.join(name))?;
    if !folder.exists() {
        std::fs::create_dir_all(&parent)?;
        let draft = tempfile::tempdir_in(&parent)?;
        write(draft.path())?;
        std::fs::rename(draft.keep(), &folder)?;
    }
    Ok(folder)
}

fn write_copies(path: &Path, copies: usize) -> Result {
    let original = output(Command::new("bgzip").arg("-dc").arg(slice()?))?;
    let (header, rows): (Vec<_>, Vec<_>) = original.lines().partition(|line| line.starts_with('#'));
    crate::expect(rows.len(), SLICE_SITES)?;
    bgzipped(path, |mut out| {
        writeln!(out, "{}", header.join("\n"))?;
        for copy in 0..copies {
            for row in &rows {
                write_shifted(&mut out, row, copy * SHIFT)?;
            }
        }
        Ok(())
    })
}

/// Makes a BGZF file of what `write` writes.
pub fn bgzipped(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result) -> Result {
    let mut bgzip = Command::new("bgzip");
    bgzip.args(["--threads", "2"]).stdin(Stdio::piped()).stdout(std::fs::File::create(path)?);
    let mut bgzip = bgzip.spawn()?;
    let mut out = BufWriter::with_capacity(1 << 20, bgzip.stdin.take().ok_or("no pipe")?);
    write(&mut out)?;
    out.flush()?;
    drop(out);
    if bgzip.wait()?.success() { Ok(()) } else { Err("bgzip failed".into()) }
}

fn write_shifted(out: &mut impl Write, row: &str, shift: usize) -> Result {
    let cells: Vec<_> = row.splitn(9, '\t').collect();
    let [chromosome, position, _id, variant @ .., info, calls] = &cells[..] else {
        return Err("a row of the slice is too short".into());
    };
    let position = position.parse::<usize>()? + shift;
    let mut keys = Vec::new();
    for key in info.split(';') {
        keys.push(match key.strip_prefix("END=") {
            Some(end) => format!("END={}", end.parse::<usize>()? + shift),
            None => key.to_owned(),
        });
    }
    let variant = variant.join("\t");
    Ok(writeln!(out, "{chromosome}\t{position}\t.\t{variant}\t{}\t{calls}", keys.join(";"))?)
}
