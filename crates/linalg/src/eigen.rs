//! Eigenvalues and eigenvectors of a general real matrix.

use crate::{Complex, View, largest};

/// The pairs `(z, v)` with `v * matrix = z v`, each `v` with a largest entry of size 1. Of two conjugate pairs only the
/// one with a positive imaginary part is listed. `None` unless every pair fits the matrix to rounding.
#[inline(never)]
pub fn left_eigenpairs(matrix: View) -> Option<Vec<(Complex, Vec<Complex>)>> {
    let (size, largest) = (matrix.nrows(), largest(matrix));
    if !matrix.is_all_finite() {
        return None;
    }
    let unit = if largest > 0.0 { 2f64.powi(largest.log2() as i32) } else { 1.0 };
    let found = (matrix.transpose() * faer::Scale(unit.recip())).eigen().ok()?;
    let pair = |k: usize| {
        let (value, column) = (found.S()[k] * unit, found.U().col(k));
        let length = column.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
        let vector: Vec<Complex> = column.iter().map(|entry| entry / length).collect();
        let fits = |j: usize| {
            let image: Complex = vector.iter().zip(matrix.col(j).iter()).map(|(entry, factor)| entry * factor).sum();
            (image - value * vector[j]).norm() <= 100.0 * f64::EPSILON * size as f64 * largest
        };
        (0..size).all(fits).then_some((value, vector))
    };
    (0..size).filter(|&k| found.S()[k].im >= 0.0).map(pair).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matrix;

    #[test]
    fn a_cyclic_shift_has_the_roots_of_unity() {
        let shift = Matrix::from_fn(6, 6, |i, j| f64::from(j == (i + 1) % 6));
        let pairs = left_eigenpairs(shift.as_ref()).unwrap();
        assert_eq!(pairs.len(), 4);
        for (value, vector) in pairs {
            assert!((value.powi(6) - 1.0).norm() < 1e-13 && (vector[0] - value * vector[1]).norm() < 1e-13);
        }
    }
}
