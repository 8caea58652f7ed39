//! Names the binary files that get loaded by mistake.

use crate::genomics::read::ReadError;
use crate::genomics::read::error::{CALL_VARIANTS, RAW_DATA};

/// Enough to reach a tar header's magic.
pub(super) const MAGIC_BYTES: usize = 512;

const UNPACK: &str = "unpack it and load the files inside";

/// Offset, magic, what the file is, and the remedy.
const MAGICS: [(usize, &[u8], &str, &str); 24] = [
    (0, b"%PDF-", "a PDF document", RAW_DATA),
    (0, b"{\\rtf", "an RTF document", "save it as plain text"),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        "an old Excel workbook (xls), one with a password, or a Word document",
        "save the sheet as xlsx without a password, or as CSV",
    ),
    (0, b"\x89PNG", "a PNG image", RAW_DATA),
    (0, b"\xff\xd8\xff", "a JPEG image", RAW_DATA),
    (0, b"SQLite format 3\0", "an SQLite database", "export the table as CSV"),
    (0, b"PAR1\x15", "a Parquet file", "export the table as CSV"),
    (0, b"<stata_dta>", "a Stata file", "export the table as CSV"),
    (0, b"$FL2@", "an SPSS file", "export the table as CSV"),
    (12, b"\xc2\xea\x81\x60\xb3\x14\x11\xcf", "a SAS file", "export the table as CSV"),
    (0, b"X\n\0\0\0", "an R object (rds)", "export the table as CSV"),
    (0, b"COREARRAYx0A", "a GDS file", "convert it to VCF, as `seqGDS2VCF` does in SeqArray"),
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
    (
        0,
        b"\x6c\x1b\x00",
        "a PLINK .bed file in the old order, person by person",
        "convert it with `plink --bfile NAME --make-bed`",
    ),
    (
        0,
        b"\x6c\x1b",
        "a PLINK 2 .pgen file",
        "convert it with `plink2 --pfile NAME --export vcf bgz`, or with `--make-bed` if no variant has three alleles",
    ),
];

pub(super) fn check(head: &[u8]) -> Result<(), ReadError> {
    if head.starts_with(b"\x6c\x1b\x01") {
        let remedy = advice!(
            "name it by its path, with both beside it under the same name, and without {FORMAT}"
        );
        return Err(ReadError::seems("a PLINK .bed file without its .bim and .fam", &remedy));
    }
    if is_bgen(head) {
        let remedy = "convert it with `plink2 --bgen FILE ref-first --sample FILE.sample --export vcf bgz`, \
                      or with `ref-last` if its second allele is the reference";
        return Err(ReadError::seems("a BGEN file", remedy));
    }
    for (offset, magic, what, remedy) in MAGICS {
        if head.get(offset..).is_some_and(|rest| rest.starts_with(magic)) {
            return Err(ReadError::seems(what, remedy));
        }
    }
    Ok(())
}

/// Its header has five words: where the variants start, its own length, the numbers of variants and
/// of samples, and a magic that older files leave at zero.
fn is_bgen(head: &[u8]) -> bool {
    let [start, length, _, samples, magic, ..] = head.as_chunks().0 else { return false };
    let [start, length, samples] = [start, length, samples].map(|word| u32::from_le_bytes(*word));
    (20..=start).contains(&length)
        && (magic == b"bgen" || *magic == [0; 4] && samples > 0 && length < 1 << 16)
}
