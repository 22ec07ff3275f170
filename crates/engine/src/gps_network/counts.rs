//! Random counts whose cost does not grow with the number of sources.

use rand_distr::{Binomial, Distribution};

use crate::choice::Choice;
use crate::streams::{Generator, uniform};

#[inline]
pub(super) fn binomial(trials: u64, chance: f64, generator: &mut Generator) -> u64 {
    if trials == 0 || chance <= 0.0 {
        return 0;
    }
    Binomial::new(trials, chance.min(1.0)).expect("the chance is a probability").sample(generator)
}

/// A multinomial distribution, drawn as one binomial for each outcome.
#[derive(Debug, Clone)]
pub(super) struct Split {
    /// Each outcome's probability, given that it is none of those before.
    conditional: Vec<f64>,
    /// The logarithm of the sum of the weights.
    pub(super) log_total: f64,
}

impl Split {
    /// From the logarithms of the outcomes' weights, of which at least one is finite.
    pub(super) fn new(log_weights: &[f64]) -> Self {
        let largest = log_weights.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut conditional: Vec<f64> = log_weights.iter().map(|weight| (weight - largest).exp()).collect();
        let mut rest = 0.0;
        for weight in conditional.iter_mut().rev() {
            rest += *weight;
            *weight = if rest > 0.0 { *weight / rest } else { 0.0 };
        }
        Self { conditional, log_total: largest + rest.ln() }
    }

    /// How many of `trials` fall on each outcome, in order.
    pub(super) fn draw(&self, mut trials: u64, generator: &mut Generator) -> impl Iterator<Item = u64> {
        self.conditional.iter().map(move |&chance| {
            let count = binomial(trials, chance, generator);
            trials -= count;
            count
        })
    }
}

/// One binomial distribution as an alias table, for a count that is drawn in every slot.
#[derive(Debug, Clone)]
pub(super) struct BinomialTable {
    least: u64,
    choice: Choice,
}

impl BinomialTable {
    /// Counts less likely than this, beside the likeliest, are beyond the resolution of a uniform number.
    const NEGLIGIBLE: f64 = 1e-18;

    /// `odds` is the chance of a success over that of a failure.
    pub(super) fn new(trials: u64, odds: f64) -> Self {
        let mode = (((trials + 1) as f64 * odds / (1.0 + odds)) as u64).min(trials);
        let ratio = |count: u64| odds * (trials - count) as f64 / (count + 1) as f64;
        let fading = |weight: &mut f64, factor: f64| {
            *weight *= factor;
            (*weight > Self::NEGLIGIBLE).then_some(*weight)
        };
        let below: Vec<f64> = (0..mode).rev().map(|count| 1.0 / ratio(count)).scan(1.0, fading).collect();
        let above = (mode..trials).map(ratio).scan(1.0, fading);
        Self {
            least: mode - below.len() as u64,
            choice: Choice::new(below.into_iter().rev().chain([1.0]).chain(above)),
        }
    }

    #[inline]
    pub(super) fn draw(&self, generator: &mut Generator) -> u64 {
        self.least + self.choice.pick(uniform(generator)) as u64
    }
}
