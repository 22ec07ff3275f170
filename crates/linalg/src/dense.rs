//! Products and general solves.

use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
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

/// Solves `matrix * X = right` by elimination with partial pivoting. `None` if the matrix is singular.
#[inline(never)]
pub fn solve(matrix: View, right: View) -> Option<Matrix> {
    let solution = matrix.partial_piv_lu().solve(right);
    solution.is_all_finite().then_some(solution)
}
