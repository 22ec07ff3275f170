//! Plain replications on the event loop.

use std::sync::Arc;

use fluxq_model::Query;
use fluxq_model::queue::{Metric, Queue};

use super::compile::Compiled;
use super::congestion::Congestion;
use super::ids::StationId;
use super::instability::{Growth, InstabilityWatch};
use super::profile::profile;
use super::rare::TaggedJobs;
use super::state::State;
use super::statistics::Statistics;
use super::sum::Sum;
use crate::{Halt, Horizon, Meter, Outcome, Profile, Replication, Simulator, Streams};

pub(super) struct Plain<'a> {
    pub(super) model: Arc<Compiled>,
    metrics: &'a [Metric],
    blank_statistics: Statistics,
    profile: Profile,
    congestion: Congestion,
    watch: Option<InstabilityWatch>,
    /// The stations that are slowest to forget the start.
    busiest: Vec<StationId>,
}

impl<'a> Plain<'a> {
    pub(super) fn new(Query { system: queue, metrics, .. }: &'a Query<Queue, Metric>) -> Result<Self, Halt> {
        let model = Arc::new(Compiled::new(queue));
        let levels = ((model.sources.len() + model.stations.len()) as f64).log2();
        let is_simple = !model.needs_full_loop && !queue.stations.values().any(|station| station.has_balking());
        let event_cost = if is_simple { (35.0 + 2.5 * levels).max(50.0) } else { 80.0 + 2.5 * levels };
        let profile = Profile { event_cost, ..profile(queue, metrics)? };
        Ok(Self {
            model,
            metrics,
            blank_statistics: Statistics::new(queue, metrics),
            congestion: Congestion::of(queue),
            watch: InstabilityWatch::of(queue, &profile),
            profile,
            busiest: queue.busiest_stations().into_iter().map(StationId::new).collect(),
        })
    }
}

impl Simulator for Plain<'_> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.congestion.start(&self.model, streams, events)
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let tag_all = !self.profile.random || self.profile.horizon == Horizon::Finite;
        Box::new(PlainRun {
            plain: self,
            state: State::new(&self.model, streams),
            statistics: self.blank_statistics.clone(),
            tagged: TaggedJobs::new(&self.model, self.metrics, tag_all, streams),
            growth: Growth::default(),
            end: Sum::default(),
        })
    }
}

struct PlainRun<'a> {
    plain: &'a Plain<'a>,
    state: State,
    statistics: Statistics,
    tagged: Option<TaggedJobs>,
    growth: Growth,
    /// The spans so far.
    end: Sum,
}

impl Replication for PlainRun<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let (end, watch) = (self.end.extend_by(span), self.plain.watch.as_ref());
        loop {
            let count_at = self.growth.due_before(watch, end);
            self.state.run_fast_to(count_at.unwrap_or(end), &mut self.statistics, meter)?;
            if count_at.is_none() {
                break;
            }
            self.growth.count(watch, |station| self.state.stations[station].jobs())?;
        }
        self.plain.busiest.iter().for_each(|station| self.state.catch_up(*station));
        self.tagged.as_mut().map_or(Ok(()), |tagged| tagged.run_to(end, meter))
    }

    fn take(&mut self) -> Outcome {
        let mut observations = self.statistics.take(&mut self.state);
        let more = self.tagged.as_mut().map_or(0, |tagged| tagged.take(&mut observations));
        Outcome { observations, events: self.state.take_events() + more }
    }

    fn probes(&self) -> Vec<f64> {
        let stations = self.plain.busiest.iter().flat_map(|&station| self.state.stations[station].probes());
        // A lone station's jobs are all the jobs.
        (self.state.stations.len() > 1).then_some(self.state.jobs.len() as f64).into_iter().chain(stations).collect()
    }
}
