//! One cycle of multilevel aggregation (Horton and Leutenegger). Nothing is subtracted.
//!
//! Gauss-Seidel sweeps balance neighbouring states, and the steady state of a smaller chain balances groups of them.
//! That chain is solved by two such cycles of its own.

use fluxq_linalg::Matrix;

use super::Rates;
use super::aggregation::Aggregation;
use super::pair::{Pair, Rate};
use crate::budget::Budget;
use crate::markov::Found;

/// No weight is smaller, so that every group has shares.
const FLOOR: f64 = 1e-280;
/// A chain with so few states is solved by elimination.
const DENSE_STATES: usize = 32;
/// Before the smaller chain is solved, and as many in the other direction after it.
const SWEEPS: usize = 2;
/// The part of its old value that a state keeps, without which a cycle of states could go round for ever.
const DAMPING: f64 = 0.1;
/// A correction that is constant in each group falls short by about half, so it is raised to a power (Blaheta,
/// over-correction). Below 2 that is stable. Only this much of a large correction is raised.
const OVER_CORRECTION: f64 = 1.6;
const LARGEST_RAISED: f64 = 1.25;
/// The operations of a visit to one level, and of finding its groups, in sweeps of that level.
const VISIT_COST: f64 = 8.0;
const GROUPING_COST: f64 = 30.0;

/// The groups of each level, which are found when a cycle first needs them.
#[derive(Default)]
pub(super) struct Levels(Option<Box<(Aggregation, Levels)>>);

impl Levels {
    /// Brings the `weights` nearer to the steady state. A row of `inflows` holds the rates into its state.
    pub(super) fn cycle<R: Rate>(&mut self, inflows: &Rates<R>, weights: &mut [Pair], budget: &Budget) -> Found<()> {
        if inflows.states() <= DENSE_STATES {
            budget.spend(2.0 * (inflows.states() as f64).powi(3))?;
            return eliminate(inflows, weights);
        }
        budget.spend((VISIT_COST + if self.0.is_none() { GROUPING_COST } else { 0.0 }) * inflows.sweep_cost())?;
        let steps = steps(inflows);
        (0..SWEEPS).for_each(|_| sweep(inflows, &steps, weights, 0..inflows.states()));
        let (aggregation, coarser) =
            &mut **self.0.get_or_insert_with(|| Box::new((Aggregation::of(inflows, weights), Self::default())));
        let before = aggregation.weigh(inflows, weights);
        let mut factors = before.clone();
        // After one visit the correction may be too large already.
        let (visits, power) = if aggregation.is_cheap_beside(inflows) { (2, OVER_CORRECTION) } else { (1, 1.0) };
        for _ in 0..if before.len() <= DENSE_STATES { 1 } else { visits } {
            coarser.cycle(&aggregation.inflows, &mut factors, budget)?;
        }
        let raise = |factor: f64| factor * factor.clamp(1.0 / LARGEST_RAISED, LARGEST_RAISED).powf(power - 1.0);
        factors.iter_mut().zip(before).for_each(|(after, before)| *after = (*after / before).map(raise));
        for (weight, group) in weights.iter_mut().zip(&aggregation.groups) {
            *weight = floored(*weight * factors[*group as usize]);
        }
        (0..SWEEPS).for_each(|_| sweep(inflows, &steps, weights, (0..inflows.states()).rev()));
        normalize(weights);
        Ok(())
    }
}

#[inline]
fn floored(weight: Pair) -> Pair {
    weight.map(|weight| if weight < FLOOR { FLOOR } else { weight })
}

pub(super) fn normalize(weights: &mut [Pair]) {
    let factor = weights.iter().copied().sum::<Pair>().map(f64::recip);
    weights.iter_mut().for_each(|weight| *weight = floored(*weight * factor));
}

/// By state: what a sweep multiplies its inflow by.
fn steps<R: Rate>(inflows: &Rates<R>) -> Vec<Pair> {
    let mut steps = vec![Pair::default(); inflows.states()];
    inflows.targets.iter().zip(&inflows.rates).for_each(|(from, rate)| steps[*from as usize] += (*rate).into());
    steps.iter_mut().for_each(|leaving| *leaving = Pair::from(1.0 - DAMPING) / *leaving);
    steps
}

fn sweep<R: Rate>(inflows: &Rates<R>, steps: &[Pair], weights: &mut [Pair], states: impl Iterator<Item = usize>) {
    for state in states {
        let inflow: Pair = inflows.row(state).map(|(from, rate)| weights[from] * rate).sum();
        weights[state] = floored(weights[state] * DAMPING + inflow * steps[state]);
    }
}

fn eliminate<R: Rate>(inflows: &Rates<R>, weights: &mut [Pair]) -> Found<()> {
    let solve = |pick: fn(Pair) -> f64| {
        let mut rates = Matrix::zeros(weights.len(), weights.len());
        for to in 0..weights.len() {
            inflows.row(to).for_each(|(from, rate)| rates[(from, to)] += pick(rate.into()));
        }
        fluxq_linalg::stationary(&rates).ok_or(super::BEYOND_DOUBLES)
    };
    let laws = solve(|rate| rate.0)?.into_iter().zip(solve(|rate| rate.1)?);
    weights.iter_mut().zip(laws).for_each(|(weight, (first, second))| *weight = floored(Pair(first, second)));
    Ok(())
}
