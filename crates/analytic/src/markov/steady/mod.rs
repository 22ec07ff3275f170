//! Large sparse chains with constant rates: their states, their steady state, and where they are absorbed.

mod absorption;
mod aggregation;
mod dissection;
mod elimination;
mod exploration;
mod iteration;
mod multilevel;
mod pair;
mod rates;

pub(crate) use absorption::{Fate, absorption};
pub(crate) use exploration::{Exploration, StateSet, Stored};
pub(crate) use rates::Rates;

use self::dissection::Dissection;
use super::Found;
use crate::budget::Budget;

const SEVERAL_STEADY_STATES: &str = "the chain has several steady states, so the long run depends on how it starts";
const BEYOND_DOUBLES: &str = "the probabilities of the chain pass the range of doubles";
/// Elimination goes first up to this multiple of the operations of iteration. Its operations are the quicker, and it
/// cannot fail to settle.
const ELIMINATION_PREFERENCE: f64 = 2.0;

/// The stationary distribution of a chain that starts in state 0, and starts there again whenever it exits.
fn stationary(rates: &Rates, budget: &Budget) -> Found<Vec<f64>> {
    let reversed = rates.reversed();
    let eliminate_within = |operations: f64| -> Found<Option<Vec<f64>>> {
        let plan = Dissection::within(rates, &reversed, operations, budget)?;
        plan.map(|plan| elimination::stationary(rates, &reversed, &plan, budget)).transpose()
    };
    if let Some(law) = eliminate_within(ELIMINATION_PREFERENCE * iteration::usual_cost(rates))? {
        return Ok(law);
    }
    iteration::stationary(rates, &reversed, budget).or_else(|cause| eliminate_within(f64::INFINITY)?.ok_or(cause))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::{Allowance, Limits};

    /// Independent walks on 0..side, one for each of `ups`, which all go down at rate 1.
    fn walks(side: usize, ups: &[f64]) -> (Rates, Vec<f64>) {
        let (mut rates, mut law) = (Rates::default(), Vec::new());
        for state in 0..side.pow(ups.len() as u32) {
            let (mut row, mut chance) = (Vec::new(), 1.0);
            for (axis, &up) in ups.iter().enumerate() {
                let stride = side.pow(axis as u32);
                let level = state / stride % side;
                row.extend((level + 1 < side).then_some(((state + stride) as u32, up)));
                row.extend((level > 0).then(|| ((state - stride) as u32, 1.0)));
                chance *= up.powi(level as i32) * (1.0 - up) / (1.0 - up.powi(side as i32));
            }
            rates.push(row, 0.0);
            law.push(chance);
        }
        (rates, law)
    }

    fn eliminated(rates: &Rates) -> Found<Vec<f64>> {
        let (reversed, budget) = (rates.reversed(), Allowance::USUAL.budget(Limits::at_most(1e10)));
        let plan = Dissection::within(rates, &reversed, f64::INFINITY, &budget)?.unwrap();
        elimination::stationary(rates, &reversed, &plan, &budget)
    }

    fn iterated(rates: &Rates) -> Found<Vec<f64>> {
        iteration::stationary(rates, &rates.reversed(), &Allowance::USUAL.budget(Limits::at_most(1e10)))
    }

    /// A ring of states with moves of random length, whose rates span so many powers of ten.
    fn tangle(states: u32, decades: f64, seed: u64) -> Rates {
        let mut word = seed;
        let mut uniform = || {
            word = word.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            (word >> 11) as f64 / 2f64.powi(53)
        };
        let mut rates = Rates::default();
        for state in 0..states {
            let steps = [1, 2 + (8.0 * uniform()) as u32, states - 1 - (8.0 * uniform()) as u32];
            rates.push(steps.map(|step| ((state + step) % states, 10f64.powf(-decades * uniform()))), 0.0);
        }
        rates
    }

    fn of_rows(rows: &[&[(u32, f64)]]) -> Rates {
        let mut rates = Rates::default();
        rows.iter().for_each(|row| rates.push(row.iter().copied(), 0.0));
        rates
    }

    #[track_caller]
    fn assert_digits(found: &[f64], truth: &[f64]) {
        for (found, truth) in found.iter().zip(truth).filter(|(_, truth)| **truth > 1e-200) {
            assert!((found / truth - 1.0).abs() < 1e-9, "{found} should be {truth}");
        }
    }

    #[test]
    fn both_solvers_keep_the_digits_of_every_state() {
        let (rates, law) = walks(9, &[0.01, 0.5, 3.0]);
        assert_digits(&eliminated(&rates).unwrap(), &law);
        assert_digits(&iterated(&rates).unwrap(), &law);
    }

    #[test]
    fn probabilities_may_span_more_than_the_range_of_doubles() {
        let (rates, law) = walks(3000, &[0.1]);
        assert_digits(&eliminated(&rates).unwrap(), &law);
        assert_digits(&iterated(&rates).unwrap(), &law);
    }

    #[test]
    fn neither_solver_mistakes_a_stiff_chain_for_a_settled_one() {
        let rates = of_rows(&[&[(1, 1.0)], &[(0, 1.0), (2, 1e-14)], &[(3, 1.0)], &[(2, 1.0), (0, 3e-14)]]);
        for solve in [eliminated, iterated] {
            assert_digits(&solve(&rates).unwrap(), &[0.375, 0.375, 0.125, 0.125]);
        }
    }

    #[test]
    fn iteration_balances_distant_states() {
        // Sweeps alone would need about a million passes.
        let (rates, law) = walks(200, &[0.999, 1.001]);
        assert_digits(&iterated(&rates).unwrap(), &law);
    }

    #[test]
    fn iteration_balances_slow_moves_among_fast_ones() {
        let (walks, law) = walks(40, &[0.9, 0.5]);
        for slowness in [1e-3, 1e-14] {
            let mut rates = Rates::default();
            for state in 0..walks.states() {
                let pace = |to: usize| if to.abs_diff(state) == 1 { 1.0 } else { slowness };
                rates.push(walks.row(state).map(|(to, rate)| (to as u32, rate * pace(to))), 0.0);
            }
            assert_digits(&iterated(&rates).unwrap(), &law);
        }
    }

    #[test]
    fn iteration_is_right_or_declines_however_stiff_the_chain() {
        for decades in [1.0, 4.0, 12.0, 40.0] {
            let mut solved = 0;
            for rates in (0..20).map(|seed| tangle(300, decades, seed)) {
                let Ok(law) = iterated(&rates) else { continue };
                assert_digits(&law, &eliminated(&rates).unwrap());
                solved += 1;
            }
            assert!(solved == 20 || decades > 1.0, "{solved} of the chains with like rates");
        }
    }

    #[test]
    fn iteration_declines_regimes_that_only_underflow_joins() {
        // A walk that drifts away from state 400, so that its ends hold 1e400 and 1e500 times that state's chance.
        let mut rates = Rates::default();
        for state in 0..=900u32 {
            let up = (state < 900).then_some((state + 1, if state < 400 { 0.1 } else { 10.0 }));
            rates.push(up.into_iter().chain(state.checked_sub(1).map(|down| (down, 1.0))), 0.0);
        }
        assert!(iterated(&rates).is_err());
    }

    #[test]
    fn one_closed_class_is_needed_and_transient_states_get_nothing() {
        let (one, two) =
            (of_rows(&[&[(1, 1.0)], &[(2, 1.0)], &[(1, 3.0)]]), of_rows(&[&[(1, 1.0), (2, 1.0)], &[], &[]]));
        for solve in [eliminated, iterated] {
            assert_digits(&solve(&one).unwrap(), &[0.0, 0.75, 0.25]);
            assert_eq!(solve(&two).unwrap_err(), SEVERAL_STEADY_STATES);
        }
    }
}
