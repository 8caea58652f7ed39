use noodles_vcf::variant::io::Write;

use crate::genomics::read::ReadOptions;
use crate::genomics::read::tests::{assert_refused, read_with, rows, skipped};

const VCF: &str = "##fileformat=VCFv4.3\n\
    ##FILTER=<ID=low,Description=\"a, ID=b\">\n\
    ##FORMAT=<ID=DP,Number=1,Type=Integer,Description=\"\">\n\
    ##FORMAT=<ID=GT,Number=1,Type=String,Description=\"\">\n\
    ##contig=<ID=chr4>\n\
    ##contig=<ID=chrX>\n\
    #CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tu1\tu2\n\
    chr4\t7\trs1;rs2\tA\tC,GTTTTTTTTTTTTTTTTTT\t.\tPASS\t.\tGT:DP\t0|0:300\t2/.:4\n\
    chr4\t8\t.\tA\tC\t.\tlow\t.\tGT\t0/1\t0/0\n\
    chrX\t9\t.\tG\tT\t.\t.\t.\tGT\t1\t0|1\n";

/// [`VCF`] as another implementation encodes it.
fn bcf() -> Vec<u8> {
    let mut reader = noodles_vcf::io::Reader::new(VCF.as_bytes());
    let header = reader.read_header().unwrap();
    let mut writer = noodles_bcf::io::Writer::from(Vec::new());
    writer.write_header(&header).unwrap();
    for record in reader.record_bufs(&header) {
        writer.write_variant_record(&header, &record.unwrap()).unwrap();
    }
    writer.into_inner()
}

fn first_record(bytes: &[u8]) -> usize {
    9 + u32::from_le_bytes(bytes[5..9].try_into().unwrap()) as usize
}

#[test]
fn bcf_gives_the_rows_of_its_vcf() {
    assert_eq!(rows(bcf()), ["4:7 rs1,rs2 A,C,GTTTTTTTTTTTTTTTTTT 1=2/.", "X:9  G,T 0=1 1=0/1"]);
    assert_eq!(rows(bcf()), rows(VCF));
    assert_eq!(skipped(bcf()), [("filtered", 1, 2)]);
}

#[test]
fn file_cut_within_a_record_is_refused() {
    let bytes = bcf();
    assert_refused(&bytes[..bytes.len() - 1], "record 3: the file is cut off");
}

#[test]
fn huge_length_fields_are_refused() {
    for at in [5, first_record(&bcf())] {
        let mut bytes = bcf();
        bytes[at..at + 4].fill(0xff);
        assert_refused(bytes, "256 MiB");
    }
}

#[test]
fn no_changed_byte_in_a_record_panics() {
    let whole = bcf();
    for at in first_record(&whole)..whole.len() {
        for byte in [0x00, 0x11, 0x7f, 0x80, 0xf3, 0xff] {
            let mut bytes = whole.clone();
            bytes[at] = byte;
            let _ = read_with(bytes, &ReadOptions::default());
        }
    }
}
