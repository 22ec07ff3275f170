//! The sources of cells, and the one form that they all reduce to.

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
    /// A Markov chain moves in each slot, and its new state picks the distribution of the batch.
    Modulated {
        /// The transition probabilities, row by row. Each row sums to one.
        transitions: Vec<Vec<f64>>,
        /// The batch distribution of each state.
        batches: Vec<Batch>,
    },
}

impl Source {
    pub(super) fn check(&self) -> Result<(), Problem> {
        match self {
            &Self::OnOff { on_probability, mean_on } => check_on_off(on_probability, mean_on).at("on_off"),
            Self::Modulated { transitions, batches } => check_modulated(transitions, batches).at("modulated"),
            _ => self.independent_batch().map_or(Ok(()), |batch| batch.check()),
        }
    }

    /// The distribution of every slot's batch, if the slots are independent.
    pub fn independent_batch(&self) -> Option<Batch> {
        match self {
            Self::Bernoulli(chance) => Some(Batch::Bernoulli(*chance)),
            Self::Poisson(mean) => Some(Batch::Poisson(*mean)),
            Self::Geometric(mean) => Some(Batch::Geometric(*mean)),
            Self::Pmf(pmf) => Some(Batch::Pmf(pmf.clone())),
            Self::OnOff { .. } | Self::Modulated { .. } => None,
        }
    }

    /// The mean number of cells in a slot.
    pub(super) fn load(&self) -> f64 {
        match self {
            Self::OnOff { on_probability, .. } => *on_probability,
            Self::Modulated { transitions, batches } => {
                stationary_law(transitions).iter().zip(batches).map(|(share, batch)| share * batch.mean()).sum()
            }
            _ => self.independent_batch().map_or(0.0, |batch| batch.mean()),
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
    let least = on_probability * (1.0 + mean_on);
    require(least <= mean_on || same_rate(least, mean_on), "on_probability", cause, remedy)
}

fn check_modulated(transitions: &[Vec<f64>], batches: &[Batch]) -> Result<(), Problem> {
    check_transitions("transitions", transitions)?;
    check_rates("transitions", transitions)?;
    one_each("batches", batches.len(), transitions.len(), "row of `transitions`")?;
    batches.iter().enumerate().try_for_each(|(state, batch)| batch.check().at(state).at("batches"))
}

/// The greatest common divisor.
pub fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
