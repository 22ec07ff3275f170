//! The chain that a source walks, without the states that it only starts in.

use fluxq_model::chain::stationary_law;
use fluxq_model::leaky_bucket::{Batch, Source, gcd};

#[derive(Debug, Clone)]
pub(super) struct Modulation {
    /// Each row sums to 1, to rounding.
    pub(super) transitions: Vec<Vec<f64>>,
    /// A bounded distribution is a table.
    pub(super) batches: Vec<Batch>,
    /// The stationary distribution.
    pub(super) shares: Vec<f64>,
    /// Each state's number in the scenario.
    pub(super) labels: Vec<usize>,
}

impl Modulation {
    pub(super) fn of(source: &Source) -> Self {
        let (rows, batches) = match *source {
            // Bursts and silences are geometric, and their means are as the shares of the time.
            Source::OnOff { on_probability, mean_on } => {
                let mean_off = mean_on * (1.0 - on_probability) / on_probability;
                let [wake, sleep] = [mean_off, mean_on].map(|mean| if mean < 1.0 + 1e-11 { 1.0 } else { 1.0 / mean });
                (
                    vec![vec![1.0 - wake, wake], vec![sleep, 1.0 - sleep]],
                    vec![Batch::Bernoulli(0.0), Batch::Bernoulli(1.0)],
                )
            }
            Source::Modulated { ref transitions, ref batches } => (transitions.clone(), batches.clone()),
            _ => (vec![vec![1.0]], Vec::from_iter(source.independent_batch())),
        };
        let labels = fluxq_linalg::closed_classes(rows.len(), |from, to| rows[from][to] > 0.0).swap_remove(0);
        let kept = |from: usize| labels.iter().map(|&to| rows[from][to]).collect::<Vec<f64>>();
        let mut transitions: Vec<Vec<f64>> = labels.iter().map(|&from| kept(from)).collect();
        for row in &mut transitions {
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|chance| *chance /= total);
        }
        let batches = labels.iter().map(|&state| batches[state].normalized()).collect();
        Self { shares: stationary_law(&transitions), transitions, batches, labels }
    }

    /// The mean number of cells in a slot.
    pub(super) fn load(&self) -> f64 {
        self.shares.iter().zip(&self.batches).map(|(share, batch)| share * batch.mean()).sum()
    }

    /// The greatest common divisor of the lengths of its cycles: of how far each move strays from a breadth-first tree.
    pub(super) fn period(&self) -> u64 {
        let (mut order, mut distances, mut period) = (vec![0], vec![None; self.shares.len()], 0);
        distances[0] = Some(0);
        for visited in 0..distances.len() {
            let (from, onward) = (order[visited], distances[order[visited]].map_or(0, |distance| distance + 1));
            for to in (0..distances.len()).filter(|&to| self.transitions[from][to] > 0.0) {
                order.extend(distances[to].is_none().then_some(to));
                period = gcd(period, onward - *distances[to].get_or_insert(onward));
            }
        }
        period
    }
}
