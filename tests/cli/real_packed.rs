//! Whole real cohorts in packed segments: their counts, matrices and exports against PLINK's and
//! bcftools'. Their searches are compared in `plink`, `real_genotypes` and `real_questions`.

use std::collections::BTreeMap;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::os::unix::fs::{FileExt, symlink};
use std::path::Path;
use std::process::Command;

use ace_store::{OpenOptions, Store, VariantOptions};

use crate::common::bcftools::SLICE;
use crate::common::command::succeed;
use crate::common::real_data;
use crate::desk::{Desk, Run};
use crate::plink::{plink, table};

const CHROMOSOME_1_OF_BUILD_36: u64 = 247_249_719;

#[track_caller]
fn assert_packed(desk: &Desk) {
    let info = desk.ace("info store --json").succeeds().json();
    let [entries, calls] = ["pairs", "calls"].map(|field| info[field].as_u64().unwrap());
    assert!(info["layout"] == "packed" && entries * 100 < calls, "{info}");
}

/// HapMap, with a genome that has each variant's second allele, and zeros elsewhere.
fn load_hapmap() -> Desk {
    let desk = Desk::new();
    for extension in ["bed", "bim", "fam"] {
        let file = real_data(&format!("plink/hapmap3_chr1.{extension}"));
        symlink(file.canonicalize().unwrap(), desk.path(&format!("set.{extension}"))).unwrap();
    }
    let length = CHROMOSOME_1_OF_BUILD_36;
    let genome = File::create(desk.path("genome.fa")).unwrap();
    genome.write_all_at(b">1\n", 0).unwrap();
    genome.set_len(3 + length).unwrap();
    for variant in table(&desk, "set.bim") {
        genome.write_all_at(variant[5].as_bytes(), 2 + variant[3].parse::<u64>().unwrap()).unwrap();
    }
    desk.write("genome.fa.fai", format!("1\t{length}\t3\t{length}\t{}\n", length + 1));
    desk.load("set.bed --build 36 --reference genome.fa --skip-fam-traits");
    assert_packed(&desk);
    desk
}

/// By marker and then person, the copies of the first allele of `set.bim`. No call is -1.
type Matrix = BTreeMap<String, BTreeMap<String, i8>>;

fn plinks_matrix(desk: &Desk, input: &str) -> Matrix {
    let options = "--allow-no-sex --a2-allele set.bim 6 2 --recode A-transpose --out matrix";
    plink(desk, &format!("{input} {options}"));
    let rows = table(desk, "matrix.traw");
    let mut matrix = Matrix::new();
    for row in &rows[1..] {
        let calls = matrix.entry(row[1].clone()).or_default();
        for (family_and_id, copies) in rows[0].iter().zip(row).skip(6) {
            let (_, id) = family_and_id.split_once('_').unwrap();
            calls.insert(id.into(), if copies == "NA" { -1 } else { copies.parse().unwrap() });
        }
    }
    matrix
}

fn stores_matrix(desk: &Desk) -> Matrix {
    let store = Store::open(desk.path("store"), &OpenOptions::default()).unwrap();
    let mut rows = Vec::new();
    let options = VariantOptions::default();
    let report = store.genotypes(&options, |variant, row| rows.push((variant.ids, row.to_vec())));
    let people = crate::common::names(&report.unwrap().participants);
    let by_person = |(ids, row): (Vec<String>, Vec<i8>)| {
        (ids.concat(), people.iter().cloned().zip(row).collect())
    };
    rows.into_iter().map(by_person).collect()
}

/// For each variant that someone carries, its marker, AN, AC, and the heterozygous and homozygous.
fn plinks_counts(desk: &Desk, input: &str) -> Vec<String> {
    plink(desk, &format!("{input} --keep-allele-order --nonfounders --freqx --out counts"));
    let mut counts = Vec::new();
    // The header's names hold spaces.
    for row in &table(desk, "counts.frqx")[1..] {
        let [hom, het, other] = [4, 5, 6].map(|column| row[column].parse::<u32>().unwrap());
        if hom + het > 0 {
            let called = 2 * (hom + het + other);
            counts.push(format!("{} {called} {} {het} {hom}", row[1], 2 * hom + het));
        }
    }
    counts
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn counts_matrix_and_export_of_hapmap_equal_plinks() {
    let desk = load_hapmap();
    let people = table(&desk, "set.fam");
    let mut departed = String::new();
    // The first leaver's segment is scrubbed, and the second's keeps its holes.
    for (leaver, options) in [(&people[3], ""), (&people[500], "--no-scrub")] {
        desk.ace(&format!("withdraw store {} {options}", leaver[1])).succeeds();
        departed += &format!("{} {}\n", leaver[0], leaver[1]);
    }
    desk.write("departed", departed);
    let input = "--bfile set --remove departed";

    let mut counts = Vec::new();
    for row in desk.variants("") {
        let cells: Vec<_> = row.split(' ').collect();
        counts.push(format!("{} {}", cells[2], cells[5..9].join(" ")));
    }
    assert_eq!(counts, plinks_counts(&desk, input));

    let mut matrix = plinks_matrix(&desk, input);
    assert_eq!([matrix.len(), matrix.values().next().unwrap().len()], [1129, 955]);
    desk.ace("export store --vcf out.vcf").succeeds();
    assert!(plinks_matrix(&desk, "--vcf out.vcf --const-fid") == matrix, "the export differs");
    matrix.retain(|_, calls| calls.values().any(|&copies| copies > 0));
    assert!(stores_matrix(&desk) == matrix, "the matrix differs");
}

/// For each site, a hash of everyone's unphased alleles as bcftools reads them.
fn bcftools_calls(file: &Path, samples: &Path) -> BTreeMap<String, u64> {
    let mut query = Command::new("bcftools");
    query.args(["query", "-f", "%CHROM:%POS-%END:%REF[ %TGT]\n", "-S"]).arg(samples).arg(file);
    let mut sites = BTreeMap::new();
    for row in succeed(&mut query).lines() {
        let (site, calls) = row.split_once(' ').unwrap();
        let mut hasher = DefaultHasher::new();
        for call in calls.split(' ') {
            let (one, other) = call.split_once(['|', '/']).unwrap();
            (one.min(other), one.max(other)).hash(&mut hasher);
        }
        assert_eq!(sites.insert(site.to_owned(), hasher.finish()), None, "{site} has two rows");
    }
    sites
}

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn export_of_the_whole_slice_has_every_call_that_bcftools_reads_in_it() {
    let desk = Desk::new();
    Run::of(desk.command("load store").arg(real_data(SLICE))).succeeds();
    assert_packed(&desk);
    desk.ace("withdraw store HG00096 --no-scrub").succeeds();
    desk.write("samples", desk.ace("list store").succeeds().out);
    desk.ace("export store --vcf out.vcf").succeeds();
    let loaded = bcftools_calls(&real_data(SLICE), &desk.path("samples"));
    let exported = bcftools_calls(&desk.path("out.vcf"), &desk.path("samples"));
    assert!(loaded.len() > 4000);
    for (site, calls) in &loaded {
        assert_eq!(exported.get(site), Some(calls), "{site}");
    }
    assert_eq!(exported.len(), loaded.len());
}
