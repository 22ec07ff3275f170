//! The cheapest rates within a set of half-spaces, by Newton's method on the dual with an active set.
//!
//! With a multiplier mu >= 0 for each half-space a . x >= b, the tilt is theta = sum mu a, and x is the tilted mean.
//! Every iterate is dual feasible, so a solution is a warm start when half-spaces are added.

use std::rc::Rc;

use fluxq_linalg::{Matrix, solve_semidefinite};

use super::cumulants::{Cumulants, Tilted};

/// How closely active half-spaces are met, and how far another may be missed. Their normals have the order of 1.
const RESIDUAL: f64 = 2e-13;
pub(super) const MISS: f64 = 4e-12;
/// A few dozen roundings of a diagonal entry.
const LEAST_PIVOT: f64 = 1e-14;
const MOST_STEPS: usize = 5_000;

/// The half-space normal . rates >= bound + margin. Without its margin it holds on the closure of the event.
#[derive(Debug, Clone)]
pub(super) struct Cut {
    pub(super) normal: Vec<f64>,
    pub(super) bound: f64,
    pub(super) margin: f64,
}

/// A tilt of every class, and the half-spaces that call for it.
#[derive(Debug, Clone)]
pub(super) struct Tilt {
    pub(super) thetas: Vec<f64>,
    pub(super) classes: Vec<Tilted>,
    /// With their multipliers.
    active: Vec<(Rc<Cut>, f64)>,
}

impl Tilt {
    pub(super) fn none(laws: &[Cumulants]) -> Self {
        Self {
            thetas: vec![0.0; laws.len()],
            classes: laws.iter().map(|law| law.tilted(0.0)).collect(),
            active: vec![],
        }
    }

    pub(super) fn rates(&self) -> Vec<f64> {
        self.classes.iter().map(|class| class.rate).collect()
    }

    /// The dual's value without the margins: a lower bound on the cost, short by about the margins' square.
    pub(super) fn cost(&self) -> f64 {
        let own: f64 = self.classes.iter().map(|class| class.cost).sum();
        let unmet: f64 = self.active.iter().map(|(cut, multiplier)| multiplier * (self.lack(cut) - cut.margin)).sum();
        (own + unmet).max(0.0)
    }

    /// The solution for the same half-spaces without their margins.
    pub(super) fn on_closure(&self, laws: &[Cumulants]) -> Self {
        let mut closed = self.clone();
        closed.active.iter_mut().for_each(|(cut, _)| Rc::make_mut(cut).margin = 0.0);
        if closed.meet(laws, &[]) { closed } else { self.clone() }
    }

    pub(super) fn cuts(&self) -> Vec<Rc<Cut>> {
        self.active.iter().map(|(cut, _)| cut.clone()).collect()
    }

    pub(super) fn lack(&self, cut: &Cut) -> f64 {
        cut.bound + cut.margin - cut.normal.iter().zip(&self.classes).map(|(a, class)| a * class.rate).sum::<f64>()
    }

    /// Moves to the cheapest rates within the active half-spaces and `cuts`. False if rounding prevents it.
    pub(super) fn meet(&mut self, laws: &[Cumulants], cuts: &[Rc<Cut>]) -> bool {
        for _ in 0..MOST_STEPS {
            let met = |(cut, _): &(Rc<Cut>, f64)| self.lack(cut).abs() <= RESIDUAL * cut.bound.abs().max(1.0);
            if self.active.iter().all(met) {
                let missed = cuts.iter().map(|cut| (self.lack(cut) / cut.bound.abs().max(1.0), cut));
                match missed.max_by(|a, b| a.0.total_cmp(&b.0)) {
                    Some((lack, cut)) if lack > MISS => self.active.push((cut.clone(), 0.0)),
                    _ => return true,
                }
            }
            if !self.step(laws) {
                return false;
            }
        }
        false
    }

    /// One Newton step, cut short where a multiplier reaches 0.
    fn step(&mut self, laws: &[Cumulants]) -> bool {
        let Some(direction) = self.newton_direction() else { return false };
        let mut turns = vec![0.0; laws.len()];
        for ((cut, _), change) in self.active.iter().zip(&direction) {
            turns.iter_mut().zip(&cut.normal).for_each(|(turn, a)| *turn += change * a);
        }
        // The cumulants are self-concordant in Bach's sense, so a step of log(1 + b) / b always gains.
        let boldness = turns.iter().zip(laws).map(|(turn, law)| turn.abs() * law.range()).fold(0.0, f64::max);
        let (mut length, mut dropped) = (if boldness > 1e-9 { boldness.ln_1p() / boldness } else { 1.0 }, None);
        if !boldness.is_finite() {
            return false;
        }
        for (index, ((_, multiplier), change)) in self.active.iter().zip(&direction).enumerate() {
            if multiplier + length * change < 0.0 {
                (length, dropped) = (multiplier / -change, Some(index));
            }
        }
        self.active.iter_mut().zip(&direction).for_each(|((_, multiplier), change)| *multiplier += length * change);
        dropped.map(|index| self.active.remove(index));
        for (index, law) in laws.iter().enumerate() {
            let free = self.active.iter().all(|(cut, _)| cut.normal[index] == 0.0);
            let theta = if free { 0.0 } else { self.thetas[index] + length * turns[index] };
            if theta != self.thetas[index] {
                (self.thetas[index], self.classes[index]) = (theta, law.tilted(theta));
            }
        }
        true
    }

    /// Solves (A V A') d = lack by Cholesky's method. A half-space that depends on the others gets a tiny pivot, so
    /// the direction trades their multipliers for its own until one of them drops out.
    fn newton_direction(&self) -> Option<Vec<f64>> {
        let entry = |i: usize, j: usize| {
            let pairs = self.active[i].0.normal.iter().zip(&self.active[j].0.normal);
            pairs.zip(&self.classes).map(|((a, b), class)| a * b * class.variance).sum()
        };
        let lacks: Vec<f64> = self.active.iter().map(|(cut, _)| self.lack(cut)).collect();
        solve_semidefinite(&Matrix::from_fn(lacks.len(), lacks.len(), entry), &lacks, LEAST_PIVOT)
    }
}
