//! Carriers of a list of variants, exports for PLINK, and the search for duplicates.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::ace::{Ace, output, peak_bytes};
use crate::inputs::{PlinkSet, RepeatedSlice, text};
use crate::{Result, expect, in_turns, median, scaled, shown, table, time};

/// As many variants as ClinVar has.
const LONG_LIST: usize = 3_000_000;
const SHORT_LIST: usize = 100;

pub fn carriers(scratch: &Path) -> Result {
    let slice = RepeatedSlice::standard(scratch)?;
    let bcf = slice.bcf(scratch)?;
    let store = Ace::init(scratch, "store")?;
    store.load(&slice.vcf, &[])?;
    let rare = store.run("variants", &[])?;
    let rare: Vec<_> =
        rare.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()).collect();
    let is_rare_snp = |row: &&Vec<&str>| row[6] == "1" && row[3].len() + row[4].len() == 2;
    let rare: Vec<_> = rare.iter().filter(is_rare_snp).collect();

    let carried: Vec<_> = rare.iter().copied().step_by(20).collect();
    let long = write_list(scratch, "long.vcf", &carried, scaled(LONG_LIST))?;
    let rows = scratch.join("carriers.tsv");
    let mut peak = 0.0;
    let [own, peer] = in_turns(
        3,
        |_| {
            let mut command = store.command("carriers");
            command
                .args(["--variants", text(&long)?, "--info", "CLNSIG"])
                .stdout(File::create(&rows)?);
            time(|| run_for_peak(&mut command).map(|bytes| peak = bytes))
        },
        |_| {
            let mut view = Command::new("bcftools");
            view.args(["view", "-Ou", "-o", "/dev/null", "-T", text(&long)?]).arg(&bcf);
            time(|| output(&mut view))
        },
    )?;
    expect(std::fs::read_to_string(&rows)?.lines().count() - 1, carried.len())?;
    table(
        &format!("Carriers in the repeated slice of {} sites", slice.sites),
        &["work", "time", "peak memory"],
    );
    let memory = peak / f64::from(1 << 20);
    println!("| a list of {} variants | {} | {memory:.0} MiB |", scaled(LONG_LIST), shown(own));
    println!("| `bcftools view -T` of that list, on the BCF | {} | |", shown(peer));

    // The first copy of the slice has them all.
    let short = write_list(scratch, "short.vcf", &rare[..SHORT_LIST], 0)?;
    let small = Ace::init(scratch, "small")?;
    let tenth = RepeatedSlice::new(scratch, scaled(2))?;
    small.load(&tenth.vcf, &[])?;
    for (store, sites) in [(&small, tenth.sites), (&store, slice.sites)] {
        let seconds = median(9, || {
            expect(
                store.run("carriers", &["--variants", text(&short)?])?.lines().count() - 1,
                SHORT_LIST,
            )
        })?;
        println!("| a list of {SHORT_LIST}, among {sites} sites | {} | |", shown(seconds));
    }
    Ok(())
}

/// A VCF with these rows of `ace variants`, among so many others all over the autosomes. Those have the
/// ALT N, which nobody carries, and every tenth is an insertion.
fn write_list(
    scratch: &Path,
    name: &str,
    carried: &[&Vec<&str>],
    others: usize,
) -> Result<PathBuf> {
    let mut rows = Vec::new();
    for row in carried {
        rows.push((row[0].parse::<usize>()?, row[1].parse::<usize>()?, row[3], row[4]));
    }
    let alternate = |nth: usize| if nth.is_multiple_of(10) { "AN" } else { "N" };
    rows.extend(
        (0..others).map(|nth| (1 + nth % 22, 1000 + nth / 22 * 900, "A", alternate(nth / 22))),
    );
    rows.sort_unstable();
    let path = scratch.join(name);
    let mut out = BufWriter::new(File::create(&path)?);
    writeln!(out, "##fileformat=VCFv4.2\n##reference=GRCh37")?;
    (1..=22).try_for_each(|chromosome| writeln!(out, "##contig=<ID={chromosome}>"))?;
    writeln!(out, "##INFO=<ID=CLNSIG,Number=.,Type=String,Description=\"Significance\">")?;
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO")?;
    for (chromosome, position, reference, alternate) in rows {
        writeln!(
            out,
            "{chromosome}\t{position}\t.\t{reference}\t{alternate}\t.\t.\tCLNSIG=Pathogenic"
        )?;
    }
    out.flush()?;
    Ok(path)
}

/// Runs a command that must succeed, and reads its peak memory from `/proc` as it runs.
fn run_for_peak(command: &mut Command) -> Result<f64> {
    let mut child = command.stderr(std::process::Stdio::null()).spawn()?;
    let mut peak = 0.0;
    loop {
        if let Some(status) = child.try_wait()? {
            return if status.success() {
                Ok(peak)
            } else {
                Err(format!("{command:?} failed").into())
            };
        }
        peak = peak_bytes(child.id())?.unwrap_or(peak);
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

pub fn plink_export(scratch: &Path) -> Result {
    let set = PlinkSet::standard(scratch)?;
    let with_reference = set.with_reference()?;
    let title = format!("A PLINK set of {} people × {} SNPs", set.people, set.snps);
    table(&title, &["loaded", "`ace load`", "`ace export --plink`"]);
    for (name, options) in [("as it is", &[][..]), ("with `--reference`", &with_reference)] {
        let folder = tempfile::tempdir_in(scratch)?;
        let store = Ace::init(folder.path(), "store")?;
        let load = store.load(&set.bed, options)?.seconds;
        let prefix = folder.path().join("out");
        let export = median(3, || store.run("export", &["--plink", text(&prefix)?]))?;
        expect(
            prefix.with_extension("bed").metadata()?.len() as usize,
            set.bed.metadata()?.len() as usize,
        )?;
        println!("| {name} | {} | {} |", shown(load), shown(export));
    }
    Ok(())
}

pub fn duplicates(scratch: &Path) -> Result {
    const PEOPLE: usize = 20_000;
    const TWICE: usize = 3;
    const PEER_SNPS: usize = 2000;
    let set = PlinkSet::new(scratch, PEOPLE, scaled(100_000))?;
    let store = Ace::init(scratch, "store")?;
    store.load(&set.bed, &[])?;
    let map = scratch.join("again.tsv");
    let samples = scratch.join("again.txt");
    std::fs::write(&map, String::from_iter((0..TWICE).map(|nth| format!("p{nth}\tagain{nth}\n"))))?;
    std::fs::write(&samples, String::from_iter((0..TWICE).map(|nth| format!("again{nth}\n"))))?;
    store.load(&set.bed, &["--id-map", text(&map)?, "--samples", text(&samples)?])?;

    let few = PlinkSet::new(scratch, PEOPLE, PEER_SNPS)?;
    let [own, peer] = in_turns(
        3,
        |_| time(|| expect(store.run("duplicates", &[])?.lines().count(), TWICE)),
        |_| {
            let mut king = Command::new("plink2");
            king.arg("--bfile").arg(few.bed.with_extension("")).current_dir(scratch);
            king.args(["--make-king-table", "--king-table-filter", "0.354", "--memory", "2048"]);
            time(|| output(&mut king))
        },
    )?;
    let [checked, unchecked] = in_turns(
        5,
        |turn| time(|| store.run("withdraw", &[&format!("p{}", 100 + turn)])),
        |turn| {
            time(|| store.run("withdraw", &[&format!("p{}", 200 + turn), "--no-duplicate-check"]))
        },
    )?;
    table(
        &format!("Duplicates among {PEOPLE} people × {} SNPs", set.snps),
        &["work", "time", "beside", "its time"],
    );
    println!(
        "| `ace duplicates` | {} | `plink2 --make-king-table` on {PEER_SNPS} SNPs | {} |",
        shown(own),
        shown(peer)
    );
    println!(
        "| `ace withdraw` | {} | with `--no-duplicate-check` | {} |",
        shown(checked),
        shown(unchecked)
    );
    Ok(())
}
