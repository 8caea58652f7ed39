//! The genes of an annotation in BED, GFF3 or GTF. Each row's own shape tells which it is.

use std::collections::BTreeMap;
use std::path::Path;

use crate::genomics::model::{Gene, Region, names};
use crate::genomics::read::archive::unpack;
use crate::genomics::read::error::quote;
use crate::genomics::read::row::is_number;
use crate::genomics::read::text::foreign;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{Findings, ReadError, limits};

const GENES: usize = 1_000_000;

/// The columns of GFF3 and GTF.
const FEATURE_COLUMNS: usize = 9;

/// The genes in order of symbol, each once, and what the file says of its build.
pub(crate) fn read_genes(path: &Path) -> Result<(Vec<Gene>, Findings), ReadError> {
    let mut lines = Lines::new(unpack::file(path, &Default::default())?)?;
    let mut annotation = Annotation::default();
    // GFF3 may end with sequences.
    while lines.advance()? && !lines.text().starts_with("##FASTA") {
        let text = lines.text();
        let is_title = ["track ", "browser "].iter().any(|word| text.starts_with(word));
        if is_title || lines::is_comment(text) || lines::is_empty_row(text) {
            annotation.vote.see_words(text);
            lines.pass_over()?;
        } else {
            annotation.take(text).map_err(|error| error.at(lines.number()))?;
        }
    }
    let Annotation { mut genes, spans, vote, .. } = annotation;
    genes.extend(loci(spans.into_values().collect()));
    genes.sort_unstable();
    genes.dedup();
    if genes.is_empty() {
        return Err(ReadError::new("the file names no gene", NAME_AN_ANNOTATION));
    }
    let mut findings = Findings::new("annotation");
    vote.conclude(&mut findings);
    findings.warnings.extend(lines.warnings());
    Ok((genes, findings))
}

/// Joins the overlapping spans of each gene. UCSC gives a gene's distant copies the same ID, and
/// what lies between those is no part of it.
fn loci(mut spans: Vec<Gene>) -> Vec<Gene> {
    spans.sort_by(|a, b| (&a.id, &a.region).cmp(&(&b.id, &b.region)));
    let mut loci = Vec::<Gene>::new();
    for span in spans {
        match loci.last_mut() {
            Some(last)
                if (&last.id, &last.region.chromosome) == (&span.id, &span.region.chromosome)
                    && span.region.start <= last.region.end =>
            {
                last.region.end = last.region.end.max(span.region.end);
                // Not every row need give the symbol.
                if last.symbol == last.id {
                    last.symbol = span.symbol;
                }
            }
            _ => loci.push(span),
        }
    }
    loci
}

const NAME_AN_ANNOTATION: &str =
    "give GFF3 with rows of type gene, GTF, or BED with a name in its fourth column";

#[derive(Default)]
struct Annotation {
    genes: Vec<Gene>,
    /// A GTF need not have a row for the gene itself, so it is put together from its transcripts.
    /// These are by gene, chromosome and transcript.
    spans: BTreeMap<(String, String, String), Gene>,
    vote: Vote,
    rows: u64,
}

impl Annotation {
    fn take(&mut self, line: &str) -> Result<(), ReadError> {
        self.rows += 1;
        if self.rows == 1 {
            foreign::check_markup(line)?;
        }
        let cells = cells(line);
        self.vote.see_contig_name(cells[0]);
        match cells[..] {
            [contig, start, end, ref rest @ ..] if is_number(start) && is_number(end) => {
                self.take_bed(region(contig, start, end, 1)?, rest)?;
            }
            [contig, _, kind, start, end, _, _, _, attributes] if is_number(start) => {
                self.take_feature(region(contig, start, end, 0)?, kind, attributes)?;
            }
            // The names of the columns.
            _ if self.rows == 1 && !cells.iter().any(|cell| is_number(cell)) => {}
            _ => {
                let cause = format!("{} is not a row of BED, GFF3 or GTF", quote(line));
                return Err(ReadError::new(cause, NAME_AN_ANNOTATION));
            }
        }
        if self.genes.len() + self.spans.len() > GENES {
            return Err(limits::too_many("genes", GENES));
        }
        Ok(())
    }

    /// `rest` starts at the fourth column. The seventh is a number in plain BED, and else an ID.
    fn take_bed(&mut self, region: Region, rest: &[&str]) -> Result<(), ReadError> {
        let Some(symbol) = rest.first().filter(|name| !matches!(**name, "" | ".")) else {
            return Err(ReadError::new("the row has no gene's name", NAME_AN_ANNOTATION));
        };
        let id = rest.get(3).filter(|id| !is_number(id) && **id != ".").unwrap_or(&"");
        self.genes.push(gene(symbol, id, region)?);
        Ok(())
    }

    fn take_feature(
        &mut self,
        region: Region,
        kind: &str,
        attributes: &str,
    ) -> Result<(), ReadError> {
        let gtf = |key| attribute(attributes, key, ' ');
        let gff = |key| attribute(attributes, key, '=');
        if let Some(id) = gtf("gene_id") {
            let symbol = gtf("gene_name").or_else(|| gtf("gene")).unwrap_or(id);
            let found = gene(symbol, id, region.clone())?;
            let transcript = match kind {
                "gene" => region.start.to_string(),
                _ => gtf("transcript_id").unwrap_or_default().to_owned(),
            };
            if transcript.len() > limits::ID_BYTES {
                return Err(limits::too_many("bytes in a transcript's ID", limits::ID_BYTES));
            }
            let key = (found.id.clone(), region.chromosome, transcript);
            let span = self.spans.entry(key).or_insert(found);
            span.region.start = span.region.start.min(region.start);
            span.region.end = span.region.end.max(region.end);
        } else if kind.ends_with("gene") {
            let id = gff("gene_id").or_else(|| gff("ID")).unwrap_or_default();
            let id = id.strip_prefix("gene:").unwrap_or(id);
            let symbol = ["gene_name", "Name", "gene"].into_iter().find_map(gff).unwrap_or(id);
            if symbol.is_empty() {
                let remedy = "give it a Name, or load the annotation as it was downloaded";
                return Err(ReadError::new("the gene has no name and no ID", remedy));
            }
            self.genes.push(gene(&unescaped(symbol), &unescaped(id), region)?);
        }
        Ok(())
    }
}

/// Only BED is ever saved with other separators than tabs.
fn cells(line: &str) -> Vec<&str> {
    let cells: Vec<_> =
        match ['\t', ',', ';'].into_iter().find(|&mark| line.split(mark).nth(2).is_some()) {
            Some(mark) => line.split(mark).take(FEATURE_COLUMNS).collect(),
            None => line.split_whitespace().take(FEATURE_COLUMNS).collect(),
        };
    cells.into_iter().map(|cell| cell.trim_matches(['"', ' '])).collect()
}

/// `shift` is 1 for a start that counts from 0.
fn region(contig: &str, start: &str, end: &str, shift: u64) -> Result<Region, ReadError> {
    let chromosome = names::chromosome(contig);
    let is_name = (1..=limits::ID_BYTES).contains(&chromosome.len());
    match (start.parse::<u64>(), end.parse::<u64>()) {
        (Ok(start), Ok(end)) if is_name && start <= end => {
            Ok(Region::new(&chromosome, start.saturating_add(shift), end))
        }
        _ => Err(ReadError::new(
            format!("{} is not a region", quote(&format!("{contig} {start} {end}"))),
            "give a chromosome, a start, and an end that is not before it",
        )),
    }
}

fn gene(symbol: &str, id: &str, region: Region) -> Result<Gene, ReadError> {
    if symbol.len().max(id.len()) > limits::ID_BYTES {
        return Err(limits::too_many("bytes in a gene's name", limits::ID_BYTES));
    }
    Ok(Gene { symbol: symbol.to_owned(), id: id.to_owned(), region })
}

/// GTF writes `key "value"`, and GFF3 `key=value`.
fn attribute<'a>(attributes: &'a str, key: &str, mark: char) -> Option<&'a str> {
    let values =
        attributes.split(';').filter_map(|pair| pair.trim().strip_prefix(key)?.strip_prefix(mark));
    values.map(|value| value.trim_matches(['"', ' '])).find(|value| !value.is_empty())
}

/// Undoes GFF3's `%2C` and the like.
fn unescaped(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.get(..2).and_then(|digits| hex::decode(digits).ok()) {
            Some(byte) => bytes.extend(byte.iter().chain(&part.as_bytes()[2..])),
            None => bytes.extend(b"%".iter().chain(part.as_bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Vec<String>, ReadError> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        let shown = |gene: &Gene| format!("{} {} {}", gene.symbol, gene.id, gene.region);
        Ok(read_genes(file.path())?.0.iter().map(shown).collect())
    }

    #[test]
    fn one_gene_reads_alike_in_every_format() {
        for text in [
            "track name=genes\nchr7\t99\t900\tAB,C\t0\t+\tG1\tcoding\n",
            "\u{feff}chrom;start;end;name;score;strand;id\r\n7;99;900;\"AB,C\";0;+;G1\r\n",
            "##gff-version 3\nNC_000007.13\t.\tgene\t100\t900\t.\t+\t.\tID=gene:G1;Name=AB%2CC\n\
             NC_000007.13\t.\tmRNA\t100\t950\t.\t+\t.\tID=T1;Name=T\n##FASTA\n>7\nACGT\n",
            "7\t.\texon\t800\t900\t.\t+\t.\tgene_id \"G1\"; gene_name \"AB,C\";\n\
             7\t.\texon\t100\t200\t.\t+\t.\tgene_id \"G1\"; gene_name \"AB,C\";\n",
        ] {
            assert_eq!(read(text).unwrap(), ["AB,C G1 7:100-900"], "{text}");
        }
        assert_eq!(read("7 99 900 ABC\n7 99 900 ABC\n").unwrap(), ["ABC  7:100-900"]);
    }

    #[test]
    fn distant_copies_of_a_gene_stay_apart_unless_a_row_spans_them() {
        let row = |kind: &str, start: u32, end: u32| {
            format!(
                "7\t.\t{kind}\t{start}\t{end}\t.\t+\t.\tgene_id \"G\"; transcript_id \"T{end}\";\n"
            )
        };
        let copies = row("exon", 100, 300) + &row("exon", 200, 400) + &row("exon", 9000, 9100);
        assert_eq!(read(&copies).unwrap(), ["G G 7:100-400", "G G 7:9000-9100"]);
        assert_eq!(read(&(copies + &row("gene", 100, 9100))).unwrap(), ["G G 7:100-9100"]);
    }

    #[test]
    fn a_faulty_row_is_refused_with_its_line() {
        for (row, cause) in [
            ("7\t99\t900", "no gene's name"),
            ("7\t900\t99\tABC", "not a region"),
            ("7\t.\tgene\t100", "not a row"),
        ] {
            let error = read(&format!("1\t5\t9\tXYZ\n{row}\n")).unwrap_err();
            assert!(error.line == Some(2) && error.cause.contains(cause), "{error}");
        }
        assert!(read("# nothing\n").unwrap_err().cause.contains("no gene"));
    }
}
