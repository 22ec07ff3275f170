//! Importance sampling over regeneration cycles, for a station whose number of jobs is a Markov chain.
//!
//! A cycle runs from the most likely number of jobs back to it. The share of time at the target is the mean time there
//! in a cycle over the mean length of a cycle. A sample is two cycles. A plain one gives the length. The other is
//! pushed until it reaches the target: between neighbouring levels, the rates up and down trade places. From there it
//! runs on unchanged, and its time at the target is weighted by the likelihood ratio. A stay counts as
//! its mean, which only removes noise.

use fluxq_model::Query;
use fluxq_model::queue::{Discipline, Metric, Quantity, Queue};
use fluxq_stats::{Measure, Observation, Tally};

use super::MOST_JOBS;
use crate::streams::{Generator, uniform};
use crate::{Halt, Horizon, Outcome, Profile, Replication, Simulator, Streams};

/// Samples that measure the cost of one.
const TUNING_SAMPLES: f64 = 256.0;
/// Likelihood ratios below this would underflow on the way.
const LEAST_WEIGHT: f64 = 1e-290;

/// The rates at which jobs come and go.
#[derive(Debug, Clone, Copy)]
struct Rates {
    arrival: f64,
    /// Of a job that has a server to itself.
    completion: f64,
    quitting: f64,
    quits_in_service: bool,
    servers: f64,
    permanent: f64,
    service_places: f64,
    room: f64,
}

impl Rates {
    /// `None` unless arrivals are Poisson, and all jobs have one exponential size and patience at a constant speed.
    fn of(queue: &Queue) -> Option<Self> {
        let ((_, station), first) = (queue.only_station()?, queue.classes.values().next()?);
        let rates_of = |class: &fluxq_model::queue::Class| {
            let quitting = class.patience.as_ref().map_or(Some(0.0), |patience| patience.exponential_rate())?;
            Some((class.size.exponential_rate()?, quitting, class.quits_in_service(station.discipline)))
        };
        let (size_rate, quitting, quits_in_service) = rates_of(first)?;
        let alike = queue.classes.values().all(|class| rates_of(class) == rates_of(first));
        let by_count_alone = match station.discipline {
            Discipline::Ps | Discipline::Fifo => true,
            Discipline::Dps => station.permanent == 0 || queue.classes.values().all(|class| class.weight == 1.0),
            Discipline::Gps => queue.classes.len() == 1 || quitting == 0.0 || quits_in_service,
            Discipline::TokenBucket => false,
        };
        (alike && by_count_alone).then_some(Self {
            arrival: queue.classes.values().map(|class| class.arrivals.poisson_rate()).sum::<Option<f64>>()?,
            completion: size_rate * station.speed.constant()?,
            quitting,
            quits_in_service,
            servers: station.servers as f64,
            permanent: station.permanent as f64,
            service_places: station.service_places(),
            room: station.room(),
        })
    }

    #[inline]
    fn up(&self, jobs: f64) -> f64 {
        if jobs < self.room { self.arrival } else { 0.0 }
    }

    #[inline]
    fn down(&self, jobs: f64) -> f64 {
        let served = jobs.min(self.service_places);
        let busy_servers = served * self.servers / (served + self.permanent).max(self.servers);
        busy_servers * self.completion + self.quitting * if self.quits_in_service { jobs } else { jobs - served }
    }
}

pub(super) struct Cycles {
    rates: Rates,
    /// Numbers of jobs.
    base: f64,
    target: f64,
    profile: Profile,
}

impl Cycles {
    /// `None` where the estimator does not apply, or the target is about as likely as the base.
    pub(super) fn new(query: &Query<Queue, Metric>, streams: &Streams) -> Option<Self> {
        let (rates, &[Metric { quantity, scope }]) = (Rates::of(&query.system)?, &query.metrics[..]) else {
            return None;
        };
        let target = match quantity {
            // Poisson arrivals of any class see time averages.
            Quantity::BlockProbability => rates.room,
            Quantity::LossFraction if rates.quitting == 0.0 => rates.room,
            Quantity::JobsPmf(jobs) if scope.class.is_none() => jobs as f64,
            _ => return None,
        };
        let base = (0..MOST_JOBS).map(|jobs| jobs as f64).find(|&jobs| rates.up(jobs) <= rates.down(jobs + 1.0))?;
        if target > rates.room.min(MOST_JOBS as f64) {
            return None;
        }
        let profile = Profile::plain(vec![Measure::Share], 1.0, 0.0);
        let profile = Profile { method: "importance_sampling", horizon: Horizon::Independent, ..profile };
        let mut cycles = Self { rates, base, target, profile };
        let levels = base.min(target) as u64..base.max(target) as u64;
        let rarity: f64 = levels.map(|level| cycles.push(level as f64).ln().abs()).sum();
        if !(2f64.ln()..-LEAST_WEIGHT.ln()).contains(&rarity) {
            return None;
        }
        let mut tuning = cycles.start(streams);
        tuning.advance(TUNING_SAMPLES).ok()?;
        let events = tuning.take().events;
        drop(tuning);
        cycles.profile.event_rate = events as f64 / TUNING_SAMPLES;
        Some(cycles)
    }

    /// The factor on the rate from `level` up; the rate back down is divided by it. 1 outside the way to the target.
    #[inline]
    fn push(&self, level: f64) -> f64 {
        let on_the_way = self.base.min(self.target) <= level && level < self.base.max(self.target);
        if on_the_way { self.rates.down(level + 1.0) / self.rates.arrival } else { 1.0 }
    }
}

impl Simulator for Cycles {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        Box::new(Samples { cycles: self, generator: streams.generator("cycles"), tally: Tally::default(), events: 0 })
    }
}

struct Samples<'a> {
    cycles: &'a Cycles,
    generator: Generator,
    tally: Tally,
    events: u64,
}

impl Samples<'_> {
    #[inline]
    fn goes_up(&mut self, up: f64, down: f64) -> bool {
        self.events += 1;
        uniform(&mut self.generator) * (up + down) < up
    }

    /// Runs the chain unchanged from `jobs` until it next enters the base. Gives the time taken, and that at the target.
    fn run_home(&mut self, mut jobs: f64) -> (f64, f64) {
        let Cycles { rates, base, target, .. } = *self.cycles;
        let (mut length, mut at_target) = (0.0, 0.0);
        loop {
            let (up, down) = (rates.up(jobs), rates.down(jobs));
            let stay = 1.0 / (up + down);
            length += stay;
            at_target += if jobs == target { stay } else { 0.0 };
            jobs += if self.goes_up(up, down) { 1.0 } else { -1.0 };
            if jobs == base {
                return (length, at_target);
            }
        }
    }

    /// The likelihood ratio of a pushed path from the base to the target; 0 if it falls back first.
    fn push_to_target(&mut self) -> f64 {
        let cycles = self.cycles;
        let Cycles { rates, base, target, .. } = *cycles;
        // Only a first step towards the target can reach it, so that step is forced.
        let (up, down) = (rates.up(base), rates.down(base));
        let (mut jobs, first) = if target > base { (base + 1.0, up) } else { (base - 1.0, down) };
        let mut weight = first / (up + down);
        self.events += 1;
        while jobs != target {
            if jobs == base {
                return 0.0;
            }
            let (up, down) = (rates.up(jobs), rates.down(jobs));
            let (above, below) = (cycles.push(jobs), cycles.push(jobs - 1.0));
            let (pushed_up, pushed_down) = (up * above, down / below);
            let (step, factor) = if self.goes_up(pushed_up, pushed_down) { (1.0, 1.0 / above) } else { (-1.0, below) };
            weight *= factor * (pushed_up + pushed_down) / (up + down);
            jobs += step;
        }
        weight
    }
}

impl Replication for Samples<'_> {
    fn advance(&mut self, span: f64) -> Result<(), Halt> {
        for _ in 0..span.ceil() as u64 {
            self.tally.denominator += self.run_home(self.cycles.base).0;
            let weight = self.push_to_target();
            if weight > 0.0 {
                self.tally.numerator += weight * self.run_home(self.cycles.target).1;
            }
        }
        Ok(())
    }

    fn take(&mut self) -> Outcome {
        let observations = vec![Observation::Ratio(std::mem::take(&mut self.tally))];
        Outcome { observations, events: std::mem::take(&mut self.events) }
    }

    fn probes(&self) -> Vec<f64> {
        Vec::new()
    }
}
