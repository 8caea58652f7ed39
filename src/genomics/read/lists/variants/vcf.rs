//! A VCF as a list of variants. FILTER and the samples are not looked at.

use super::{ListedRow, split_short};
use crate::genomics::model::build::Build;
use crate::genomics::model::names;
use crate::genomics::read::error::quote;
use crate::genomics::read::genotypes::vcf::header::{Evidence, attribute, strip_key};
use crate::genomics::read::genotypes::vcf::info::Info;
use crate::genomics::read::text::lines::{Line, Lines};
use crate::genomics::read::{Findings, ReadError};

const INFO_COLUMN: usize = 7;

/// A table may name its first columns as a VCF does.
pub(super) fn is_vcf(head: &[Line]) -> bool {
    let starts = ["##fileformat=VCF", "#CHROM\tPOS\tID\tREF\tALT\tQUAL"];
    head.iter().any(|line| starts.iter().any(|start| strip_key(&line.text, start).is_some()))
}

pub(super) struct Header {
    keys: Vec<InfoKey>,
    /// The contig that is hg19's mitochondrion, as the file spells it.
    hg19_mitochondrion: Option<String>,
}

struct InfoKey {
    name: String,
    /// If it has a value for each allele: the place of the first ALT's.
    first_alternate: Option<usize>,
}

impl Header {
    /// Reads up to the first row.
    pub(super) fn read(lines: &mut Lines, keys: &[String]) -> Result<(Self, Build), ReadError> {
        let mut evidence = Evidence::default();
        let mut declared = Vec::new();
        loop {
            if !lines.advance()? || !lines.text().starts_with('#') {
                return Err(ReadError::new("the VCF has no #CHROM line", "restore its header"));
            }
            let line = lines.text();
            if strip_key(line, "#CHROM").is_some() {
                break;
            } else if let Some(contig) = strip_key(line, "##contig=") {
                evidence.vote.see_contig_name(attribute(contig, "ID").unwrap_or_default());
            } else if let Some(info) = strip_key(line, "##INFO=") {
                let [name, number] = ["ID", "Number"].map(|key| attribute(info, key));
                let first_alternate = ["A", "R"].iter().position(|kind| Some(*kind) == number);
                declared.extend(name.map(|name| InfoKey { name: name.into(), first_alternate }));
            }
            evidence.see(line);
            lines.pass_over()?;
        }
        let keys = keys.iter().map(|key| find_key(&declared, key)).collect::<Result<_, _>>()?;
        let mut findings = Findings::new("VCF");
        evidence.vote.conclude(&mut findings);
        Ok((Self { keys, hg19_mitochondrion: evidence.hg19_mitochondrion }, findings.build))
    }

    pub(super) fn read_row(&self, line: &str, row: &mut ListedRow) -> Result<(), ReadError> {
        let mut cells = split_short(line, b'\t');
        let [Some(contig), Some(position), _, Some(reference), Some(alternates)] =
            [(); 5].map(|()| cells.next())
        else {
            let remedy = "correct the row; a VCF's columns are separated by tabs";
            return Err(ReadError::new("the row has fewer than five columns", remedy));
        };
        let is_hg19 = self.hg19_mitochondrion.as_deref() == Some(contig);
        row.set([if is_hg19 { names::MT_HG19 } else { contig }, position, reference, alternates])?;
        row.ends.clear();
        if alternates.contains('<') {
            let alternates = row.alternates.split(',');
            let extents = Info::parse(info(line)).extents_at(
                &row.chromosome,
                row.position,
                alternates.clone(),
            );
            row.ends.resize(alternates.count(), None);
            for (allele, extent) in extents {
                row.ends[allele as usize - 1] = extent.end;
            }
        }
        Ok(())
    }

    pub(super) fn annotate(&self, line: &str, nth: usize, out: &mut String) {
        for InfoKey { name, first_alternate } in &self.keys {
            let mut value = value_of(info(line), name);
            if let Some(first) = first_alternate {
                value = value.and_then(|values| values.split(',').nth(first + nth));
            }
            out.push('\t');
            out.push_str(value.filter(|&value| value != ".").unwrap_or_default());
        }
    }
}

/// A file that declares no key at all may still have any.
fn find_key(declared: &[InfoKey], name: &str) -> Result<InfoKey, ReadError> {
    let exact = declared.iter().find(|key| key.name == name);
    match exact.or_else(|| declared.iter().find(|key| key.name.eq_ignore_ascii_case(name))) {
        Some(key) => Ok(InfoKey { name: key.name.clone(), ..*key }),
        None if declared.is_empty() => Ok(InfoKey { name: name.into(), first_alternate: None }),
        None => Err(ReadError::new(
            format!("the header declares no INFO key {}", quote(name)),
            advice!("correct {INFO_KEYS}; the file's ##INFO lines list its keys"),
        )),
    }
}

fn info(line: &str) -> &str {
    split_short(line, b'\t').nth(INFO_COLUMN).unwrap_or_default()
}

/// A flag has the value 1.
fn value_of<'a>(info: &'a str, key: &str) -> Option<&'a str> {
    split_short(info, b';').find_map(|field| match field.strip_prefix(key)? {
        "" => Some("1"),
        rest => rest.strip_prefix('='),
    })
}
