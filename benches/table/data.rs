//! Generated input files, the same on every run.

use std::fs::File;
use std::io::{BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::Result;

/// A VCF in which no call is reference. At site `rsN`,
/// counted from 1, exactly `hits[N - 1]` people are `TT`, spread over the cohort. Past the end of
/// `hits`, a site has a random share of them.
pub fn cohort(scratch: &Path, people: usize, sites: usize, hits: &[usize]) -> Result<PathBuf> {
    let path = scratch.join(format!("cohort-{people}-{sites}.vcf"));
    let mut out = start_vcf(&path, people)?;
    let mut rng = StdRng::seed_from_u64(1);
    for site in 0..sites {
        start_row(&mut out, site)?;
        let share = rng.random_range(0.05..0.5);
        for person in 0..people {
            let both = hits
                .get(site)
                .map_or_else(|| rng.random_bool(share), |&hits| is_hit(person, hits, people));
            out.write_all(if both { b"\t1/1" } else { b"\t0/1" })?;
        }
    }
    writeln!(out)?;
    out.flush()?;
    Ok(path)
}

/// A VCF in which so many `carriers`, chosen at random, have each variant.
pub fn rare_variants(
    scratch: &Path,
    people: usize,
    sites: usize,
    carriers: usize,
) -> Result<PathBuf> {
    let path = scratch.join("rare.vcf");
    let mut out = start_vcf(&path, people)?;
    let mut rng = StdRng::seed_from_u64(1);
    for site in 0..sites {
        start_row(&mut out, site)?;
        let mut calls = vec![*b"\t0/0"; people];
        for person in rand::seq::index::sample(&mut rng, people, carriers) {
            calls[person] = *b"\t0/1";
        }
        out.write_all(calls.as_flattened())?;
    }
    writeln!(out)?;
    out.flush()?;
    Ok(path)
}

/// Writes a VCF's header, without its last line break.
fn start_vcf(path: &Path, people: usize) -> Result<BufWriter<File>> {
    let mut out = BufWriter::new(File::create(path)?);
    writeln!(out, "##fileformat=VCFv4.2\n##contig=<ID=1,length=249250621>")?;
    writeln!(out, "##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">")?;
    write!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT")?;
    (0..people).try_for_each(|person| write!(out, "\tp{person}"))?;
    Ok(out)
}

fn start_row(out: &mut impl Write, site: usize) -> Result {
    Ok(write!(out, "\n1\t{}\trs{}\tC\tT\t.\tPASS\t.\tGT", 100 * (site + 1), site + 1)?)
}

/// Exponential with a mean of 0.2, and capped at 0.5.
fn minor_allele_frequency(rng: &mut StdRng) -> f64 {
    (-0.2 * (1.0 - rng.random::<f64>()).ln()).min(0.5)
}

/// `set.bed`, `set.bim` and `set.fam`, with 1% of the calls missing. Nobody has a sex or a phenotype.
/// Returns the path of the first.
pub fn plink_set(scratch: &Path, people: usize, snps: usize) -> Result<PathBuf> {
    let path = scratch.join("set.bed");
    let fam: String = (0..people).map(|person| format!("0 p{person} 0 0 0 -9\n")).collect();
    std::fs::write(path.with_extension("fam"), fam)?;
    let mut bim = BufWriter::new(File::create(path.with_extension("bim"))?);
    let mut bed = BufWriter::new(File::create(&path)?);
    let mut rng = StdRng::seed_from_u64(1);
    bed.write_all(&[0x6c, 0x1b, 0x01])?;
    for snp in 0..snps {
        writeln!(bim, "1\trs{}\t0\t{}\tT\tC", 10_000_000 + snp, 100 * (snp + 1))?;
        let frequency = minor_allele_frequency(&mut rng);
        let words = (0..people.div_ceil(32)).map(|_| plink_codes(&mut rng, frequency));
        let mut codes: Vec<_> = words.flat_map(u64::to_le_bytes).collect();
        codes.truncate(people.div_ceil(4));
        if !people.is_multiple_of(4) {
            codes[people / 4] &= (1 << (2 * (people % 4))) - 1;
        }
        bed.write_all(&codes)?;
    }
    bim.flush()?;
    bed.flush()?;
    Ok(path)
}

/// The calls of 32 people. Code 3 is no minor allele, 2 is one, 0 is two, and 1 is no call.
fn plink_codes(rng: &mut StdRng, frequency: f64) -> u64 {
    const LOW_BITS: u64 = u64::MAX / 3;
    let minor = random_bits(rng, frequency);
    let any = (minor | minor >> 1) & LOW_BITS;
    let both = minor & minor >> 1 & LOW_BITS;
    let missing = random_bits(rng, 0.01) & LOW_BITS;
    !(any | both << 1 | missing << 1) | missing
}

/// A word whose bits are each set with this probability. From its last binary digit to its first,
/// an AND with random bits halves the probability so far, and an OR also adds a half.
fn random_bits(rng: &mut StdRng, probability: f64) -> u64 {
    let digits = (probability * 65536.0) as u16;
    let mut word = 0;
    for place in 0..16 {
        let random: u64 = rng.random();
        word = if digits >> place & 1 == 1 { word | random } else { word & random };
    }
    word
}

/// A FASTA file that makes the major allele of a [`plink_set`] the reference.
pub fn plink_reference(scratch: &Path, snps: usize) -> Result<PathBuf> {
    let path = scratch.join("reference.fa");
    let line = format!("{}\n", "C".repeat(100));
    std::fs::write(&path, format!(">1\n{}", line.repeat(snps)))?;
    Ok(path)
}

/// How many people of a [`plink_set`] have its first SNP's minor allele.
pub fn carriers_of_first_snp(bed: &Path, people: usize) -> Result<usize> {
    let mut start = vec![0; 3 + people.div_ceil(4)];
    File::open(bed)?.read_exact(&mut start)?;
    // The codes of one and two minor alleles are the even ones.
    Ok((0..people).filter(|person| start[3 + person / 4] >> (2 * (person % 4)) & 1 == 0).count())
}

pub fn is_hit(person: usize, hits: usize, people: usize) -> bool {
    person * hits % people < hits
}

/// The array file `pN.txt` in `folder`. Everyone has the same SNPs, and a call at each.
pub fn genome(folder: &Path, person: u64, snps: u64) -> Result<PathBuf> {
    std::fs::create_dir_all(folder)?;
    let path = folder.join(format!("p{person}.txt"));
    let mut out = BufWriter::new(File::create(&path)?);
    let mut chip = StdRng::seed_from_u64(0);
    let mut calls = StdRng::seed_from_u64(person + 1);
    writeln!(out, "# build 37\n# rsid\tchromosome\tposition\tgenotype")?;
    for snp in 0..snps {
        // Distinct, in no order, and clear of the rsIDs that tell a file's build.
        let rs = 10_000_000 + snp * 7919 % 50_000_017;
        let frequency = minor_allele_frequency(&mut chip);
        let [first, second] =
            [(); 2].map(|()| if calls.random_bool(frequency) { 'G' } else { 'A' });
        writeln!(out, "rs{rs}\t{}\t{}\t{first}{second}", 1 + snp * 22 / snps, 1000 + snp * 50)?;
    }
    out.flush()?;
    Ok(path)
}
