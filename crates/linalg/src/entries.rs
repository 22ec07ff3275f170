//! Building a matrix, and reading its rows and columns.

use std::ops::Range;

use crate::Matrix;

/// The matrix with these rows, which must have one length.
pub fn from_rows(rows: &[Vec<f64>]) -> Matrix {
    Matrix::from_fn(rows.len(), rows.first().map_or(0, Vec::len), |i, j| rows[i][j])
}

/// A column of ones.
pub fn ones(size: usize) -> Matrix {
    Matrix::from_element(size, 1, 1.0)
}

#[inline]
pub fn column(matrix: &Matrix, j: usize) -> &[f64] {
    &matrix.as_slice()[j * matrix.nrows()..][..matrix.nrows()]
}

#[inline]
pub fn column_mut(matrix: &mut Matrix, j: usize) -> &mut [f64] {
    let rows = matrix.nrows();
    &mut matrix.as_mut_slice()[j * rows..][..rows]
}

pub fn row(matrix: &Matrix, i: usize) -> Vec<f64> {
    (0..matrix.ncols()).map(|j| matrix[(i, j)]).collect()
}

pub fn row_sums(matrix: &Matrix) -> Vec<f64> {
    let mut sums = vec![0.0; matrix.nrows()];
    for j in 0..matrix.ncols() {
        sums.iter_mut().zip(column(matrix, j)).for_each(|(sum, entry)| *sum += entry);
    }
    sums
}

/// The size of the largest entry. Eight running maxima let the loop use vectors.
pub fn largest(entries: &[f64]) -> f64 {
    let mut lanes = [0.0; 8];
    let (chunks, rest) = entries.as_chunks::<8>();
    let mut raise = |chunk: &[f64]| {
        lanes.iter_mut().zip(chunk).for_each(|(lane, x)| *lane = if x.abs() > *lane { x.abs() } else { *lane });
    };
    chunks.iter().for_each(|chunk| raise(chunk));
    raise(rest);
    lanes.into_iter().fold(0.0, f64::max)
}

/// A copy of these rows and columns.
pub(crate) fn block(matrix: &Matrix, rows: Range<usize>, columns: Range<usize>) -> Matrix {
    let mut entries = Vec::with_capacity(rows.len() * columns.len());
    columns.clone().for_each(|j| entries.extend_from_slice(&column(matrix, j)[rows.clone()]));
    Matrix::from_vec(rows.len(), columns.len(), entries)
}

/// From the first nonzero entry to the last.
pub(crate) fn span(entries: &[f64]) -> Option<Range<usize>> {
    let (chunks, _) = entries.as_chunks::<8>();
    let zeros = |chunk: &&[f64; 8]| chunk.iter().fold(true, |all, &entry| all & (entry == 0.0));
    let skipped = 8 * chunks.iter().take_while(zeros).count();
    let start = skipped + entries[skipped..].iter().position(|&entry| entry != 0.0)?;
    let kept = entries.len() - 8 * entries.as_rchunks::<8>().1.iter().rev().take_while(zeros).count();
    Some(start..entries[..kept].iter().rposition(|&entry| entry != 0.0)? + 1)
}
