//! The sources of cells, and the one form that they all reduce to.

use fluxq_linalg::closed_classes;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::batch::Batch;
use crate::chain::{check_rates, check_transitions, stationary_law};
use crate::check::{non_negative, one_each, positive, probability, require, same_rate, shown};
use crate::problem::{At, Problem};

/// The cells that arrive in each slot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[schemars(rename = "CellSource")]
pub enum Source {
    /// One cell in each slot while a two-state Markov chain is on.
    OnOff {
        /// The share of slots in which the source is on, which is its load.
        on_probability: f64,
        /// The mean length of a burst, in slots.
        mean_on: f64,
    },
    /// One cell with this probability, in each slot independently.
    Bernoulli(f64),
    /// Independent Poisson batches with this mean.
    Poisson(f64),
    /// Independent geometric batches, from 0, with this mean.
    Geometric(f64),
    /// Independent batches, with these probabilities of 0, 1, 2, ... cells.
    Pmf(Vec<f64>),
    /// A Markov chain moves in each slot, and its new state picks the law of the batch.
    Modulated {
        /// The transition probabilities, row by row. Each row sums to one.
        transitions: Vec<Vec<f64>>,
        /// The batch law of each state.
        batches: Vec<Batch>,
    },
}

/// Any source in its steady state: an irreducible chain with a batch law in each state.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Modulation {
    /// Each row sums to 1, to rounding.
    pub transitions: Vec<Vec<f64>>,
    /// A bounded law is a table.
    pub batches: Vec<Batch>,
    /// The stationary law.
    pub shares: Vec<f64>,
    /// Each state's number in the scenario, which may also list transient states.
    pub labels: Vec<usize>,
}

/// The chance that an on-off source which is off turns on.
fn wake_probability(on_probability: f64, mean_on: f64) -> f64 {
    let shortest = on_probability * (1.0 + mean_on);
    if same_rate(shortest, mean_on) { 1.0 } else { on_probability / (1.0 - on_probability) / mean_on }
}

impl Source {
    pub(super) fn check(&self) -> Result<(), Problem> {
        match self {
            &Self::OnOff { on_probability, mean_on } => check_on_off(on_probability, mean_on).at("on_off"),
            Self::Modulated { transitions, batches } => check_modulated(transitions, batches).at("modulated"),
            _ => self.as_written().1[0].check(),
        }
    }

    pub fn modulation(&self) -> Modulation {
        let (rows, batches) = self.as_written();
        let labels = closed_classes(rows.len(), |i, j| rows[i][j] > 0.0).swap_remove(0);
        let row = |&i: &usize| {
            let total: f64 = rows[i].iter().sum();
            labels.iter().map(|&j| rows[i][j] / total).collect()
        };
        let transitions: Vec<Vec<f64>> = labels.iter().map(row).collect();
        let batches = labels.iter().map(|&i| batches[i].normalized()).collect();
        Modulation { shares: stationary_law(&transitions), transitions, batches, labels }
    }

    fn as_written(&self) -> (Vec<Vec<f64>>, Vec<Batch>) {
        let independent = |batch| (vec![vec![1.0]], vec![batch]);
        match self {
            &Self::OnOff { on_probability, mean_on } => {
                let wake = wake_probability(on_probability, mean_on);
                let rows = vec![vec![1.0 - wake, wake], vec![1.0 / mean_on, (mean_on - 1.0) / mean_on]];
                (rows, vec![Batch::Bernoulli(0.0), Batch::Bernoulli(1.0)])
            }
            Self::Bernoulli(chance) => independent(Batch::Bernoulli(*chance)),
            Self::Poisson(mean) => independent(Batch::Poisson(*mean)),
            Self::Geometric(mean) => independent(Batch::Geometric(*mean)),
            Self::Pmf(pmf) => independent(Batch::Pmf(pmf.clone())),
            Self::Modulated { transitions, batches } => (transitions.clone(), batches.clone()),
        }
    }
}

fn check_on_off(on_probability: f64, mean_on: f64) -> Result<(), Problem> {
    probability("on_probability", on_probability)?;
    non_negative("on_probability", on_probability)?;
    let cause = || format!("`mean_on` is {}, but a burst lasts at least one slot", shown(mean_on));
    require(mean_on >= 1.0, "mean_on", cause, "use 1 or more")?;
    positive("mean_on", mean_on)?;
    let cause = || {
        format!(
            "`on_probability` is {}, but bursts of {} slots with a slot or more between them allow at most {}",
            shown(on_probability),
            shown(mean_on),
            shown(mean_on / (1.0 + mean_on))
        )
    };
    let remedy = "lower it or raise `mean_on`; a source that is always on is `bernoulli = 1`";
    require(wake_probability(on_probability, mean_on) <= 1.0, "on_probability", cause, remedy)
}

fn check_modulated(transitions: &[Vec<f64>], batches: &[Batch]) -> Result<(), Problem> {
    check_transitions("transitions", transitions)?;
    check_rates("transitions", transitions)?;
    one_each("batches", batches.len(), transitions.len(), "row of `transitions`")?;
    batches.iter().enumerate().try_for_each(|(state, batch)| batch.check().at(state).at("batches"))
}

impl Modulation {
    /// The mean number of cells in a slot.
    pub fn load(&self) -> f64 {
        self.shares.iter().zip(&self.batches).map(|(share, batch)| share * batch.mean()).sum()
    }

    /// The states in groups that the chain visits in turn. Their number is the greatest common divisor of its period
    /// and `token_period`, so 0 gives the period itself. The group that meets the token never changes, so each gives
    /// a steady state of its own.
    pub fn cyclic_groups(&self, token_period: u64) -> Vec<Vec<usize>> {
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

/// The greatest common divisor.
pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
