//! Products of matrices and vectors.

use std::ops::Range;

use crate::Matrix;
use crate::entries::{block, column, column_mut, largest, span};

/// `left * right`.
pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    add_product(&mut result, left, right);
    result
}

/// `sum += left * right`.
#[inline(never)]
pub fn add_product(sum: &mut Matrix, left: &Matrix, right: &Matrix) {
    sum.gemm(1.0, left, right, 1.0);
}

/// `row * matrix`.
pub fn row_times(row: &[f64], matrix: &Matrix) -> Vec<f64> {
    matrix.tr_mul(&nalgebra::DVectorView::from(row)).data.into()
}

/// `matrix * column`.
pub fn times_column(matrix: &Matrix, column: &[f64]) -> Vec<f64> {
    product(matrix, &Matrix::from_column_slice(column.len(), 1, column)).data.into()
}

/// [`add_product`] for factors with many tiny entries, such as chances of rare moves. A processor takes a hundred
/// times longer over a subnormal number, so the product is formed at a scale that has none, and any left are dropped.
/// The zeros at the ends of columns cost little.
pub fn add_wide_product(sum: &mut Matrix, left: &Matrix, right: &Matrix) {
    const PANEL: usize = 96;
    if left.nrows() * left.ncols() * right.ncols() < 4096 {
        return add_product(sum, left, right);
    }
    let (left_spans, right_spans) = (spans(left), spans(right));
    let largest_left = largest(left.as_slice()).max(1.0);
    for first in (0..right.ncols()).step_by(PANEL) {
        let columns = first..right.ncols().min(first + PANEL);
        let Some(inner) = hull(&right_spans[columns.clone()]) else { continue };
        let Some(rows) = hull(&left_spans[inner.clone()]) else { continue };
        let mut panel = block(right, inner.clone(), columns.clone());
        let room = 1e300 / (largest_left * largest(panel.as_slice()).max(1.0) * inner.len() as f64);
        let scale = 2f64.powi(room.max(1.0).log2() as i32);
        let (least, shrink) = (f64::MIN_POSITIVE * scale, scale.recip());
        panel.as_mut_slice().iter_mut().for_each(|entry| *entry *= scale);
        let mut scaled = Matrix::zeros(rows.len(), columns.len());
        scaled.gemm(1.0, &left.view_range(rows.clone(), inner), &panel, 0.0);
        for j in columns {
            for (sum, term) in column_mut(sum, j)[rows.clone()].iter_mut().zip(column(&scaled, j - first)) {
                *sum += if term.abs() < least { 0.0 } else { *term } * shrink;
            }
        }
    }
}

/// `left * right`, by [`add_wide_product`].
pub fn wide_product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut result = Matrix::zeros(left.nrows(), right.ncols());
    add_wide_product(&mut result, left, right);
    result
}

fn spans(matrix: &Matrix) -> Vec<Option<Range<usize>>> {
    (0..matrix.ncols()).map(|j| span(column(matrix, j))).collect()
}

fn hull(spans: &[Option<Range<usize>>]) -> Option<Range<usize>> {
    spans.iter().flatten().cloned().reduce(|a, b| a.start.min(b.start)..a.end.max(b.end))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_product_keeps_every_normal_number() {
        let left = Matrix::from_fn(20, 30, |i, _| 10f64.powi(5 - 10 * i as i32));
        let right = Matrix::from_fn(30, 20, |_, j| -(10f64.powi(-10 * j as i32)));
        let found = wide_product(&left, &right);
        for (i, j) in (0..20).flat_map(|i| (0..20).map(move |j| (i, j))) {
            let exact = if i + j > 31 { 0.0 } else { 30.0 * left[(i, 0)] * right[(0, j)] };
            assert!((found[(i, j)] - exact).abs() <= 1e-14 * exact.abs(), "entry {i}, {j}");
        }
    }

    #[test]
    fn skipping_zeros_changes_no_product() {
        let banded = |i: usize, j: usize| if i.abs_diff(j + 30) < 9 && j != 100 { (i + 2 * j) as f64 } else { 0.0 };
        let (left, right) = (Matrix::from_fn(150, 210, banded), Matrix::from_fn(210, 300, banded));
        assert!(wide_product(&left, &right) == product(&left, &right));
    }
}
