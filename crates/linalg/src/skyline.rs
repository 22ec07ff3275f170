//! A matrix kept for products with row vectors.

use crate::entries::span;
use crate::{Matrix, column};

/// A matrix stored by rows, without the zeros at either end of a row. Space and time go with the entries kept.
pub struct Skyline {
    columns: usize,
    /// The first column of each row, and its entries.
    rows: Vec<(usize, Vec<f64>)>,
}

impl Skyline {
    pub fn of(matrix: &Matrix) -> Self {
        let by_rows = matrix.transpose();
        let trimmed = |i: usize| {
            let row = column(&by_rows, i);
            span(row).map_or((0, Vec::new()), |kept| (kept.start, row[kept].to_vec()))
        };
        Self { columns: matrix.ncols(), rows: (0..matrix.nrows()).map(trimmed).collect() }
    }

    /// `vector * self`.
    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.columns];
        self.add_applied(&mut sum, vector);
        sum
    }

    /// `sum += vector * self`.
    pub fn add_applied(&self, sum: &mut [f64], vector: &[f64]) {
        for ((start, row), &share) in self.rows.iter().zip(vector).filter(|(_, share)| **share != 0.0) {
            sum[*start..].iter_mut().zip(row).for_each(|(sum, entry)| *sum += share * entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn trimming_changes_no_product() {
        let matrix = crate::from_rows(&[vec![0.0, 2.0, 0.0], vec![0.0; 3], vec![1.0, 0.0, 3.0]]);
        assert_eq!(Skyline::of(&matrix).apply(&[1.0, 5.0, 10.0]), [10.0, 2.0, 30.0]);
    }
}
