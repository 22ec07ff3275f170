//! The sojourn of a job that never quits, among jobs that do.
//!
//! Such a job slows the others for as long as it stays, so no run of the model itself shows it. When a job has been
//! admitted, a copy of the run goes on with that one job made patient, until it completes or has outlasted every
//! time asked for. A copy costs O(n) with n jobs present, so a steady state tags one job in n + 1, with that weight.

use fluxq_model::queue::{Metric, Quantity};
use fluxq_stats::{Observation, Tally};

use super::discipline::Discipline;
use super::job::{Departure, Job};
use super::state::{Observer, Plan, State};
use super::sum::Sum;
use crate::streams::{Generator, uniform};
use crate::{Halt, Meter, Streams};

/// A run of its own, which pauses to follow tagged jobs.
#[derive(Debug, Clone)]
pub(super) struct PatientJobs<'a, D> {
    state: State<'a, D>,
    tagger: Tagger,
    tails: Vec<Tail>,
}

#[derive(Debug, Clone)]
struct Tail {
    /// Its place among the metrics.
    row: usize,
    class: Option<usize>,
    time: f64,
    tally: Tally,
}

impl<'a, D: Discipline> PatientJobs<'a, D> {
    /// `None` if no metric needs it.
    pub(super) fn new(plan: &'a Plan, metrics: &[Metric], tag_all: bool, streams: &Streams) -> Option<Self> {
        let tail = |(row, metric): (usize, &Metric)| match metric.quantity {
            Quantity::PatientSojournTail(time) => {
                Some(Tail { row, class: metric.scope.class, time, tally: Tally::default() })
            }
            _ => None,
        };
        let tails: Vec<Tail> = metrics.iter().enumerate().filter_map(tail).collect();
        (!tails.is_empty()).then(|| {
            let generator = (!tag_all).then(|| streams.generator("tags"));
            Self {
                state: State::new(plan, streams),
                tagger: Tagger { generator, present: 0, tagged: Vec::new() },
                tails,
            }
        })
    }

    pub(super) fn run_to(&mut self, end: f64, meter: &Meter) -> Result<(), Halt> {
        loop {
            self.state.run_to(end, &mut self.tagger as &mut dyn Observer, meter)?;
            if self.tagger.tagged.is_empty() {
                return Ok(());
            }
            std::mem::take(&mut self.tagger.tagged)
                .iter()
                .try_for_each(|(job, weight)| self.follow(job, *weight, meter))?;
        }
    }

    fn follow(&mut self, job: &Job, weight: f64, meter: &Meter) -> Result<(), Halt> {
        let concerns = |tail: &Tail| tail.class.is_none_or(|class| class == job.class);
        let Some(longest) = self.tails.iter().filter(|tail| concerns(tail)).map(|tail| tail.time).reduce(f64::max)
        else {
            return Ok(());
        };
        let (mut copy, mut watch) = (self.state.clone(), Watch { number: job.number, sojourn: f64::INFINITY });
        copy.station.make_patient(job.number);
        // The margin lets a job be seen to leave at exactly the longest time.
        let end = (copy.clock.value() + longest) * (1.0 + 1e-14) + 1e-6 * longest + 4.0 * copy.tie();
        copy.run_to(end.max(f64::MIN_POSITIVE), &mut watch as &mut dyn Observer, meter)?;
        self.state.events = copy.events;
        for tail in self.tails.iter_mut().filter(|tail| concerns(tail)) {
            tail.tally +=
                Tally { numerator: if watch.sojourn > tail.time { weight } else { 0.0 }, denominator: weight };
        }
        Ok(())
    }

    /// Fills in this run's rows with what it saw since the last call, and returns its events.
    pub(super) fn take(&mut self, observations: &mut [Observation]) -> u64 {
        for tail in &mut self.tails {
            observations[tail.row] = Observation::Ratio(std::mem::take(&mut tail.tally));
        }
        std::mem::take(&mut self.state.events)
    }
}

/// Picks jobs as they are admitted.
#[derive(Debug, Clone)]
struct Tagger {
    /// Without it, every job is tagged.
    generator: Option<Generator>,
    present: u64,
    tagged: Vec<(Job, f64)>,
}

impl Observer for Tagger {
    fn arrived(&mut self, job: &Job, admitted: bool, _: Sum) {
        if admitted {
            self.present += 1;
            let weight = self.present as f64;
            match &mut self.generator {
                None => self.tagged.push((*job, 1.0)),
                Some(generator) => self.tagged.extend((uniform(generator) * weight < 1.0).then_some((*job, weight))),
            }
        }
    }

    fn departed(&mut self, _: &Departure, _: Sum) {
        self.present -= 1;
    }

    fn wants_pause(&self) -> bool {
        !self.tagged.is_empty()
    }
}

/// Waits for one job to leave.
struct Watch {
    number: u64,
    sojourn: f64,
}

impl Observer for Watch {
    fn arrived(&mut self, _: &Job, _: bool, _: Sum) {}

    fn departed(&mut self, departure: &Departure, _: Sum) {
        if departure.job.number == self.number {
            self.sojourn = departure.least_sojourn();
        }
    }

    fn wants_pause(&self) -> bool {
        self.sojourn.is_finite()
    }
}
