//! Any bytes are read as a file, or refused with a printable message that names it.

#![no_main]

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use ace_store::{Build, Error, FileOptions, Store};
use tempfile::TempDir;

static STORE: LazyLock<(Store, TempDir)> = LazyLock::new(|| {
    let folder = ace_store_fuzz::empty_store();
    (ace_store_fuzz::open(&folder), folder)
});

/// Starts that random changes would be slow to find.
const STARTS: [&str; 9] = [
    "",
    "##fileformat=VCFv4.4\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp1\tp2\n1\t5\trs1\tA\tG,T\t.\t.\t.\tGT\t0/1\t",
    "# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\t",
    "Participant,Timestamp,Do not touch!,Race/ethnicity\nhu000001,1/2/2011 10:00:00,",
    "BCF\x02\x02\x79\0\0\0##fileformat=VCFv4.2\n##contig=<ID=1>\n##FORMAT=<ID=GT,Type=String>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tperson1\n\0",
    ">locus\tploidy\tallele\tchromosome\tbegin\tend\treference\talleleSeq\txRef\n1\t2\t1\tchr1\t4\t7\tACG\tAT\t\n1\t2\t2\tchr1\t",
    ">locus\tploidy\tchromosome\tbegin\tend\treference\tallele1Seq\tallele2Seq\txRef\n1\t2\tchr1\t4\t7\tACG\t",
    "[Header]\nNum SNPs,1\n[Data]\nSNP Name,Sample ID,Chr,Position,Allele1 - Plus,Allele2 - Plus\nrs1,p1,1,5,A,G\nrs1,",
    "\"id\" \"codes\"\n\"1\" \"p1\" ",
];

/// The members of a PLINK set, or of a workbook: a name, and the text before and after the input.
type Members = [(&'static str, &'static str, &'static str)];

const PLINK: &Members = &[
    ("set.bed", "\x6c\x1b\x01\x38", ""),
    ("set.bim", "1 rs1 0 5 A G\n", ""),
    ("set.fam", "f p1 0 0 1 2\nf p2 0 0 2 1\nf p3 0 0 0 -9\n", ""),
];
const XLSX: &Members = &[
    (
        "xl/worksheets/sheet1.xml",
        r#"<worksheet><sheetData><row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row><row r="2"><c r="A2" s="0"><v>7</v></c><c r="B2" s="1""#,
        "><v>44000</v></c></row></sheetData></worksheet>",
    ),
    (
        "xl/styles.xml",
        r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"#,
        r#""/></numFmts><cellXfs><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>"#,
    ),
    ("xl/sharedStrings.xml", "<sst><si><t>id</t></si><si><t>seen", "</t></si></sst>"),
    ("xl/workbook.xml", r#"<workbook><sheets><sheet name="S" r:id="r1"/>"#, "</sheets></workbook>"),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships><Relationship Id="r1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/>"#,
        "</Relationships>",
    ),
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="r1" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/>"#,
        "</Relationships>",
    ),
];
const ODS: &Members = &[
    (
        "content.xml",
        r#"<table:table table:name="S"><table:table-row><table:table-cell office:string-value="id"/><table:table-cell office:string-value="age"/></table:table-row><table:table-row><table:table-cell table:number-columns-repeated="2" office:value="7"#,
        r#""><text:p>007</text:p></table:table-cell></table:table-row></table:table>"#,
    ),
    ("mimetype", "application/vnd.oasis.opendocument.spreadsheet", ""),
    ("META-INF/manifest.xml", "<manifest:manifest/>", ""),
];

/// A genome, its index, and calls that are held against it.
const GENOME: &Members = &[
    ("input.fa", ">1 first\nAAGTCACA\nCAGGT", "\n"),
    ("input.fa.fai", "1\t13\t9\t8\t9", "\n"),
    (
        "input.vcf",
        "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp1\n1\t8\t.\tACA\tA\t.\t.\t.\tGT\t0/1\n",
        "",
    ),
];

/// The same as [`STARTS`], for annotations of genes in BED, GTF and GFF3.
const ANNOTATIONS: [&str; 3] = [
    "chr1\t4\t",
    "1\ts\tgene\t5\t9\t.\t+\t.\tgene_id \"G1\"; gene_name \"A",
    "##gff-version 3\nNC_000001.10\ts\tgene\t5\t9\t.\t+\t.\tID=gene:G1;Name=A",
];

/// The kinds of input that [`write`] makes. Genomes and annotations come after them.
const FILES: usize = 3 + STARTS.len();

/// Each member's name and bytes. Bytes 0xfe divide the input among them.
fn filled<'a>(members: &'a Members, input: &'a [u8]) -> impl Iterator<Item = (&'a str, Vec<u8>)> {
    let mut parts = input.split(|&byte| byte == 0xfe);
    members.iter().map(move |(name, before, after)| {
        (*name, [before.as_bytes(), parts.next().unwrap_or_default(), after.as_bytes()].concat())
    })
}

/// A zip with the right checksums, which random changes would break.
fn workbook(members: &Members, input: &[u8]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in filled(members, input) {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        zip.write_all(&bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// Writes the kind of file that `kind` picks, and returns the path to load.
fn write(folder: &Path, kind: usize, input: &[u8]) -> PathBuf {
    let bytes = match kind {
        0 => {
            for (name, bytes) in filled(PLINK, input) {
                std::fs::write(folder.join(name), bytes).unwrap();
            }
            return folder.join("set.bed");
        }
        1 => workbook(XLSX, input),
        2 => workbook(ODS, input),
        other => [STARTS[other - 3].as_bytes(), input].concat(),
    };
    let path = folder.join("input");
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Writes a genome, with its index or without, and returns its path.
fn write_genome(folder: &Path, has_index: bool, input: &[u8]) -> PathBuf {
    for (name, bytes) in filled(GENOME, input) {
        std::fs::write(folder.join(name), bytes).unwrap();
    }
    if !has_index {
        std::fs::remove_file(folder.join("input.fa.fai")).unwrap();
    }
    folder.join("input.fa")
}

/// Returns the warnings of a dry run.
fn load(store: &Store, path: &Path, reference: Option<PathBuf>) -> Result<Vec<String>, Error> {
    let mut options = FileOptions::default();
    options.load.dry_run = true;
    options.reference = reference;
    let report = store.load_files([path], &options)?;
    assert!(report.load.participants > 0);
    Ok(report.warnings)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((kind, rest)) = input.split_first() else { return };
    let (store, folder) = &*STORE;
    let folder = folder.path();
    let mut path = folder.join("input");
    let outcome = match usize::from(*kind) % (FILES + 2 + ANNOTATIONS.len()) {
        kind @ ..FILES => {
            path = write(folder, kind, rest);
            load(store, &path, None)
        }
        kind if kind < FILES + 2 => {
            let genome = write_genome(folder, kind == FILES, rest);
            load(store, &folder.join("input.vcf"), Some(genome))
        }
        kind => {
            std::fs::write(&path, [ANNOTATIONS[kind - FILES - 2].as_bytes(), rest].concat())
                .unwrap();
            store.load_genes(&path, Build::Grch37).map(|report| report.warnings)
        }
    };
    let messages = match outcome {
        Ok(warnings) => warnings,
        Err(Error::Input(faults)) => {
            for fault in &faults {
                assert!(fault.file.file_stem() == path.file_stem() && !fault.remedy.is_empty());
            }
            faults.iter().map(ToString::to_string).collect()
        }
        Err(other) => panic!("{other}"),
    };
    assert!(messages.iter().all(|message| !message.contains(char::is_control)), "{messages:?}");
});
