//! Names the files that get loaded by mistake, so that none is taken for a table of traits.

use super::{ReadError, lines::Line};

/// Enough to reach a tar header's magic.
pub(super) const MAGIC_BYTES: usize = 512;

const UNPACK: &str = "unpack it and load the files inside";
const CALL_VARIANTS: &str = "it holds sequence and no genotypes; load a VCF called from it";
const RAW_DATA: &str = "load the raw data export, a VCF or a CSV table";
const TO_VCF: &str = "convert it to VCF first";

/// Offset, magic, what the file is, and the remedy.
const MAGICS: [(usize, &[u8], &str, &str); 18] = [
    (0, b"%PDF-", "a PDF document", RAW_DATA),
    (0, b"{\\rtf", "an RTF document", "save it as plain text"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook (xls) or Word document", "save the sheet as CSV"),
    (0, b"\x89PNG", "a PNG image", RAW_DATA),
    (0, b"\xff\xd8\xff", "a JPEG image", RAW_DATA),
    (0, b"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (0, b"PAR1\x15", "a Parquet file", "export the table as CSV"),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"\xfd7zXZ\0", "compressed with xz", "pipe it in through `xz -dc`"),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (0, b"Rar!\x1a", "a RAR archive", UNPACK),
    (0, b"BAM\x01", "a BAM file of reads", CALL_VARIANTS),
    (0, b"CRAM\x02", "a CRAM file of reads", CALL_VARIANTS),
    (0, b"CRAM\x03", "a CRAM file of reads", CALL_VARIANTS),
    (0, b"TBI\x01", "a tabix index", "load the VCF that it belongs to"),
    (0, b"CSI\x01", "a CSI index", "load the VCF or BCF that it belongs to"),
    (0, b"\x6c\x1b", "a PLINK genotype file", "convert it with `plink2 --export vcf`"),
];

fn seems(what: &str, remedy: &str) -> ReadError {
    ReadError::new(format!("this seems to be {what}"), remedy)
}

pub(super) fn check_magic(head: &[u8]) -> Result<(), ReadError> {
    for (offset, magic, what, remedy) in MAGICS {
        if head.get(offset..).is_some_and(|rest| rest.starts_with(magic)) {
            return Err(seems(what, remedy));
        }
    }
    Ok(())
}

/// Refuses markup and other text that is no list and no data.
pub(super) fn check_markup(first_line: &str) -> Result<(), ReadError> {
    let start: String = first_line.trim_start().chars().take(20).collect();
    let start = start.to_ascii_lowercase();
    let starts_with_any = |starts: &[&str]| starts.iter().any(|known| start.starts_with(known));
    if starts_with_any(&[
        "<!", "<?xml", "<html", "<head", "<body", "<meta", "<table", "<div", "<error",
    ]) {
        Err(seems(
            "an HTML or XML page, as a failed download leaves",
            "download the file again, signing in first if need be",
        ))
    } else if starts_with_any(&["{\"", "{ \"", "[{", "[\"", "[["])
        || matches!(start.trim_end(), "{" | "[")
    {
        Err(seems("JSON", RAW_DATA))
    } else if start.starts_with("version https://git-") {
        Err(seems("a Git LFS pointer", "fetch the real file with `git lfs pull`"))
    } else {
        Ok(())
    }
}

/// Refuses the text formats of genomics that have no reader here.
pub(super) fn check_text(head: &[Line]) -> Result<(), ReadError> {
    let text = |index: usize| head.get(index).map_or("", |line| line.text.as_str());
    let any_starts = |starts: &[&str]| {
        head.iter().any(|line| starts.iter().any(|start| line.text.starts_with(start)))
    };
    let is_sequence =
        |line: &str| !line.is_empty() && line.bytes().all(|byte| b"ACGTNacgtn".contains(&byte));

    Err(if any_starts(&[">locus\t", "#TYPE\tVAR-", "#GENERATED_BY\tcgatools"]) {
        seems("a Complete Genomics var file", TO_VCF)
    } else if any_starts(&["##gff-version", "##genome-build"])
        || text(0).split('\t').skip(5).take(3).eq([".", "+", "."])
    {
        seems("a GFF file", TO_VCF)
    } else if any_starts(&["@HD\tVN:", "@SQ\tSN:"]) {
        seems("a SAM file of reads", CALL_VARIANTS)
    } else if text(0).starts_with('@') && text(2).starts_with('+') {
        seems("a FASTQ file of reads", CALL_VARIANTS)
    } else if text(0).starts_with('>') && is_sequence(text(1)) {
        seems("a FASTA file", CALL_VARIANTS)
    } else if text(0).starts_with("[Header]") && any_starts(&["GSGT Version"]) {
        seems(
            "an Illumina report without plus-strand alleles",
            "export it with the columns `Allele1 - Plus` and `Allele2 - Plus`",
        )
    } else {
        return Ok(());
    })
}
