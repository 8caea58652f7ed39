//! The header of a VCF or BCF: its samples, and what it says of the build.
//!
//! No other part of it is needed, so no flaw in another part is a reason to refuse the file.

use std::collections::HashSet;

use super::{FIXED_COLUMNS, unquote};
use crate::genomics::model::names;
use crate::genomics::read::error::quote;
use crate::genomics::read::text::lines::{self, Lines};
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{ReadError, limits};

const COLUMN_NAMES: [&str; FIXED_COLUMNS + 1] =
    ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];
/// Other lines, such as a liftover's command, name builds that the file is not in.
const BUILD_KEYS: [&str; 4] = ["##reference", "##assembly", "##genome", "##build"];

pub(crate) struct Header {
    pub(crate) samples: Vec<String>,
    pub(crate) evidence: Evidence,
}

/// What a header says about the meaning of positions.
#[derive(Default)]
pub(crate) struct Evidence {
    pub(in crate::genomics::read) vote: Vote,
    /// The contig that is hg19's mitochondrion, as the file spells it.
    pub(crate) hg19_mitochondrion: Option<String>,
}

impl Header {
    /// Reads up to the `#CHROM` line, and shows `see` each line before it.
    pub(crate) fn read(
        lines: &mut Lines,
        mut see: impl FnMut(&str) -> Result<(), ReadError>,
    ) -> Result<Self, ReadError> {
        let mut evidence = Evidence::default();
        while lines.advance()? {
            let text = lines.text();
            let line = lines.number();
            if is_column_line(text) {
                let samples = sample_names(text).map_err(|error| error.at(line))?;
                return Ok(Self { samples, evidence });
            }
            if !lines::is_comment(text)
                && !lines::is_empty_row(text)
                && text.split('\t').nth(FIXED_COLUMNS - 1).is_some_and(|cell| !cell.is_empty())
            {
                let cause = "a row comes before the #CHROM line that names the samples";
                return Err(ReadError::new(cause, "restore the VCF's header").at(line));
            }
            evidence.see(text);
            see(text)?;
            lines.pass_over()?;
        }
        Err(ReadError::new(
            "there is no #CHROM line, so the file is cut off or is no VCF",
            "check that this is the right file, and download it again",
        ))
    }
}

impl Evidence {
    pub(crate) fn see(&mut self, line: &str) {
        if let Some(contig) = strip_key(line, "##contig=") {
            let name = attribute(contig, "ID").unwrap_or_default();
            let chromosome = names::chromosome(name);
            if let Some(length) = attribute(contig, "length").and_then(|text| text.parse().ok()) {
                self.vote.see_contig(&chromosome, length);
                if chromosome == "MT" && length == names::MT_HG19_LENGTH {
                    self.hg19_mitochondrion = Some(name.into());
                }
            }
            if let Some(assembly) = attribute(contig, "assembly") {
                self.vote.see_words(assembly);
            }
        } else if BUILD_KEYS.iter().any(|key| strip_key(line, key).is_some()) {
            self.vote.see_words(line);
        }
    }
}

/// The rest of a line that starts with `key` in any letter case.
pub(crate) fn strip_key<'a>(line: &'a str, key: &str) -> Option<&'a str> {
    let (start, rest) = line.trim_start_matches(['"', ' ']).split_at_checked(key.len())?;
    start.eq_ignore_ascii_case(key).then_some(rest)
}

/// The value of `key` in a definition such as `<ID=1,length=100>`.
pub(crate) fn attribute<'a>(definition: &'a str, key: &str) -> Option<&'a str> {
    let mut is_quoted = false;
    let mut is_escaped = false;
    let is_boundary = |character| {
        is_quoted ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
        character == ',' && !is_quoted
    };
    let inner = definition.trim_start().strip_prefix('<')?;
    let inner = inner.rsplit_once('>').map_or(inner, |(inner, _)| inner);
    inner.split(is_boundary).find_map(|pair| {
        let (name, value) = pair.split_once('=')?;
        name.trim().eq_ignore_ascii_case(key).then(|| unquote(value))
    })
}

/// Whether this is the `#CHROM` line, with any separator and even without its `#`.
pub(super) fn is_column_line(line: &str) -> bool {
    let line = line.trim_start_matches(['"', ' ']);
    let line = line.strip_prefix('#').unwrap_or(line);
    let words = line.split(['\t', ' ', ',', ';', '"']).filter(|word| !word.is_empty());
    strip_key(line, "CHROM").is_some()
        && words
            .skip(1)
            .zip(&COLUMN_NAMES[1..5])
            .filter(|(word, name)| word.eq_ignore_ascii_case(name))
            .count()
            == 4
}

pub(super) fn sample_names(line: &str) -> Result<Vec<String>, ReadError> {
    let line = line.trim_end();
    if !line.contains('\t') {
        return Err(ReadError::new(
            "the columns of the #CHROM line are not separated by tabs",
            "load the original VCF; an editor or a spreadsheet has changed this one",
        ));
    }
    let mut cells = line.split('\t');
    for (cell, name) in cells.by_ref().take(COLUMN_NAMES.len()).zip(COLUMN_NAMES).skip(1) {
        if !unquote(cell).eq_ignore_ascii_case(name) {
            let cause = format!("the #CHROM line has {} in place of {name}", quote(cell));
            return Err(ReadError::new(cause, "give it the columns of a VCF, separated by tabs"));
        }
    }
    if cells.clone().nth(limits::SAMPLES).is_some() {
        return Err(limits::too_many("samples", limits::SAMPLES));
    }
    let is_all_quoted = line.starts_with('"');
    let mut seen = HashSet::new();
    let mut samples = Vec::new();
    for cell in cells {
        let name = limits::checked_id(if is_all_quoted { unquote(cell) } else { cell })?;
        if !seen.insert(name) {
            return Err(ReadError::new(
                format!("the sample name {} is a duplicate", quote(name)),
                "rename the samples with `bcftools reheader --samples`",
            ));
        }
        samples.push(name.to_owned());
    }
    if samples.is_empty() {
        return Err(ReadError::new(
            "the VCF has no samples, only sites",
            "load a VCF with a FORMAT column and a column of genotypes for each person",
        ));
    }
    Ok(samples)
}
