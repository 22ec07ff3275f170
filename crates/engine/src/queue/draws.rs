//! The draws of one law, on a stream of its own.

use fluxq_model::Distribution;

use crate::Streams;
use crate::sampler::{Law, Sampler};
use crate::streams::Generator;

/// A value this close to what has elapsed of it may be a tie, and is not drawn anew.
const NEARLY_OVER: f64 = 1e-9;

#[derive(Debug)]
pub(super) struct NamedLaw {
    law: Law,
    stream: String,
}

impl NamedLaw {
    pub(super) fn new(distribution: &Distribution, stream: String) -> Self {
        Self::of(Law::new(distribution), stream)
    }

    pub(super) fn of(law: Law, stream: String) -> Self {
        Self { law, stream }
    }

    pub(super) fn start(&self, streams: &Streams) -> Draws {
        let mut sampler = self.law.sampler(streams, &self.stream);
        Draws { random: !matches!(self.law, Law::Sequence(_) | Law::Constant(_)), next: sampler.draw(), sampler }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Draws {
    random: bool,
    sampler: Sampler,
    /// Drawn one ahead, so that the event loop never waits for the generator.
    next: f64,
}

impl Draws {
    #[inline(always)]
    pub(super) fn draw(&mut self) -> f64 {
        std::mem::replace(&mut self.next, self.sampler.draw())
    }

    /// Goes on with an independent stream. A sequence is not random, and keeps its place.
    pub(super) fn reseed(&mut self, seeds: &mut Generator) {
        if self.random {
            self.sampler.reseed(seeds);
            self.next = self.sampler.draw();
        }
    }

    /// A value to take the place of `old`, of which nothing has shown but that it exceeds `elapsed`.
    pub(super) fn redraw(&mut self, old: f64, elapsed: f64) -> f64 {
        let least = elapsed.max(0.0) * (1.0 + NEARLY_OVER);
        if self.random && old > least { self.sampler.redraw_beyond(least).unwrap_or(old) } else { old }
    }
}
