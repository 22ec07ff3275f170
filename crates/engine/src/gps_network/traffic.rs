//! The work that a class sends, slot after slot, under its own law or a tilted one.
//!
//! Every source is stationary and looks the same backwards in time, so a stream may be read in either direction.

use fluxq_model::gps_network::{Class, GpsNetwork, Layout, Level, Memory};

use super::counts::{BinomialTable, Split, binomial};
use super::periodic::{PhaseLaw, Phases};
use crate::streams::{Generator, Streams};

/// A class's sources.
#[derive(Debug, Clone)]
pub(super) struct Sources {
    name: String,
    pub(super) count: u64,
    pub(super) levels: Vec<Level>,
    pub(super) memory: Memory,
    /// For on-off sources without memory.
    table: Option<BinomialTable>,
    /// Over the levels.
    split: Split,
}

/// The sources' law times exp(theta x the work of the first `window` slots), normalised.
#[derive(Debug, Clone)]
pub(super) struct Law {
    /// The logarithm of the normalising constant, for the whole class.
    pub(super) log_mean: f64,
    dynamics: Dynamics,
}

#[derive(Debug, Clone)]
enum Dynamics {
    /// The levels' law in each of the first `window` slots.
    Independent {
        window: usize,
        split: Split,
    },
    /// The chance to start on, the chances to turn on and off in each step of the window, and those after it.
    Markov {
        start: f64,
        tilted: Vec<[f64; 2]>,
        usual: [f64; 2],
    },
    Periodic(PhaseLaw),
}

impl Sources {
    /// The sources of a layout's classes. `with_memory` is false where only the law of a single slot matters.
    pub(super) fn of(network: &GpsNetwork, layout: &Layout, with_memory: bool) -> Vec<Self> {
        let classes: Vec<_> = network.classes.iter().collect();
        let sources = |(name, class): (&String, &Class)| {
            let (count, levels) = (network.count(class), class.source.levels());
            let memory = if with_memory && count > 0 { class.source.memory() } else { Memory::None };
            let table = (memory == Memory::None && levels.len() == 2)
                .then(|| BinomialTable::new(count, levels[1].probability / levels[0].probability));
            Self { name: name.clone(), count, memory, table, split: tilted_levels(&levels, 0.0), levels }
        };
        layout.classes().into_iter().map(|class| sources(classes[class])).collect()
    }

    pub(super) fn is_random(&self) -> bool {
        self.count > 0 && self.levels.len() > 1
    }

    pub(super) fn peak(&self) -> f64 {
        self.levels[self.levels.len() - 1].rate
    }

    /// Of one source.
    pub(super) fn mean(&self) -> f64 {
        self.levels.iter().map(|level| level.rate * level.probability).sum()
    }

    pub(super) fn own_law(&self) -> Law {
        self.tilted_law(1, 0.0)
    }

    pub(super) fn tilted_law(&self, window: usize, theta: f64) -> Law {
        let (log_mean, dynamics) = match self.memory {
            Memory::None => {
                let split = tilted_levels(&self.levels, theta);
                let log_mean = window as f64 * split.log_total;
                (log_mean, Dynamics::Independent { window: if theta == 0.0 { 0 } else { window }, split })
            }
            Memory::Markov { turn_on, turn_off } => {
                tilted_chain(self.levels[1].probability, [turn_on, turn_off], window, theta * self.peak())
            }
            Memory::Periodic { period, on_time } => {
                let law = PhaseLaw::new(period, on_time, window as u64, theta * self.peak());
                (law.split.log_total, Dynamics::Periodic(law))
            }
        };
        Law { log_mean: if theta == 0.0 { 0.0 } else { self.count as f64 * log_mean }, dynamics }
    }
}

fn tilted_levels(levels: &[Level], theta: f64) -> Split {
    Split::new(&levels.iter().map(|level| level.probability.ln() + theta * level.rate).collect::<Vec<_>>())
}

/// Doob's transform, from the window's end backwards. `ahead` is log E[exp(tilt x slots on from here)] from off and on.
fn tilted_chain(on: f64, usual: [f64; 2], window: usize, tilt: f64) -> (f64, Dynamics) {
    let branch = |chance: f64, if_so: f64, if_not: f64| {
        let log_so = chance.ln() + if_so;
        let log_total = Split::new(&[log_so, (-chance).ln_1p() + if_not]).log_total;
        ((log_so - log_total).exp(), log_total)
    };
    let mut ahead = [0.0, tilt];
    let mut tilted = vec![usual; window - 1];
    for step in tilted.iter_mut().rev() {
        let (from_off, from_on) = (branch(usual[0], ahead[1], ahead[0]), branch(usual[1], ahead[0], ahead[1]));
        (*step, ahead) = ([from_off.0, from_on.0], [from_off.1, from_on.1 + tilt]);
    }
    let (start, log_mean) = branch(on, ahead[1], ahead[0]);
    (log_mean, Dynamics::Markov { start, tilted, usual })
}

/// One class's work in successive slots.
#[derive(Debug, Clone)]
struct Stream<'a> {
    sources: &'a Sources,
    generator: Generator,
    on: u64,
    phases: Phases,
}

impl Stream<'_> {
    #[inline]
    fn work(&mut self, law: &Law, slot: usize) -> f64 {
        let (sources, generator) = (self.sources, &mut self.generator);
        self.on = match &law.dynamics {
            Dynamics::Independent { window, split } => {
                if let Some(table) = sources.table.as_ref().filter(|_| slot >= *window) {
                    let high = table.draw(generator);
                    return (sources.count - high) as f64 * sources.levels[0].rate + high as f64 * sources.peak();
                }
                let counts = if slot < *window { split } else { &sources.split }.draw(sources.count, generator);
                return counts.zip(&sources.levels).map(|(count, level)| count as f64 * level.rate).sum();
            }
            Dynamics::Markov { start, .. } if slot == 0 => binomial(sources.count, *start, generator),
            Dynamics::Markov { tilted, usual, .. } => {
                let [turn_on, turn_off] = *tilted.get(slot - 1).unwrap_or(usual);
                self.on - binomial(self.on, turn_off, generator) + binomial(sources.count - self.on, turn_on, generator)
            }
            Dynamics::Periodic(law) if slot == 0 => self.phases.redraw(law, sources.count, generator),
            Dynamics::Periodic(_) => self.phases.step(generator),
        };
        self.on as f64 * sources.peak()
    }
}

/// The arrivals of all classes.
#[derive(Debug, Clone)]
pub(super) struct Traffic<'a> {
    streams: Vec<Stream<'a>>,
    slot: usize,
}

impl<'a> Traffic<'a> {
    pub(super) fn new(sources: &'a [Sources], streams: &Streams) -> Self {
        let streams = streams.named("classes");
        let stream = |sources: &'a Sources| Stream {
            sources,
            generator: streams.generator(&sources.name),
            on: 0,
            phases: Phases::default(),
        };
        Self { streams: sources.iter().map(stream).collect(), slot: 0 }
    }

    pub(super) fn classes(&self) -> usize {
        self.streams.len()
    }

    /// Makes the next slot the first of a new, independent path.
    pub(super) fn restart(&mut self) {
        self.slot = 0;
    }

    /// Draws the next slot. `laws` has one for each class, and stays the same until a restart.
    #[inline]
    pub(super) fn draw(&mut self, laws: &[Law], arrivals: &mut [f64]) {
        for ((stream, law), work) in self.streams.iter_mut().zip(laws).zip(arrivals) {
            *work = stream.work(law, self.slot);
        }
        self.slot += 1;
    }
}
