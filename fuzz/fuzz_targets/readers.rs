//! Any bytes are read as a file, or refused with a printable message that names it.

#![no_main]

use std::io::{Cursor, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use ace_store::{Build, Error, FileOptions, Store, VariantOptions};
use tempfile::TempDir;

static STORE: LazyLock<(Store, TempDir)> = LazyLock::new(|| {
    let folder = ace_store_fuzz::empty_store();
    (ace_store_fuzz::open(&folder), folder)
});

/// How the input is made into a file. A text is a start that random changes would be slow to find.
enum Shape {
    Text(&'static str),
    Plink,
    Workbook(&'static Members),
    Genome {
        has_index: bool,
    },
    Annotation(&'static str),
    Variants(&'static str),
    /// The file of an option of a load.
    List(fn(&mut FileOptions, PathBuf)),
}

/// Each with the name of the reader that it aims at.
static SHAPES: &[(&str, Shape)] = &[
    ("plink", Shape::Plink),
    ("workbook", Shape::Workbook(XLSX)),
    ("workbook", Shape::Workbook(ODS)),
    ("table", Shape::Text("")),
    (
        "vcf",
        Shape::Text(
            "##fileformat=VCFv4.4\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tp1\tp2\n1\t5\trs1\tA\tG,T\t.\t.\t.\tGT\t0/1\t",
        ),
    ),
    ("array", Shape::Text("# rsid\tchromosome\tposition\tgenotype\nrs1\t1\t5\t")),
    (
        "table",
        Shape::Text(
            "Participant,Timestamp,Do not touch!,Race/ethnicity\nhu000001,1/2/2011 10:00:00,",
        ),
    ),
    (
        "bcf",
        Shape::Text(
            "BCF\x02\x02\x79\0\0\0##fileformat=VCFv4.2\n##contig=<ID=1>\n##FORMAT=<ID=GT,Type=String>\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tperson1\n\0",
        ),
    ),
    (
        "complete-genomics",
        Shape::Text(
            ">locus\tploidy\tallele\tchromosome\tbegin\tend\treference\talleleSeq\txRef\n1\t2\t1\tchr1\t4\t7\tACG\tAT\t\n1\t2\t2\tchr1\t",
        ),
    ),
    (
        "complete-genomics",
        Shape::Text(
            ">locus\tploidy\tchromosome\tbegin\tend\treference\tallele1Seq\tallele2Seq\txRef\n1\t2\tchr1\t4\t7\tACG\t",
        ),
    ),
    (
        "illumina",
        Shape::Text(
            "[Header]\nNum SNPs,1\n[Data]\nSNP Name,Sample ID,Chr,Position,Allele1 - Plus,Allele2 - Plus\nrs1,p1,1,5,A,G\nrs1,",
        ),
    ),
    ("table", Shape::Text("\"id\" \"codes\"\n\"1\" \"p1\" ")),
    ("fasta", Shape::Genome { has_index: true }),
    ("fasta", Shape::Genome { has_index: false }),
    ("annotation", Shape::Annotation("chr1\t4\t")),
    ("annotation", Shape::Annotation("1\ts\tgene\t5\t9\t.\t+\t.\tgene_id \"G1\"; gene_name \"A")),
    (
        "annotation",
        Shape::Annotation(
            "##gff-version 3\nNC_000001.10\ts\tgene\t5\t9\t.\t+\t.\tID=gene:G1;Name=A",
        ),
    ),
    ("list", Shape::Variants("chrom\tpos\tref\talt\n1\t8\t")),
    (
        "list",
        Shape::Variants(
            "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\n1\t8\t.\t",
        ),
    ),
    ("list", Shape::List(|options, path| options.sites = Some(path))),
    ("list", Shape::List(|options, path| options.regions = Some(path.display().to_string()))),
    ("list", Shape::List(|options, path| options.samples = Some(path))),
    ("list", Shape::List(|options, path| options.id_map = Some(path))),
];

/// Those of the reader that `ACE_FUZZ_READER` names, or else all.
static CHOSEN: LazyLock<Vec<&Shape>> = LazyLock::new(|| {
    let wanted = std::env::var("ACE_FUZZ_READER").ok();
    let shapes = SHAPES.iter().filter(|(name, _)| wanted.as_ref().is_none_or(|it| it == name));
    let shapes: Vec<_> = shapes.map(|(_, shape)| shape).collect();
    assert!(!shapes.is_empty(), "ACE_FUZZ_READER names no reader");
    shapes
});

/// The members of a PLINK set, or of a workbook: a name, and the text before and after the input.
type Members = [(&'static str, &'static str, &'static str)];

const PLINK: &Members = &[
    ("input.bed", "\x6c\x1b\x01\x38", ""),
    ("input.bim", "1 rs1 0 5 A G\n", ""),
    ("input.fam", "f p1 0 0 1 2\nf p2 0 0 2 1\nf p3 0 0 0 -9\n", ""),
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

fn write_members(folder: &Path, members: &Members, input: &[u8]) {
    for (name, bytes) in filled(members, input) {
        std::fs::write(folder.join(name), bytes).unwrap();
    }
}

/// Returns the warnings of a dry run.
fn load(store: &Store, path: &Path, mut options: FileOptions) -> Result<Vec<String>, Error> {
    options.load.dry_run = true;
    let report = store.load_files([path], &options)?;
    assert!(report.load.participants > 0);
    Ok(report.warnings)
}

/// A list may be well formed and still leave nothing to do.
fn allow_invalid(error: Error) -> Result<Vec<String>, Error> {
    match error {
        Error::Invalid(message) => Ok(vec![message]),
        other => Err(other),
    }
}

/// Returns the warnings. Each file that it writes is named `input`, with any extension.
fn read(store: &Store, folder: &Path, shape: &Shape, input: &[u8]) -> Result<Vec<String>, Error> {
    let path = folder.join("input");
    let write = |start: &str| std::fs::write(&path, [start.as_bytes(), input].concat()).unwrap();
    let mut options = FileOptions::default();
    match *shape {
        Shape::Text(start) => {
            write(start);
            load(store, &path, options)
        }
        Shape::Plink => {
            write_members(folder, PLINK, input);
            load(store, &path.with_extension("bed"), options)
        }
        Shape::Workbook(members) => {
            std::fs::write(&path, workbook(members, input)).unwrap();
            load(store, &path, options)
        }
        Shape::Genome { has_index } => {
            write_members(folder, GENOME, input);
            if !has_index {
                std::fs::remove_file(path.with_extension("fa.fai")).unwrap();
            }
            options.reference = Some(path.with_extension("fa"));
            load(store, &path.with_extension("vcf"), options)
        }
        Shape::Annotation(start) => {
            write(start);
            store.load_genes(&path, Build::Grch37).map(|report| report.warnings)
        }
        Shape::Variants(start) => {
            write(start);
            let mut options = VariantOptions::default();
            options.variants = Some(path);
            options.build = Some(Build::Grch37);
            store.variants(&options, |_| ControlFlow::Continue(())).or_else(allow_invalid)
        }
        Shape::List(name_it) => {
            write("");
            write_members(folder, GENOME, &[]);
            name_it(&mut options, path.clone());
            options.load.dry_run = true;
            let report = store.load_files([path.with_extension("vcf")], &options);
            report.map(|report| report.warnings).or_else(allow_invalid)
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, rest)) = input.split_first() else { return };
    let (store, folder) = &*STORE;
    let shape = CHOSEN[usize::from(choice) % CHOSEN.len()];
    let messages = match read(store, folder.path(), shape, rest) {
        Ok(warnings) => warnings,
        Err(Error::Input(faults)) => {
            for fault in &faults {
                assert!(fault.file.file_prefix().is_some_and(|name| name == "input"));
                assert!(!fault.remedy.is_empty());
            }
            faults.iter().map(ToString::to_string).collect()
        }
        Err(other) => panic!("{other}"),
    };
    assert!(messages.iter().all(|message| !message.contains(char::is_control)), "{messages:?}");
});
