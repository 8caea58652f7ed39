//! Brings PLINK's codes from the order of a file's samples into that of their enrolments.
//!
//! To move each call by itself would take longer than all the rest of a load. So 64 rows are turned
//! on their side, where a word holds one bit of a sample in all of them. The words are moved, and
//! turned back.

use super::genotypes::FileIndexes;
use crate::engine::base::bit_matrix::{BLOCK, transpose};
use crate::engine::base::enrolment_set::EnrolmentSet;
use crate::genomics::load::place::Placed;

/// Sets [`Placed::code_bits`] of each row that has codes. `files` is by file.
pub(super) fn rearrange(rows: &mut [Placed<'_>], files: &[FileIndexes]) {
    let mut coded: Vec<_> = rows.iter_mut().filter(|row| row.codes().is_some()).collect();
    coded.sort_by_key(|row| row.file);
    for of_file in coded.chunk_by_mut(|a, b| a.file == b.file) {
        let file = &files[of_file[0].file()];
        for block in of_file.chunks_mut(BLOCK) {
            rearrange_block(block, file);
        }
    }
}

fn rearrange_block(rows: &mut [&mut Placed<'_>], file: &FileIndexes) {
    let span = file.everyone.span();
    if span.is_empty() {
        return;
    }
    let row_words = (2 * file.samples()).div_ceil(BLOCK);
    let mut matrix = vec![[0; 8]; BLOCK * row_words];
    for (words, codes) in matrix.chunks_mut(row_words).zip(rows.iter().flat_map(|it| it.codes())) {
        let bytes = words.as_flattened_mut();
        let length = codes.len().min(bytes.len());
        bytes[..length].copy_from_slice(&codes[..length]);
    }
    let matrix: Vec<_> = matrix.into_iter().map(u64::from_le_bytes).collect();
    let by_sample = transpose(&matrix, row_words);

    let mut by_enrolment = vec![[0; 2]; BLOCK * span.len()];
    for (sample, &bits) in (0..).zip(&by_sample.as_chunks().0[..file.samples()]) {
        if let Some(index) = file.of_sample(sample) {
            by_enrolment[index.0 as usize - BLOCK * span.start] = bits;
        }
    }
    // The low bits of all the rows come first.
    let planes = transpose(by_enrolment.as_flattened(), 2);
    let set = |plane: usize| {
        EnrolmentSet::from_slice(span.start, &planes[plane * span.len()..][..span.len()])
    };
    for (place, row) in rows.iter_mut().enumerate() {
        row.code_bits = Some(Box::new([set(place), set(BLOCK + place)]));
    }
}
