//! A sparse generator, by rows.

use std::ops::Range;

/// The rates between different states, and out of the set of states. A row may name a state more than once.
#[derive(Debug, Default)]
pub(crate) struct Rates<Rate = f64> {
    /// Where each row ends in `targets` and `rates`.
    ends: Vec<usize>,
    pub(super) targets: Vec<u32>,
    pub(super) rates: Vec<Rate>,
    pub(super) exits: Vec<f64>,
}

impl<Rate: Copy + Default> Rates<Rate> {
    /// Adds the next state.
    pub(crate) fn push(&mut self, moves: impl IntoIterator<Item = (u32, Rate)>, exit: f64) {
        for (to, rate) in moves {
            self.targets.push(to);
            self.rates.push(rate);
        }
        self.ends.push(self.targets.len());
        self.exits.push(exit);
    }

    pub(super) fn states(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn moves(&self) -> usize {
        self.targets.len()
    }

    /// The operations of one Gauss-Seidel sweep.
    pub(super) fn sweep_cost(&self) -> f64 {
        (4 * self.moves() + 12 * self.states()) as f64
    }

    /// The places of a state's moves in `targets` and `rates`.
    #[inline]
    pub(super) fn places(&self, state: usize) -> Range<usize> {
        state.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[state]
    }

    #[inline]
    pub(super) fn row(&self, state: usize) -> impl Iterator<Item = (usize, Rate)> + Clone {
        let row = self.places(state);
        self.targets[row.clone()].iter().zip(&self.rates[row]).map(|(to, rate)| (*to as usize, *rate))
    }

    /// The same moves, listed by the state that they lead to.
    pub(super) fn reversed(&self) -> Self {
        let mut ends = vec![0; self.states()];
        self.targets.iter().for_each(|to| ends[*to as usize] += 1);
        // Each row is empty at first, and grows to its end.
        let mut start = 0;
        ends.iter_mut().for_each(|end| start += std::mem::replace(end, start));
        let (mut targets, mut rates) = (vec![0; self.moves()], vec![Rate::default(); self.moves()]);
        for from in 0..self.states() {
            for (to, rate) in self.row(from) {
                (targets[ends[to]], rates[ends[to]]) = (from as u32, rate);
                ends[to] += 1;
            }
        }
        Self { ends, targets, rates, exits: vec![0.0; self.states()] }
    }
}

impl Rates {
    /// The rate of all that can happen in a state.
    pub(super) fn leaving(&self, state: usize) -> f64 {
        self.exits[state] + self.row(state).map(|(_, rate)| rate).sum::<f64>()
    }
}
