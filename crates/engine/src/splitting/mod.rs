//! Multilevel splitting for steady-state probabilities, in its weighted-ensemble form (Huber and Kim).
//!
//! An ensemble of weighted copies of the model advances in short steps. After each step the copies are sorted into
//! levels of importance, and each occupied level is resampled to a fixed number of copies with the same total weight.
//! Resampling changes no expectation, so the weighted totals are unbiased whatever the levels are, and the model may
//! have any distributions. The levels only decide the variance. They are learnt from a tuning run, with no help from
//! theory.

mod ensemble;
mod importance;

use fluxq_stats::{Measure, Observation, Tally};

use self::ensemble::Ensemble;
use self::importance::Importance;
use crate::streams::Generator;
use crate::{Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Tuning};

/// Heights from here up share one bin.
pub(crate) const HEIGHTS: usize = 64;
/// The height at which the rare event should begin, which leaves room for states beyond it.
pub(crate) const TARGET_HEIGHT: usize = 48;
/// A state's push is below this.
pub(crate) const PUSHES: usize = 96;
/// Copies kept at each level. Levels are a factor e apart, so about three of them climb to the next.
const COPIES: usize = 8;

/// A model's state, as splitting needs it.
pub(crate) trait Particle: Clone + Send + Sync {
    /// A new run of the same model.
    fn started(&self, streams: &Streams) -> Self;

    /// Simulates one step, about an event long. Returns the metric's totals in it, and the events.
    fn step(&mut self) -> Result<(Tally, u64), Halt>;

    /// Gives a copy its own future: new random streams, and new draws of whatever its past does not fix. Returns the
    /// cost of copying, in events.
    fn resample_future(&mut self, seeds: &mut Generator) -> u64;

    /// The state in brief: its height on the way to the event, and a class for how hard it is being pushed there. It
    /// must not look at anything that [`Particle::resample_future`] draws anew.
    fn place(&self) -> (usize, usize);
}

/// The estimator, or `None` if the tuning run never reached the event.
pub(crate) fn simulator<'a, P: Particle + 'a>(
    model: P,
    measure: Measure,
    tuning: Tuning,
) -> Option<Box<dyn Simulator + 'a>> {
    let importance = Importance::learn(&model, tuning)?;
    let profile = Profile {
        method: "splitting",
        slotted: true,
        tuning_events: importance.events,
        // The rate of events only sets the first spacing of the pilot's snapshots, which should be one step.
        ..Profile::plain(vec![measure], 1.0, importance.steps_to_reach as f64 / 4.0)
    };
    Some(Box::new(Splitting { model, importance, profile }))
}

struct Splitting<P> {
    model: P,
    importance: Importance,
    profile: Profile,
}

impl<P: Particle> Simulator for Splitting<P> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        Box::new(SplittingRun {
            ensemble: Ensemble::new(&self.model, streams),
            importance: &self.importance,
            seen: Tally::default(),
        })
    }
}

/// A span counts steps.
struct SplittingRun<'a, P> {
    ensemble: Ensemble<P>,
    importance: &'a Importance,
    seen: Tally,
}

impl<P: Particle> Replication for SplittingRun<'_, P> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        for _ in 0..span as u64 {
            let before = self.ensemble.events;
            self.ensemble.resample(|bin| self.importance.level(bin), COPIES);
            self.ensemble.step(|step| {
                self.seen += Tally {
                    numerator: step.weight * step.seen.numerator,
                    denominator: step.weight * step.seen.denominator,
                };
            })?;
            meter.charge(self.ensemble.events - before)?;
        }
        Ok(())
    }

    fn take(&mut self) -> Outcome {
        let observations = vec![Observation::Ratio(std::mem::take(&mut self.seen))];
        Outcome { observations, events: std::mem::take(&mut self.ensemble.events) }
    }

    /// The mean height and push, and the log of the weight on the upper levels, which is the last thing to settle.
    fn probes(&self) -> Vec<f64> {
        let (from, least) = self.importance.upper_levels();
        let upper = self.ensemble.weights().filter(|(bin, _)| self.importance.level(*bin) >= from);
        let (height, push) = self.ensemble.mean_place();
        vec![height, push, upper.fold(least, |sum, (_, weight)| sum + weight).ln()]
    }
}
