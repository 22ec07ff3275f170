//! Sparse elimination without subtraction (Grassmann, Taksar and Heyman), front by front (Duff and Reid).
//!
//! A pivot is the sum of what is left of its row, so every probability has a small relative error, however small it is
//! and however stiff the chain.

use super::dissection::{Dissection, Front};
use super::{BEYOND_DOUBLES, Rates, SEVERAL_STEADY_STATES};
use crate::budget::Budget;
use crate::markov::Found;

/// A state with a smaller pivot never reaches a later one, as far as doubles can tell. It is the root.
const LEAST_PIVOT: f64 = 1e-280;
/// The states after the root get 0, which is right to `LEAST_PIVOT` over their pivots.
const LEAST_PIVOT_AFTER_ROOT: f64 = 1e-60;
/// So many pivot rows are applied together, while they are in the cache.
const PANEL: usize = 32;

/// What the eliminated states leave behind, by position.
struct Factors {
    pivots: Vec<f64>,
    /// The rate of exit, and once a state is eliminated the chance of it.
    exits: Vec<f64>,
    /// The chance that this is the first state that the chain visits, of those not before it.
    starts: Vec<f64>,
    /// By front: for each of its own states, the rates into it from the later states of the front.
    inflows: Vec<Vec<f64>>,
}

pub(super) fn stationary(rates: &Rates, reversed: &Rates, plan: &Dissection, budget: &Budget) -> Found<Vec<f64>> {
    let factors = Factors::of(rates, reversed, plan, budget)?;
    let root = factors.pivots.iter().position(|pivot| *pivot < LEAST_PIVOT);
    if root.is_some_and(|root| factors.pivots[root + 1..].iter().any(|pivot| *pivot < LEAST_PIVOT_AFTER_ROOT)) {
        return Err(SEVERAL_STEADY_STATES.into());
    }
    let times = factors.times(plan, root);
    let total: f64 = times.iter().sum();
    if !total.is_normal() {
        return Err(BEYOND_DOUBLES.into());
    }
    Ok(plan.positions.iter().map(|position| times[*position as usize] / total).collect())
}

fn members(front: &Front) -> Vec<usize> {
    front.own.clone().chain(front.border.iter().map(|position| *position as usize)).collect()
}

impl Factors {
    fn of(rates: &Rates, reversed: &Rates, plan: &Dissection, budget: &Budget) -> Found<Self> {
        let (states, exits) = (rates.states(), plan.order.iter().map(|state| rates.exits[*state as usize]).collect());
        let mut factors = Self { pivots: vec![0.0; states], exits, starts: vec![0.0; states], inflows: Vec::new() };
        factors.starts[plan.positions[0] as usize] = 1.0;
        // By front: the rates within its border, by way of the states that are gone.
        let mut detours: Vec<Vec<f64>> = Vec::new();
        let mut local = vec![0; states];
        for front in &plan.fronts {
            budget.spend(front.operations())?;
            let members = members(front);
            let (own, size) = (front.own.len(), members.len());
            members.iter().enumerate().for_each(|(index, position)| local[*position] = index);
            let mut matrix = vec![0.0; size * size];
            let placed = |(state, rate): (usize, f64)| (plan.positions[state] as usize, rate);
            for (index, state) in plan.order[front.own.clone()].iter().enumerate() {
                for (to, rate) in rates.row(*state as usize).map(placed).filter(|(to, _)| *to >= front.own.start) {
                    matrix[index * size + local[to]] += rate;
                }
                for (from, rate) in reversed.row(*state as usize).map(placed).filter(|(at, _)| *at >= front.own.end) {
                    matrix[local[from] * size + index] += rate;
                }
            }
            for &child in &front.children {
                let indices = Vec::from_iter(plan.fronts[child].border.iter().map(|at| local[*at as usize]));
                for (row, from) in std::mem::take(&mut detours[child]).chunks(indices.len()).zip(&indices) {
                    row.iter().zip(&indices).for_each(|(rate, to)| matrix[from * size + to] += rate);
                }
            }
            pulp::Arch::new().dispatch(
                #[inline(always)]
                || factors.eliminate(&mut matrix, &members, own),
            );
            let mut inflows = Vec::with_capacity(own * size - own * (own + 1) / 2);
            (0..own).for_each(|to| inflows.extend((to + 1..size).map(|from| matrix[from * size + to])));
            factors.inflows.push(inflows);
            detours.push(matrix.chunks(size).skip(own).flat_map(|row| &row[own..]).copied().collect());
        }
        Ok(factors)
    }

    /// Removes the first `own` states: q(i, j) += q(i, k) q(k, j) / pivot(k). The diagonal is never read.
    #[inline(always)]
    fn eliminate(&mut self, matrix: &mut [f64], members: &[usize], own: usize) {
        let size = members.len();
        for first in (0..own).step_by(PANEL) {
            let last = own.min(first + PANEL);
            for index in first..size {
                let (before, rest) = matrix.split_at_mut(index * size);
                let (row, position) = (&mut rest[..size], members[index]);
                for gone in first..last.min(index) {
                    let rate = row[gone];
                    if rate > 0.0 {
                        for (entry, chance) in row[gone + 1..].iter_mut().zip(&before[gone * size + gone + 1..]) {
                            *entry += rate * chance;
                        }
                        self.exits[position] += rate * self.exits[members[gone]];
                    }
                }
                if index < last {
                    self.make_pivot(position, &mut row[index + 1..], &members[index + 1..]);
                }
            }
        }
    }

    /// Turns a state's rates to the `later` ones into chances. To them, the root is one more exit.
    fn make_pivot(&mut self, position: usize, row: &mut [f64], later: &[usize]) {
        let pivot = self.exits[position] + row.iter().sum::<f64>();
        self.pivots[position] = pivot;
        if pivot < LEAST_PIVOT {
            self.exits[position] = 1.0;
            return row.fill(0.0);
        }
        self.exits[position] /= pivot;
        for (entry, to) in row.iter_mut().zip(later) {
            *entry /= pivot;
            self.starts[*to] += self.starts[position] * *entry;
        }
    }

    /// In proportion to the time in each state: before an exit, or between two visits to the root.
    fn times(&self, plan: &Dissection, root: Option<usize>) -> Vec<f64> {
        let (mut times, mut scale) = (vec![0.0; self.pivots.len()], if root.is_some() { 0.0 } else { 1.0 });
        for (front, inflows) in plan.fronts.iter().zip(&self.inflows).rev() {
            let (members, mut inflows) = (members(front), &inflows[..]);
            for (index, position) in front.own.clone().enumerate().rev() {
                let (later, column);
                later = &members[index + 1..];
                (inflows, column) = inflows.split_at(inflows.len() - later.len());
                let inflow: f64 = later.iter().zip(column).map(|(from, rate)| times[*from] * rate).sum();
                let entering = scale * self.starts[position] + inflow;
                let time = if root == Some(position) { 1.0 } else { entering / self.pivots[position] };
                times[position] = time;
                // Keeps a rare last state from overflowing the rest.
                if time > 1e10 {
                    times[position..].iter_mut().for_each(|earlier| *earlier /= time);
                    scale /= time;
                }
            }
        }
        times
    }
}
