//! Names the text files that get loaded by mistake, so that none is taken for a table of traits.

use super::lines::Line;
use crate::genomics::read::ReadError;
use crate::genomics::read::error::{CALL_VARIANTS, RAW_DATA};

/// Refuses markup and other text that is no list and no data.
pub(crate) fn check_markup(first_line: &str) -> Result<(), ReadError> {
    let start: String = first_line.trim_start().chars().take(20).collect();
    let start = start.to_ascii_lowercase();
    let starts_with_any = |starts: &[&str]| starts.iter().any(|known| start.starts_with(known));
    if starts_with_any(&[
        "<!", "<?xml", "<html", "<head", "<body", "<meta", "<table", "<div", "<error",
    ]) {
        Err(ReadError::seems(
            "an HTML or XML page, as a failed download leaves",
            "download the file again, signing in first if need be",
        ))
    } else if starts_with_any(&["{\"", "{ \"", "[{", "[\"", "[["])
        || matches!(start.trim_end(), "{" | "[")
    {
        Err(ReadError::seems("JSON", RAW_DATA))
    } else if start.starts_with("version https://git-") {
        Err(ReadError::seems("a Git LFS pointer", "fetch the real file with `git lfs pull`"))
    } else {
        Ok(())
    }
}

/// Refuses the text formats of genomics that have no reader here.
pub(crate) fn check_text(head: &[Line]) -> Result<(), ReadError> {
    let text = |index: usize| head.get(index).map_or("", |line| line.text.as_str());
    let any_starts = |starts: &[&str]| {
        head.iter().any(|line| starts.iter().any(|start| line.text.starts_with(start)))
    };
    let is_sequence =
        |line: &str| !line.is_empty() && line.bytes().all(|byte| b"ACGTNacgtn".contains(&byte));

    Err(
        if any_starts(&[
            ">locus",
            "\">locus",
            "#TYPE\tVAR-",
            "#ASSEMBLY_ID",
            "#GENERATED_BY\tcgatools",
        ]) {
            ReadError::seems(
                "a file from Complete Genomics, but no var or masterVar file as they write it",
                "load the genome's `var` or `masterVar` file, unchanged",
            )
        } else if any_starts(&["##gff-version", "##genome-build"])
            || text(0).split('\t').skip(5).take(3).eq([".", "+", "."])
        {
            ReadError::seems("a GFF file", "convert it to VCF first")
        } else if any_starts(&["@HD\tVN:", "@SQ\tSN:"]) {
            ReadError::seems("a SAM file of reads", CALL_VARIANTS)
        } else if text(0).starts_with('@') && text(2).starts_with('+') {
            ReadError::seems("a FASTQ file of reads", CALL_VARIANTS)
        } else if text(0).starts_with('>') && is_sequence(text(1)) {
            ReadError::seems("a FASTA file", CALL_VARIANTS)
        } else {
            return Ok(());
        },
    )
}
