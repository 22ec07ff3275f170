//! General linear systems.

use nalgebra::{Cholesky, DVector, Dyn, LU};

use crate::Matrix;

/// A square matrix after elimination with partial pivoting.
pub struct Factors(LU<f64, Dyn, Dyn>);

impl Factors {
    #[inline(never)]
    pub fn of(matrix: &Matrix) -> Self {
        Self(matrix.clone().lu())
    }

    /// Solves `matrix * X = right`. `None` if the matrix is singular.
    #[inline(never)]
    pub fn solve(&self, right: &Matrix) -> Option<Matrix> {
        self.0.solve(right).filter(|solution| solution.as_slice().iter().all(|entry| entry.is_finite()))
    }
}

/// Solves `matrix * X = right` by elimination with partial pivoting. `None` if the matrix is singular.
pub fn solve(matrix: &Matrix, right: &Matrix) -> Option<Matrix> {
    Factors::of(matrix).solve(right)
}

/// Solves `matrix * x = right` for a positive semidefinite matrix, by Cholesky's method. A row that depends on those
/// before it gets a pivot of about `least_pivot` times its diagonal entry, so x is then large along the null space.
#[inline(never)]
pub fn solve_semidefinite(matrix: &Matrix, right: &[f64], least_pivot: f64) -> Option<Vec<f64>> {
    let size = right.len();
    let scales: Vec<f64> = (0..size).map(|i| matrix[(i, i)].sqrt().recip()).collect();
    let unit_diagonal = |i, j| if i == j { 1.0 + least_pivot } else { matrix[(i, j)] * scales[i] * scales[j] };
    let factors = Cholesky::new_with_substitute(Matrix::from_fn(size, size, unit_diagonal), least_pivot)?;
    let scaled = factors.solve(&DVector::from_fn(size, |i, _| right[i] * scales[i]));
    (0..size).map(|i| Some(scaled[i] * scales[i]).filter(|entry| entry.is_finite())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{from_rows, ones};

    #[test]
    fn a_singular_matrix_has_no_solution() {
        assert!(solve(&from_rows(&[vec![1.0, 2.0], vec![2.0, 4.0]]), &ones(2)).is_none());
    }

    #[test]
    fn a_dependent_row_sends_the_solution_along_the_null_space() {
        let definite = solve_semidefinite(&from_rows(&[vec![4.0, 2.0], vec![2.0, 3.0]]), &[8.0, 8.0], 1e-14).unwrap();
        assert!((definite[0] - 1.0).abs() < 1e-12 && (definite[1] - 2.0).abs() < 1e-12);
        let singular = solve_semidefinite(&from_rows(&[vec![1.0, 2.0], vec![2.0, 4.0]]), &[0.0, 1.0], 1e-14).unwrap();
        assert!(singular[1] > 1e12 && (singular[0] / singular[1] + 2.0).abs() < 1e-9);
    }
}
