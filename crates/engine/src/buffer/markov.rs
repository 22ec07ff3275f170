//! The fast simulator: replications of a table of cells.

use fluxq_model::Feature;

use super::cells::{Blueprint, Cells, Ending, Walker};
use super::laned::Scalar;
use super::statistics::{FluidStatistics, Reading};
use super::{Dimensions, Piece};
use crate::{Halt, Meter, Outcome, Profile, Replication, Simulator, Streams};

/// What a table of cells supports, and so do the lanes and the importance sampling that stand on it.
pub(crate) const MARKOV_FEATURES: &[Feature] = &[Feature::FiniteBuffer, Feature::Feedback];

/// See [`Profile::event_cost`].
pub(crate) const EVENT_COST: f64 = 20.0;

pub(crate) struct Markov {
    pub(crate) table: Cells,
    /// The cell of an empty buffer at time 0.
    pub(crate) first: usize,
    pub(crate) readings: Vec<Reading>,
    pub(crate) dimensions: Dimensions,
    pub(crate) profile: Profile,
}

impl Markov {
    pub(crate) fn into_scalar(self) -> Scalar {
        let (readings, first_state) = (self.readings.clone(), self.table.regimes[self.first].state);
        Scalar { readings, first_state, dimensions: self.dimensions, simulator: Box::new(self) }
    }
}

impl Simulator for Markov {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        Box::new(TableRun::new(self, streams))
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        let (content, mut run) = (self.dimensions.congested_content(events)?, TableRun::new(self, streams));
        let holds = |cell: &Blueprint| cell.state == run.first_state && cell.low < content && content <= cell.high;
        run.walker.place(self.table.blueprints.iter().rposition(holds)?, content);
        Some(Box::new(run))
    }
}

pub(crate) struct TableRun<'a> {
    table: &'a Cells,
    walker: Walker,
    pub(crate) statistics: FluidStatistics<'a>,
    /// The time in each cell, and how often each was left at a level. Nearly every metric follows from these.
    times: Vec<f64>,
    levels_reached: Vec<f64>,
    jumps: u64,
    events: u64,
    first_state: usize,
}

impl<'a> TableRun<'a> {
    pub(crate) fn new(model: &'a Markov, streams: &Streams) -> Self {
        let none = vec![0.0; model.table.regimes.len()];
        Self {
            table: &model.table,
            walker: Walker::new(model.first, 0.0, streams),
            statistics: FluidStatistics::new(&model.readings, model.dimensions),
            times: none.clone(),
            levels_reached: none,
            jumps: 0,
            events: 0,
            first_state: model.table.regimes[model.first].state,
        }
    }

    fn walk<const TRACE: bool>(&mut self, mut left: f64) {
        // Local copies stay in registers.
        let (table, mut walker, mut twice_area, mut jumps) = (self.table, self.walker.clone(), 0.0, 0);
        loop {
            let (cell, from) = (walker.cell, walker.content);
            let (duration, ending) = walker.step(table, left);
            self.times[cell] += duration;
            twice_area += (from + walker.content) * duration;
            left -= duration;
            if TRACE {
                self.statistics.trace(&Piece { duration, from, to: walker.content, regime: table.regimes[cell] }, 1.0);
            }
            match ending {
                Ending::Jump => jumps += 1,
                Ending::TimeUp => break,
                Ending::Level => {
                    self.levels_reached[cell] += 1.0;
                    self.events += 1;
                    if let Some(cycle) = table.oscillation(walker.cell, walker.content) {
                        (walker.hazard, left) = self.skip_cycles(cycle, walker.hazard, left);
                    }
                }
            }
        }
        self.walker = walker;
        self.statistics.totals.area += twice_area / 2.0;
        self.jumps += jumps;
        self.events += jumps;
    }

    /// Accounts at once for every whole cycle that fits before the next change of state, so that close thresholds cost
    /// no more than distant ones. Returns the hazard and the time that are left.
    #[cold]
    fn skip_cycles(&mut self, cycle: [(usize, Piece); 2], hazard: f64, left: f64) -> (f64, f64) {
        let period: f64 = cycle.iter().map(|(_, piece)| piece.duration).sum();
        let hazard_each: f64 = cycle.iter().map(|(cell, piece)| piece.duration * self.table.rates[*cell]).sum();
        let count = (left / period).min(hazard / hazard_each).floor();
        for (cell, piece) in cycle {
            self.times[cell] += count * piece.duration;
            self.levels_reached[cell] += count;
            self.statistics.totals.area += count * piece.duration * (piece.from + piece.to) / 2.0;
            self.statistics.trace(&piece, count);
        }
        ((hazard - count * hazard_each).max(0.0), (left - count * period).max(0.0))
    }

    /// Moves what the cells have collected into the statistics.
    pub(crate) fn flush(&mut self) {
        let regimes = &self.table.regimes;
        for (cell, (time, reached)) in self.times.iter_mut().zip(&mut self.levels_reached).enumerate() {
            if *time > 0.0 || *reached > 0.0 {
                let (next, reached) = (&regimes[self.table.blueprints[cell].at_level], std::mem::take(reached));
                self.statistics.dwell(&regimes[cell], std::mem::take(time));
                self.statistics.totals.drains += if next.held_at == Some(0.0) { reached } else { 0.0 };
                self.statistics.totals.signals += if next.congested != regimes[cell].congested { reached } else { 0.0 };
            }
        }
        // Where the state counts users, jumps = starts + completions, and the state has risen by starts - completions.
        let state = regimes[self.walker.cell].state;
        let rise = state as f64 - std::mem::replace(&mut self.first_state, state) as f64;
        self.statistics.totals.completions += (std::mem::take(&mut self.jumps) as f64 - rise) / 2.0;
    }
}

impl Replication for TableRun<'_> {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        let before = self.events;
        if self.statistics.traces() {
            self.walk::<true>(span)
        } else {
            self.walk::<false>(span)
        }
        meter.charge(self.events - before)
    }

    fn take(&mut self) -> Outcome {
        self.flush();
        Outcome { observations: self.statistics.take(), events: std::mem::take(&mut self.events) }
    }

    fn probes(&self) -> Vec<f64> {
        self.table.regimes[self.walker.cell].probes(self.walker.content)
    }
}
