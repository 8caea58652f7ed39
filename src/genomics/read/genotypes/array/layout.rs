//! Finds an array file's columns, from its header or else from the shape of its rows.

use super::position;
use super::split::Split;
use crate::genomics::model::names;
use crate::genomics::read::genotypes::array_call::Call;
use crate::genomics::read::row::{is_number, is_rsid};
use crate::genomics::read::table::is_id_name;
use crate::genomics::read::text::dialect::Dialect;
use crate::genomics::read::text::lines::{self, Line};

/// How many lines other than comments may come before the header or the first row.
const SEARCHED_ROWS: usize = 30;

const PEOPLE: [&str; 6] = ["sample", "participant", "subject", "patient", "individual", "person"];

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Columns {
    pub(super) marker: Option<usize>,
    pub(super) chromosome: Option<usize>,
    pub(super) position: Option<usize>,
    /// Whether a column's name, such as `pos_hg19`, hints at positions and is none that is read.
    pub(super) has_unread_position: bool,
    /// The genotype, or its first allele.
    pub(super) call: usize,
    pub(super) second_allele: Option<usize>,
    pub(super) person: Option<usize>,
    pub(super) width: usize,
}

impl Columns {
    /// The columns that a header names, if it is an array file's.
    pub(super) fn named<'a>(cells: impl Iterator<Item = &'a str>) -> Option<Self> {
        let names: Vec<String> = cells
            .map(|cell| cell.chars().filter(char::is_ascii_alphanumeric).collect::<String>())
            .filter(|name| !name.is_empty())
            .map(|name| name.to_ascii_lowercase())
            .collect();
        let find = |known: &[&str]| names.iter().position(|name| known.contains(&name.as_str()));

        let chromosome = find(&["chromosome", "chrom", "chr"]);
        let position = find(&["position", "pos", "bp", "physicalposition"]);
        let has_place = chromosome.is_some() && position.is_some();
        let marker =
            find(&["rsid", "rs", "snp", "snpid", "snpname", "marker", "markerid", "markername"])
                .or_else(|| find(&["id", "name", "variant", "variantid"]).filter(|_| has_place));
        let alleles = find(&["allele1", "allele1plus"]).zip(find(&["allele2", "allele2plus"]));
        let (call, second_allele) = match alleles {
            Some((first, second)) => (first, Some(second)),
            None => (find(&["genotype", "gt", "result", "results", "call", "alleles"])?, None),
        };
        let person = names
            .iter()
            .position(|name| {
                let word = name.strip_suffix("id").or(name.strip_suffix("name")).unwrap_or(name);
                PEOPLE.contains(&word) || ["iid", "eid"].contains(&name.as_str())
            })
            .or_else(|| find(&["id"]).filter(|&index| Some(index) != marker));
        // The results of an association study have markers and alleles too.
        let is_study = find(&["beta", "effect", "p", "pval", "pvalue", "stderr"]).is_some();
        ((marker.is_some() || has_place) && !is_study).then_some(Self {
            marker,
            chromosome,
            position,
            has_unread_position: position.is_none()
                && names
                    .iter()
                    .any(|name| ["pos", "coord", "start"].iter().any(|it| name.contains(it))),
            call,
            second_allele,
            person,
            width: names.len(),
        })
    }

    /// The same columns, if these cells have a row's number before them, as R and pandas write it.
    fn after_row_number(&self, cells: &[&str]) -> Option<Self> {
        let next = |column: Option<usize>| column.map(|index| index + 1);
        (cells.len() == self.width + 1 && is_number(cells[0])).then(|| Self {
            marker: next(self.marker),
            chromosome: next(self.chromosome),
            position: next(self.position),
            has_unread_position: self.has_unread_position,
            call: self.call + 1,
            second_allele: next(self.second_allele),
            person: next(self.person),
            width: self.width + 1,
        })
    }

    /// The columns of a row in the order that all vendors use, if it is one.
    fn shaped(cells: &[&str]) -> Option<Self> {
        let is_call = |first, second| Call::parse(first, second).is_ok();
        let bare = Self { marker: Some(0), call: 1, width: 2, ..Self::default() };
        match *cells {
            [marker, first] => (is_rsid(marker) && is_call(first, None)).then_some(bare),
            [marker, first, second] => {
                (is_rsid(marker) && is_call(first, Some(second))).then_some(bare)
            }
            [_, chromosome, place, first, ref rest @ ..] if rest.len() <= 1 => {
                let is_row = is_human(chromosome)
                    && position(place).is_ok()
                    && is_call(first, rest.first().copied());
                is_row.then_some(Self {
                    chromosome: Some(1),
                    position: Some(2),
                    call: 3,
                    second_allele: rest.first().map(|_| 4),
                    width: cells.len(),
                    ..bare
                })
            }
            _ => None,
        }
    }
}

fn is_human(chromosome: &str) -> bool {
    let name = names::chromosome(chromosome);
    matches!(&*name, "" | "X" | "Y" | "MT") || name.parse().is_ok_and(|number: u8| number <= 22)
}

pub(crate) struct Layout {
    pub(super) columns: Columns,
    pub(crate) header_line: Option<u64>,
    /// Lines before this one are the banner and the header.
    pub(super) first_row: u64,
    /// The format's name if the banner gives none.
    pub(super) format: &'static str,
}

impl Layout {
    /// `is_forced` drops the demand for evidence that rows without a header are genotypes.
    pub(crate) fn find(head: &[Line], is_forced: bool) -> Option<Self> {
        let is_row =
            |line: &&Line| !lines::is_comment(&line.text) && !lines::is_empty_row(&line.text);
        let rows: Vec<_> = head.iter().filter(is_row).take(SEARCHED_ROWS).collect();
        let shaped = rows.iter().find_map(|line| Some((line.number, row_columns(line)?)));
        let end =
            shaped.as_ref().map(|(number, _)| *number).or(rows.last().map(|line| line.number));

        let header = head
            .iter()
            .take_while(|line| end.is_none_or(|end| line.number <= end))
            .filter_map(|line| {
                Some((
                    line,
                    read_as(&line.text, |cells, dialect| header_columns(line, cells, dialect))?,
                ))
            })
            // A banner may describe the columns, so a header in a comment gives way to a later one.
            .reduce(|earlier, later| {
                if lines::is_comment(&earlier.0.text) && earlier.1 != later.1 {
                    later
                } else {
                    earlier
                }
            });
        if let Some((line, columns)) = header {
            let is_ftdna = line.text.to_ascii_lowercase().contains("result");
            let starts_unnamed = line.text.trim_start_matches('"').starts_with([',', ';', '\t']);
            let first = rows.iter().find(|row| starts_unnamed && row.number > line.number);
            let numbered = first
                .and_then(|row| read_as(&row.text, |cells, _| columns.after_row_number(cells)));
            return Some(Self {
                columns: numbered.unwrap_or(columns),
                header_line: Some(line.number),
                first_row: line.number + 1,
                format: if is_ftdna { "FamilyTreeDNA" } else { "array" },
            });
        }

        let (first_shaped, columns) = shaped?;
        let first_rsid =
            rows.iter().find(|line| starts_with_rsid(&line.text)).map(|line| line.number);
        let all_shaped = rows.iter().all(|line| row_columns(line).is_some());
        let is_table = rows.iter().any(|line| line.number < first_shaped && is_table_header(line));
        (is_forced || all_shaped || first_rsid.is_some() && !is_table).then(|| Self {
            columns,
            header_line: None,
            // A broken first row must be refused, and not passed over as a title.
            first_row: first_rsid.map_or(first_shaped, |line| line.min(first_shaped)),
            format: "array",
        })
    }
}

fn header_columns(line: &Line, cells: &[&str], dialect: Dialect) -> Option<Columns> {
    let columns = Columns::named(cells.iter().copied())?;
    // A sentence, in a banner or in a table's cell, can hold a header's words among others.
    let may_be_prose = lines::is_comment(&line.text) || dialect.divides_prose();
    let known = [columns.marker, columns.chromosome, columns.position, columns.second_allele];
    let is_all_known = known.iter().flatten().count() + 1 == columns.width;
    let starts_well = known.contains(&Some(0)) && columns.position.is_some();
    (!may_be_prose || is_all_known || starts_well).then_some(columns)
}

fn row_columns(line: &Line) -> Option<Columns> {
    read_as(&line.text, |cells, _| Columns::shaped(cells))
}

fn is_table_header(line: &Line) -> bool {
    line.text.split(['\t', ',', ';', '"']).any(is_id_name)
}

fn starts_with_rsid(line: &str) -> bool {
    line.split(|character: char| !character.is_ascii_alphanumeric())
        .find(|word| !word.is_empty())
        .is_some_and(is_rsid)
}

/// The first result that `read` gives for the cells of `line` in any dialect.
fn read_as(line: &str, read: impl Fn(&[&str], Dialect) -> Option<Columns>) -> Option<Columns> {
    let mut split = Split::default();
    Dialect::all().find_map(|dialect| {
        split.divide(line, dialect);
        split.close_gaps();
        read(&split.cells(line).collect::<Vec<_>>(), dialect)
    })
}
