//! What one source sends in each slot.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::check::{count_within, non_negative, non_negative_list, one_each, positive};
use crate::check::{probabilities, probability, require, same_rate, shown};
use crate::problem::{At, Problem};

pub(crate) const LONGEST_PERIOD: u64 = 1_000_000_000;
const MOST_LEVELS: usize = 1_000;

/// The work that one source sends in a slot. Sources are independent of each other, and stationary.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[schemars(rename = "GpsSource")]
pub enum Source {
    /// Either its peak or nothing: periodic with `period`, Markov with `mean_on`, and otherwise drawn anew each slot.
    OnOff {
        /// The work sent in a slot while on.
        peak: f64,
        /// The share of slots in which the source is on.
        on_probability: f64,
        /// The slots from the start of one burst to the next. Each source has a uniform random phase.
        #[serde(skip_serializing_if = "Option::is_none")]
        period: Option<u64>,
        /// The mean length in slots of a burst, which is geometric.
        #[serde(skip_serializing_if = "Option::is_none")]
        mean_on: Option<f64>,
    },
    /// One of several rates, drawn anew each slot.
    Levels {
        /// The work sent in a slot at each level.
        rates: Vec<f64>,
        /// The probability of each level.
        probabilities: Vec<f64>,
    },
    /// Known only by its peak and mean. It is simulated as the independent on-off source, whose exponents are the worst.
    Regulated {
        /// The most work sent in a slot.
        peak: f64,
        /// The mean work sent in a slot.
        mean: f64,
    },
}

/// How a source's slots depend on each other. A source with memory has two levels, off and on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Memory {
    None,
    /// Bursts and silences are geometric, and a burst lasts so many slots on average.
    Markov {
        mean_on: f64,
    },
    /// With a phase u uniform on [0, period), the source is on in slot t while (u + t) mod period < on_time.
    Periodic {
        period: u64,
        on_time: f64,
    },
}

/// A rate that a source can take in a slot.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub rate: f64,
    pub probability: f64,
}

impl Source {
    /// The distribution of one slot's work: distinct rates in rising order, each with a positive probability.
    pub fn levels(&self) -> Vec<Level> {
        let mut pairs = match self {
            Self::OnOff { peak, on_probability: on, .. } => vec![(0.0, 1.0 - on), (*peak, *on)],
            Self::Regulated { peak, mean } => vec![(0.0, 1.0 - mean / peak), (*peak, mean / peak)],
            Self::Levels { rates, probabilities } => rates.iter().copied().zip(probabilities.iter().copied()).collect(),
        };
        pairs.retain(|pair| pair.1 > 0.0);
        pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
        let total: f64 = pairs.iter().map(|pair| pair.1).sum();
        let level = |same: &[(f64, f64)]| Level {
            rate: same[0].0,
            probability: same.iter().map(|pair| pair.1).sum::<f64>() / total,
        };
        pairs.chunk_by(|a, b| a.0 == b.0).map(level).collect()
    }

    /// The mean work in a slot.
    pub fn mean(&self) -> f64 {
        self.levels().iter().map(|level| level.rate * level.probability).sum()
    }

    pub fn memory(&self) -> Memory {
        match *self {
            Self::OnOff { on_probability: 0.0 | 1.0, .. } => Memory::None,
            Self::OnOff { on_probability, period: Some(period), .. } => {
                let on_time = on_probability * period as f64;
                let whole = same_rate(on_time, on_time.round()) && on_time.round() < period as f64;
                Memory::Periodic { period, on_time: if whole { on_time.round() } else { on_time } }
            }
            // This chain switches in every slot, so it never leaves its phase.
            Self::OnOff { on_probability: 0.5, mean_on: Some(1.0), .. } => Memory::Periodic { period: 2, on_time: 1.0 },
            Self::OnOff { mean_on: Some(mean_on), .. } => Memory::Markov { mean_on },
            _ => Memory::None,
        }
    }

    pub(super) fn check(&self) -> Result<(), Problem> {
        match self {
            Self::OnOff { peak, on_probability, period, mean_on } => {
                check_on_off(*peak, *on_probability, *period, *mean_on).at("on_off")
            }
            Self::Levels { rates, probabilities } => check_levels(rates, probabilities).at("levels"),
            Self::Regulated { peak, mean } => check_regulated(*peak, *mean).at("regulated"),
        }
    }
}

fn check_on_off(peak: f64, on: f64, period: Option<u64>, mean_on: Option<f64>) -> Result<(), Problem> {
    positive("peak", peak)?;
    probability("on_probability", on)?;
    non_negative("on_probability", on)?;
    period.map_or(Ok(()), |period| count_within("period", period, 1, LONGEST_PERIOD))?;
    let Some(mean_on) = mean_on else { return Ok(()) };
    let cause = || "a source cannot have both `period` and `mean_on`".into();
    require(period.is_none(), "mean_on", cause, "keep `period` for a periodic source, or `mean_on` for a Markov one")?;
    positive("mean_on", mean_on)?;
    let least = if on < 1.0 { (on / (1.0 - on)).max(1.0) } else { 1.0 };
    let cause = || format!("`mean_on` is {}, so a burst or a silence would average under one slot", shown(mean_on));
    let remedy = format!("with this `on_probability`, use {} or more", shown(least));
    require(mean_on >= 1.0 && (mean_on >= least || same_rate(mean_on, least)), "mean_on", cause, &remedy)
}

fn check_levels(rates: &[f64], shares: &[f64]) -> Result<(), Problem> {
    non_negative_list("rates", rates)?;
    let cause = || format!("`rates` has {} entries, and the limit is {MOST_LEVELS}", rates.len());
    require(rates.len() <= MOST_LEVELS, "rates", cause, "merge similar rates")?;
    one_each("probabilities", shares.len(), rates.len(), "rate")?;
    probabilities("probabilities", shares)?;
    non_negative_list("probabilities", shares)
}

fn check_regulated(peak: f64, mean: f64) -> Result<(), Problem> {
    positive("peak", peak)?;
    non_negative("mean", mean)?;
    let cause = || format!("`mean` ({}) is above `peak` ({})", shown(mean), shown(peak));
    require(mean <= peak, "mean", cause, "lower it to the peak or less")
}
