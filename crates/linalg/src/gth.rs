//! Elimination without subtraction. A pivot is the sum of what is left of its row, never an updated diagonal, so every
//! entry of a result has a small relative error, however small the entry is.

use std::ops::Range;

use crate::entries::block;
use crate::{Matrix, add_wide_product, closed_classes, column, row_sums, wide_product};

/// Below this size plain loops beat the recursion into matrix products.
const BLOCK: usize = 32;

/// Solves `(diag(exit + off-diagonal row sums of rates) - offdiag(rates)) X = right`. Every input is nonnegative, and
/// the diagonal of `rates` is not read. `None` if some state cannot reach an exit.
///
/// Negative exit rates are allowed, at the cost of that accuracy. `None` then means that the matrix is not a
/// nonsingular M-matrix.
pub fn gth_solve(rates: &Matrix, exit: &[f64], right: &Matrix) -> Option<Matrix> {
    let size = rates.nrows();
    if size <= BLOCK {
        return Some(wide_product(&small_inverse(rates, exit)?, right));
    }
    let (first, second, columns) = (size / 2, size - size / 2, right.ncols());
    // These rows of the rates into the second half, of the exits and of the right side, side by side.
    let onward = |rows: Range<usize>| {
        let parts = (first..size).map(|j| column(rates, j)).chain([exit]).chain((0..columns).map(|j| column(right, j)));
        let mut entries = Vec::with_capacity(rows.len() * (second + 1 + columns));
        parts.for_each(|part| entries.extend_from_slice(&part[rows.clone()]));
        Matrix::from_vec(rows.len(), second + 1 + columns, entries)
    };
    let of_rates = |joined: &Matrix| block(joined, 0..joined.nrows(), 0..second);
    let of_right = |joined: &Matrix| block(joined, 0..joined.nrows(), second + 1..joined.ncols());

    // Censor the first half: where it is left for, and what it collects on the way.
    let wanted = onward(0..first);
    let leaving = row_sums(&block(&wanted, 0..first, 0..second + 1));
    let through = gth_solve(&block(rates, 0..first, 0..first), &leaving, &wanted)?;

    let mut reduced = onward(first..size);
    add_wide_product(&mut reduced, &block(rates, first..size, 0..first), &through);
    let lower = gth_solve(&of_rates(&reduced), column(&reduced, second), &of_right(&reduced))?;
    let mut upper = of_right(&through);
    add_wide_product(&mut upper, &of_rates(&through), &lower);

    let mut solution = Vec::with_capacity(size * columns);
    (0..columns).flat_map(|j| [column(&upper, j), column(&lower, j)]).for_each(|half| solution.extend_from_slice(half));
    Some(Matrix::from_vec(size, columns, solution))
}

/// The inverse of the matrix of [`gth_solve`], by Gauss-Jordan elimination on rows laid out as `[rates, exit, I]`.
fn small_inverse(rates: &Matrix, exit: &[f64]) -> Option<Matrix> {
    let size = rates.nrows();
    let width = 2 * size + 1;
    let mut rows = vec![0.0; size * width];
    for (i, row) in rows.chunks_mut(width).enumerate() {
        (0..size).filter(|&j| j != i).for_each(|j| row[j] = rates[(i, j)]);
        row[size] = exit[i];
        row[size + 1 + i] = 1.0;
    }
    let mut scaled = vec![0.0; width];
    for k in 0..size {
        let row = &mut rows[k * width..][..width];
        let pivot: f64 = row[k + 1..=size].iter().sum();
        if pivot <= 0.0 {
            return None;
        }
        row[k + 1..].iter_mut().for_each(|entry| *entry /= pivot);
        scaled.copy_from_slice(row);
        for (_, other) in rows.chunks_mut(width).enumerate().filter(|(i, _)| *i != k) {
            let share = other[k];
            other[k + 1..].iter_mut().zip(&scaled[k + 1..]).for_each(|(entry, step)| *entry += share * step);
        }
    }
    Some(Matrix::from_fn(size, size, |i, j| rows[i * width + size + 1 + j]))
}

/// The stationary distribution of a generator or of a stochastic matrix; the diagonal is not read. Transient states get
/// 0. `None` without a single steady state. Costs O(n^3), and O(n^2) for a banded matrix.
pub fn stationary(rates: &Matrix) -> Option<Vec<f64>> {
    let [class] = <[Vec<usize>; 1]>::try_from(closed_classes(rates.nrows(), |i, j| rates[(i, j)] > 0.0)).ok()?;
    let size = class.len();
    let mut rows: Vec<Vec<f64>> = class.iter().map(|&i| class.iter().map(|&j| rates[(i, j)]).collect()).collect();
    let mut pivots = vec![1.0; size];
    let mut first = 0;
    for k in (1..size).rev() {
        let (kept, gone) = rows.split_at_mut(k);
        pivots[k] = gone[0][..k].iter().sum();
        if pivots[k] < f64::MIN_POSITIVE {
            // Beside this state, the earlier ones are too rare for a double.
            first = k;
            break;
        }
        gone[0][..k].iter_mut().for_each(|entry| *entry /= pivots[k]);
        let from = gone[0].iter().position(|&step| step > 0.0).unwrap_or(k);
        for row in kept.iter_mut().filter(|row| row[k] > 0.0) {
            let share = row[k];
            row[from..k].iter_mut().zip(&gone[0][from..]).for_each(|(entry, step)| *entry += share * step);
        }
    }
    // Normalising at each step keeps a rare first state from overflowing the rest.
    let mut weights = vec![0.0; first];
    weights.push(1.0);
    for k in first + 1..size {
        let inflow: f64 = weights.iter().zip(&rows).map(|(weight, row)| weight * row[k]).sum();
        let total = inflow + pivots[k];
        weights.iter_mut().for_each(|weight| *weight *= pivots[k] / total);
        weights.push(inflow / total);
    }
    let mut law = vec![0.0; rates.nrows()];
    class.iter().zip(weights).for_each(|(&state, weight)| law[state] = weight);
    law.iter().all(|p| p.is_finite()).then_some(law)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn walk(states: usize, up: f64, down: f64) -> Matrix {
        Matrix::from_fn(states, states, |i, j| {
            if j == i + 1 {
                up
            } else if i == j + 1 {
                down
            } else {
                0.0
            }
        })
    }

    #[test]
    fn gamblers_ruin_keeps_its_relative_accuracy() {
        let states = 150;
        let (mut exit, mut wins) = (vec![0.0; states], Matrix::zeros(states, 1));
        (exit[0], exit[states - 1], wins[(states - 1, 0)]) = (10.0, 1.0, 1.0);
        let chance = gth_solve(&walk(states, 1.0, 10.0), &exit, &wins).unwrap();
        for i in 0..states {
            let exact = (10f64.powi(i as i32 + 1) - 1.0) / (10f64.powi(states as i32 + 1) - 1.0);
            assert!((chance[(i, 0)] / exact - 1.0).abs() < 1e-12, "state {i}");
        }
    }

    #[test]
    fn a_chain_without_an_exit_has_no_solution() {
        assert!(gth_solve(&walk(3, 1.0, 1.0), &[0.0; 3], &Matrix::identity(3, 3)).is_none());
    }

    #[test]
    fn a_stationary_law_may_span_more_than_the_range_of_doubles() {
        let law = stationary(&walk(400, 10.0, 1.0)).unwrap();
        assert!((law[399] / 0.9 - 1.0).abs() < 1e-12 && (law[199] / 0.9e-200 - 1.0).abs() < 1e-12);
    }
}
