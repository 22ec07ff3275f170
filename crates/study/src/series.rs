//! A growing series of replications of one simulator.

use fluxq_engine::{Halt, Horizon, Outcome, Profile, Simulator, Streams, Window};
use fluxq_stats::{Estimate, Evidence, Sample};
use rayon::prelude::*;

use crate::pilot::Timing;

/// A thread takes this many replications at once, so that a simulator may run one in each vector lane.
const BLOCK: u64 = 16;
/// The most outcomes held before they are folded into the samples.
const WAVE: u64 = 256;

pub(crate) struct Series<'a> {
    simulator: Box<dyn Simulator + 'a>,
    pub(crate) streams: Streams,
    pub(crate) timing: Timing,
    pub(crate) window: Window,
    pub(crate) samples: Vec<Sample>,
    pub(crate) replications: u64,
    /// Of the replications in the samples.
    pub(crate) events: u64,
}

impl<'a> Series<'a> {
    pub(crate) fn new(simulator: Box<dyn Simulator + 'a>, streams: Streams, timing: Timing, window: Window) -> Self {
        let samples = simulator.profile().measures.iter().copied().map(Sample::new).collect();
        Self { simulator, streams, timing, window, samples, replications: 0, events: 0 }
    }

    pub(crate) fn profile(&self) -> &Profile {
        self.simulator.profile()
    }

    /// Forgets the replications so far. The next ones use `streams` and `window`.
    pub(crate) fn restart(&mut self, streams: Streams, window: Window) {
        self.samples = self.samples.iter().map(|sample| Sample::new(sample.measure())).collect();
        (self.streams, self.window, self.replications, self.events) = (streams, window, 0, 0);
    }

    /// Runs replications until there are `count`, and tells `ran` how many events each block took.
    pub(crate) fn extend_to(&mut self, count: u64, ran: &(dyn Fn(u64) + Sync)) -> Result<(), Halt> {
        while self.replications < count {
            let end = count.min(self.replications + WAVE);
            let streams: Vec<Streams> = (self.replications..end).map(|index| self.streams.numbered(index)).collect();
            // Outcomes do not depend on the blocks, so their size may follow the number of threads.
            let block = (streams.len() / (4 * rayon::current_num_threads())).clamp(1, BLOCK as usize);
            let run = |block: &[Streams]| {
                let outcomes = self.simulator.replicate(block, self.window);
                outcomes.inspect(|outcomes| ran(outcomes.iter().map(|outcome| outcome.events).sum()))
            };
            let blocks: Vec<Result<Vec<Outcome>, Halt>> = streams.par_chunks(block).with_max_len(1).map(run).collect();
            for block in blocks {
                block?.into_iter().for_each(|outcome| self.add(outcome));
            }
        }
        Ok(())
    }

    fn add(&mut self, outcome: Outcome) {
        self.samples.iter_mut().zip(outcome.observations).for_each(|(sample, seen)| sample.add(seen));
        self.events += outcome.events;
        self.replications += 1;
    }

    /// The estimate of one metric, with an interval that misses with probability `alpha`.
    pub(crate) fn estimate(&self, metric: usize, alpha: f64) -> Option<Estimate> {
        let each = match self.profile().horizon {
            Horizon::Finite => 1.0,
            _ => (self.window.length / self.timing.correlation).max(1.0),
        };
        let estimate = self.samples[metric].estimate(alpha, each * self.replications as f64)?;
        if self.profile().random {
            return Some(estimate);
        }
        let Estimate { mean, .. } = estimate;
        Some(Estimate { mean, low: mean, high: mean, standard_error: 0.0, evidence: Evidence::Constant })
    }

    /// One metric minus a metric of `other`, whose replications used the same random numbers.
    pub(crate) fn difference(
        &self,
        metric: usize,
        other: &Series,
        other_metric: usize,
        alpha: f64,
    ) -> Option<Estimate> {
        let (own, others) = (self.estimate(metric, alpha)?, other.estimate(other_metric, alpha)?);
        let solid = own.evidence == Evidence::Enough && others.evidence == Evidence::Enough;
        let paired = self.samples[metric].difference(&other.samples[other_metric], alpha).filter(|_| solid);
        paired.or_else(|| {
            // For quantiles and thin data, the two intervals at half the level each bound the difference.
            let (own, others) = (self.estimate(metric, alpha / 2.0)?, other.estimate(other_metric, alpha / 2.0)?);
            Some(Estimate {
                mean: own.mean - others.mean,
                low: own.low - others.high,
                high: own.high - others.low,
                ..own
            })
        })
    }

    /// By what factor the effort must grow for one metric to reach `precision`: at most 1 if it has. Where the data are
    /// too thin to tell, it is a low guess.
    pub(crate) fn shortfall(&self, metric: usize, alpha: f64, precision: f64) -> f64 {
        let factor = |relative_half_width: f64| (relative_half_width.min(2.0) / precision).powi(2);
        match self.estimate(metric, alpha) {
            Some(found) if found.evidence == Evidence::Few => factor(found.relative_half_width()).max(2.0),
            Some(found) => factor(found.relative_half_width()),
            None => factor(f64::INFINITY),
        }
    }
}
