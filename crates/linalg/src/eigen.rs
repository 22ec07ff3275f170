//! Eigenvalues and eigenvectors of a general real matrix, from its real Schur form.

use nalgebra::Schur;

use crate::{Complex, Matrix, column, largest, product};

/// A QR iteration that converges takes two or three steps for each eigenvalue.
const STEPS_AN_EIGENVALUE: usize = 40;
/// The bases that are tried.
const BASES: usize = 4;

/// The pairs `(z, v)` with `v * matrix = z v`, each `v` with a largest entry of size 1. Of two conjugate pairs only the
/// one with a positive imaginary part is listed. `None` unless every pair fits the matrix to rounding.
#[inline(never)]
pub fn left_eigenpairs(matrix: &Matrix) -> Option<Vec<(Complex, Vec<Complex>)>> {
    let (size, largest) = (matrix.nrows(), largest(matrix.as_slice()));
    if !matrix.as_slice().iter().all(|entry| entry.is_finite()) {
        return None;
    }
    if largest == 0.0 {
        return Some(
            (0..size).map(|k| (Complex::ZERO, (0..size).map(|j| f64::from(j == k).into()).collect())).collect(),
        );
    }
    let unit = 2f64.powi(largest.log2() as i32);
    let scaled = Matrix::from_fn(size, size, |i, j| matrix[(j, i)] / unit);
    let fits = |(value, vector): &(Complex, Vec<Complex>)| {
        (0..size).all(|j| {
            let image: Complex = vector.iter().zip(column(matrix, j)).map(|(entry, factor)| entry * factor).sum();
            (image - value * vector[j]).norm() <= 100.0 * f64::EPSILON * size as f64 * largest
        })
    };
    (0..BASES).find_map(|attempt| {
        let (basis, triangle) = schur(&scaled, attempt)?;
        let blocks = diagonal_blocks(&triangle);
        let pair = |block: usize| {
            let (value, coordinates) = eigenpair(&triangle, &blocks[..=block]);
            (value * unit, in_basis(&basis, &coordinates))
        };
        Some((0..blocks.len()).map(pair).collect::<Vec<_>>()).filter(|pairs| pairs.iter().all(fits))
    })
}

/// Q and the quasi-triangular T of `matrix` = Q T Q'. `nalgebra` has no exceptional shifts, and never converges on
/// some matrices, such as a cyclic shift. Later attempts therefore reflect the matrix into a basis without a pattern.
fn schur(matrix: &Matrix, attempt: usize) -> Option<(Matrix, Matrix)> {
    let size = matrix.nrows();
    let decompose =
        |matrix: Matrix| Schur::try_new(matrix, f64::EPSILON, STEPS_AN_EIGENVALUE * size).map(Schur::unpack);
    if attempt == 0 {
        return decompose(matrix.clone());
    }
    let normal: Vec<f64> = (1..=size).map(|i| ((attempt * i * i) as f64).sin()).collect();
    let length: f64 = normal.iter().map(|entry| entry * entry).sum();
    let reflection = Matrix::from_fn(size, size, |i, j| f64::from(i == j) - 2.0 * normal[i] * normal[j] / length);
    let (basis, triangle) = decompose(product(&product(&reflection, matrix), &reflection))?;
    Some((product(&reflection, &basis), triangle))
}

/// The first row of each block on the diagonal, and whether it has two rows, which make a conjugate pair.
fn diagonal_blocks(triangle: &Matrix) -> Vec<(usize, bool)> {
    let (size, mut blocks, mut first) = (triangle.nrows(), Vec::new(), 0);
    while first < size {
        let double = first + 1 < size && triangle[(first + 1, first)] != 0.0;
        blocks.push((first, double));
        first += 1 + usize::from(double);
    }
    blocks
}

/// The eigenvalue of the last of `blocks`, and its right eigenvector as far as that block, by back substitution.
fn eigenpair(triangle: &Matrix, blocks: &[(usize, bool)]) -> (Complex, Vec<Complex>) {
    let corners = |k: usize| [(k, k), (k, k + 1), (k + 1, k), (k + 1, k + 1)].map(|place| triangle[place]);
    let (&(first, double), above) = blocks.split_last().expect("there is a block");
    let mut vector = vec![Complex::ZERO; first];
    let value = if double {
        let [a, b, c, d] = corners(first);
        let offset = Complex::new((a - d) / 2.0, (-((a - d) / 2.0).powi(2) - b * c).abs().sqrt());
        vector.extend([offset, c.into()]);
        offset + d
    } else {
        vector.push(Complex::ONE);
        triangle[(first, first)].into()
    };
    // A repeated eigenvalue would divide by 0. Moving it by a rounding error keeps the residual that small.
    let nonzero = |pivot: Complex, least: f64| if pivot.norm() < least { least.into() } else { pivot };
    for &(k, double) in above.iter().rev() {
        let known = k + 1 + usize::from(double);
        let rest = |i: usize| -(known..vector.len()).map(|j| vector[j] * triangle[(i, j)]).sum::<Complex>();
        if double {
            let ([a, b, c, d], upper, lower) = (corners(k), rest(k), rest(k + 1));
            let determinant = nonzero((a - value) * (d - value) - b * c, f64::EPSILON * (b * c).abs());
            vector[k] = (upper * (d - value) - lower * b) / determinant;
            vector[k + 1] = (lower * (a - value) - upper * c) / determinant;
        } else {
            vector[k] = rest(k) / nonzero(triangle[(k, k)] - value, f64::EPSILON * value.norm().max(f64::EPSILON));
        }
        if vector[k].l1_norm() > 1e100 {
            vector.iter_mut().for_each(|entry| *entry *= 1e-100);
        }
    }
    (value, vector)
}

/// `basis * coordinates`, scaled to a largest entry of size 1.
fn in_basis(basis: &Matrix, coordinates: &[Complex]) -> Vec<Complex> {
    let mut vector = vec![Complex::ZERO; basis.nrows()];
    for (j, coordinate) in coordinates.iter().enumerate() {
        vector.iter_mut().zip(column(basis, j)).for_each(|(entry, factor)| *entry += coordinate * factor);
    }
    let length = vector.iter().map(|entry| entry.norm()).fold(0.0, f64::max);
    vector.iter().map(|entry| entry / length).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cyclic_shift_has_the_roots_of_unity() {
        for size in 2..40 {
            let shift = Matrix::from_fn(size, size, |i, j| f64::from(j == (i + 1) % size));
            let pairs = left_eigenpairs(&shift).unwrap();
            assert_eq!(pairs.len(), size / 2 + 1);
            for (value, vector) in pairs {
                assert!(
                    (value.powi(size as i32) - 1.0).norm() < 1e-12 && (vector[0] - value * vector[1]).norm() < 1e-13
                );
            }
        }
    }

    #[test]
    fn a_repeated_eigenvalue_keeps_independent_vectors() {
        // 0 once, and -3 twice.
        let pairs = left_eigenpairs(&Matrix::from_fn(3, 3, |i, j| if i == j { -2.0 } else { 1.0 })).unwrap();
        let twins: Vec<_> = pairs.iter().filter(|(value, _)| (value + 3.0).norm() < 1e-13).collect();
        let [(_, one), (_, other)] = twins[..] else { panic!("{pairs:?}") };
        assert!((one[0] * other[1] - one[1] * other[0]).norm() > 1e-3);
    }
}
