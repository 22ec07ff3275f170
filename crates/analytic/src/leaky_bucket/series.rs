//! Nonnegative numbers indexed by the source's state and a count of cells, and the sums of products that they need.

use fluxq_linalg::{Matrix, column};

/// Smaller terms are dropped, which keeps every series finite.
pub(super) const NEGLIGIBLE: f64 = 1e-305;

/// One list for each state of the source, all of one length, indexed by a count.
#[derive(Debug, Clone)]
pub(super) struct Series(pub(super) Vec<Vec<f64>>);

impl Series {
    pub(super) fn zeros(states: usize, len: usize) -> Self {
        Self(vec![vec![0.0; len]; states])
    }

    /// The series with `vector` at count 0 and nothing else.
    pub(super) fn point(vector: &[f64]) -> Self {
        Self(vector.iter().map(|&value| vec![value]).collect())
    }

    pub(super) fn len(&self) -> usize {
        self.0[0].len()
    }

    /// The vector at `count`, which is 0 past the end.
    pub(super) fn at(&self, count: usize) -> Vec<f64> {
        self.0.iter().map(|list| list.get(count).copied().unwrap_or(0.0)).collect()
    }

    pub(super) fn push(&mut self, vector: &[f64]) {
        self.0.iter_mut().zip(vector).for_each(|(list, &value)| list.push(value));
    }

    pub(super) fn add_at(&mut self, count: usize, vector: &[f64]) {
        self.resize(self.len().max(count + 1));
        self.0.iter_mut().zip(vector).for_each(|(list, value)| list[count] += value);
    }

    pub(super) fn add(&mut self, weight: f64, other: &Self) {
        self.resize(self.len().max(other.len()));
        self.0.iter_mut().zip(&other.0).for_each(|(list, more)| add_scaled(list, weight, more));
    }

    pub(super) fn resize(&mut self, len: usize) {
        self.0.iter_mut().for_each(|list| list.resize(len, 0.0));
    }

    pub(super) fn scale(&mut self, factor: f64) {
        self.0.iter_mut().flatten().for_each(|value| *value *= factor);
    }

    /// Every count less one. What was at 0 is dropped.
    pub(super) fn lowered(&self) -> Self {
        Self(self.0.iter().map(|list| list.get(1..).unwrap_or_default().to_vec()).collect())
    }

    /// Every count plus one, with `first` at 0, cut to `len`.
    pub(super) fn raised(&self, first: &[f64], len: usize) -> Self {
        let raise = |(list, first): (&Vec<f64>, &f64)| [first].into_iter().chain(list).take(len).copied().collect();
        Self(self.0.iter().zip(first).map(raise).collect())
    }

    /// The vector at each count, as a row, times `matrix`.
    pub(super) fn times(&self, matrix: &Matrix) -> Self {
        let mut product = Self::zeros(self.0.len(), self.len());
        for (j, sum) in product.0.iter_mut().enumerate() {
            self.0.iter().zip(column(matrix, j)).for_each(|(list, &weight)| add_scaled(sum, weight, list));
        }
        product
    }

    /// The sum over the states, for each count.
    pub(super) fn marginal(&self) -> Vec<f64> {
        let mut sum = vec![0.0; self.len()];
        self.0.iter().for_each(|list| add_scaled(&mut sum, 1.0, list));
        sum
    }

    /// The sum over states and counts of the products with `values`, whose last entry stands for all that follow.
    pub(super) fn expectation(&self, values: &Self) -> f64 {
        let one = |(law, values): (&Vec<f64>, &Vec<f64>)| {
            dot(law, values) + law.iter().skip(values.len()).sum::<f64>() * values[values.len() - 1]
        };
        self.0.iter().zip(&values.0).map(one).sum()
    }

    /// Drops the negligible end.
    pub(super) fn trim(&mut self) {
        let ends = self.0.iter().filter_map(|list| list.iter().rposition(|&value| value >= NEGLIGIBLE));
        self.resize(ends.max().map_or(0, |last| last + 1));
    }
}

/// `sum += weight * terms`, as far as both reach.
pub(super) fn add_scaled(sum: &mut [f64], weight: f64, terms: &[f64]) {
    if weight != 0.0 {
        sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
    }
}

pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

/// The first `len` coefficients of a product of polynomials, or all of them if there are fewer.
pub(super) fn convolve(left: &[f64], right: &[f64], len: usize) -> Vec<f64> {
    let (short, long) = if left.len() < right.len() { (left, right) } else { (right, left) };
    let mut product = vec![0.0; if short.is_empty() { 0 } else { len.min(short.len() + long.len() - 1) }];
    short.iter().take(len).enumerate().for_each(|(shift, &weight)| add_scaled(&mut product[shift..], weight, long));
    product
}

/// Entry i is the sum of the terms from i on, added from the small end.
pub(super) fn sums_from(terms: &[f64]) -> Vec<f64> {
    let mut sums = terms.to_vec();
    (1..sums.len()).rev().for_each(|i| sums[i - 1] += sums[i]);
    sums
}

/// Whether two lists agree in every entry that is not near underflow.
pub(super) fn agree(one: &[f64], other: &[f64], tolerance: f64) -> bool {
    one.iter().zip(other).all(|(a, b)| (a - b).abs() <= tolerance * a + NEGLIGIBLE)
}

/// The matrix whose row i is the vector of `rows[i]` at this count.
pub(super) fn block(rows: &[Series], count: usize) -> Matrix {
    fluxq_linalg::from_rows(&rows.iter().map(|row| row.at(count)).collect::<Vec<_>>())
}
