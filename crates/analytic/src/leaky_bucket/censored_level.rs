//! One level of a chain that comes down a level at a time, with everything above it censored.

use fluxq_linalg::{Matrix, gth_solve, product, row_sums, row_times};

/// A way down that is less likely than this is closed, so that the visits to a level cannot overflow.
const CLOSED: f64 = 1e-290;
/// The exit that a state with none is given. Against it, the visits are the level's own steady state.
const LEAK: f64 = 1e-200;
/// Weights are scaled back when a level's passes this.
const HEAVY: f64 = 1e6;

pub(super) struct CensoredLevel {
    /// (I - returns)^-1: the mean visits to the level before it is left downwards.
    visits: Matrix,
    /// G: the distribution of the source's state on arrival at the level below.
    pub(super) passage: Matrix,
    /// The states that recur at this level and never get below it.
    traps: Vec<bool>,
}

impl CensoredLevel {
    /// From the chances of a return to the level, and of a step down. The two sum to 1 in each row.
    pub(super) fn new(returns: &Matrix, down: &Matrix) -> Result<Self, String> {
        let states = returns.nrows();
        let invert = |down: &Matrix| {
            let visits = gth_solve(returns, &row_sums(down), &Matrix::identity(states, states));
            visits.filter(|visits| visits.as_slice().iter().all(|&visits| visits < 1e300))
        };
        let mut down = down.map(|p| if p < CLOSED { 0.0 } else { p });
        let mut traps = vec![false; states];
        let visits = invert(&down).or_else(|| {
            traps = find_traps(returns, &down);
            (0..states).filter(|&i| traps[i]).for_each(|i| down[(i, i)] = LEAK);
            invert(&down)
        });
        let visits = visits.ok_or("the chances of the queue's moves pass the range of floating point")?;
        Ok(Self { passage: product(&visits, &down), visits, traps })
    }

    /// The mean visits that follow these first arrivals.
    pub(super) fn visits_after(&self, first_arrivals: &[f64]) -> Vec<f64> {
        row_times(first_arrivals, &self.visits)
    }

    /// The level's weights, given the first arrivals at it, and the factor by which all earlier weights must shrink to
    /// stay in proportion. That is 0 where the arrivals fall into a trap: what came before is then transient.
    pub(super) fn weights(&self, first_arrivals: &[f64]) -> (Vec<f64>, f64) {
        let mut weights = self.visits_after(first_arrivals);
        let trapped = weights.iter().zip(&self.traps).any(|(&weight, &trap)| trap && weight > 0.0);
        if trapped {
            weights.iter_mut().zip(&self.traps).for_each(|(weight, &trap)| *weight *= f64::from(trap));
        }
        let total: f64 = weights.iter().sum();
        if !trapped && total <= HEAVY {
            return (weights, 1.0);
        }
        weights.iter_mut().for_each(|weight| *weight /= total);
        (weights, if trapped { 0.0 } else { 1.0 / total })
    }
}

/// The members of the closed classes that have no way down, by Warshall's closure.
fn find_traps(returns: &Matrix, down: &Matrix) -> Vec<bool> {
    let states = returns.nrows();
    let mut reaches: Vec<Vec<bool>> =
        (0..states).map(|i| (0..states).map(|j| i == j || returns[(i, j)] > 0.0).collect()).collect();
    for via in 0..states {
        let onward = reaches[via].clone();
        for row in reaches.iter_mut().filter(|row| row[via]) {
            row.iter_mut().zip(&onward).for_each(|(reached, more)| *reached |= more);
        }
    }
    let stuck: Vec<bool> = row_sums(down).into_iter().map(|chance| chance == 0.0).collect();
    (0..states).map(|i| (0..states).all(|j| !reaches[i][j] || (reaches[j][i] && stuck[j]))).collect()
}
