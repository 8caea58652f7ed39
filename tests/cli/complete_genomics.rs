//! Genomes from Complete Genomics.

use std::fs;
use std::io::Read;

use crate::common::real_data;
use crate::desk::Desk;

const VAR_HEADER: &str = "#GENOME_REFERENCE\tNCBI build 37\n#SAMPLE\tGS1-DNA_A01\n#TYPE\tVAR-ANNOTATION\n\n\
    >locus\tploidy\tallele\tchromosome\tbegin\tend\tvarType\treference\talleleSeq\txRef\n";

#[test]
#[cfg_attr(not(real_data), ignore = "set ACE_DATA to the folder of real data")]
fn every_snp_of_a_master_var_file_equals_a_reading_of_the_tests_own() {
    let packed = fs::read(real_data("complete-genomics/masterVar.head.tsv.bz2")).unwrap();
    let mut text = String::new();
    bzip2::read::BzDecoder::new(&packed[..]).read_to_string(&mut text).unwrap();
    let desk = Desk::new();
    desk.write("hu00000A.tsv.bz2", packed);
    let json = desk.load("hu00000A.tsv.bz2").json();
    assert_eq!(json["files"][0]["build"], "37");
    assert_eq!(json["skipped"]["indel_without_reference"], 5);

    let mut answers = Vec::new();
    let mut expect = |query: String, holds: bool| {
        answers.push((query, if holds { "hu00000A" } else { "" }));
    };
    let mut snps = 0;
    for line in text.lines().skip_while(|line| !line.starts_with('>')).skip(1) {
        let cells: Vec<_> = line.split('\t').collect();
        let begin: usize = cells[3].parse().unwrap();
        if !["snp", "sub"].contains(&cells[6]) {
            // Only a stretch that was called as the reference is one.
            if cells[7] == "=" && begin + 2 < cells[4].parse().unwrap() {
                expect(format!("1:{}=*", begin + 2), cells[6] == "ref");
            }
            continue;
        }
        for (offset, reference) in cells[7].chars().enumerate() {
            let base =
                |allele: &str| allele.chars().nth(offset).filter(|base| "ACGT".contains(*base));
            let call = [base(cells[8]), base(cells[9])];
            if call.iter().flatten().all(|&base| base == reference) {
                continue;
            }
            snps += 1;
            let mut names = vec![format!("1:{}", begin + offset + 1)];
            if cells[6] == "snp" {
                let rsids = cells[14].split(';').filter_map(|entry| entry.split_once(':'));
                names.extend(rsids.map(|(_, rsid)| rsid.to_owned()));
            }
            for name in names {
                for one in "ACGT".chars() {
                    expect(format!("{name} has {one}"), call.contains(&Some(one)));
                    for other in "ACGT".chars().filter(|&other| one <= other) {
                        let pair = [Some(one), Some(other)];
                        expect(
                            format!("{name}={one}{other}"),
                            call == pair || call == [pair[1], pair[0]],
                        );
                    }
                }
            }
        }
    }
    expect("1-51479-T-A=ref".into(), true);
    assert_eq!(snps, 99);
    desk.assert_answers(&answers);
}

#[test]
fn person_is_the_headers_sample_unless_the_name_has_a_pgp_id() {
    let file = format!("{VAR_HEADER}1\t2\tall\tchr1\t4\t5\tsnp\tA\tG\tdbsnp.1:rs7\n");
    let desk = Desk::holding(&[("var-GS1-ASM.tsv", &file), ("var-hu00000A.tsv", &file)]);
    desk.assert_answers(&[("rs7=GG AND 1:5=GG", "GS1-DNA_A01 hu00000A")]);
}

#[test]
fn indel_is_found_as_a_vcf_spells_it_once_there_is_a_reference() {
    let desk = Desk::new();
    let rows = "1\t2\t1\tchr1\t3\t4\tdel\tT\t\tdbsnp.1:rs7\n1\t2\t2\tchr1\t3\t4\tref\tT\tT\t\n\
                2\t2\tall\tchr1\t7\t8\tsnp\tC\tA\t\n";
    desk.write("hu00000A.tsv", format!("{VAR_HEADER}{rows}"));
    desk.write("genome.fa", ">chr1\nGATTACACGT\n");
    desk.load("hu00000A.tsv --dry-run").says(&["1 as indel_without_reference", "--reference"]);
    desk.load("hu00000A.tsv --reference genome.fa");
    desk.assert_answers(&[("1-2-AT-A=het AND rs7=* AND 1:8=AA", "hu00000A")]);
}
