//! One class's jobs: when they come, and what they bring.

use std::sync::Arc;

use fluxq_model::chain::stationary_law;
use fluxq_model::queue::{Arrivals, Class, MarkovArrivals};

use super::draws::{Draws, NamedLaw};
use super::job::Job;
use crate::Streams;
use crate::choice::Choice;
use crate::sampler::Law;
use crate::streams::{Generator, exponential, uniform};

/// A class prepared for simulation.
#[derive(Debug)]
pub(super) struct SourcePlan {
    timing: TimingPlan,
    size: NamedLaw,
    /// The time, the factor of the size, and the size's power.
    patience: Option<(NamedLaw, f64, f64)>,
}

#[derive(Debug)]
enum TimingPlan {
    Renewal(NamedLaw),
    Listed(Arc<[f64]>),
    Modulated(Phases),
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
    pub(super) fn new(name: &str, class: &Class) -> Self {
        let stream = |key: &str| format!("classes.{name}.{key}");
        let renewal = |law| TimingPlan::Renewal(NamedLaw::of(law, stream("arrivals")));
        let timing = match class.arrivals.as_ref().unwrap_or(&Arrivals::Poisson(0.0)) {
            Arrivals::Poisson(0.0) => renewal(Law::Constant(f64::INFINITY)),
            Arrivals::Poisson(rate) => renewal(Law::Exponential { mean: 1.0 / rate }),
            Arrivals::Interarrival(gap) => renewal(Law::new(gap)),
            Arrivals::Times(times) => TimingPlan::Listed(times.clone()),
            Arrivals::Map(map) => TimingPlan::Modulated(Phases::new(map, stream("arrivals"))),
        };
        let patience = class.patience.as_ref().map(|patience| {
            (NamedLaw::new(patience.time(), stream("patience")), patience.per_size(), patience.power())
        });
        Self { timing, size: NamedLaw::new(class.size(), stream("size")), patience }
    }

    /// The number of listed arrivals; 0 if they go on for ever.
    #[inline]
    pub(super) fn listed(&self) -> usize {
        if let TimingPlan::Listed(times) = &self.timing { times.len() } else { 0 }
    }

    pub(super) fn start(&self, streams: &Streams) -> Source<'_> {
        let timing = match &self.timing {
            TimingPlan::Renewal(gaps) => Timing::Renewal(gaps.start(streams)),
            TimingPlan::Listed(times) => Timing::Listed(times.iter()),
            TimingPlan::Modulated(phases) => {
                let mut generator = streams.generator(&phases.stream);
                Timing::Modulated { phases, phase: phases.first.pick(uniform(&mut generator)), generator }
            }
        };
        let patience = self.patience.as_ref().map(|(time, per_size, power)| (time.start(streams), *per_size, *power));
        Source { timing, size: self.size.start(streams), patience }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Source<'a> {
    timing: Timing<'a>,
    size: Draws<'a>,
    patience: Option<(Draws<'a>, f64, f64)>,
}

#[derive(Debug, Clone)]
enum Timing<'a> {
    Renewal(Draws<'a>),
    Listed(std::slice::Iter<'a, f64>),
    Modulated { phases: &'a Phases, phase: usize, generator: Generator },
}

impl Source<'_> {
    /// The time of the arrival that follows one at `now`; infinite if there is none.
    #[inline(always)]
    pub(super) fn next_after(&mut self, now: f64, events: &mut u64) -> f64 {
        match &mut self.timing {
            Timing::Renewal(gaps) => now + gaps.draw(),
            Timing::Listed(times) => times.next().copied().unwrap_or(f64::INFINITY),
            Timing::Modulated { phases, phase, generator } => now + phases.draw_gap(phase, generator, events),
        }
    }

    /// Blocked jobs draw too, so that the points of a sweep see the same jobs.
    #[inline(always)]
    pub(super) fn draw_job(&mut self, number: u64, class: usize) -> Job {
        let size = self.size.draw();
        let patience = match &mut self.patience {
            None => f64::INFINITY,
            Some((time, 0.0, _)) => time.draw(),
            Some((time, per_size, 1.0)) => time.draw() + *per_size * size,
            Some((time, per_size, power)) => time.draw() + *per_size * size.powf(*power),
        };
        Job { number, class, size, patience }
    }

    pub(super) fn reseed(&mut self, streams: &Streams) {
        match &mut self.timing {
            Timing::Renewal(gaps) => gaps.reseed(streams),
            Timing::Listed(_) => {}
            Timing::Modulated { phases, generator, .. } => *generator = streams.generator(&phases.stream),
        }
        self.size.reseed(streams);
        self.patience.iter_mut().for_each(|(time, ..)| time.reseed(streams));
    }
}
