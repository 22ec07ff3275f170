//! The totals that a fast path keeps, and the metrics that follow from them.

use fluxq_model::queue::{Metric, Quantity, Station};
use fluxq_stats::{Histogram, Observation, Recorder};

use crate::Outcome;

/// Each tail costs every job a comparison.
const MOST_TAILS: usize = 32;

/// What a window saw. Jobs count in the window where they leave, and integrals are cut at its edges.
#[derive(Debug, Clone, Default)]
pub(super) struct Totals {
    pub(super) completed: f64,
    pub(super) reneged: f64,
    pub(super) blocked: f64,
    /// Of completed jobs.
    pub(super) sojourns: f64,
    pub(super) waits: f64,
    /// The integrals of the jobs present, and of the busy servers.
    pub(super) area: f64,
    pub(super) busy: f64,
    /// The integral of the jobs that wait.
    pub(super) queued: f64,
    /// The time with no job, and the servers' time that went to jobs that then reneged.
    pub(super) empty: f64,
    pub(super) wasted: f64,
    /// The work done on one permanent job.
    pub(super) permanent_work: f64,
    /// Times, each with the sojourns that are longer.
    pub(super) tails: Vec<(f64, f64)>,
    pub(super) histogram: Option<Recorder>,
    /// The same for the waits. Only the recursion has any.
    pub(super) wait_tails: Vec<(f64, f64)>,
    pub(super) wait_histogram: Option<Recorder>,
}

impl Totals {
    /// Whether [`Totals::record`] does anything.
    pub(super) fn is_detailed(&self) -> bool {
        !self.tails.is_empty() || self.histogram.is_some()
    }

    /// Adds a completed job to the tails and the histogram. The sojourn counts `times` over, which is 0 or 1.
    #[inline(always)]
    pub(super) fn record(&mut self, sojourn: f64, times: f64) {
        self.tails.iter_mut().for_each(|(tail, count)| *count += f64::from(u8::from(sojourn > *tail)) * times);
        self.histogram.iter_mut().for_each(|histogram| histogram.record(sojourn, times));
    }

    /// The same for its wait.
    pub(super) fn record_wait(&mut self, wait: f64, times: f64) {
        self.wait_tails.iter_mut().for_each(|(tail, count)| *count += f64::from(u8::from(wait > *tail)) * times);
        self.wait_histogram.iter_mut().for_each(|histogram| histogram.record(wait, times));
    }
}

/// The metrics wanted of a station with so many servers.
pub(super) struct Wanted {
    quantities: Vec<Quantity>,
    servers: f64,
    /// Whether every admitted job starts at once.
    shares: bool,
}

impl Wanted {
    /// `None` if some metric does not follow from [`Totals`].
    pub(super) fn new(metrics: &[Metric], station: &Station) -> Option<Self> {
        let quantities = metrics.iter().map(|metric| metric.quantity).collect();
        let wanted = Self {
            quantities,
            servers: station.servers() as f64 * station.copies as f64,
            shares: station.never_queues(),
        };
        let blank = wanted.blank_totals();
        (blank.tails.len() + blank.wait_tails.len() <= MOST_TAILS && wanted.outcome(blank, 1.0, 0).is_some())
            .then_some(wanted)
    }

    /// What tails and quantiles add to [`crate::Profile::event_cost`].
    pub(super) fn detail_cost(&self) -> f64 {
        let blank = self.blank_totals();
        let histograms = blank.histogram.iter().chain(&blank.wait_histogram).count();
        0.3 * (blank.tails.len() + blank.wait_tails.len()) as f64 + 8.0 * histograms as f64
    }

    pub(super) fn blank_totals(&self) -> Totals {
        let tail =
            |quantity: &Quantity| if let Quantity::SojournTail(time) = quantity { Some((*time, 0.0)) } else { None };
        let has_quantile = self.quantities.iter().any(|quantity| matches!(quantity, Quantity::SojournQuantile(_)));
        let wait_tail = |quantity: &Quantity| match quantity {
            Quantity::WaitTail(time) | Quantity::ServiceLevel(time) => Some((*time, 0.0)),
            _ => None,
        };
        let has_wait_quantile = self.quantities.iter().any(|quantity| matches!(quantity, Quantity::WaitQuantile(_)));
        Totals {
            wait_tails: self.quantities.iter().filter_map(wait_tail).collect(),
            wait_histogram: has_wait_quantile.then(Recorder::real),
            tails: self.quantities.iter().filter_map(tail).collect(),
            histogram: has_quantile.then(Recorder::real),
            ..Totals::default()
        }
    }

    pub(super) fn outcome(&self, mut totals: Totals, length: f64, events: u64) -> Option<Outcome> {
        let histogram = totals.histogram.as_mut().map_or_else(Histogram::default, Recorder::take);
        let (mut tails, capacity, ended) =
            (totals.tails.iter(), self.servers * length, totals.completed + totals.reneged + totals.blocked);
        let wait_histogram = totals.wait_histogram.as_mut().map_or_else(Histogram::default, Recorder::take);
        let (mut wait_tails, started) =
            (totals.wait_tails.iter(), totals.completed + if self.shares { totals.reneged } else { 0.0 });
        let observe = |quantity: &Quantity| {
            let (numerator, denominator) = match quantity {
                Quantity::MeanJobs => (totals.area, length),
                Quantity::JobsPmf(0) if self.servers == 1.0 => (totals.empty.clamp(0.0, length), length),
                Quantity::Utilization => (totals.busy.min(capacity), capacity),
                Quantity::Throughput => (totals.completed, length),
                Quantity::MeanSojourn => (totals.sojourns, totals.completed),
                Quantity::MeanWait => (totals.waits, totals.completed),
                Quantity::SojournTail(_) => (tails.next()?.1, totals.completed),
                Quantity::SojournQuantile(_) => return Some(Observation::Histogram(histogram.clone())),
                Quantity::WaitTail(_) => (wait_tails.next()?.1, totals.completed),
                Quantity::ServiceLevel(_) => (started - wait_tails.next()?.1, ended),
                Quantity::WaitQuantile(_) if !self.shares => {
                    return Some(Observation::Histogram(wait_histogram.clone()));
                }
                Quantity::MeanQueue => (totals.queued, length),
                // In a steady state as many jobs leave as come.
                Quantity::ArrivalRate => (ended, length),
                Quantity::LossRate => (totals.blocked + totals.reneged, length),
                Quantity::WastedWork => (totals.wasted, capacity),
                Quantity::PermanentRate => (totals.permanent_work, length),
                Quantity::BlockProbability => (totals.blocked, ended),
                Quantity::RenegeProbability => (totals.reneged, ended),
                Quantity::LossFraction => (totals.blocked + totals.reneged, ended),
                _ => return None,
            };
            Some(Observation::ratio(numerator, denominator))
        };
        Some(Outcome { observations: self.quantities.iter().map(observe).collect::<Option<_>>()?, events })
    }
}
