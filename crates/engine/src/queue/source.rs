//! One class's jobs: when they come, and what they bring.

use std::sync::Arc;

use fluxq_model::Distribution;
use fluxq_model::chain::stationary_law;
use fluxq_model::queue::{Arrivals, Class, MarkovArrivals};
use fluxq_model::trace::Trace;

use super::draws::{Draws, NamedLaw};
use super::impatience::Impatience;
use super::job::Job;
use super::replay::Replay;
use crate::choice::Choice;
use crate::sampler::Law;
use crate::streams::{Generator, exponential, offspring, uniform};
use crate::{Halt, Streams};

/// A gap of a Markovian arrival process is drawn anew by rejection, with at most so many tries.
const REDRAWS: usize = 8;

/// A class prepared for simulation.
#[derive(Debug)]
pub(super) struct SourcePlan {
    timing: TimingPlan,
    size: NamedLaw,
    patience: Option<Impatience<NamedLaw>>,
}

#[derive(Debug)]
enum TimingPlan {
    Renewal(NamedLaw),
    Listed(Arc<[f64]>),
    Traced(Box<Trace>),
    Modulated(Arc<Phases>),
}

/// A Markovian arrival process with n phases.
#[derive(Debug)]
struct Phases {
    stream: String,
    first: Choice,
    /// Each phase's mean stay and next move: to phase j without a job, or as n + j with one.
    moves: Vec<(f64, Choice)>,
}

impl Phases {
    fn new(map: &MarkovArrivals, stream: String) -> Self {
        let moves = (0..map.d0.len()).map(|from| {
            let silent = map.d0[from].iter().enumerate().map(|(to, &rate)| if to == from { 0.0 } else { rate });
            let rates: Vec<f64> = silent.chain(map.d1[from].iter().copied()).collect();
            (1.0 / rates.iter().sum::<f64>(), Choice::new(rates))
        });
        Self { stream, first: Choice::new(stationary_law(&map.generator())), moves: moves.collect() }
    }

    /// The time to the next arrival. Counts the moves that bring no job in `events`.
    fn draw_gap(&self, phase: &mut usize, generator: &mut Generator, events: &mut u64) -> f64 {
        let mut gap = 0.0;
        loop {
            let (mean_stay, next) = &self.moves[*phase];
            gap += mean_stay * exponential(generator);
            *phase = next.pick(uniform(generator));
            if *phase >= self.moves.len() {
                *phase -= self.moves.len();
                return gap;
            }
            *events += 1;
        }
    }
}

impl SourcePlan {
    /// The jobs of a model with a single station.
    pub(super) fn new(name: &str, class: &Class) -> Self {
        Self { patience: Impatience::of(name, class), ..Self::sized(name, class, class.size()) }
    }

    /// Jobs that enter a network, and bring only the size that stays with them.
    pub(super) fn of_journeys(name: &str, class: &Class) -> Self {
        Self::sized(name, class, class.kept_size().unwrap_or(&Distribution::Constant(0.0)))
    }

    fn sized(name: &str, class: &Class, size: &Distribution) -> Self {
        let stream = |key: &str| format!("classes.{name}.{key}");
        let renewal = |law| TimingPlan::Renewal(NamedLaw::of(law, stream("arrivals")));
        let timing = match &class.arrivals {
            None | Some(Arrivals::Poisson(0.0)) => renewal(Law::Constant(f64::INFINITY)),
            Some(Arrivals::Poisson(rate)) => renewal(Law::Exponential { mean: 1.0 / rate }),
            Some(Arrivals::Interarrival(gap)) => renewal(Law::new(gap)),
            Some(Arrivals::Times(times)) => TimingPlan::Listed(times.clone()),
            Some(Arrivals::Trace(trace)) => TimingPlan::Traced(trace.clone()),
            Some(Arrivals::Map(map)) => TimingPlan::Modulated(Arc::new(Phases::new(map, stream("arrivals")))),
        };
        Self { timing, size: NamedLaw::new(size, stream("size")), patience: None }
    }

    /// The number of listed arrivals; 0 if they go on for ever.
    #[inline]
    pub(super) fn listed(&self) -> u64 {
        match &self.timing {
            TimingPlan::Listed(times) => times.len() as u64,
            TimingPlan::Traced(trace) => trace.rows(),
            TimingPlan::Renewal(_) | TimingPlan::Modulated(_) => 0,
        }
    }

    pub(super) fn start(&self, streams: &Streams) -> Source {
        let timing = match &self.timing {
            TimingPlan::Renewal(gaps) => Timing::Renewal(gaps.start(streams)),
            TimingPlan::Listed(times) => Timing::Listed { times: times.clone(), next: 0 },
            TimingPlan::Traced(trace) => Timing::Traced(Replay::new(trace)),
            TimingPlan::Modulated(phases) => {
                let mut generator = streams.generator(&phases.stream);
                let phase = phases.first.pick(uniform(&mut generator));
                Timing::Modulated { phases: phases.clone(), began_in: phase, phase, generator }
            }
        };
        let patience = self.patience.as_ref().map(|patience| patience.start(streams));
        Source { timing, gap: 0.0, sizes: self.size.start(streams), patience }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Source {
    timing: Timing,
    /// The whole of the gap in progress.
    gap: f64,
    pub(super) sizes: Draws,
    patience: Option<Impatience<Draws>>,
}

#[derive(Debug, Clone)]
enum Timing {
    Renewal(Draws),
    Listed {
        times: Arc<[f64]>,
        next: usize,
    },
    Traced(Replay),
    /// The gap in progress leads from the phase `began_in` to `phase`.
    Modulated {
        phases: Arc<Phases>,
        began_in: usize,
        phase: usize,
        generator: Generator,
    },
}

impl Source {
    /// The time of the arrival that follows one at `now`; infinite if there is none.
    #[inline(always)]
    pub(super) fn next_after(&mut self, now: f64, events: &mut u64) -> f64 {
        let Timing::Renewal(gaps) = &mut self.timing else { return self.next_irregular(now, events) };
        self.gap = gaps.draw();
        now + self.gap
    }

    #[inline(never)]
    fn next_irregular(&mut self, now: f64, events: &mut u64) -> f64 {
        match &mut self.timing {
            Timing::Renewal(_) => unreachable!("it is drawn inline"),
            Timing::Listed { times, next } => {
                *next += 1;
                times.get(*next - 1).copied().unwrap_or(f64::INFINITY)
            }
            Timing::Traced(replay) => replay.next_time(now),
            Timing::Modulated { phases, began_in, phase, generator } => {
                *began_in = *phase;
                self.gap = phases.draw_gap(phase, generator, events);
                now + self.gap
            }
        }
    }

    /// Blocked jobs draw too, so that the points of a sweep see the same jobs.
    #[inline(always)]
    pub(super) fn draw_job(&mut self, number: u64, class: usize) -> Job {
        let size = self.sizes.draw();
        self.job_of(number, class, size)
    }

    /// The same for a class whose arrivals may be a trace, which may give the size, or turn out to be unreadable.
    #[inline(always)]
    pub(super) fn take_job(&mut self, number: u64, class: usize) -> Result<Job, Halt> {
        let Timing::Traced(replay) = &self.timing else { return Ok(self.draw_job(number, class)) };
        if let Some(problem) = replay.fault() {
            return Err(Halt::Refused(problem.to_string()));
        }
        let size = replay.size.unwrap_or_else(|| self.sizes.draw());
        Ok(self.job_of(number, class, size))
    }

    #[inline(always)]
    fn job_of(&mut self, number: u64, class: usize, size: f64) -> Job {
        let patience = self.patience.as_mut().map_or(f64::INFINITY, |patience| patience.draw(size));
        Job { number, class, size, patience }
    }

    /// The phase after the last arrival.
    pub(super) fn phase(&self) -> usize {
        if let Timing::Modulated { began_in, .. } = self.timing { began_in } else { 0 }
    }

    /// Takes new streams, and gives a new value for the time `left` until the next arrival.
    pub(super) fn diverge(&mut self, seeds: &mut Generator, left: f64) -> f64 {
        self.sizes.reseed(seeds);
        self.patience.iter_mut().for_each(|patience| patience.reseed(seeds));
        let (old, elapsed) = (self.gap, self.gap - left);
        match &mut self.timing {
            Timing::Renewal(gaps) if left.is_finite() => {
                gaps.reseed(seeds);
                self.gap = gaps.redraw(old, elapsed);
            }
            Timing::Modulated { phases, began_in, phase, generator } => {
                *generator = offspring(seeds);
                let tries = (0..REDRAWS).map(|_| {
                    let mut reached = *began_in;
                    (phases.draw_gap(&mut reached, generator, &mut 0), reached)
                });
                (self.gap, *phase) = { tries }.find(|(gap, _)| *gap > elapsed).unwrap_or((old, *phase));
            }
            _ => return left,
        }
        (left + (self.gap - old)).max(0.0)
    }
}
