//! A phase-type distribution in the form that matrices are built from.

use fluxq_model::Distribution;

use crate::phase_type::PhaseType;
use crate::queue::setting::Found;

/// From a phase, to a phase, at a rate.
pub(crate) type Move = (usize, usize, f64);

#[derive(Debug, Default)]
pub(crate) struct Phases {
    pub(super) initial: Vec<f64>,
    pub(super) moves: Vec<Move>,
    pub(super) exits: Vec<f64>,
}

impl Phases {
    /// The number of phases, if the distribution is of phase type and never 0.
    pub(super) fn count(law: &Distribution) -> Found {
        PhaseType::of(law).map(|law| law.ends.len() as f64)
    }

    pub(crate) fn exponential(rate: f64) -> Self {
        Self { initial: vec![1.0], moves: Vec::new(), exits: vec![rate] }
    }

    /// A mixture of `laws` that have a [`Self::count`], in proportion to their weights, run through at this `speed`.
    pub(super) fn of(laws: &[(f64, &Distribution)], speed: f64) -> Self {
        let mut all = Self::default();
        for (weight, law) in laws {
            all.add(*weight, &PhaseType::of(law).expect("its phases were counted"));
        }
        let total: f64 = all.initial.iter().sum();
        all.initial.iter_mut().for_each(|chance| *chance /= total);
        all.exits.iter_mut().chain(all.moves.iter_mut().map(|(_, _, rate)| rate)).for_each(|rate| *rate *= speed);
        all
    }

    fn add(&mut self, weight: f64, part: &PhaseType) {
        let first = self.exits.len();
        self.exits.extend(&part.ends);
        self.initial.resize(self.exits.len(), 0.0);
        part.initial.iter().for_each(|(phase, chance)| self.initial[first + usize::from(*phase)] = weight * chance);
        for (from, row) in (first..).zip(&part.moves) {
            self.moves.extend(row.iter().map(|(to, rate)| (from, first + usize::from(*to), *rate)));
        }
    }

    /// The rate of leaving each phase.
    pub(super) fn leaving(&self) -> Vec<f64> {
        let mut rates = self.exits.clone();
        self.moves.iter().for_each(|(from, _, rate)| rates[*from] += rate);
        rates
    }
}
