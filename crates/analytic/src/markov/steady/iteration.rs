//! The steady state by iteration, for chains that are too large to eliminate.
//!
//! A small step is no proof of a small error, since a stiff chain hardly moves. So the iteration runs from two starts.
//! Whatever keeps them from the answer also keeps them apart.

use fluxq_linalg::{linked_closed_classes, mark_reachable};

use super::multilevel::{Levels, normalize};
use super::pair::Pair;
use super::{BEYOND_DOUBLES, Rates, SEVERAL_STEADY_STATES};
use crate::budget::Budget;
use crate::markov::Found;

/// The relative difference, in every state, at which the two starts have met and come to rest.
const AGREEMENT: f64 = 1e-11;
/// Groups are found anew, ever more seldom, while a cycle changes some state by more than this part.
const REGROUPING_STEP: f64 = 0.05;
const MOST_CYCLES: u32 = 400;
/// The pace of the iteration is judged over so many cycles.
const CYCLES_BETWEEN_FORECASTS: u32 = 20;
/// Smaller weights are near the end of the range of doubles, and are not compared.
const LEAST_WEIGHT: f64 = 1e-250;
/// A state with a smaller weight adds to no result.
const LEAST_USED_WEIGHT: f64 = 1e-210;
/// What a whole iteration often costs, in sweeps of the chain.
const USUAL_SWEEPS: f64 = 1_000.0;

pub(super) fn usual_cost(rates: &Rates) -> f64 {
    USUAL_SWEEPS * rates.sweep_cost()
}

/// The stationary distribution of a chain that goes to state 0 whenever it exits.
pub(super) fn stationary(rates: &Rates, reversed: &Rates, budget: &Budget) -> Found<Vec<f64>> {
    let (class, inflows) = closed_class(rates, reversed)?;
    let weights = settle(&inflows, budget)?;
    if !is_connected(&inflows, &weights) {
        return Err(BEYOND_DOUBLES.into());
    }
    let mut law = vec![0.0; rates.states()];
    class.into_iter().zip(weights).for_each(|(state, weight)| law[state] = weight);
    Ok(law)
}

fn settle(inflows: &Rates, budget: &Budget) -> Found<Vec<f64>> {
    // One start is even. The other falls with the distance from the first state, and differs between any neighbours.
    let uneven = |rank: f64| (1.0 + (rank * std::f64::consts::SQRT_2).fract()) / (rank * rank);
    let mut weights = Vec::from_iter((1..=inflows.states()).map(|rank| Pair(1.0, uneven(rank as f64))));
    normalize(&mut weights);
    let (mut levels, mut before, mut earlier_gap) = (Levels::default(), Vec::new(), f64::INFINITY);
    for cycle in 1..=MOST_CYCLES {
        let left = budget.left();
        before.clone_from(&weights);
        levels.cycle(inflows, &mut weights, budget)?;
        if !weights.iter().all(|weight| weight.0.is_finite() && weight.1.is_finite()) {
            return Err(BEYOND_DOUBLES.into());
        }
        let step = largest_difference(weights.iter().zip(&before).map(|(now, before)| Pair(now.0, before.0)));
        let gap = largest_difference(weights.iter().copied()).max(step);
        if gap <= AGREEMENT {
            return Ok(weights.into_iter().map(|weight| weight.0).collect());
        }
        if step > REGROUPING_STEP && cycle > 1 && cycle.is_power_of_two() {
            levels = Levels::default();
        }
        if cycle % CYCLES_BETWEEN_FORECASTS == 0 {
            let pace = (earlier_gap / gap).ln().max(0.0) / f64::from(CYCLES_BETWEEN_FORECASTS);
            let affordable = f64::from(MOST_CYCLES - cycle).min(budget.left() / (left - budget.left()));
            if step <= REGROUPING_STEP && (gap / AGREEMENT).ln() > 2.0 * pace * affordable {
                break;
            }
            earlier_gap = if step <= REGROUPING_STEP { gap } else { f64::INFINITY };
        }
    }
    Err(format!("the chain's {} states are too many to eliminate, and iteration settles too slowly", inflows.states()))
}

fn largest_difference(pairs: impl Iterator<Item = Pair>) -> f64 {
    pairs.map(|Pair(a, b)| (a - b).abs() / (a + b).max(LEAST_WEIGHT)).fold(0.0, f64::max)
}

/// The states that recur, nearest to the first of them first, and the rates into each by its place in that list.
fn closed_class(rates: &Rates, reversed: &Rates) -> Found<(Vec<usize>, Rates)> {
    let restarts = || rates.exits.iter().copied().enumerate().filter(|(_, rate)| *rate > 0.0);
    let after = |state| rates.row(state).map(|(to, _)| to).chain((rates.exits[state] > 0.0).then_some(0));
    let into = |state| reversed.row(state).chain((state == 0).then(restarts).into_iter().flatten());
    let classes = linked_closed_classes(rates.states(), after, |state| into(state).map(|(from, _)| from));
    let [class] = <[_; 1]>::try_from(classes).map_err(|_| SEVERAL_STEADY_STATES)?;
    let (mut order, mut places) = (vec![class[0]], vec![None; rates.states()]);
    places[class[0]] = Some(0);
    for done in 0..class.len() {
        for next in after(order[done]) {
            places[next].get_or_insert_with(|| {
                order.push(next);
                order.len() as u32 - 1
            });
        }
    }
    let mut inflows = Rates::default();
    for &state in &order {
        let others = into(state).filter(|(from, _)| *from != state);
        inflows.push(others.filter_map(|(from, rate)| Some((places[from]?, rate))), 0.0);
    }
    Ok((order, inflows))
}

/// Whether the states that count reach the likeliest through states whose weights are known. Otherwise the balance
/// between two regimes rests on the floor under the weights.
fn is_connected(inflows: &Rates, weights: &[f64]) -> bool {
    let likeliest = (0..weights.len()).max_by(|a, b| weights[*a].total_cmp(&weights[*b])).unwrap_or(0);
    let mut reached = Vec::from_iter(weights.iter().map(|weight| *weight < LEAST_WEIGHT));
    mark_reachable(likeliest, &mut reached, |state| inflows.row(state).map(|(from, _)| from));
    weights.iter().zip(reached).all(|(weight, is_reached)| is_reached || *weight < LEAST_USED_WEIGHT)
}
