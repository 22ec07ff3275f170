//! Where a chain ends, by Gauss-Seidel iteration from below. Nothing is subtracted, and the error is known.

use super::Rates;
use crate::budget::Budget;

const SWEEPS_BETWEEN_CHECKS: usize = 16;

/// The chances of two ways to end, and the chance of which it is not known how it ends. They sum to 1.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Fate {
    pub(crate) success: f64,
    pub(crate) failure: f64,
    pub(crate) unknown: f64,
}

impl Fate {
    pub(crate) const UNKNOWN: Self = Self { success: 0.0, failure: 0.0, unknown: 1.0 };

    /// `self` + `factor` * `other`.
    pub(crate) fn plus(self, factor: f64, other: Self) -> Self {
        Self {
            success: self.success + factor * other.success,
            failure: self.failure + factor * other.failure,
            unknown: self.unknown + factor * other.unknown,
        }
    }
}

/// How the chain ends from each state, where `ends` divides the rates of exit. Success and failure rise from 0, so each
/// is a lower bound and is short by at most the unknown part. The sweeps end when that is `enough`, or stops falling,
/// or the budget is spent.
pub(crate) fn absorption(rates: &Rates, ends: &[Fate], enough: impl Fn(&[Fate]) -> bool, budget: &Budget) -> Vec<Fate> {
    let states = rates.states();
    let stays = Vec::from_iter((0..states).map(|state| 1.0 / rates.leaving(state)));
    let (mut fates, mut last_unknown) = (vec![Fate::UNKNOWN; states], f64::INFINITY);
    while budget.spend(SWEEPS_BETWEEN_CHECKS as f64 * rates.sweep_cost()).is_ok() {
        for _ in 0..SWEEPS_BETWEEN_CHECKS / 2 {
            for state in (0..states).chain((0..states).rev()).filter(|state| stays[*state].is_finite()) {
                let flow = rates.row(state).fold(ends[state], |sum, (to, rate)| sum.plus(rate, fates[to]));
                fates[state] = Fate::default().plus(stays[state], flow);
            }
        }
        let unknown = fates.iter().map(|fate| fate.unknown).sum();
        if unknown >= last_unknown || enough(&fates) {
            break;
        }
        last_unknown = unknown;
    }
    fates
}
