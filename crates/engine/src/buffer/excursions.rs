//! Importance sampling over regeneration cycles, for a table of cells.
//!
//! An excursion is a stay above a base level: the upper threshold if the target lies beyond it, and otherwise 0. The
//! plain process runs from one start of an excursion in a chosen state to the next, which is a regeneration cycle, and
//! gives the denominator. At the start of each excursion a second one is drawn under tilted rates, until it falls back
//! or reaches the target, and then under the true rates until it falls back. Weighted by its likelihood ratio, it gives
//! the numerator (the switching scheme of Chang, Heidelberger, Juneja and Shahabuddin).

use fluxq_model::TiltHints;
use fluxq_stats::{Observation, Tally};

use super::Piece;
use super::cells::{Blueprint, Cells, Ending, Walker};
use super::markov::Markov;
use super::overflow::Overflow;
use crate::{Halt, Horizon, Meter, Outcome, Profile, Replication, Simulator, Streams, Tuning};

/// The run that looks for a regeneration point is this long, and must meet it this often.
const TUNING_EVENTS: u64 = 200_000;
const LEAST_CYCLES: u32 = 100;

pub(crate) struct Excursions {
    plain: Cells,
    tilted: Cells,
    /// By state: the log of the factor by which the tilt favours it.
    lift: Vec<f64>,
    /// By cell: whether it lies above the base.
    above: Vec<bool>,
    base: f64,
    regeneration: usize,
    overflow: Overflow,
    profile: Profile,
}

impl Excursions {
    /// The hints' first tilt serves up to the upper threshold, and its second beyond. `None` if the one needed is
    /// missing, or if excursions are themselves rare, come in rapid bursts, or may never come again.
    pub(crate) fn new(markov: &Markov, overflow: Overflow, hints: &TiltHints, tuning: Tuning) -> Option<Self> {
        let (plain, &Markov { first, dimensions, .. }) = (&markov.table, markov);
        let upper = dimensions.thresholds[1];
        let (base, range) = if overflow.level > upper { (upper, 1) } else { (0.0, 0) };
        let lift = hints
            .targets
            .get(range)
            .map(|target| target.tilt.clone())
            .filter(|lift| !lift.is_empty() && overflow.level > 0.0)?;
        let rapid = |cycle: [(usize, Piece); 2]| {
            cycle.iter().map(|(cell, piece)| piece.duration * plain.rates[*cell]).sum::<f64>() < 0.01
        };
        if (0..plain.rates.len()).any(|cell| plain.oscillation(cell, upper).is_some_and(rapid)) {
            return None;
        }
        // Past the threshold, a source that does not fall by itself may take for ever to end its cycle.
        let holds_up = |cell: usize| {
            let Blueprint { low, high, congested, .. } = plain.blueprints[cell];
            low < high && (congested || low >= upper) && plain.drift(cell) >= 0.0
        };
        if hints.targets.last().is_none_or(|beyond| beyond.tilt.is_empty()) && (0..plain.rates.len()).any(holds_up) {
            return None;
        }
        let above: Vec<bool> =
            plain.blueprints.iter().map(|cell| cell.congested || (cell.low >= base && cell.high > base)).collect();

        let (mut walker, mut starts) = (Walker::new(first, 0.0, tuning.streams), vec![0; above.len()]);
        let tuning_events = TUNING_EVENTS.min(tuning.budget / 2);
        tuning.meter.charge(tuning_events).ok()?;
        for _ in 0..tuning_events {
            let was_above = above[walker.cell];
            walker.step(plain, f64::MAX);
            starts[walker.cell] += u32::from(above[walker.cell] && !was_above);
        }
        let regeneration =
            (0..starts.len()).max_by_key(|&cell| starts[cell]).filter(|&cell| starts[cell] >= LEAST_CYCLES)?;
        if !plain.always_returns_to(regeneration) {
            return None;
        }
        let profile = Profile {
            method: "importance_sampling",
            horizon: Horizon::Independent,
            slowest_time: 0.0,
            tuning_events,
            causes: Vec::new(),
            ..markov.profile.clone()
        };
        Some(Self {
            tilted: plain.tilted(&lift),
            plain: plain.clone(),
            lift,
            above,
            base,
            regeneration,
            overflow,
            profile,
        })
    }
}

impl Simulator for Excursions {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        let [walker, climber] =
            ["plain", "tilted"].map(|name| Walker::new(self.regeneration, self.base, &streams.named(name)));
        Box::new(CyclesRun { model: self, walker, climber, seen: Tally::default(), events: 0 })
    }
}

/// A span counts cycles.
struct CyclesRun<'a> {
    model: &'a Excursions,
    walker: Walker,
    climber: Walker,
    seen: Tally,
    events: u64,
}

impl Excursions {
    /// One step under the true rates, and the metric's totals in it.
    fn plain_step(&self, walker: &mut Walker) -> Tally {
        self.overflow.tally(&walker.piece(&self.plain, f64::MAX))
    }
}

impl CyclesRun<'_> {
    /// The weighted numerator of one excursion that starts in `first`.
    fn climb(&mut self, first: usize, meter: &Meter) -> Result<f64, Halt> {
        let (model, climber) = (self.model, &mut self.climber);
        let (target, lift) = (model.overflow.level, |cell: usize| model.lift[model.plain.regimes[cell].state]);
        climber.place(first, model.base);
        // The factors of the jumps telescope, so only the integral of the change in the rate of leaving is kept.
        let mut log_ratio = 0.0;
        while climber.content < target {
            if !model.above[climber.cell] {
                return Ok(0.0);
            }
            let (cell, drift) = (climber.cell, model.tilted.drift(climber.cell));
            let (duration, ending) =
                climber.step(&model.tilted, if drift > 0.0 { (target - climber.content) / drift } else { f64::MAX });
            log_ratio += (model.tilted.rates[cell] - model.plain.rates[cell]) * duration;
            self.events += 1;
            meter.charge(1)?;
            if ending == Ending::TimeUp {
                climber.content = target;
            }
        }
        let (ratio, mut collected) = ((log_ratio + lift(first) - lift(climber.cell)).exp(), 0.0);
        while model.above[climber.cell] {
            collected += model.plain_step(climber).numerator;
            self.events += 1;
            meter.charge(1)?;
        }
        Ok(ratio * collected)
    }
}

impl Replication for CyclesRun<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let (model, mut cycles) = (self.model, 0.0);
        while cycles < span {
            self.seen.numerator += self.climb(self.walker.cell, meter)?;
            loop {
                let was_above = model.above[self.walker.cell];
                self.seen.denominator += model.plain_step(&mut self.walker).denominator;
                self.events += 1;
                meter.charge(1)?;
                if model.above[self.walker.cell] && !was_above {
                    break;
                }
            }
            cycles += f64::from(u8::from(self.walker.cell == model.regeneration));
        }
        Ok(())
    }

    fn take(&mut self) -> Outcome {
        Outcome {
            observations: vec![Observation::Ratio(std::mem::take(&mut self.seen))],
            events: std::mem::take(&mut self.events),
        }
    }

    fn probes(&self) -> Vec<f64> {
        Vec::new()
    }
}
