//! The distribution of the number of cells that arrive in one slot.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::check::{non_negative, probabilities, probability, require, shown};
use crate::problem::Problem;

pub(crate) const LARGEST_MEAN: f64 = 1e6;

/// The number of cells in one slot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Batch {
    /// One cell with this probability, and otherwise none.
    Bernoulli(f64),
    /// A Poisson number with this mean.
    Poisson(f64),
    /// A geometric number, from 0, with this mean.
    Geometric(f64),
    /// The probabilities of 0, 1, 2, ... cells.
    Pmf(Vec<f64>),
}

impl Batch {
    pub(super) fn check(&self) -> Result<(), Problem> {
        let mean = |key: &str, mean: f64| {
            non_negative(key, mean)?;
            let cause = || format!("`{key}` has the mean {}, and the limit is {LARGEST_MEAN:e}", shown(mean));
            require(mean <= LARGEST_MEAN, key, cause, "count in larger cells or shorter slots")
        };
        match self {
            Self::Bernoulli(chance) => probability("bernoulli", *chance).and_then(|()| mean("bernoulli", *chance)),
            Self::Poisson(value) => mean("poisson", *value),
            Self::Geometric(value) => mean("geometric", *value),
            Self::Pmf(pmf) => probabilities("pmf", pmf).and_then(|()| mean("pmf", self.mean())),
        }
    }

    /// The same distribution, as a table that sums to 1 and ends on a possible size wherever it is bounded.
    pub fn normalized(&self) -> Self {
        match self {
            Self::Poisson(0.0) | Self::Geometric(0.0) => Self::Pmf(vec![1.0]),
            Self::Poisson(_) | Self::Geometric(_) => self.clone(),
            Self::Bernoulli(chance) => Self::Pmf(vec![1.0 - chance, *chance]).normalized(),
            Self::Pmf(pmf) => {
                let (total, last) = (pmf.iter().sum::<f64>(), pmf.iter().rposition(|&p| p > 0.0).unwrap_or(0));
                Self::Pmf(pmf[..=last].iter().map(|p| p / total).collect())
            }
        }
    }

    pub fn mean(&self) -> f64 {
        match self {
            Self::Bernoulli(mean) | Self::Poisson(mean) | Self::Geometric(mean) => *mean,
            Self::Pmf(pmf) => pmf.iter().enumerate().map(|(size, p)| size as f64 * p).sum(),
        }
    }

    /// The probability of at least one cell.
    pub fn p_any(&self) -> f64 {
        match self {
            Self::Bernoulli(chance) => *chance,
            Self::Poisson(mean) => -(-mean).exp_m1(),
            Self::Geometric(mean) => mean / (1.0 + mean),
            Self::Pmf(pmf) if pmf[0] == 0.0 => 1.0,
            Self::Pmf(pmf) => pmf[1..].iter().sum::<f64>().min(1.0),
        }
    }

    /// The largest possible size, if there is one.
    pub fn largest(&self) -> Option<u64> {
        match self.normalized() {
            Self::Pmf(pmf) => Some(pmf.len() as u64 - 1),
            _ => None,
        }
    }

    /// ln E[exp(theta A)] for theta >= 0, with a small relative error. Infinite where the mean diverges.
    pub fn log_mgf(&self, theta: f64) -> f64 {
        match self {
            Self::Bernoulli(_) => self.normalized().log_mgf(theta),
            Self::Poisson(mean) => mean * theta.exp_m1(),
            Self::Geometric(mean) => -(-(mean * theta.exp_m1()).min(1.0)).ln_1p(),
            Self::Pmf(pmf) if theta * pmf.len() as f64 <= 700.0 => {
                pmf.iter().enumerate().map(|(size, p)| p * (theta * size as f64).exp_m1()).sum::<f64>().ln_1p()
            }
            Self::Pmf(pmf) => {
                let logs = || pmf.iter().enumerate().map(|(size, p)| p.ln() + theta * size as f64);
                let top = logs().fold(f64::NEG_INFINITY, f64::max);
                top + logs().map(|log| (log - top).exp()).sum::<f64>().ln()
            }
        }
    }

    /// The distribution with P(A = n) in proportion to this one's times exp(theta n), where [`Self::log_mgf`] is finite.
    pub fn tilted(&self, theta: f64) -> Self {
        match self {
            Self::Bernoulli(_) => self.normalized().tilted(theta),
            Self::Poisson(mean) => Self::Poisson(mean * theta.exp()),
            Self::Geometric(mean) => Self::Geometric(mean * theta.exp() / (1.0 - mean * theta.exp_m1())),
            Self::Pmf(pmf) => {
                let scale = self.log_mgf(theta);
                let tilt = |(size, p): (usize, &f64)| (p.ln() + theta * size as f64 - scale).exp();
                Self::Pmf(pmf.iter().enumerate().map(tilt).collect())
            }
        }
    }
}
