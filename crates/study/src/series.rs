//! A growing series of replications of one simulator.

use fluxq_engine::{Halt, Horizon, Outcome, Profile, Simulator, Window};
use fluxq_stats::{Estimate, Evidence, Sample};
use rayon::prelude::*;

use crate::executor::{Block, SeriesId, Site};
use crate::pilot::Timing;

/// A thread takes up to this many replications at once.
const BLOCK: u64 = 16;
/// But no more than make this many events, since a checkpoint or an interruption keeps whole blocks only.
const BLOCK_EVENTS: f64 = 2e7;
/// However short they are, no more than these make one message.
const LARGEST_BLOCK: u64 = 4096;
/// The blocks for each thread whose outcomes are held before they are folded into the samples.
const WAVE: u64 = 16;

pub(crate) struct Series<'a> {
    simulator: Box<dyn Simulator + 'a>,
    site: Site<'a>,
    id: SeriesId,
    pub(crate) timing: Timing,
    pub(crate) window: Window,
    pub(crate) samples: Vec<Sample>,
    pub(crate) replications: u64,
    /// Of the replications in the samples.
    pub(crate) events: u64,
}

impl<'a> Series<'a> {
    pub(crate) fn new(
        simulator: Box<dyn Simulator + 'a>,
        site: Site<'a>,
        id: SeriesId,
        timing: Timing,
        window: Window,
    ) -> Self {
        let samples = simulator.profile().measures.iter().copied().map(Sample::new).collect();
        Self { simulator, site, id, timing, window, samples, replications: 0, events: 0 }
    }

    pub(crate) fn profile(&self) -> &Profile {
        self.simulator.profile()
    }

    /// Forgets the replications so far, and ends a trial. The next replications use `window`.
    pub(crate) fn restart(&mut self, window: Window) {
        self.samples = self.samples.iter().map(|sample| Sample::new(sample.measure())).collect();
        (self.id.trial, self.window, self.replications, self.events) = (false, window, 0, 0);
    }

    /// The events that the pilot expects of one replication.
    pub(crate) fn expected_events(&self) -> f64 {
        let span =
            if self.profile().horizon == Horizon::Finite { 1.0 } else { self.window.warmup + self.window.length };
        (span * self.timing.event_rate).max(1.0)
    }

    /// The events so far, as a budget counts them: a replication is work even if nothing happens in it.
    pub(crate) fn cost(&self) -> u64 {
        self.events.max((self.replications as f64 * (self.expected_events() / 2.0).max(100.0)) as u64)
    }

    /// Runs replications until there are `count`, and tells `ran` how many events each block took. After an error the
    /// series holds the replications before the first that failed.
    pub(crate) fn extend_to(&mut self, count: u64, ran: &(dyn Fn(u64) + Sync)) -> Result<(), Halt> {
        // Outcomes do not depend on the blocks, so their size may follow the threads and the executor.
        let (threads, each) = (rayon::current_num_threads() as u64, self.expected_events());
        // An executor that hands blocks out pays for each one, and a worker tunes a rare-event estimator anew for each.
        let handed_out = self.site.executor.least_block_events();
        let tuning = if handed_out > 0.0 { self.profile().tuning_events as f64 } else { 0.0 };
        let worth = |events: f64| ((events / each) as u64).min(LARGEST_BLOCK);
        let (floor, least) =
            (worth((handed_out / 10.0).min(1e6)), worth(handed_out.max(4.0 * tuning)).max(self.profile().lanes as u64));
        while self.replications < count {
            let (first, left) = (self.replications, count - self.replications);
            let size = (left / (8 * threads))
                .min((BLOCK_EVENTS / each) as u64)
                .clamp(1, BLOCK)
                .max(least.min(left.div_ceil(threads)))
                .max(floor);
            let run = |block: u64| {
                let (Window { warmup, length }, start) = (self.window, first + block * size);
                let block =
                    Block { series: self.id, warmup, length, replications: (start..count.min(start + size)).collect() };
                let here =
                    |numbers: &[u64]| block.compute(&*self.simulator, &self.site.root, numbers, self.site.monitor);
                if self.site.monitor.interrupted() {
                    return Err(Halt::Interrupted);
                }
                let outcomes = self.site.executor.replicate(&block, &here);
                outcomes.inspect(|outcomes| {
                    ran(outcomes
                        .iter()
                        .map(|outcome| outcome.as_ref().map_or(each as u64, |outcome| outcome.events))
                        .sum())
                })
            };
            let blocks = (0..left.div_ceil(size).min(WAVE * threads) as usize).into_par_iter().with_max_len(1);
            for block in blocks.map(|block| run(block as u64)).collect::<Vec<_>>() {
                block?.into_iter().for_each(|outcome| self.add(outcome));
            }
        }
        Ok(())
    }

    fn add(&mut self, outcome: Option<Outcome>) {
        if let Some(outcome) = outcome {
            self.samples.iter_mut().zip(outcome.observations).for_each(|(sample, seen)| sample.add(seen));
            self.events += outcome.events;
        }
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
