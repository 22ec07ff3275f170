//! The queue's geometric tail, P(Q > n) ~ alpha eta^n.
//!
//! With a(z) the matrix of P_ij B_j(z), 1 / eta = exp(theta) is the root above 1 of spr(a(z))^K = z.

use fluxq_linalg::{Matrix, column, from_rows, row};
use fluxq_model::leaky_bucket::{Batch, LeakyBucket};

use super::modulation::Modulation;
use super::series::dot;
use crate::search::bisect_upwards;

/// A root costs sixty eliminations or so.
const MOST_STATES: usize = 400;

/// diag(scale) - matrix for a nonnegative matrix, under Gaussian elimination.
pub(super) struct Pencil {
    matrix: Matrix,
    scale: Vec<f64>,
    /// The row sums of the difference, and the size of the terms that made them. Where those are small, they give a
    /// pivot more accurately than the diagonal does.
    slack: Vec<(f64, f64)>,
    /// The states eliminated so far, with their pivots.
    gone: Vec<(usize, f64)>,
    left: Vec<usize>,
}

impl Pencil {
    pub(super) fn of_matrix(matrix: Matrix) -> Self {
        let states = matrix.nrows();
        let slack = vec![(0.0, f64::INFINITY); states];
        Self { matrix, scale: vec![1.0; states], slack, gone: Vec::new(), left: (0..states).collect() }
    }

    /// diag(exp(theta / K) / B_j) - P, which is singular where spr(a)^K = z.
    fn of_source(source: &Modulation, period: u64, theta: f64) -> Self {
        let logs: Vec<f64> = source.batches.iter().map(|batch| theta / period as f64 - batch.log_mgf(theta)).collect();
        let slack = logs.iter().map(|log| (log.exp_m1(), log.exp_m1().abs())).collect();
        Self {
            scale: logs.iter().map(|log| log.exp()).collect(),
            slack,
            ..Self::of_matrix(from_rows(&source.transitions))
        }
    }

    fn pivot(&self, i: usize) -> f64 {
        let leaving: f64 = self.left.iter().filter(|&&j| j != i).map(|&j| self.matrix[(i, j)]).sum();
        let (slack, size) = self.slack[i];
        if leaving + size < self.scale[i] { leaving + slack } else { self.scale[i] - self.matrix[(i, i)] }
    }

    /// Eliminates all states but one, the safest first. False if a pivot is not positive.
    fn reduce(&mut self) -> bool {
        while self.left.len() > 1 {
            let safety = |place: &usize| self.pivot(self.left[*place]) / self.scale[self.left[*place]];
            let ranked = (0..self.left.len()).map(|place| (safety(&place), place));
            let place = ranked.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, place)| place);
            let pivot = self.pivot(self.left[place]);
            if pivot <= 0.0 || pivot.is_nan() {
                return false;
            }
            let k = self.left.swap_remove(place);
            let (slack, size) = self.slack[k];
            for &i in &self.left {
                let share = self.matrix[(i, k)] / pivot;
                if share > 0.0 {
                    self.left.iter().for_each(|&j| self.matrix[(i, j)] += share * self.matrix[(k, j)]);
                    self.slack[i] = (self.slack[i].0 + share * slack, self.slack[i].1 + share * size);
                }
            }
            self.gone.push((k, pivot));
        }
        true
    }

    /// Whether the powers of diag(scale)^-1 matrix sum, which takes a Perron root below 1.
    pub(super) fn converges(mut self) -> bool {
        self.reduce() && self.pivot(self.left[0]) > 0.0
    }

    /// The left and right null vectors of a singular pencil.
    fn null_vectors(mut self) -> Option<(Vec<f64>, Vec<f64>)> {
        self.reduce().then_some(())?;
        let (mut left, mut right) = (vec![0.0; self.scale.len()], vec![0.0; self.scale.len()]);
        (left[self.left[0]], right[self.left[0]]) = (1.0, 1.0);
        for &(k, pivot) in self.gone.iter().rev() {
            right[k] = dot(&row(&self.matrix, k), &right) / pivot;
            left[k] = dot(&left, column(&self.matrix, k)) / pivot;
        }
        left.iter().chain(&right).all(|entry| entry.is_normal()).then_some((left, right))
    }
}

/// theta, for a load below 1 / `period`. Infinite where no cycle of the source outruns the tokens.
pub(super) fn root(source: &Modulation, period: u64) -> Result<f64, String> {
    if source.batches.len() > MOST_STATES {
        return Err(format!("the source has more than {MOST_STATES} states"));
    }
    if !can_outrun(source, period) {
        return Ok(f64::INFINITY);
    }
    let theta = bisect_upwards(0.0, 0.01, |theta| !Pencil::of_source(source, period, theta).converges());
    let in_range = |theta: &f64| {
        let logs = source.batches.iter().map(|batch| theta / period as f64 - batch.log_mgf(theta * (1.0 - 1e-9)));
        logs.fold(*theta, |most, log| most.max(log.abs())) < 700.0
    };
    theta.filter(in_range).ok_or_else(|| "the root passes the range of floating point".into())
}

/// Whether some cycle brings more than a cell a period, by Bellman and Ford's search for a positive cycle.
fn can_outrun(source: &Modulation, period: u64) -> bool {
    let gain = |batch: &Batch| Some((batch.largest()? * period) as i64 - 1);
    let Some(gains) = source.batches.iter().map(gain).collect::<Option<Vec<i64>>>() else { return true };
    let mut best = vec![0; gains.len()];
    (0..=gains.len()).all(|_| {
        let onward =
            |row: &Vec<f64>| (0..row.len()).filter(|&j| row[j] > 0.0).map(|j| gains[j] + best[j]).fold(0, i64::max);
        let next: Vec<i64> = source.transitions.iter().map(onward).collect();
        std::mem::replace(&mut best, next) != best
    })
}

/// The left and right Perron vectors of a(z) at a finite root.
pub(super) fn perron_vectors(source: &Modulation, period: u64, theta: f64) -> Result<(Vec<f64>, Vec<f64>), String> {
    let pencil = Pencil::of_source(source, period, theta);
    let scale = pencil.scale.clone();
    let (left, right) = pencil.null_vectors().ok_or("the Perron vectors pass the range of floating point")?;
    // (D - P) u = 0 makes D u a right eigenvector of P D^-1, and w (D - P) = 0 makes w a left one.
    Ok((left, right.iter().zip(scale).map(|(entry, scale)| entry * scale).collect()))
}

/// alpha, from the residue of (24) at the root. `at_rest` is the paper's boundary vector, for each cyclic group.
///
/// Far out Q = D - pool, but for one more at phase 1, where a token is always in hand.
pub(super) fn prefactor(
    system: &LeakyBucket,
    source: &Modulation,
    theta: f64,
    at_rest: &[Vec<f64>],
) -> Result<f64, String> {
    let period = system.token_period;
    let near_pole = |batch: &Batch| matches!(batch, Batch::Geometric(mean) if mean * theta.exp_m1() > 1.0 - 1e-5);
    if source.batches.iter().any(near_pole) {
        return Err("the root is too close to the pole of a geometric batch".into());
    }
    let (left, right) = perron_vectors(source, period, theta)?;
    let tilted_means = source.batches.iter().map(|batch| batch.tilted(theta).mean());
    let norm = dot(&left, &right);
    let tilted_load = tilted_means.zip(&left).zip(&right).map(|((mean, l), r)| mean * l * r).sum::<f64>() / norm;
    let groups = source.cyclic_groups(period);
    let mut by_group = vec![0.0; groups.len()];
    for phase in 1..=period {
        // lambda^(phase - 1) from the slots since phase 1, and z = lambda^K at phase 1 itself; all over z.
        let power = if phase == 1 { 0 } else { period + 1 - phase };
        by_group[(phase - 1) as usize % groups.len()] += (-theta * power as f64 / period as f64).exp();
    }
    let mut sum = 0.0;
    for (first, boundary) in at_rest.iter().enumerate() {
        let mass = |shift: usize| groups[(first + shift) % groups.len()].iter().map(|&j| left[j]).sum::<f64>();
        let phases: f64 = by_group.iter().enumerate().map(|(shift, weight)| weight * mass(shift)).sum();
        sum += dot(boundary, &right) * phases * groups.len() as f64 / norm;
    }
    let pool = if period == 1 { 1.0 } else { system.pool as f64 };
    Ok(((sum / (period as f64 * tilted_load - 1.0)).ln() + theta * (1.0 / period as f64 - pool)).exp())
}
