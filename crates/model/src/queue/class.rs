//! A kind of job: its arrivals, sizes and way through the stations.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::arrivals::{Arrivals, MarkovArrivals};
use super::batch::ArrivalBatch;
use super::itinerary::{self, Stage, Step};
use super::names::{Names, Node};
use super::patience::{Patience, Until};
use super::retry::Retry;
use super::station::{Discipline, Station};
use super::way::{Chances, Entry, Way};
use crate::check::{count_within, positive, require, shown};
use crate::distribution::Distribution;
use crate::features::{Feature, Features};
use crate::limits::USERS;
use crate::problem::{At, Problem};
use crate::rounding::{Scaled, rounded_sum};
use crate::samples::Files;
use crate::schedule::Scheduled;
use crate::trace::Trace;

/// A kind of job.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Class {
    /// When jobs come from outside. A closed class has `population` instead, and one that jobs only switch to has neither.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub arrivals: Option<Arrivals>,
    /// The number of jobs of a closed class. One that leaves is replaced at once, so the route repeats.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub population: Option<u64>,
    /// So many jobs arrive at once. Each is admitted alone.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batch: Option<ArrivalBatch>,
    /// The work that a job brings, or the tokens that it takes. It stays with the job from station to station.
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<Distribution>,
    /// Sizes that are drawn anew at each visit, by station. They take the place of `size` there.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    sizes: BTreeMap<String, Distribution>,
    /// The stations, dispatchers and forks that a job visits, in order. At "name/class" it takes that class.
    #[serde(skip_serializing_if = "Option::is_none")]
    route: Option<Vec<String>>,
    /// The first step, or the chance of each. `routing` leads on from there.
    #[serde(skip_serializing_if = "Option::is_none")]
    enter: Option<Entry>,
    /// From each step, the chance of each next one. The remainder leaves.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) routing: BTreeMap<String, Chances>,
    /// How long a job stays at a station before it reneges. Without it, jobs never renege.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub patience: Option<Patience>,
    /// A job that is blocked or reneges tries again.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub retry: Option<Retry>,
    /// The weight of each job under `dps`, and of the class under `gps`.
    #[serde(default = "one")]
    pub weight: f64,
    /// Under `priority` and `priority_preemptive`, the lowest number is served first.
    #[serde(default)]
    priority: f64,
    /// Priorities by station. They take the place of `priority` there.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    priorities: BTreeMap<String, f64>,
    #[serde(skip)]
    pub(super) steps: Arc<[Step]>,
    #[serde(skip)]
    pub(super) stages: Arc<[Stage]>,
    #[serde(skip)]
    pub(super) kept_size: Option<Arc<Distribution>>,
}

pub(super) fn one() -> f64 {
    1.0
}

impl Class {
    /// Whether journeys begin in this class. If not, it has no steps and no stages of its own.
    pub fn is_origin(&self) -> bool {
        self.arrivals.is_some() || self.population.is_some()
    }

    /// All that a journey that begins in this class can reach.
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// The stages that a journey starts at, each with its chance. Without junctions or a random entry it is stage 0.
    pub fn first_stages(&self) -> Vec<(usize, f64)> {
        if self.is_origin() { itinerary::first_stages(&self.steps, 0) } else { Vec::new() }
    }

    /// Those of the [`Class::steps`] that are at stations.
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    /// The distribution of the size at the first stage, which is the only one in a model of a single station.
    pub fn size(&self) -> &Distribution {
        &self.stages[0].size
    }

    /// The distribution of the size that stays with a job, if there is one.
    pub fn kept_size(&self) -> Option<&Distribution> {
        self.kept_size.as_deref()
    }

    /// The jobs that come from outside in unit time, in the long run: 0 for a closed class.
    pub fn rate(&self) -> f64 {
        self.arrivals.as_ref().map_or(0.0, Arrivals::rate) * self.batch.as_ref().map_or(1.0, ArrivalBatch::mean)
    }

    /// The rate, if the class is open and its jobs come one by one in a Poisson process.
    pub fn poisson_rate(&self) -> Option<f64> {
        self.arrivals.as_ref().filter(|_| self.batch.is_none())?.poisson_rate()
    }

    /// Whether the arrivals are given, and so come to an end.
    pub fn is_listed(&self) -> bool {
        self.arrivals.as_ref().is_some_and(Arrivals::is_listed)
    }

    pub fn trace(&self) -> Option<&Trace> {
        if let Some(Arrivals::Trace(trace)) = &self.arrivals { Some(trace) } else { None }
    }

    /// Whether a journey ever begins in this class.
    pub fn has_jobs(&self) -> bool {
        self.population.map_or_else(|| self.rate() > 0.0, |population| population > 0)
    }

    /// The work offered in unit time at the first stage by arrivals from outside. May be infinite.
    pub fn load(&self) -> f64 {
        let rate = self.rate();
        if rate == 0.0 { 0.0 } else { rate * self.size().mean() }
    }

    /// Whether a job may renege in service at a station with this discipline.
    pub fn reneges_in_service(&self, discipline: Discipline) -> bool {
        self.patience.as_ref().is_some_and(|patience| patience.until(discipline) == Until::Departure)
    }

    /// Whether a station does the work of a job that has given up.
    pub fn times_out(&self) -> bool {
        self.patience.as_ref().is_some_and(|patience| !patience.cancels())
    }

    /// Whether a job tries again until it gets through.
    pub fn never_gives_up(&self) -> bool {
        self.retry.as_ref().is_some_and(|retry| retry.attempts.is_none())
    }

    /// Whether a job may be blocked, balk or renege at this station.
    pub(crate) fn may_be_lost_at(&self, station: &Station) -> bool {
        station.turns_away() || self.patience.as_ref().is_some_and(|patience| patience.bites_at(station))
    }

    pub(super) fn way(&self, names: &Names) -> Result<Way, Problem> {
        Way::new(self.route.as_deref(), self.enter.as_ref(), &self.routing, names)
    }

    /// Scales all but `routing`, and returns the rows of that which miss 1 by rounding, with their sums.
    pub(super) fn scale_chances(&mut self, key: &str, scaled: &mut Scaled) -> Vec<(String, f64)> {
        if let Some(Arrivals::Interarrival(interarrival)) = &mut self.arrivals {
            scaled.law(&format!("{key}.arrivals.interarrival"), interarrival);
        }
        self.size.iter_mut().for_each(|size| scaled.law(&format!("{key}.size"), size));
        self.sizes.iter_mut().for_each(|(name, size)| scaled.law(&format!("{key}.sizes.{name}"), size));
        let patience = self.patience.iter_mut().flat_map(|patience| &mut patience.time);
        patience.for_each(|time| scaled.law(&format!("{key}.patience.time"), time));
        self.retry.iter_mut().for_each(|retry| scaled.law(&format!("{key}.retry.after"), &mut retry.after));
        if let Some(ArrivalBatch::Pmf(chances)) = &mut self.batch {
            scaled.list(&format!("{key}.batch.pmf"), chances);
        }
        if let Some(Entry::Random(chances)) = &mut self.enter
            && let Some(sum) = rounded_sum(chances.values().copied())
        {
            chances.values_mut().for_each(|chance| *chance /= sum);
            scaled.note(&format!("{key}.enter"), sum);
        }
        self.routing
            .iter()
            .filter_map(|(from, row)| Some((from.clone(), rounded_sum(row.values().copied())?)))
            .collect()
    }

    /// Checks the keys that concern this class alone. `named` is all that the keys of any class lead it to.
    pub(super) fn check(&mut self, files: &Files, names: &Names, named: &BTreeSet<Node>) -> Result<(), Problem> {
        self.check_traced_stations(names, named).at("sizes").at("trace").at("arrivals")?;
        let sized = self.size.is_some() || self.sizes_cover(names, named);
        if let (Some(Arrivals::Trace(trace)), true) = (&mut self.arrivals, sized) {
            trace.skip_default_sizes();
        }
        match (&mut self.arrivals, self.population) {
            (Some(arrivals), None) => arrivals.check(files).at("arrivals")?,
            (None, Some(population)) => count_within("population", population, 0, USERS)?,
            (None, None) => {}
            (Some(_), Some(_)) => {
                let cause = "`arrivals` makes a class open and `population` makes it closed, but both are given";
                return Err(Problem::new(cause, "keep one of them").at("population"));
            }
        }
        let cause = || "`batch` says how many jobs arrive at once, and this class has no `arrivals`".to_owned();
        require(self.batch.is_none() || self.arrivals.is_some(), "batch", cause, "remove it")?;
        self.batch.as_ref().map_or(Ok(()), ArrivalBatch::check)?;
        self.size.as_mut().map_or(Ok(()), |size| size.check(files)).at("size")?;
        self.sizes.iter_mut().try_for_each(|(name, size)| size.check(files).at(name)).at("sizes")?;
        self.patience.as_mut().map_or(Ok(()), |patience| patience.check(files)).at("patience")?;
        self.retry.as_mut().map_or(Ok(()), |retry| retry.check(files)).at("retry")?;
        positive("weight", self.weight)
    }

    /// The pairs of stations between which a job may move.
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize)> {
        self.stages.iter().flat_map(|from| from.next.iter().map(|(to, _)| (from.station, self.stages[*to].station)))
    }

    /// `own` is this class's place among `classes`.
    pub(super) fn add_features(&self, own: usize, classes: &[&Self], stations: &[&Station], features: &mut Features) {
        // The keys that are passed over are laid out in `steps` and `stages`, or looked up from there.
        let Self {
            arrivals,
            population,
            batch,
            retry,
            weight,
            steps,
            stages,
            patience: _,
            size: _,
            kept_size: _,
            sizes: _,
            route: _,
            enter: _,
            routing: _,
            priority: _,
            priorities: _,
        } = self;
        match arrivals {
            None | Some(Arrivals::Poisson(Scheduled::Plain(_))) => {}
            Some(Arrivals::Poisson(Scheduled::Schedule(_))) => features.add(Feature::RateSchedule),
            Some(Arrivals::Interarrival(time)) => {
                features.add_if(self.poisson_rate().is_none(), Feature::RenewalArrivals);
                features.add_distribution(time);
            }
            Some(Arrivals::Map(MarkovArrivals { d0: _, d1: _ })) => features.add(Feature::MarkovModulation),
            Some(Arrivals::Times(_) | Arrivals::Trace(_)) => features.add(Feature::ListedArrivals),
        }
        features.add_if(population.is_some(), Feature::ClosedClass);
        features.add_if(*weight != 1.0, Feature::Weights);
        features.add_if(batch.is_some(), Feature::Batches);
        features.add_if(retry.is_some(), Feature::Retries);
        features.add_if(steps.iter().any(|step| step.class != own), Feature::ClassSwitching);
        features.add_if(steps.iter().any(|step| step.node.is_none()), Feature::RandomEntry);
        for Stage { station, class, size, priority, next, draws_anew: _, traced: _, leave: _, visits: _ } in
            stages.iter()
        {
            let discipline = stations[*station].discipline;
            features.add_distribution(size);
            features.add_if(*priority != 0.0 && discipline.has_priorities(), Feature::Priorities);
            features.add_if(!next.is_empty(), Feature::Network);
            classes[*class].patience.iter().for_each(|patience| patience.add_features(discipline, features));
        }
    }

    fn sizes_cover(&self, names: &Names, named: &BTreeSet<Node>) -> bool {
        let is_sized = |name: &str| self.sizes.contains_key(name) || self.traced_stations().any(|it| it == name);
        let mut stations = named.iter().filter(|node| matches!(node, Node::Station(_)));
        (!self.sizes.is_empty() || self.traced_stations().next().is_some())
            && stations.all(|node| is_sized(names.of_node(*node)))
    }

    /// Those at which the trace has a column of sizes.
    fn traced_stations(&self) -> impl Iterator<Item = &String> {
        self.trace().into_iter().flat_map(Trace::sized_stations)
    }

    /// Comes before the trace is read, which would otherwise look for a size for a station whose name is mistyped.
    fn check_traced_stations(&self, names: &Names, named: &BTreeSet<Node>) -> Result<(), Problem> {
        self.traced_stations().try_for_each(|name| {
            let visited = named.contains(&Node::Station(names.station(name).at(name)?));
            let cause = || format!("nothing leads this class to `{name}`");
            require(visited, name, cause, "add the station to the class's way, or remove this entry")?;
            let cause = || format!("the trace has sizes at `{name}`, and the class's `sizes` has them too");
            require(!self.sizes.contains_key(name), name, cause, "remove one of them")
        })
    }

    /// A key for a station that the class cannot reach would be ignored.
    pub(super) fn check_station_keys(&self, names: &Names, named: &BTreeSet<Node>) -> Result<(), Problem> {
        let keys = (self.sizes.keys().map(|name| ("sizes", name)))
            .chain(self.priorities.keys().map(|name| ("priorities", name)))
            .chain(self.routing.keys().map(|name| ("routing", name)));
        for (key, name) in keys {
            let node = if key == "routing" { names.node(name) } else { names.station(name).map(Node::Station) };
            let cause = || format!("nothing leads this class to `{name}`");
            let visited = named.contains(&node.at(name).at(key)?);
            require(visited, name, cause, "add the station to the class's way, or remove this entry").at(key)?;
        }
        let finite =
            |key: &str, value: f64| require(value.is_finite(), key, || "it is infinite".into(), "use a number");
        finite("priority", self.priority)?;
        self.priorities.iter().try_for_each(|(name, value)| finite(name, *value)).at("priorities")
    }

    /// Gives their sizes and priorities to the stages, of any journey, at which a job has this class.
    pub(super) fn fill(
        &mut self,
        stages: &mut [&mut Stage],
        names: &Names,
        named: &BTreeSet<Node>,
        stations: &[&Station],
    ) -> Result<(), Problem> {
        let traced = self.trace().and_then(|trace| trace.mean_size().zip(trace.largest_size()));
        let columns = self.trace().map_or(Vec::new(), Trace::station_sizes);
        let cause = || "the trace has a column of sizes, and the class has a `size` too".to_owned();
        require(traced.is_none() || self.size.is_none(), "size", cause, "remove one of them")?;
        let kept = self.size.clone().or(traced.map(|(mean, _)| Distribution::Constant(mean))).map(Arc::new);
        let fresh: BTreeMap<&str, _> =
            self.sizes.iter().map(|(name, law)| (&name[..], Arc::new(law.clone()))).collect();
        for stage in stages.iter_mut() {
            let name = names.stations[stage.station].as_str();
            stage.traced = columns.iter().position(|column| column.station == name);
            let column = stage.traced.map(|place| columns[place]);
            let of_column = column.map(|column| Arc::new(Distribution::Constant(column.mean)));
            let Some(size) = of_column.as_ref().or(fresh.get(name)).or(kept.as_ref()) else {
                return Err(match fresh.is_empty() && columns.is_empty() {
                    true => Problem::new(
                        "the key `size` is missing",
                        "add `size` here, `sizes` by station, or a trace's `size` column",
                    ),
                    false => {
                        Problem::new(format!("there is no size at `{name}`"), "add one, or add `size`").at("sizes")
                    }
                });
            };
            (stage.size, stage.draws_anew) = (size.clone(), fresh.contains_key(name));
            stage.priority = self.priorities.get(name).unwrap_or(&self.priority) + 0.0;
            let most = column.map(|it| it.largest).or(traced.filter(|_| !stage.draws_anew).map(|(_, most)| most));
            let largest = || most.unwrap_or_else(|| size.range().1);
            if let Some(depth) = stations[stage.station].depth.filter(|depth| largest() > *depth) {
                let cause = format!(
                    "the size can exceed the `depth` of `{name}` ({}), and such a job never passes",
                    shown(depth)
                );
                return Err(at_size(
                    Problem::new(cause, "use a distribution that stays within `depth`, or raise that"),
                    stage,
                    name,
                ));
            }
        }
        let unused = kept.is_some() && self.sizes_cover(names, named);
        self.kept_size = kept.filter(|_| stages.iter().any(|stage| !stage.draws_anew && stage.traced.is_none()));
        require(!unused, "size", || "`sizes` takes the place of `size` at every station".into(), "remove one of them")
    }

    /// Refuses what none of the stations visited can honour.
    pub(super) fn fit_to(&mut self, visited: &[&Station]) -> Result<(), Problem> {
        let Some(first) = visited.first() else { return Ok(()) };
        let cause = || format!("`{}` cannot honour `weight`", first.discipline.name());
        let honoured = self.weight == 1.0 || visited.iter().any(|station| station.discipline.is_weighted());
        require(honoured, "weight", cause, "remove the key, or use `dps` or `gps`")?;
        self.patience.as_mut().map_or(Ok(()), |patience| patience.fit_to(visited)).at("patience")
    }
}

/// Places a problem at the key that gives this stage its size.
pub(super) fn at_size(problem: Problem, stage: &Stage, station: &str) -> Problem {
    if stage.draws_anew { problem.at(station).at("sizes") } else { problem.at("size") }
}
