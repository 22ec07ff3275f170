//! A kind of job: its arrivals, size and patience.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::arrivals::Arrivals;
use super::station::{Discipline, Station};
use crate::check::{non_negative, positive, require, shown};
use crate::distribution::Distribution;
use crate::problem::{At, Problem};
use crate::samples::Files;

/// A kind of job.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Class {
    pub arrivals: Arrivals,
    /// The work that a job brings, or the tokens that it takes.
    pub size: Distribution,
    /// How long a job stays before it quits. Without it, jobs never quit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patience: Option<Patience>,
    /// The weight of each job under `dps`, and of the class under `gps`.
    #[serde(default = "one")]
    pub weight: f64,
}

fn one() -> f64 {
    1.0
}

/// A job quits `time` + `per_size` * size^`power` after its arrival.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Patience {
    /// The part that does not depend on the size. The default is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Distribution>,
    /// The factor of the part that grows with the size. The default is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    per_size: Option<f64>,
    /// The default is 1; below 1, patience is concave in the size.
    #[serde(skip_serializing_if = "Option::is_none")]
    power: Option<f64>,
    /// The default is `service` under `fifo` and `token_bucket`, and `departure` elsewhere.
    #[serde(skip_serializing_if = "Option::is_none")]
    until: Option<Until>,
}

/// Until when a job may quit.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Until {
    /// In service too.
    Departure,
    /// Only while it waits.
    Service,
}

impl Patience {
    pub fn time(&self) -> &Distribution {
        self.time.as_ref().unwrap_or(&Distribution::Constant(0.0))
    }

    pub fn per_size(&self) -> f64 {
        self.per_size.unwrap_or(0.0)
    }

    pub fn power(&self) -> f64 {
        self.power.unwrap_or(1.0)
    }

    /// Until when a job may quit at a station with this discipline.
    pub fn until(&self, discipline: Discipline) -> Until {
        self.until.unwrap_or(match discipline {
            Discipline::Fifo | Discipline::TokenBucket => Until::Service,
            Discipline::Ps | Discipline::Dps | Discipline::Gps => Until::Departure,
        })
    }

    /// The rate, if patience is exponential and independent of the size.
    pub fn exponential_rate(&self) -> Option<f64> {
        self.time().exponential_rate().filter(|_| self.per_size() == 0.0)
    }

    fn check(&mut self, files: &Files) -> Result<(), Problem> {
        if self.time.is_none() && self.per_size.is_none() {
            return Err(Problem::new("`patience` says nothing of its length", "give `time`, `per_size` or both"));
        }
        self.time.as_mut().map_or(Ok(()), |time| time.check(files)).at("time")?;
        non_negative("per_size", self.per_size())?;
        positive("power", self.power())?;
        let cause = || "`power` has no effect without `per_size`".to_owned();
        require(self.power() == 1.0 || self.per_size.is_some(), "power", cause, "add `per_size`, or remove this key")?;
        self.power = self.per_size.map(|_| self.power());
        Ok(())
    }
}

impl Class {
    /// The work offered in unit time. May be infinite.
    pub fn load(&self) -> f64 {
        let rate = self.arrivals.rate();
        if rate == 0.0 { 0.0 } else { rate * self.size.mean() }
    }

    /// Whether a job may quit in service at a station with this discipline.
    pub fn quits_in_service(&self, discipline: Discipline) -> bool {
        self.patience.as_ref().is_some_and(|patience| patience.until(discipline) == Until::Departure)
    }

    pub(super) fn check(&mut self, files: &Files) -> Result<(), Problem> {
        self.arrivals.check(files).at("arrivals")?;
        self.size.check(files).at("size")?;
        self.patience.as_mut().map_or(Ok(()), |patience| patience.check(files)).at("patience")?;
        positive("weight", self.weight)
    }

    /// Refuses what the class's one station cannot honour, and fills in the default that depends on it.
    pub(super) fn fit_to(&mut self, station: &Station) -> Result<(), Problem> {
        let discipline = station.discipline;
        let cause = || format!("`{}` cannot honour `weight`", discipline.name());
        let remedy = "remove the key, or use `dps` or `gps`";
        require(self.weight == 1.0 || discipline.is_weighted(), "weight", cause, remedy)?;
        if let Some(patience) = &mut self.patience {
            patience.until = Some(patience.until(discipline));
            let cause = || format!("no job waits for service under `{}`, so none would ever quit", discipline.name());
            let bites = patience.until == Some(Until::Departure) || !station.never_queues();
            require(bites, "until", cause, "use \"departure\", or remove `patience`").at("patience")?;
        }
        let depth = station.depth.unwrap_or(f64::INFINITY);
        let cause =
            || format!("`size` can exceed the bucket's `depth` ({}), and such a job never passes", shown(depth));
        require(largest_value(&self.size) <= depth, "size", cause, "use a law that stays within `depth`, or raise that")
    }
}

fn largest_value(law: &Distribution) -> f64 {
    let largest = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
    match law {
        Distribution::Constant(top)
        | Distribution::Uniform { high: top, .. }
        | Distribution::Pareto { maximum: Some(top), .. } => *top,
        Distribution::Pareto { shape, fold_above: Some(fold), .. } => fold * shape / (shape - 1.0),
        Distribution::Empirical(empirical) => largest(empirical.values()),
        Distribution::Sequence(values) => largest(values),
        _ => f64::INFINITY,
    }
}
