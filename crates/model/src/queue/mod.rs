//! Jobs at stations, in continuous time (Boyer, Guillemin, Robert and Zwart, processor sharing with impatience).
//!
//! Stations and classes are kept in the order of their names, and known elsewhere by their places in that order. So
//! the order of declarations changes nothing.

mod arrivals;
mod class;
mod metric;
mod speed;
mod stability;
mod station;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub use arrivals::{Arrivals, MarkovArrivals};
pub use class::{Class, Patience, Until};
pub use metric::{Metric, Quantity, Scope};
pub use speed::{SemiMarkov, Speed, SpeedState};
pub use station::{Discipline, Station};

use crate::check::{require, shown};
use crate::metric::{Known, Request};
use crate::problem::{At, Problem};
use crate::samples::Files;
use crate::system::System;

/// The most stations, and the most classes.
const NAMES: usize = 10_000;
/// The largest weight over the smallest. Beyond it a heavy job's service would drown in the rounding of virtual time.
const WEIGHT_RATIO: f64 = 1e6;

/// Classes of jobs that visit stations.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Queue {
    /// The stations, by name.
    pub stations: BTreeMap<String, Station>,
    /// The classes of jobs, by name.
    pub classes: BTreeMap<String, Class>,
}

impl Queue {
    /// The station and its name, if there is just one.
    pub fn only_station(&self) -> Option<(&str, &Station)> {
        let (name, station) = self.stations.first_key_value().filter(|_| self.stations.len() == 1)?;
        Some((name, station))
    }

    /// Whether some class lists its arrivals, so that a run ends by itself.
    pub fn has_finite_horizon(&self) -> bool {
        self.classes.values().any(|class| class.arrivals.is_listed())
    }

    fn check_names(&self) -> Result<(), Problem> {
        check_names("stations", &self.stations)?;
        check_names("classes", &self.classes)?;
        match self.classes.keys().find(|name| self.stations.contains_key(*name)) {
            Some(name) => {
                let cause = format!("a class and a station are both called `{name}`");
                Err(Problem::new(cause, "rename one, so that a metric's scope is clear").at(name).at("classes"))
            }
            None => Ok(()),
        }
    }

    fn check_weights(&self) -> Result<(), Problem> {
        let least = self.classes.values().map(|class| class.weight).fold(f64::INFINITY, f64::min);
        self.classes.iter().try_for_each(|(name, class)| {
            let cause = || format!("`weight` is over {WEIGHT_RATIO:e} times the smallest one, {}", shown(least));
            let close = class.weight <= least * WEIGHT_RATIO * (1.0 + 1e-12);
            require(close, "weight", cause, "bring the weights closer together").at(name).at("classes")
        })
    }
}

fn check_names<T>(key: &str, named: &BTreeMap<String, T>) -> Result<(), Problem> {
    require(!named.is_empty(), key, || format!("`{key}` is empty"), &format!("add a table [model.queue.{key}.NAME]"))?;
    let cause = || format!("there are {} {key}, and the limit is {NAMES}", named.len());
    require(named.len() <= NAMES, key, cause, "merge similar ones")?;
    named.keys().try_for_each(|name| {
        let usable = !name.is_empty() && name.trim() == name && !name.contains(['[', ']', '/']);
        let cause = || format!("the name {name:?} cannot be written in a metric's scope");
        require(usable, name, cause, "use a name without brackets, slashes or outer spaces").at(key)
    })
}

impl System for Queue {
    type Metric = Metric;

    const CATALOG: &'static [Known] = metric::CATALOG;

    fn check(&mut self, files: &Files) -> Result<(), Problem> {
        self.check_names()?;
        let cause = || format!("there are {} stations, and this version has no networks", self.stations.len());
        require(self.stations.len() == 1, "stations", cause, "keep one station")?;
        for (name, station) in &mut self.stations {
            station.check(files).at(name).at("stations")?;
        }
        for (name, class) in &mut self.classes {
            class.check(files).at(name).at("classes")?;
            self.stations.values().try_for_each(|station| class.fit_to(station)).at(name).at("classes")?;
        }
        let arrives = self.classes.values().any(|class| class.arrivals.rate() > 0.0);
        require(arrives, "classes", || "no job ever arrives".into(), "give some class a positive rate of arrivals")?;
        self.check_weights()
    }

    fn check_stability(&self) -> Result<(), Problem> {
        stability::check(self)
    }

    fn default_metrics(&self) -> Vec<String> {
        metric::defaults(self)
    }

    fn resolve(&self, request: &Request) -> Result<Metric, Problem> {
        metric::resolve(self, request)
    }

    fn warnings(&self) -> Vec<String> {
        stability::warnings(self)
    }
}
