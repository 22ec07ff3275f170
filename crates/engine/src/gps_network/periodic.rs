//! Periodic on-off sources with uniform phases, at a cost per slot that depends on neither their number nor the period.
//!
//! A burst of A + f slots covers A + 1 slot instants for a share f of the phases, and A for the rest. So the sources
//! fall into two cohorts, each with whole bursts and a uniform whole phase. A phase's count is drawn when first needed.

use super::counts::{Split, binomial};
use crate::streams::Generator;

/// The distribution of the phases, tilted by exp(tilt x the slots that a source is on) in each of some first stretches.
#[derive(Debug, Clone)]
pub(super) struct PhaseLaw {
    /// For each cohort: the phases that are on in slot 0, and those that are off.
    arcs: Vec<[ArcLaw; 2]>,
    /// Over each arc's leading phases and then its remainder, arc by arc.
    pub(super) split: Split,
}

#[derive(Debug, Clone, Copy)]
struct ArcLaw {
    phases: u64,
    /// The phases that switch within the window. The others all have the same weight.
    leading: u64,
}

impl PhaseLaw {
    /// Each stretch is a number of slots and its tilt.
    pub(super) fn new(period: u64, on_time: f64, stretches: &[(usize, f64)]) -> Self {
        let window: u64 = stretches.iter().map(|(slots, _)| *slots as u64).sum();
        let cohorts = [(on_time as u64, 1.0 - on_time.fract()), (on_time as u64 + 1, on_time.fract())];
        let (mut arcs, mut log_weights) = (Vec::new(), Vec::new());
        for (burst, share) in cohorts.into_iter().filter(|(_, share)| *share > 0.0) {
            let on_before = |position: u64| position / period * burst + (position % period).min(burst);
            // The phases of an arc that ends at `end` reach that end in turn, one in each slot.
            let mut arc = |end: u64, phases: u64| {
                let leading = phases.min(window - 1);
                for index in 0..=leading {
                    let (mut position, mut exponent) = (end + period - 1 - index, 0.0);
                    for &(slots, tilt) in stretches {
                        exponent += tilt * (on_before(position + slots as u64) - on_before(position)) as f64;
                        position += slots as u64;
                    }
                    let alike = if index < leading { 1 } else { phases - leading };
                    log_weights.push((share * alike as f64 / period as f64).ln() + exponent);
                }
                ArcLaw { phases, leading }
            };
            arcs.push([arc(burst, burst), arc(period, period - burst)]);
        }
        Self { arcs, split: Split::new(&log_weights) }
    }
}

/// One draw of a class's phases.
#[derive(Debug, Clone, Default)]
pub(super) struct Phases {
    cohorts: Vec<Cohort>,
}

#[derive(Debug, Clone, Default)]
struct Cohort {
    /// The phases that are on in slot 0, and those that are off, each in the order in which they switch.
    arcs: [Arc; 2],
    /// The next phase to turn off and the next to turn on, counted along both arcs.
    cursors: [u64; 2],
    on: u64,
}

#[derive(Debug, Clone, Default)]
struct Arc {
    phases: u64,
    drawn: Vec<u32>,
    /// The sources in the phases not yet drawn.
    remainder: u64,
}

impl Phases {
    /// Draws new phases, and gives the number of sources that are on in slot 0.
    pub(super) fn redraw(&mut self, law: &PhaseLaw, sources: u64, generator: &mut Generator) -> u64 {
        self.cohorts.resize_with(law.arcs.len(), Cohort::default);
        let mut counts = law.split.draw(sources, generator);
        for (cohort, laws) in self.cohorts.iter_mut().zip(&law.arcs) {
            for (arc, law) in cohort.arcs.iter_mut().zip(laws) {
                arc.drawn.clear();
                arc.drawn.extend(counts.by_ref().take(law.leading as usize).map(|count| count as u32));
                (arc.phases, arc.remainder) = (law.phases, counts.next().expect("each arc has a remainder"));
            }
            let [on, off] = &cohort.arcs;
            cohort.on = on.remainder + on.drawn.iter().map(|&count| u64::from(count)).sum::<u64>();
            cohort.cursors = [0, on.phases % (on.phases + off.phases)];
        }
        self.cohorts.iter().map(|cohort| cohort.on).sum()
    }

    /// The number of sources that are on in the next slot.
    pub(super) fn step(&mut self, generator: &mut Generator) -> u64 {
        self.cohorts.iter_mut().map(|cohort| cohort.step(generator)).sum()
    }
}

impl Cohort {
    fn step(&mut self, generator: &mut Generator) -> u64 {
        let [on, off] = &mut self.arcs;
        let [leaving, joining] = self.cursors.each_mut().map(|cursor| {
            let phase = *cursor;
            *cursor = if phase + 1 == on.phases + off.phases { 0 } else { phase + 1 };
            if phase < on.phases { on.count(phase, generator) } else { off.count(phase - on.phases, generator) }
        });
        self.on = self.on + joining - leaving;
        self.on
    }
}

impl Arc {
    /// Phases are first asked for in order.
    #[inline]
    fn count(&mut self, phase: u64, generator: &mut Generator) -> u64 {
        if phase == self.drawn.len() as u64 {
            let count = binomial(self.remainder, 1.0 / (self.phases - phase) as f64, generator);
            self.remainder -= count;
            self.drawn.push(count as u32);
        }
        self.drawn[phase as usize].into()
    }
}
