//! Where replications come from.
//!
//! A replication depends only on the scenario and on its [`Block`]. So it may just as well be read from a checkpoint or
//! a shard, or be computed on another machine, and the result has the same bytes.

use fluxq_engine::{Halt, Meter, Outcome, Paths, Simulator, Streams, Tuning, Window, rare_simulator, simulator};
use fluxq_model::{Model, RunSettings, Scenario};
use serde::{Deserialize, Serialize};

use crate::monitor::Monitor;
use crate::pilot::{PilotBudget, Timing, pilot};
use crate::result::extended;
use crate::storage::{Record, decode, encode};

/// One series of replications in a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct SeriesId {
    pub(crate) point: usize,
    /// The position of the metric whose rare-event estimator this is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rare: Option<usize>,
    /// A trial only decides whether the estimator is used.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) trial: bool,
}

/// Some replications of one series.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub(crate) series: SeriesId,
    pub(crate) warmup: f64,
    #[serde(with = "extended")]
    pub(crate) length: f64,
    pub(crate) replications: Vec<u64>,
    /// These are not stored with an outcome: it is valid however it was computed.
    #[serde(skip)]
    pub(crate) terms: Terms,
}

/// How replications are computed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Terms {
    /// Whether fast paths are ruled out, so that all points draw the same random numbers.
    pub(crate) general: bool,
    /// The events at which one replication is given up.
    pub(crate) most_events: u64,
}

impl Terms {
    pub(crate) fn simulator(self, model: &Model) -> Result<Box<dyn Simulator + '_>, Halt> {
        simulator(model, if self.general { Paths::General } else { Paths::Fastest })
    }
}

/// Computes the replications with these numbers on the present thread.
pub(crate) type Compute<'a> = dyn Fn(&[u64]) -> Result<Vec<Outcome>, Halt> + 'a;

/// Supplies a run's replications. It is called from many threads.
pub trait Executor: Sync {
    /// The outcomes of the block, in order. One that is left to someone else is `None`.
    fn replicate(&self, block: &Block, here: &Compute) -> Result<Vec<Option<Outcome>>, Halt>;

    /// What the pilot of a series found.
    fn timing(&self, _series: SeriesId, here: &dyn Fn() -> Result<Timing, Halt>) -> Result<Timing, Halt> {
        here()
    }

    /// The window of the replications that it holds of a series. They stay usable if a later release plans otherwise.
    fn window(&self, _series: SeriesId) -> Option<Window> {
        None
    }

    /// Whether it can supply this series at all.
    fn offers(&self, _series: SeriesId) -> bool {
        true
    }

    /// The events that make a block worth handing out.
    fn least_block_events(&self) -> f64 {
        0.0
    }
}

/// Computes everything in this process.
#[derive(Debug, Clone, Copy)]
pub struct Local;

impl Executor for Local {
    fn replicate(&self, block: &Block, here: &Compute) -> Result<Vec<Option<Outcome>>, Halt> {
        Ok(here(&block.replications)?.into_iter().map(Some).collect())
    }
}

/// Hands each block, as text, to a function that has [`serve`] answer it elsewhere. The function blocks its thread
/// meanwhile, so the pool's size is the number of blocks in flight.
pub struct Remote<F> {
    pub ask: F,
    pub least_block_events: f64,
}

impl<F: Fn(&str) -> Result<String, Halt> + Sync> Executor for Remote<F> {
    fn replicate(&self, block: &Block, _: &Compute) -> Result<Vec<Option<Outcome>>, Halt> {
        match decode(&(self.ask)(&serde_json::to_string(&(block, block.terms)).expect("a block's keys are text"))?) {
            Some(Record::Replications { block: answered, outcomes })
                if (Block { terms: block.terms, ..answered.clone() }) == *block
                    && outcomes.len() == block.replications.len() =>
            {
                Ok(outcomes.into_iter().map(|outcome| Some(outcome.into())).collect())
            }
            _ => Err(Halt::Refused(
                "a worker's answer does not fit its task; install one version of fluxq everywhere".into(),
            )),
        }
    }

    fn least_block_events(&self) -> f64 {
        self.least_block_events
    }
}

/// Answers a request from [`Remote`] about the same scenario.
pub fn serve(scenario: &Scenario, request: &str, monitor: &dyn Monitor) -> Result<String, Halt> {
    let foreign =
        || Halt::Refused("the task is not one of this scenario; install one version of fluxq everywhere".into());
    let (block, terms): (Block, Terms) = serde_json::from_str(request).map_err(|_| foreign())?;
    let (block, interrupted) = (Block { terms, ..block }, || monitor.interrupted());
    let point = scenario
        .points
        .get(block.series.point)
        .filter(|point| block.series.rare.is_none_or(|metric| metric < point.metrics.len()));
    let model = point.and_then(|point| point.model.as_ref().ok()).ok_or_else(foreign)?;
    let (root, alone) =
        (Streams::from_seed(scenario.run.seed), block.series.rare.map(|metric| model.select(&[metric])));
    let simulator = match &alone {
        Some(alone) => estimator(alone, &root, &scenario.run, &Meter::new(u64::MAX, &interrupted))
            .ok_or_else(|| if interrupted() { Halt::Interrupted } else { foreign() })?,
        None => terms.simulator(model)?,
    };
    let outcomes = block.compute(&*simulator, &root, &block.replications, monitor)?;
    Ok(encode(&Record::replications(block, &outcomes)))
}

/// The events that the tuning of one estimator plans by.
pub(crate) fn tuning_budget(settings: &RunSettings) -> u64 {
    settings.max_events() / 4
}

/// The rare-event estimator of a model with one metric.
pub(crate) fn estimator<'a>(
    alone: &'a Model,
    root: &Streams,
    settings: &RunSettings,
    meter: &Meter,
) -> Option<Box<dyn Simulator + 'a>> {
    let tuning = Tuning { streams: &root.named("rare").named("tuning"), budget: tuning_budget(settings), meter };
    rare_simulator(alone, &fluxq_analytic::tilt_hints(alone), tuning)
}

impl SeriesId {
    /// The streams for one `purpose`. They do not depend on the point, so that points share their random numbers.
    pub(crate) fn streams(self, root: &Streams, purpose: &str) -> Streams {
        if self.rare.is_some() { root.named("rare").named(purpose) } else { root.named(purpose) }
    }
}

impl Block {
    pub(crate) fn compute(
        &self,
        simulator: &dyn Simulator,
        root: &Streams,
        numbers: &[u64],
        monitor: &dyn Monitor,
    ) -> Result<Vec<Outcome>, Halt> {
        let streams = self.series.streams(root, if self.series.trial { "trial" } else { "replications" });
        let block: Vec<Streams> = numbers.iter().map(|&number| streams.numbered(number)).collect();
        let (window, interrupted) = (Window { warmup: self.warmup, length: self.length }, || monitor.interrupted());
        simulator.replicate(&block, window, &Meter::new(self.terms.most_events, &interrupted))
    }
}

/// What the simulation of one point needs from its surroundings.
#[derive(Clone)]
pub(crate) struct Site<'a> {
    pub(crate) point: usize,
    /// See [`Terms::general`].
    pub(crate) general: bool,
    pub(crate) root: Streams,
    pub(crate) monitor: &'a dyn Monitor,
    pub(crate) executor: &'a dyn Executor,
}

impl Site<'_> {
    pub(crate) fn pilot(
        &self,
        simulator: &dyn Simulator,
        series: SeriesId,
        budget: PilotBudget,
    ) -> Result<Timing, Halt> {
        self.executor.timing(series, &|| pilot(simulator, &series.streams(&self.root, "pilot"), budget, self.monitor))
    }

    /// A simulation that is nobody else's business.
    pub(crate) fn private(root: Streams, monitor: &dyn Monitor) -> Site<'_> {
        Site { point: 0, general: false, root, monitor, executor: &Local }
    }
}
