//! The statistics of a replication: for the journeys, and for each station that a metric concerns.

mod scope;
mod station;

use fluxq_model::queue::{Metric, Quantity, Queue};
use fluxq_stats::Observation;

use self::scope::Closing;
use self::station::StationStatistics;
use super::ids::StationId;
use super::jobs::{Job, Stay};
use super::observer::Observer;
use super::state::State;
use super::station::Usage;
use super::sum::Time;

#[derive(Debug, Clone)]
pub(super) struct Statistics {
    journeys: Option<Box<StationStatistics>>,
    stations: Vec<Option<Box<StationStatistics>>>,
    rows: usize,
    finite_horizon: bool,
    opened: Time,
    /// The first window whose jobs this one's fractions are about. A finite horizon leaves out those that came before.
    first_window: u32,
}

impl Statistics {
    pub(super) fn new(queue: &Queue, metrics: &[Metric]) -> Self {
        let (mut journeys, mut stations) = (None, vec![None; queue.stations.len()]);
        // Where a journey is one visit, the station's statistics serve for both.
        let only_station = queue.only_station().map(|_| 0);
        for (row, &metric) in metrics.iter().enumerate() {
            let add = |at: &mut Option<Box<StationStatistics>>| at.get_or_insert_default().add_metric(row, metric);
            match (metric.scope.station.or(only_station), metric.quantity) {
                (Some(station), _) => add(&mut stations[station]),
                (None, Quantity::Utilization | Quantity::WastedWork) => (queue.stations.values().zip(&mut stations))
                    .filter(|(station, _)| station.server_count().is_finite())
                    .for_each(|(_, statistics)| add(statistics)),
                (None, _) => add(&mut journeys),
            }
        }
        let (rows, finite_horizon) = (metrics.len(), queue.has_finite_horizon());
        Self { journeys, stations, rows, finite_horizon, opened: Time::default(), first_window: 0 }
    }

    #[inline(always)]
    fn at(&mut self, station: Option<StationId>) -> Option<&mut StationStatistics> {
        station.map_or(&mut self.journeys, |station| &mut self.stations[station]).as_deref_mut()
    }

    /// Closes the window, gives what it saw of each metric, and opens the next. O(jobs + stations).
    pub(super) fn take(&mut self, state: &mut State) -> Vec<Observation> {
        state.catch_up_all();
        for job in state.jobs.iter() {
            let Some(statistics) = &mut self.stations[job.visit.station] else { continue };
            let served = state.stations[job.visit.station].served(job);
            statistics.each_scope_of(job.class, |scope| scope.work_in_progress += served);
        }
        let (time, mut rows) = (state.clock.time(), vec![Observation::None; self.rows]);
        let closing = Closing {
            time,
            length: time.since(self.opened),
            usage: Usage::default(),
            finite_horizon: self.finite_horizon,
        };
        self.journeys.iter_mut().for_each(|journeys| journeys.take(&closing, &mut rows));
        for ((statistics, station), plan) in
            self.stations.iter_mut().zip(&mut state.stations).zip(&state.model.stations)
        {
            let Some(statistics) = statistics else { continue };
            let usage = station.take_usage(plan, &mut state.jobs, closing.length);
            statistics.take(&Closing { usage, ..closing }, &mut rows);
        }
        state.window += 1;
        (self.opened, self.first_window) = (time, if self.finite_horizon { state.window } else { 0 });
        rows
    }
}

impl Observer for Statistics {
    #[inline(always)]
    fn arrived(&mut self, station: Option<StationId>, job: &Job, time: Time) {
        let Some(statistics) = self.at(station) else { return };
        let size = if station.is_some() { job.visit.size } else { job.journey.size };
        statistics.each_scope_of(
            job.class,
            #[inline(always)]
            |scope| scope.arrived(size, time),
        );
    }

    #[inline(always)]
    fn departed(&mut self, station: Option<StationId>, job: &Job, stay: &Stay, time: Time) {
        let first_window = self.first_window;
        let Some(statistics) = self.at(station) else { return };
        statistics.each_scope_of(
            job.class,
            #[inline(always)]
            |scope| scope.departed(stay, first_window, time),
        );
    }
}
