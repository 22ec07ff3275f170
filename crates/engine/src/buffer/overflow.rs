//! The rare events of a buffer, and the choice of an estimator for them.

use fluxq_model::Guide;
use fluxq_model::buffer::BufferMetric;
use fluxq_stats::Tally;

use super::excursions::Excursions;
use super::gauge::{Reading, tail_level};
use super::levels::time_above;
use super::link::{Feed, General, Link};
use super::markov::Markov;
use super::{Dimensions, Piece};
use crate::splitting::{self, Particle, TARGET_HEIGHT};
use crate::streams::Generator;
use crate::{Halt, Simulator, Streams};

/// A metric that only a content at or above `level` adds to.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Overflow {
    metric: BufferMetric,
    pub(crate) level: f64,
}

impl Overflow {
    fn of(reading: Reading, dimensions: &Dimensions) -> Option<Self> {
        use BufferMetric::*;
        let Reading::Buffer(metric) = reading else { return None };
        let level = match metric {
            LossRate | LossFraction | PFull => Some(dimensions.size).filter(|size| size.is_finite()),
            _ => tail_level(reading, dimensions).filter(|level| *level < dimensions.size),
        };
        Some(Self { metric, level: level? })
    }

    /// The metric's totals over one piece.
    #[inline]
    pub(crate) fn tally(&self, piece: &Piece) -> Tally {
        let (time, regime) = (piece.duration, &piece.regime);
        let admitted = regime.input - regime.loss;
        let (numerator, denominator) = match self.metric {
            BufferMetric::LossRate => (regime.loss * time, time),
            BufferMetric::LossFraction => (regime.loss * time, regime.input * time),
            BufferMetric::PFull => (if regime.held_at == Some(self.level) { time } else { 0.0 }, time),
            BufferMetric::DelayTail(_) => (admitted * time_above(piece, self.level), admitted * time),
            _ => (time_above(piece, self.level), time),
        };
        Tally { numerator, denominator }
    }
}

/// Importance sampling if the model has a table of cells and the guide a tilt that serves, and splitting otherwise.
/// `events_a_step` is how long the feed takes to move from one class of push to the next.
pub(crate) fn estimator<'a, F: Feed + 'a>(
    general: General<F>,
    markov: Option<Markov>,
    events_a_step: f64,
    guide: &Guide,
    streams: &Streams,
) -> Option<Box<dyn Simulator + 'a>> {
    let (dimensions, measure) = (general.link.dimensions, general.profile.measures[0]);
    let overflow = Overflow::of(general.readings[0], &dimensions)?;
    if let Some(sampler) = markov.and_then(|markov| Excursions::new(markov, overflow, guide, streams)) {
        return Some(Box::new(sampler));
    }
    splitting::simulator(
        Replica { link: general.link, overflow, step: events_a_step / dimensions.event_rate },
        measure,
        streams,
    )
}

#[derive(Clone)]
struct Replica<F: Feed> {
    link: Link<F>,
    overflow: Overflow,
    step: f64,
}

impl<F: Feed> Particle for Replica<F> {
    fn started(&self, streams: &Streams) -> Self {
        Self { link: self.link.started(streams), ..*self }
    }

    fn step(&mut self) -> Result<(Tally, u64), Halt> {
        let (mut total, overflow) = (Tally::default(), self.overflow);
        self.link.advance(self.step, |piece, times| {
            let Tally { numerator, denominator } = overflow.tally(piece);
            total += Tally { numerator: times * numerator, denominator: times * denominator };
            Ok(())
        })?;
        Ok((total, 1 + std::mem::take(&mut self.link.events)))
    }

    fn diverge(&mut self, seeds: &mut Generator) -> u64 {
        self.link.feed.diverge(seeds)
    }

    fn place(&self) -> (usize, usize) {
        let height = if self.link.content > 0.0 {
            (self.link.content / self.overflow.level * TARGET_HEIGHT as f64).ceil()
        } else {
            0.0
        };
        (height as usize, self.link.push())
    }
}
