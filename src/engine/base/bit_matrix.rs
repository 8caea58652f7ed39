//! Matrices of bits, as words.

/// The side of the squares in which a matrix is turned.
pub(crate) const BLOCK: usize = u64::BITS as usize;

/// Turns the rows of a matrix of bits into its columns. A row has so many words, and the number of
/// rows is a multiple of 64.
pub(crate) fn transpose(matrix: &[u64], row_words: usize) -> Vec<u64> {
    let column_words = matrix.len() / row_words / BLOCK;
    let mut turned = vec![0; matrix.len()];
    for (down, rows) in matrix.chunks(BLOCK * row_words).enumerate() {
        for (across, columns) in turned.chunks_mut(BLOCK * column_words).enumerate() {
            let mut block: [u64; BLOCK] = std::array::from_fn(|row| rows[row * row_words + across]);
            if block != [0; BLOCK] {
                transpose_block(&mut block);
                columns[down..]
                    .iter_mut()
                    .step_by(column_words)
                    .zip(block)
                    .for_each(|(to, word)| *to = word);
            }
        }
    }
    turned
}

/// Swaps the two quarters that lie off the diagonal, then those of each quarter, and so on.
fn transpose_block(block: &mut [u64; BLOCK]) {
    for half in [32, 16, 8, 4, 2, 1] {
        // The lower half of each run of twice so many bits.
        let lower = u64::MAX / ((1 << half) + 1);
        for square in block.chunks_exact_mut(2 * half) {
            let (top, bottom) = square.split_at_mut(half);
            for (top, bottom) in top.iter_mut().zip(bottom) {
                let differing = (*top >> half ^ *bottom) & lower;
                *top ^= differing << half;
                *bottom ^= differing;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn transposing_swaps_the_row_and_the_column_of_every_bit() {
        let mut rng = StdRng::seed_from_u64(1);
        let matrix: Vec<u64> = (0..128 * 3).map(|_| rng.random()).collect();
        let turned = transpose(&matrix, 3);
        for row in 0..128 {
            for column in 0..192 {
                let bit = matrix[row * 3 + column / 64] >> (column % 64) & 1;
                assert_eq!(turned[column * 2 + row / 64] >> (row % 64) & 1, bit);
            }
        }
    }
}
