//! Products and general solves.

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
pub fn add_wide_product(mut sum: ViewMut, left: View, right: View) {
    if left.nrows() * left.ncols() * right.ncols() < 4096 {
        return add_product(sum, left, right);
    }
    let room = 1e300 / (left.norm_max().max(1.0) * right.norm_max().max(1.0) * left.ncols() as f64);
    let scale = 2f64.powi(room.max(1.0).log2() as i32);
    let (least, shrink) = (f64::MIN_POSITIVE * scale, scale.recip());
    let scaled = if left.nrows() <= right.ncols() {
        product((left * faer::Scale(scale)).as_ref(), right)
    } else {
        product(left, (right * faer::Scale(scale)).as_ref())
    };
    faer::zip!(&mut sum, &scaled).for_each(|faer::unzip!(sum, term)| {
        *sum += if term.abs() < least { 0.0 } else { *term } * shrink;
    });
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
}
