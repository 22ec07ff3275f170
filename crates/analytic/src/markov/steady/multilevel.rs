//! One cycle of multilevel aggregation (Horton and Leutenegger). A weight is only ever multiplied, so a small one keeps
//! its digits.
//!
//! Gauss-Seidel sweeps balance neighbouring states, and the steady state of a smaller chain balances groups of them.
//! That chain is solved by two such cycles of its own, and extrapolation (Notay and Vassilevski, the K-cycle).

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
/// The part of its old value that a state keeps, without which a cycle of states could go round for ever.
const DAMPING: f64 = 0.1;
/// Only so much of a large correction is over-corrected.
const LARGEST_RAISED: f64 = 1.25;
/// The range of multiples of its second step by which the smaller chain is moved further.
const EXTRAPOLATIONS: [f64; 2] = [-0.5, 2.0];
/// The operations of a visit to one level, and of finding its groups, in sweeps of that level.
const VISIT_COST: f64 = 7.0;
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
        sweep_both_ways(inflows, &steps, weights);
        let (aggregation, coarser) =
            &mut **self.0.get_or_insert_with(|| Box::new((Aggregation::of(inflows, weights), Self::default())));
        let before = aggregation.weigh(inflows, weights);
        let mut after = before.clone();
        coarser.cycle(&aggregation.inflows, &mut after, budget)?;
        let is_cheap = aggregation.is_cheap_beside(inflows);
        if is_cheap && after.len() > DENSE_STATES {
            let between = after.clone();
            coarser.cycle(&aggregation.inflows, &mut after, budget)?;
            extrapolate(&before, &between, &mut after);
        }
        // After a single cycle the correction may be too large already.
        let raised = |factor: f64| if is_cheap { over_corrected(factor) } else { factor };
        let factors = Vec::from_iter(after.into_iter().zip(before).map(|(after, before)| (after / before).map(raised)));
        for (weight, group) in weights.iter_mut().zip(&aggregation.groups) {
            *weight = floored(*weight * factors[*group as usize]);
        }
        sweep_both_ways(inflows, &steps, weights);
        normalize(weights);
        Ok(())
    }
}

/// A correction that is constant in each group falls short, so it is raised to the power 5/4 (Blaheta). A higher power
/// suits a chain that diffuses, but unsettles one that drifts.
fn over_corrected(factor: f64) -> f64 {
    factor * factor.clamp(1.0 / LARGEST_RAISED, LARGEST_RAISED).sqrt().sqrt()
}

/// Goes on from the last of three iterates, by the multiple of the second step that makes the next step least (Anderson).
fn extrapolate(first: &[Pair], second: &[Pair], last: &mut [Pair]) {
    // About half the logarithm of the ratio.
    let step = |from: Pair, to: Pair| (to - from) / (to + from);
    let (mut along, mut square) = (Pair::default(), Pair::from(f64::MIN_POSITIVE));
    for ((first, second), last) in first.iter().zip(second).zip(&*last) {
        let later = step(*second, *last);
        let slowing = step(*first, *second) - later;
        (along, square) = (along + slowing * later, square + slowing * slowing);
    }
    let multiple = (along / square).map(|it| it.clamp(EXTRAPOLATIONS[0], EXTRAPOLATIONS[1]));
    let growth = |half: f64| if half > 0.0 { 1.0 + 2.0 * half } else { 1.0 / (1.0 - 2.0 * half) };
    for (second, last) in second.iter().zip(last) {
        *last = *last * (step(*second, *last) * multiple).map(growth);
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

fn sweep_both_ways<R: Rate>(inflows: &Rates<R>, steps: &[Pair], weights: &mut [Pair]) {
    (0..inflows.states()).chain((0..inflows.states()).rev()).for_each(|state| {
        let inflow: Pair = inflows.row(state).map(|(from, rate)| weights[from] * rate).sum();
        weights[state] = floored(weights[state] * DAMPING + inflow * steps[state]);
    });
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
