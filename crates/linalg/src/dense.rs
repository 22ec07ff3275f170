//! Products and general solves.

use std::borrow::Cow;
use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Accum, Par};

use crate::{Matrix, View, ViewMut};

/// The matrix with these rows, which must have one length.
pub fn from_rows(rows: &[Vec<f64>]) -> Matrix {
    Matrix::from_fn(rows.len(), rows.first().map_or(0, Vec::len), |i, j| rows[i][j])
}

/// `left * right`.
pub fn product(left: View, right: View) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    add_product(result.as_mut(), left, right);
    result
}

/// `sum += left * right`.
#[inline(never)]
pub fn add_product(sum: ViewMut, left: View, right: View) {
    matmul(sum, Accum::Add, left, right, 1.0, Par::Seq);
}

/// [`add_product`] for factors with many tiny entries, such as chances of rare moves. A processor takes a hundred
/// times longer over a subnormal number, so the product is formed at a scale that has none, and any left are dropped.
/// The zeros at the ends of columns cost little.
pub fn add_wide_product(mut sum: ViewMut, left: View, right: View) {
    const PANEL: usize = 96;
    if left.nrows() * left.ncols() * right.ncols() < 4096 {
        return add_product(sum, left, right);
    }
    let (left_spans, right_spans) = (spans(left), spans(right));
    let largest_left = largest(left).max(1.0);
    for first in (0..right.ncols()).step_by(PANEL) {
        let width = PANEL.min(right.ncols() - first);
        let Some(inner) = hull(&right_spans[first..first + width]) else { continue };
        let Some(rows) = hull(&left_spans[inner.clone()]) else { continue };
        let panel = right.submatrix(inner.start, first, inner.len(), width);
        let room = 1e300 / (largest_left * largest(panel).max(1.0) * inner.len() as f64);
        let scale = 2f64.powi(room.max(1.0).log2() as i32);
        let (least, shrink) = (f64::MIN_POSITIVE * scale, scale.recip());
        let block = left.submatrix(rows.start, inner.start, rows.len(), inner.len());
        let scaled = product(block, (panel * faer::Scale(scale)).as_ref());
        let target = sum.as_mut().submatrix_mut(rows.start, first, rows.len(), width);
        faer::zip!(target, &scaled).for_each(|faer::unzip!(sum, term)| {
            *sum += if term.abs() < least { 0.0 } else { *term } * shrink;
        });
    }
}

/// The size of the largest entry, several times faster than `norm_max`.
pub fn largest(matrix: View) -> f64 {
    let mut lanes = [0.0; 8];
    for column in matrix.col_iter() {
        let column = entries(column);
        let (chunks, rest) = column.as_chunks::<8>();
        let mut raise = |chunk: &[f64]| {
            lanes.iter_mut().zip(chunk).for_each(|(lane, x)| *lane = if x.abs() > *lane { x.abs() } else { *lane });
        };
        chunks.iter().for_each(|chunk| raise(chunk));
        raise(rest);
    }
    lanes.into_iter().fold(0.0, f64::max)
}

fn entries(column: faer::ColRef<'_, f64>) -> Cow<'_, [f64]> {
    column.try_as_col_major().map_or_else(|| column.iter().copied().collect(), |column| column.as_slice().into())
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

fn spans(matrix: View) -> Vec<Option<Range<usize>>> {
    matrix.col_iter().map(|column| span(&entries(column))).collect()
}

fn hull(spans: &[Option<Range<usize>>]) -> Option<Range<usize>> {
    spans.iter().flatten().cloned().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
}

/// `left * right`, by [`add_wide_product`].
pub fn wide_product(left: View, right: View) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    add_wide_product(result.as_mut(), left, right);
    result
}

/// A square matrix after elimination with partial pivoting.
pub struct Factors(PartialPivLu<f64>);

impl Factors {
    #[inline(never)]
    pub fn of(matrix: View) -> Self {
        Self(matrix.partial_piv_lu())
    }

    /// Solves `matrix * X = right`. `None` if the matrix is singular.
    #[inline(never)]
    pub fn solve(&self, right: View) -> Option<Matrix> {
        let solution = self.0.solve(right);
        solution.is_all_finite().then_some(solution)
    }
}

/// Solves `matrix * X = right` by elimination with partial pivoting. `None` if the matrix is singular.
pub fn solve(matrix: View, right: View) -> Option<Matrix> {
    Factors::of(matrix).solve(right)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_product_keeps_every_normal_number() {
        let left = Matrix::from_fn(20, 30, |i, _| 10f64.powi(5 - 10 * i as i32));
        let right = Matrix::from_fn(30, 20, |_, j| -(10f64.powi(-10 * j as i32)));
        let found = wide_product(left.as_ref(), right.as_ref());
        for (i, j) in (0..20).flat_map(|i| (0..20).map(move |j| (i, j))) {
            let exact = if i + j > 31 { 0.0 } else { 30.0 * left[(i, 0)] * right[(0, j)] };
            assert!((found[(i, j)] - exact).abs() <= 1e-14 * exact.abs(), "entry {i}, {j}");
        }
    }

    #[test]
    fn skipping_zeros_changes_no_product() {
        let banded = |i: usize, j: usize| if i.abs_diff(j + 30) < 9 && j != 100 { (i + 2 * j) as f64 } else { 0.0 };
        let (left, right) = (Matrix::from_fn(150, 210, banded), Matrix::from_fn(210, 300, banded));
        assert!(wide_product(left.as_ref(), right.as_ref()) == product(left.as_ref(), right.as_ref()));
    }
}
