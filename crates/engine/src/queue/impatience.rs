//! How long a class's jobs are willing to stay at a station.

use fluxq_model::queue::Class;

use super::draws::{Draws, NamedLaw};
use crate::Streams;
use crate::streams::Generator;

/// `time` + `per_size` * size^`power`, where `time` is a law in a plan, and its draws in a run.
#[derive(Debug, Clone)]
pub(super) struct Impatience<T> {
    time: T,
    per_size: f64,
    power: f64,
}

impl Impatience<NamedLaw> {
    pub(super) fn of(name: &str, class: &Class) -> Option<Self> {
        let patience = class.patience.as_ref()?;
        let time = NamedLaw::new(patience.time(), format!("classes.{name}.patience"));
        Some(Self { time, per_size: patience.per_size(), power: patience.power() })
    }

    pub(super) fn start(&self, streams: &Streams) -> Impatience<Draws> {
        Impatience { time: self.time.start(streams), per_size: self.per_size, power: self.power }
    }
}

impl Impatience<Draws> {
    #[inline(always)]
    pub(super) fn draw(&mut self, size: f64) -> f64 {
        match (self.per_size, self.power) {
            (0.0, _) => self.time.draw(),
            (per_size, 1.0) => self.time.draw() + per_size * size,
            (per_size, power) => self.time.draw() + per_size * size.powf(power),
        }
    }

    pub(super) fn reseed(&mut self, seeds: &mut Generator) {
        self.time.reseed(seeds);
    }
}
