//! When a class's jobs arrive.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::chain::{check_generator, check_rates, check_square, leaving_rate, stationary_law};
use crate::check::{SUM_TOLERANCE, non_negative, non_negative_list, one_each, require, shown};
use crate::distribution::Distribution;
use crate::problem::{At, Problem};
use crate::samples::Files;
use crate::schedule::{Schedule, Scheduled, Subject};
use crate::trace::Trace;

/// When the jobs of a class arrive.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
pub enum Arrivals {
    /// A Poisson process with this rate, or with a schedule of rates.
    Poisson(Scheduled<f64>),
    /// The time between arrivals, and before the first one.
    Interarrival(Distribution),
    /// These times, in rising order. The horizon is then finite.
    Times(Arc<[f64]>),
    /// A Markovian arrival process.
    Map(MarkovArrivals),
    /// Times, and perhaps sizes, from a CSV file, a log or a packet capture. The horizon is then finite.
    Trace(Box<Trace>),
}

/// A Markovian arrival process. The rows of `d0` + `d1` sum to zero.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MarkovArrivals {
    /// The rates of the moves that bring no job.
    pub d0: Vec<Vec<f64>>,
    /// The rates of the moves that bring a job.
    pub d1: Vec<Vec<f64>>,
}

impl Arrivals {
    /// Whether the times are given, and so come to an end.
    pub fn is_listed(&self) -> bool {
        matches!(self, Self::Times(_) | Self::Trace(_))
    }

    /// The long-run rate. For listed times it is their number over the last of them, or over 1 if that is 0.
    pub fn rate(&self) -> f64 {
        match self {
            Self::Poisson(Scheduled::Plain(rate)) => *rate,
            Self::Poisson(Scheduled::Schedule(rates)) => rates.mean(),
            Self::Interarrival(interarrival) => 1.0 / interarrival.mean(),
            Self::Times(times) => times.len() as f64 / times.last().filter(|last| **last > 0.0).unwrap_or(&1.0),
            Self::Trace(trace) => {
                trace.rows() as f64 / Some(trace.duration()).filter(|last| *last > 0.0).unwrap_or(1.0)
            }
            Self::Map(map) => map.rate(),
        }
    }

    /// The rate, if the process is Poisson with a constant rate under any of its names.
    pub fn poisson_rate(&self) -> Option<f64> {
        match self {
            Self::Poisson(Scheduled::Plain(rate)) => Some(*rate),
            Self::Interarrival(interarrival) => interarrival.exponential_rate(),
            Self::Map(map) if map.d1.len() == 1 => Some(map.d1[0][0]),
            _ => None,
        }
    }

    /// The rates, if they follow a schedule.
    pub fn schedule(&self) -> Option<&Schedule> {
        if let Self::Poisson(rate) = self { rate.schedule() } else { None }
    }

    /// Whether any number of jobs may come within any short time.
    pub fn can_surge(&self) -> bool {
        match self {
            Self::Poisson(_) | Self::Map(_) => true,
            Self::Interarrival(time) => time.is_random() && time.range().0 == 0.0,
            Self::Times(_) | Self::Trace(_) => false,
        }
    }

    /// The time of the last arrival, if the times are given.
    pub(crate) fn last_listed(&self) -> Option<f64> {
        match self {
            Self::Times(times) => times.last().copied(),
            Self::Trace(trace) => Some(trace.duration()),
            _ => None,
        }
    }

    pub(super) fn check(&mut self, files: &Files) -> Result<(), Problem> {
        match self {
            Self::Poisson(Scheduled::Plain(rate)) => non_negative("poisson", *rate),
            Self::Poisson(Scheduled::Schedule(rates)) => rates.check(Subject::Rate, files).at("poisson"),
            Self::Interarrival(interarrival) => {
                interarrival.check_positive_mean(files).at("interarrival")?;
                let cause = || "`interarrival` has an infinite mean, so the rate of arrivals is 0".to_owned();
                require(interarrival.mean().is_finite(), "interarrival", cause, "use a shape above 1, or set `maximum`")
            }
            Self::Times(times) => check_times(times),
            Self::Map(map) => map.check().at("map"),
            Self::Trace(trace) => trace.check(files).at("trace"),
        }
    }
}

fn check_times(times: &[f64]) -> Result<(), Problem> {
    non_negative_list("times", times)?;
    let Some(before) = times.windows(2).position(|pair| pair[1] < pair[0]) else { return Ok(()) };
    let cause = format!("`times` goes back from {} to {}", shown(times[before]), shown(times[before + 1]));
    Err(Problem::new(cause, "sort the times, or use `interarrival` for the times between arrivals")
        .at(before + 1)
        .at("times"))
}

impl MarkovArrivals {
    /// The generator of the phases, `d0` + `d1`.
    pub fn generator(&self) -> Vec<Vec<f64>> {
        self.d0.iter().zip(&self.d1).map(|(d0, d1)| d0.iter().zip(d1).map(|(a, b)| a + b).collect()).collect()
    }

    fn rate(&self) -> f64 {
        stationary_law(&self.generator()).iter().zip(&self.d1).map(|(share, row)| share * row.iter().sum::<f64>()).sum()
    }

    fn check(&self) -> Result<(), Problem> {
        check_rates("d0", &self.d0)?;
        check_square("d1", &self.d1)?;
        one_each("d1", self.d1.len(), self.d0.len(), "row of `d0`")?;
        let mut generator = self.generator();
        for phase in 0..generator.len() {
            non_negative_list(&phase.to_string(), &self.d1[phase]).map_err(|problem| {
                Problem { cause: format!("row {phase} of `d1` holds a negative or extreme rate"), ..problem }.at("d1")
            })?;
            let leaving = leaving_rate(&generator, phase);
            let total = leaving + self.d1[phase][phase];
            if (total + self.d0[phase][phase]).abs() > SUM_TOLERANCE * total {
                let cause =
                    format!("row {phase} of `d0` + `d1` sums to {}, not 0", shown(total + self.d0[phase][phase]));
                let remedy = format!("set the diagonal entry of `d0` to {}, or correct the rates", shown(0.0 - total));
                return Err(Problem::new(cause, remedy).at(phase).at("d0"));
            }
            generator[phase][phase] = -leaving;
        }
        check_generator("d0 + d1", &generator).map_err(|problem| Problem { key: Vec::new(), ..problem })?;
        require(self.rate() > 0.0, "d1", || "in the long run no job arrives".into(), "add a positive rate to `d1`")
    }
}
