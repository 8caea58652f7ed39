//! The columns of a Complete Genomics file, which differ from one version to the next.

use super::locus::{Locus, Stretch};
use crate::genomics::read::error::{FETCH_AGAIN, quote};
use crate::genomics::read::row::is_number;
use crate::genomics::read::text::lines::Lines;
use crate::genomics::read::{ReadError, limits};

pub(super) struct Columns {
    width: usize,
    ploidy: usize,
    chromosome: usize,
    begin: usize,
    end: usize,
    reference: usize,
    layout: Layout,
}

enum Layout {
    /// One column says which haplotype the line is about: `1`, `2` or `all`.
    Var {
        haplotype: usize,
        allele: AlleleColumns,
    },
    MasterVar([AlleleColumns; 2]),
}

struct AlleleColumns {
    sequence: usize,
    /// None where filters are to be ignored.
    filter: Option<usize>,
    markers: Option<usize>,
}

impl Columns {
    pub(super) fn parse(header: &str, keep_filtered: bool) -> Result<Self, ReadError> {
        let names: Vec<_> =
            header.trim_end().split('\t').take(limits::COLUMNS).map(str::trim).collect();
        let find = |wanted: &str| names.iter().position(|name| name.eq_ignore_ascii_case(wanted));
        let require = |wanted: &str| {
            find(wanted).ok_or_else(|| {
                ReadError::new(
                    format!("this Complete Genomics file has no column `{wanted}`"),
                    "load the genome's `var` or `masterVar` file, with all its columns",
                )
            })
        };
        // Names in a `var` file have no prefix. Old `masterVar` files have one xRef for both alleles.
        let allele = |prefix: &str, sequence: &str| -> Result<_, ReadError> {
            let find_own = |name: &str| find(&format!("{prefix}{name}"));
            Ok(AlleleColumns {
                sequence: require(sequence)?,
                filter: find_own("varFilter").or(find_own("varQuality")).filter(|_| !keep_filtered),
                markers: find_own("xRef").or(find("xRef")),
            })
        };
        let layout = match find("allele").or(find("haplotype")) {
            Some(haplotype) => Layout::Var { haplotype, allele: allele("", "alleleSeq")? },
            None => Layout::MasterVar([
                allele("allele1", "allele1Seq")?,
                allele("allele2", "allele2Seq")?,
            ]),
        };
        Ok(Self {
            width: names.len(),
            ploidy: require("ploidy")?,
            chromosome: require("chromosome")?,
            begin: require("begin")?,
            end: require("end")?,
            reference: require("reference")?,
            layout,
        })
    }

    pub(super) fn format(&self) -> &'static str {
        match self.layout {
            Layout::Var { .. } => "Complete Genomics var",
            Layout::MasterVar(_) => "Complete Genomics masterVar",
        }
    }

    /// Adds the current line to `locus`, or returns false if it starts the next one.
    pub(super) fn add_line(&self, lines: &Lines, locus: &mut Locus) -> Result<bool, ReadError> {
        let cells: Vec<_> = lines.text().split('\t').take(self.width).map(str::trim).collect();
        if cells.len() < self.width && !lines.is_terminated() {
            return Err(ReadError::cut_off("it ends within a row"));
        }
        // Editors drop the empty cells at the end of a line, but an empty allele is a deletion.
        let cell = |column: usize| {
            cells.get(column).copied().ok_or_else(|| {
                let cause = format!("the row has {} columns, not {}", cells.len(), self.width);
                ReadError::new(cause, format!("{FETCH_AGAIN}, or correct the row"))
            })
        };
        let optional = |column: Option<usize>| column.and_then(|at| cells.get(at).copied());

        if !is_number(cells[0]) {
            let cause = format!("the locus {} is not a number", quote(cells[0]));
            return Err(ReadError::new(cause, "load the file as Complete Genomics wrote it"));
        }
        let chromosome = cell(self.chromosome)?;
        if locus.is_empty() {
            locus.start(cells[0], chromosome, if cell(self.ploidy)? == "1" { 1 } else { 2 });
        } else if matches!(self.layout, Layout::MasterVar(_)) || !locus.is(cells[0], chromosome) {
            return Ok(false);
        }
        let range = position(cell(self.begin)?)?..position(cell(self.end)?)?;
        let stretch = |allele: &AlleleColumns| {
            let mut stretch =
                Stretch::new(range.clone(), cell(self.reference)?, cell(allele.sequence)?)?;
            stretch.line = lines.number();
            stretch.markers = rsids(optional(allele.markers).unwrap_or_default());
            stretch.is_filtered =
                !matches!(optional(allele.filter), None | Some("" | "VQHIGH" | "PASS"));
            Ok::<_, ReadError>(stretch)
        };
        for own in 0..locus.ploidy() {
            match &self.layout {
                Layout::MasterVar(alleles) => locus.add(own, stretch(&alleles[own])?)?,
                Layout::Var { haplotype, allele } => {
                    if is_about(cell(*haplotype)?, own, locus.ploidy())? {
                        locus.add(own, stretch(allele)?)?;
                    }
                }
            }
        }
        Ok(true)
    }
}

fn is_about(cell: &str, haplotype: usize, ploidy: usize) -> Result<bool, ReadError> {
    match (cell, ploidy) {
        ("all", _) => Ok(true),
        ("1", _) => Ok(haplotype == 0),
        ("2", 2) => Ok(haplotype == 1),
        _ => Err(ReadError::new(
            format!("{} is no allele of a locus with ploidy {ploidy}", quote(cell)),
            format!("{FETCH_AGAIN}, or correct the row"),
        )),
    }
}

fn position(cell: &str) -> Result<u64, ReadError> {
    cell.parse::<u32>().map(u64::from).map_err(|_| {
        ReadError::new(
            format!("the position {} is not a whole number within a chromosome", quote(cell)),
            "load the file as Complete Genomics wrote it",
        )
    })
}

/// The rsIDs of a cell such as `dbsnp.100:rs2548905;COSMIC:mut:123`, joined by commas.
fn rsids(cell: &str) -> String {
    let of_dbsnp = cell.split(';').filter_map(|entry| entry.strip_prefix("dbsnp")?.split_once(':'));
    of_dbsnp.map(|(_, rsid)| rsid).collect::<Vec<_>>().join(",")
}
