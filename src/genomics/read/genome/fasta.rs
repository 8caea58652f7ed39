//! A reference genome in FASTA, read at any position without holding it in memory.

use std::collections::HashMap;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use crate::genomics::model::build::Build;
use crate::genomics::model::names;
use crate::genomics::read::archive::unpack;
use crate::genomics::read::error::quote;
use crate::genomics::read::text::lines::Lines;
use crate::genomics::read::vote::Vote;
use crate::genomics::read::{Findings, ReadError, limits};

const CONTIGS: usize = 1_000_000;

#[derive(Debug)]
pub(crate) struct Reference {
    /// The FASTA itself if it has an index, and else a temporary copy of its bases.
    file: File,
    /// By canonical name, each with the name that the file gives it.
    contigs: HashMap<String, (String, Contig)>,
}

/// Where a contig's bases are, as a `.fai` index says it.
#[derive(Clone, Copy, Debug)]
struct Contig {
    length: u64,
    offset: u64,
    bases_in_line: u64,
    bytes_in_line: u64,
}

impl Contig {
    /// Where the base is that has `index` bases before it.
    fn offset_of(&self, index: u64) -> u64 {
        let lines = (index / self.bases_in_line).saturating_mul(self.bytes_in_line);
        self.offset.saturating_add(lines).saturating_add(index % self.bases_in_line)
    }
}

impl Reference {
    /// A file that is compressed, or has no `.fai` beside it, is first copied to `scratch`.
    pub(crate) fn open(path: &Path, scratch: &Path) -> Result<Self, ReadError> {
        let (file, listed) = match indexed(path) {
            Some((file, listed)) if fits(&file, &listed) => (file, listed),
            Some(_) => return Err(stale_index()),
            None => copied(path, scratch)?,
        };
        let mut contigs = HashMap::new();
        for (written, contig) in listed {
            let name = match names::chromosome(&written) {
                name if name == "MT" && contig.length == names::MT_HG19_LENGTH => {
                    names::MT_HG19.into()
                }
                name => name.into_owned(),
            };
            contigs.entry(name).or_insert((written, contig));
        }
        Ok(Self { file, contigs })
    }

    /// The build that the lengths of its chromosomes tell.
    pub(crate) fn build(&self) -> Build {
        let mut vote = Vote::default();
        for (name, (_, contig)) in &self.contigs {
            vote.see_contig(name, contig.length);
        }
        let mut findings = Findings::new("FASTA");
        vote.conclude(&mut findings);
        findings.build
    }

    /// A chromosome's name as the file spells it, and its length.
    pub(crate) fn contig(&self, chromosome: &str) -> Option<(&str, u64)> {
        self.contigs.get(chromosome).map(|(name, contig)| (name.as_str(), contig.length))
    }

    /// Up to `length` bases in upper case, from `start`, which counts from 1. They are fewer where
    /// the chromosome ends, and `None` if the file lacks it.
    pub(crate) fn bases(
        &self,
        chromosome: &str,
        start: u64,
        length: usize,
    ) -> Result<Option<String>, ReadError> {
        let Some((_, contig)) = self.contigs.get(chromosome) else { return Ok(None) };
        let first = start.saturating_sub(1);
        let length = (length as u64).min(contig.length.saturating_sub(first));
        if length == 0 {
            return Ok(Some(String::new()));
        }
        let offset = contig.offset_of(first);
        let mut bytes = vec![0; (contig.offset_of(first + length - 1) - offset + 1) as usize];
        let was_read = self.file.read_exact_at(&mut bytes, offset).is_ok();
        bytes.retain(|byte| !byte.is_ascii_whitespace());
        if !was_read || bytes.len() as u64 != length || !bytes.iter().all(u8::is_ascii_alphabetic) {
            return Err(stale_index());
        }
        Ok(Some(bytes.iter().map(|byte| char::from(byte.to_ascii_uppercase())).collect()))
    }
}

fn stale_index() -> ReadError {
    ReadError::new(
        "the reference genome does not agree with its .fai index",
        "delete the index, or make it again with `samtools faidx`",
    )
}

/// Whether the index leaves nothing between the contigs but their titles, and nothing after them.
/// One that is a few bytes off would give the bases of other positions.
fn fits(file: &File, listed: &Listed) -> bool {
    const LONGEST_TITLE: u64 = 1 << 20;
    let text_between = |start: u64, end: u64| {
        let length = end.checked_sub(start).filter(|&length| length <= LONGEST_TITLE)?;
        let mut bytes = vec![0; length as usize];
        file.read_exact_at(&mut bytes, start).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    };
    let mut contigs: Vec<_> = listed.iter().collect();
    contigs.sort_by_key(|(_, contig)| contig.offset);
    let mut end = 0;
    for (name, contig) in contigs {
        let Some(gap) = text_between(end, contig.offset) else { return false };
        let title = gap.trim().strip_prefix('>').filter(|title| !title.contains('\n'));
        if !gap.ends_with('\n')
            || title.and_then(|title| title.split_whitespace().next()) != Some(name)
        {
            return false;
        }
        end = contig
            .length
            .checked_sub(1)
            .map_or(contig.offset, |last| contig.offset_of(last).saturating_add(1));
    }
    let rest = file.metadata().ok().and_then(|found| text_between(end, found.len()));
    rest.is_some_and(|rest| rest.trim().is_empty())
}

type Listed = Vec<(String, Contig)>;

/// `None` unless the file is plain text with a well-formed index.
fn indexed(path: &Path) -> Option<(File, Listed)> {
    let index = std::fs::read_to_string(path.with_added_extension("fai")).ok()?;
    let file = File::open(path).ok()?;
    let mut first = [0];
    file.read_exact_at(&mut first, 0).ok().filter(|()| first == *b">")?;
    let listed = index.lines().map(|line| {
        let (name, rest) = line.split_once('\t')?;
        let numbers: Vec<u64> = rest.split('\t').map(str::parse).collect::<Result<_, _>>().ok()?;
        let [length, offset, bases_in_line, bytes_in_line] = numbers[..] else { return None };
        let has_line_ends = matches!(bytes_in_line.checked_sub(bases_in_line), Some(0..=2));
        let contig = Contig { length, offset, bases_in_line, bytes_in_line };
        (bases_in_line > 0 && has_line_ends).then(|| (name.to_owned(), contig))
    });
    Some((file, listed.collect::<Option<Listed>>().filter(|listed| !listed.is_empty())?))
}

fn copied(path: &Path, scratch: &Path) -> Result<(File, Listed), ReadError> {
    let no_room = |error: std::io::Error| {
        ReadError::new(
            format!("cannot make a temporary copy of its bases: {error}"),
            "free some disk, or decompress it and index it with `samtools faidx`",
        )
    };
    let mut lines = Lines::new(unpack::file(path, &Default::default())?)?;
    let file = tempfile::tempfile_in(scratch).map_err(no_room)?;
    let mut copy = BufWriter::new(&file);
    let mut listed = Listed::new();
    let mut offset = 0;
    while lines.advance()? {
        let text = lines.text().trim();
        if let Some(title) = text.strip_prefix('>') {
            let name = title.split_whitespace().next().unwrap_or_default();
            if listed.len() == CONTIGS {
                return Err(limits::too_many("contigs", CONTIGS));
            }
            if name.len() > limits::ID_BYTES {
                return Err(limits::too_many("bytes in a contig's name", limits::ID_BYTES));
            }
            let contig = Contig { length: 0, offset, bases_in_line: 1, bytes_in_line: 1 };
            listed.push((name.to_owned(), contig));
            continue;
        }
        let is_bases = text.bytes().all(|byte| byte.is_ascii_alphabetic());
        let Some((_, contig)) = listed.last_mut().filter(|_| is_bases) else {
            let cause = format!("{} is not part of a FASTA file", quote(text));
            return Err(ReadError::new(cause, NAME_A_FASTA).at(lines.number()));
        };
        copy.write_all(text.as_bytes()).map_err(no_room)?;
        contig.length += text.len() as u64;
        offset += text.len() as u64;
    }
    copy.flush().map_err(no_room)?;
    drop(copy);
    if offset == 0 {
        return Err(ReadError::new("the file holds no sequence", NAME_A_FASTA));
    }
    Ok((file, listed))
}

const NAME_A_FASTA: &str = "name the reference genome: a line such as `>chr1`, then lines of bases";

#[cfg(test)]
mod tests {
    use super::*;

    const FASTA: &str = ">chr7 a title\r\nACGTa\r\ncgtAA\r\nG\r\n>chrM\r\nTT\r\n";

    fn open(fasta: &str, index: Option<&str>) -> Result<Reference, ReadError> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("genome.fa");
        std::fs::write(&path, fasta).unwrap();
        if let Some(index) = index {
            std::fs::write(folder.path().join("genome.fa.fai"), index).unwrap();
        }
        Reference::open(&path, folder.path())
    }

    #[test]
    fn bases_are_the_same_with_and_without_an_index() {
        for index in [None, Some("chr7\t11\t15\t5\t7\nchrM\t2\t39\t2\t4\n"), Some("broken")] {
            let reference = open(FASTA, index).unwrap();
            let bases = |name, start, length| reference.bases(name, start, length).unwrap();
            assert_eq!(bases("7", 4, 8).as_deref(), Some("TACGTAAG"));
            assert_eq!(bases("7", 11, 5).as_deref(), Some("G"));
            assert_eq!(bases("7", 12, 1).as_deref(), Some(""));
            assert_eq!(bases("MT", 1, 2).as_deref(), Some("TT"));
            assert_eq!(bases("8", 1, 1), None);
        }
    }

    #[test]
    fn a_stale_index_and_a_file_of_another_kind_are_refused() {
        let index = "chr7\t11\t15\t5\t7\nchrM\t2\t39\t2\t4\n";
        for (old, new) in
            [("a title", "a tit"), ("chr7", "chr8"), ("G\r\n>", "GC\r\n>"), ("TT", "TTA")]
        {
            let error = open(&FASTA.replace(old, new), Some(index)).unwrap_err();
            assert!(error.cause.contains(".fai"), "{new}");
        }
        let rewrapped = open(&FASTA.replace("a\r\nc", "\r\nac"), Some(index)).unwrap();
        assert!(rewrapped.bases("7", 1, 5).unwrap_err().cause.contains(".fai"));
        assert_eq!(open(">1\nAC\n1\t100\n", None).unwrap_err().line, Some(3));
        assert!(open(">1\n", None).unwrap_err().cause.contains("no sequence"));
    }
}
