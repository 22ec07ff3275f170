//! Importance sampling over the cycles between calm slots.
//!
//! A plain path runs in its steady state, and is inspected at random slots. Where it is calm, a copy runs one cycle
//! under a tilted source until the event is at hand, and then plainly until it is calm again. What the copy collects,
//! times its likelihood ratio, estimates the cycle's share of the metric. The path itself only gives the denominator.
//!
//! A queue grows long in two ways, which need different tilts. In each cycle of the deficit, whatever follows its
//! passage over a level is estimated along [`Way::Tokens`], and whatever precedes it along [`Way::Burst`]. The parts
//! add up to the metric for any level and tilt, so theory can only change the variance.

use fluxq_model::leaky_bucket::{Batch, LeakyBucket, Metric, Quantity, Statistic};
use fluxq_model::{Query, Target, TiltHints};
use fluxq_stats::{Measure, Observation};

use super::bucket::Bucket;
use super::collector::{Blind, Collectors};
use super::modulation::Modulation;
use super::plain::{Clock, Prepared, take_counts};
use super::source::{Arrivals, Failures, NEVER};
use super::tilt::Tilt;
use crate::streams::Generator;
use crate::{Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Tuning};

/// The plain path's events from one calm inspection to the next.
const EVENTS_BETWEEN: f64 = 2.0;
/// Copies that cost more than this many times the plain path would mostly repeat its noise.
const COPY_EFFORT: f64 = 5.0;
/// The inspections that measure the cost of a copy.
const TUNING_INSPECTIONS: f64 = 500.0;
/// The runs of the source that find out in which states the bucket rests.
const TUNING_RUNS: usize = 20_000;
/// A state with less than this share of the most frequent one's rest is reached under the tilt instead.
const COMMON_SHARE: f64 = 0.05;
/// A copy that has not met the event after this many events loses its tilt, so that it ends.
const MOST_TILTED_EVENTS: u64 = 10_000_000;
/// The event's probability is then far below the range of floating point.
const MOST_COST: f64 = 1000.0;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Way {
    /// The source outruns the tokens. Calm is an empty queue and a full pool.
    Tokens,
    /// The source outruns one cell a slot while tokens last. Calm is an empty queue.
    Burst,
}

pub(super) struct Rare<'a> {
    model: Prepared<'a>,
    metric: Metric,
    /// The least deficit at which a lack of tokens can bring the event about.
    deficit_level: u64,
    /// The least queue at which a burst can.
    queue_level: u64,
    ways: Vec<(Way, Tilt)>,
    /// The source's states that count as calm.
    common: Vec<bool>,
    /// The chance that a slot is inspected.
    inspection: f64,
    profile: Profile,
}

impl<'a> Rare<'a> {
    pub(super) fn new(query: &'a Query<LeakyBucket, Metric>, hints: &TiltHints, tuning: Tuning) -> Option<Self> {
        let (system, &[metric]) = (&query.system, &query.metrics[..]) else { return None };
        let (period, buffer) = (system.token_period, system.buffer.count().unwrap_or(NEVER));
        // The least queue that shows the event when tokens are short, and when they are not.
        let (held, queue_level) = match metric {
            Metric::Of(Quantity::Queue, Statistic::Tail(level)) => (level + 1, level + 1),
            Metric::Of(Quantity::Queue, Statistic::Pmf(level)) => (level, level),
            Metric::Of(Quantity::Wait, Statistic::Tail(wait)) => ((wait + 1) / period + 1, wait + 2),
            Metric::LossFraction if buffer < NEVER => (buffer, buffer),
            _ => return None,
        };
        (system.is_underloaded() && (1..=buffer).contains(&held)).then_some(())?;
        let model = Prepared::new(system);
        let target = |slots: u64| hints.targets.iter().find(|target| target.tilt.first() == Some(&(slots as f64)));
        let tilt = |target: &Target| {
            Some((Tilt::new(&model.modulation, *target.tilt.get(1)?, &target.tilt[2..])?, target.cost))
        };
        let deficit_level = held + if period > 1 { system.pool - 1 } else { 0 };
        let mut ways = vec![(Way::Tokens, tilt(target(period)?)?, deficit_level)];
        // Where no cycle of the source outruns one cell a slot, each state adds to a burst once at most.
        let surplus = |batch: &Batch| batch.largest().map(|most| most.saturating_sub(1));
        let surplus: Option<u64> = model.modulation.batches.iter().map(surplus).sum();
        let needed = queue_level + u64::from(metric == Metric::LossFraction);
        let out_of_reach = target(1)?.cost.is_infinite() && surplus.is_some_and(|surplus| surplus + 1 < needed);
        if period > 1 && queue_level <= buffer && !out_of_reach {
            ways.push((Way::Burst, tilt(target(1)?)?, queue_level));
        }
        ways.retain(|(_, (_, cost), level)| cost * (*level as f64) < MOST_COST);
        (!ways.is_empty()).then_some(())?;
        let ways = ways.into_iter().map(|(way, (tilt, _), _)| (way, tilt)).collect();
        let common = common_states(&model, tuning)?;
        let plain = model.profile(vec![Measure::Share]);
        let inspection = (plain.event_rate / EVENTS_BETWEEN / (1.0 - system.token_load()).sqrt()).min(1.0);
        // The plain path need not leave a state that holds nearly all slots and cells: the copies do.
        let Modulation { shares, batches, .. } = &model.modulation;
        let load = model.modulation.load();
        let slowest_time = model.slowest_time(|j| shares[j] * (batches[j].mean() / load).min(1.0) < 1.0 - 1e-5);
        let profile = Profile { method: "importance_sampling", slowest_time, ..plain };
        Self { model, metric, deficit_level, queue_level, ways, common, inspection, profile }.balanced(tuning)
    }

    /// Thins the inspections where a trial shows that the copies would take nearly all of the work.
    fn balanced(mut self, tuning: Tuning) -> Option<Self> {
        let span = (TUNING_INSPECTIONS / self.inspection).ceil();
        let mut trial = self.start(tuning.streams);
        trial.advance(span, tuning.meter).ok()?;
        let (rate, plain_rate) = (trial.take().events as f64 / span, self.profile.event_rate);
        drop(trial);
        let thinning = (COPY_EFFORT * plain_rate / rate).min(1.0);
        self.inspection *= thinning;
        self.profile.event_rate += thinning * rate;
        Some(self)
    }

    fn is_calm(&self, way: Way, bucket: &Bucket, state: usize) -> bool {
        way.is_empty(bucket) && self.common[state]
    }
}

impl Way {
    fn is_empty(self, bucket: &Bucket) -> bool {
        if self == Self::Tokens { bucket.deficit() == 0 } else { bucket.queue == 0 }
    }
}

/// The states in which the bucket often rests, over each way in which the source's cycle can meet the token's. A
/// cycle that starts in a rarer state is left to the tilt, since the plain path might never show its start.
fn common_states(model: &Prepared, tuning: Tuning) -> Option<Vec<bool>> {
    let (states, period) = (model.modulation.shares.len(), model.system.token_period);
    let mut common = vec![false; states];
    for (mut bucket, mut arrivals) in model.start(tuning.streams) {
        let mut rest = vec![0.0; states];
        for _ in 0..TUNING_RUNS {
            let run = arrivals.next(&model.source, |cells| if cells == 0 { NEVER >> 16 } else { 1000 });
            let settling = bucket.deficit().saturating_mul(period);
            bucket.advance(run.cells, run.slots, &mut Blind);
            if bucket.deficit() == 0 {
                rest[run.state] += run.slots.saturating_sub(settling).max(1) as f64;
            }
        }
        tuning.meter.charge(bucket.counts.events).ok()?;
        let most = Some(rest.iter().copied().fold(0.0, f64::max)).filter(|&most| most > 0.0)?;
        common.iter_mut().zip(rest).for_each(|(common, rest)| *common |= rest >= COMMON_SHARE * most);
    }
    Some(common)
}

impl Simulator for Rare<'_> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let (paths, copies) = (self.model.start(streams), Copies::new(self, &streams.named("copies")));
        let (passed, inspections) = (vec![false; paths.len()], streams.generator("inspections"));
        let (spacing, clock) = (Failures::new(self.inspection), Clock::default());
        Box::new(RareRun { rare: self, paths, passed, copies, inspections, spacing, clock, collected: 0.0 })
    }
}

struct RareRun<'a> {
    rare: &'a Rare<'a>,
    paths: Vec<(Bucket, Arrivals)>,
    /// Whether each path's deficit has reached its level since it was last calm.
    passed: Vec<bool>,
    copies: Copies<'a>,
    inspections: Generator,
    spacing: Failures,
    clock: Clock,
    collected: f64,
}

impl Replication for RareRun<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let rare = self.rare;
        for ((bucket, arrivals), passed) in self.paths.iter_mut().zip(&mut self.passed) {
            let (mut left, mut uninspected) = (self.clock.book(span)?, 1 + self.spacing.draw(&mut self.inspections));
            while left > 0 {
                let run = arrivals.next(&rare.model.source, |_| left.min(uninspected));
                let before = bucket.counts.events;
                bucket.advance(run.cells, run.slots, &mut Blind);
                meter.charge(bucket.counts.events - before)?;
                *passed |= bucket.deficit() >= rare.deficit_level;
                *passed &= !rare.is_calm(Way::Tokens, bucket, run.state);
                (left, uninspected) = (left - run.slots, uninspected - run.slots);
                if uninspected > 0 {
                    continue;
                }
                uninspected = 1 + self.spacing.draw(&mut self.inspections);
                for (way, tilt) in &rare.ways {
                    if !*passed && rare.is_calm(*way, bucket, run.state) {
                        self.collected += self.copies.cycle(*way, tilt, *bucket, run.state, meter)? / rare.inspection;
                    }
                }
            }
        }
        Ok(())
    }

    fn take(&mut self) -> Outcome {
        let (counts, slots) = (take_counts(&mut self.paths), self.clock.take());
        let denominator = match self.rare.metric {
            Metric::Of(Quantity::Queue, _) => slots,
            Metric::LossFraction => counts.admitted as f64 + counts.lost,
            _ => counts.admitted as f64,
        };
        let observations = vec![Observation::ratio(std::mem::take(&mut self.collected), denominator)];
        Outcome { observations, events: counts.events + std::mem::take(&mut self.copies.events) }
    }

    fn probes(&self) -> Vec<f64> {
        self.rare.model.probes(&self.paths)
    }
}

/// What the tilted copies of one path share.
struct Copies<'a> {
    rare: &'a Rare<'a>,
    arrivals: Arrivals,
    generator: Generator,
    collectors: Collectors,
    events: u64,
}

impl<'a> Copies<'a> {
    fn new(rare: &'a Rare<'a>, streams: &Streams) -> Self {
        let (arrivals, generator) = (Arrivals::new(&rare.model.source, 0, streams), streams.generator("stirs"));
        Self { rare, arrivals, generator, collectors: Collectors::new(&[rare.metric]), events: 0 }
    }

    /// The weighted total of the metric's numerator from a calm slot in `state` to the next one. A run without cells
    /// may go past that slot, where nothing is collected.
    fn cycle(&mut self, way: Way, tilt: &Tilt, mut bucket: Bucket, state: usize, meter: &Meter) -> Result<f64, Halt> {
        let rare = self.rare;
        bucket.counts = Default::default();
        let (mut run, mut log_ratio) = tilt.end_lull(state, &mut self.generator);
        let (mut tilted, mut passed, mut total) = (true, false, 0.0);
        // Whether `arrivals` must forget what it has drawn ahead.
        let (mut stale, mut charged) = (true, 0);
        loop {
            bucket.advance(run.cells, run.slots, &mut self.collectors);
            meter.charge(bucket.counts.events - std::mem::replace(&mut charged, bucket.counts.events))?;
            passed |= bucket.deficit() >= rare.deficit_level;
            let collected = self.take(&mut bucket);
            if passed == (way == Way::Tokens) && collected > 0.0 {
                total += collected * log_ratio.exp();
            }
            if rare.is_calm(way, &bucket, run.state) || (passed && way == Way::Burst) {
                self.events += bucket.counts.events;
                return Ok(total);
            }
            let at_hand = passed || (way == Way::Burst && bucket.queue >= rare.queue_level);
            if tilted && (at_hand || bucket.counts.events > MOST_TILTED_EVENTS) {
                (tilted, stale) = (false, true);
            }
            let from = run.state;
            if tilted && way.is_empty(&bucket) {
                // Tokens that find the pool full would inflate the ratio, so a lull keeps its plain length.
                let (lull, certainty) = tilt.lull(from, &mut self.generator);
                bucket.advance(0, lull, &mut Blind);
                let (stir, ratio) = tilt.end_lull(from, &mut self.generator);
                (run, log_ratio, stale) = (stir, log_ratio + certainty + ratio, true);
                continue;
            }
            let source = if tilted { &tilt.source } else { &rare.model.source };
            if std::mem::take(&mut stale) {
                self.arrivals.restart(source, from);
            }
            // A level is only ever reached in a run of one slot, so that the weight and the total split exactly there.
            run = self.arrivals.next(source, |cells| match way {
                _ if passed => NEVER,
                Way::Tokens if cells == 0 && tilted => bucket.slots_to_rest(),
                _ if cells == 0 => NEVER,
                Way::Tokens => ((rare.deficit_level - 1 - bucket.deficit()) / cells).max(1),
                Way::Burst => 1,
            });
            if tilted {
                log_ratio += tilt.log_ratio(from, run);
            }
        }
    }

    /// The metric's numerator since the last call.
    fn take(&mut self, bucket: &mut Bucket) -> f64 {
        let Metric::Of(quantity, statistic) = self.rare.metric else { return std::mem::take(&mut bucket.counts.lost) };
        let total = self.collectors.total(quantity, statistic);
        self.collectors.clear(quantity);
        total
    }
}
