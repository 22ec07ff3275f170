//! Samplers that know their stream's name, so that a copy of a run can be given fresh random numbers.

use fluxq_model::Distribution;

use crate::Streams;
use crate::sampler::{Law, Sampler};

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

    pub(super) fn start(&self, streams: &Streams) -> Draws<'_> {
        let mut sampler = self.law.sampler(streams, &self.stream);
        Draws { named: self, next: sampler.draw(), sampler }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Draws<'a> {
    named: &'a NamedLaw,
    sampler: Sampler,
    /// Drawn one ahead, so that the event loop never waits for the generator.
    next: f64,
}

impl Draws<'_> {
    #[inline(always)]
    pub(super) fn draw(&mut self) -> f64 {
        std::mem::replace(&mut self.next, self.sampler.draw())
    }

    /// A sequence is not random, and keeps its place.
    pub(super) fn reseed(&mut self, streams: &Streams) {
        if !matches!(self.named.law, Law::Sequence(_) | Law::Constant(_)) {
            *self = self.named.start(streams);
        }
    }
}
