//! Any source in its steady state: an irreducible chain with a batch distribution in each state.

use fluxq_linalg::closed_classes;
use fluxq_model::chain::stationary_law;
use fluxq_model::leaky_bucket::{Batch, Source, gcd};
use fluxq_model::same_rate;

pub(super) struct Modulation {
    /// Each row sums to 1, to rounding.
    pub(super) transitions: Vec<Vec<f64>>,
    /// A bounded distribution is a table.
    pub(super) batches: Vec<Batch>,
    /// The stationary distribution.
    pub(super) shares: Vec<f64>,
}

impl Modulation {
    pub(super) fn of(source: &Source) -> Self {
        let (rows, batches) = match *source {
            // The flows between the two states balance: (1 - p) wake = p / mean_on.
            Source::OnOff { on_probability: on, mean_on } => {
                let wake = if same_rate(on * (1.0 + mean_on), mean_on) { 1.0 } else { on / (1.0 - on) / mean_on };
                let rows = vec![vec![1.0 - wake, wake], vec![1.0 / mean_on, (mean_on - 1.0) / mean_on]];
                (rows, vec![Batch::Bernoulli(0.0), Batch::Bernoulli(1.0)])
            }
            Source::Modulated { ref transitions, ref batches } => (transitions.clone(), batches.clone()),
            _ => (vec![vec![1.0]], Vec::from_iter(source.independent_batch())),
        };
        let recurrent = closed_classes(rows.len(), |i, j| rows[i][j] > 0.0).swap_remove(0);
        let row = |&i: &usize| {
            let total: f64 = rows[i].iter().sum();
            recurrent.iter().map(|&j| rows[i][j] / total).collect()
        };
        let transitions: Vec<Vec<f64>> = recurrent.iter().map(row).collect();
        let batches = recurrent.iter().map(|&i| batches[i].normalized()).collect();
        Self { shares: stationary_law(&transitions), transitions, batches }
    }

    /// The mean number of cells in a slot.
    pub(super) fn load(&self) -> f64 {
        self.shares.iter().zip(&self.batches).map(|(share, batch)| share * batch.mean()).sum()
    }

    /// The states in groups that the chain visits in turn. Their number is the greatest common divisor of its period
    /// and `token_period`. The group that meets the token never changes, so each gives
    /// a steady state of its own.
    pub(super) fn cyclic_groups(&self, token_period: u64) -> Vec<Vec<usize>> {
        let mut depths = vec![None; self.batches.len()];
        depths[0] = Some(0u64);
        let (mut open, mut count) = (vec![(0, 0)], token_period);
        while let Some((from, depth)) = open.pop() {
            for to in (0..depths.len()).filter(|&to| self.transitions[from][to] > 0.0) {
                match depths[to] {
                    Some(known) => count = gcd(count, known.abs_diff(depth + 1)),
                    None => {
                        depths[to] = Some(depth + 1);
                        open.push((to, depth + 1));
                    }
                }
            }
        }
        let members = |group| (0..depths.len()).filter(|&i| depths[i].is_some_and(|d| d % count == group)).collect();
        (0..count).map(members).collect()
    }
}
