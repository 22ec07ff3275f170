//! A buffer that is always empty, fed by a birth-death source.

use super::estimate::{Estimate, Found};
use super::measure::{Measure, Part, Reader, Solution};
use super::system::System;

struct Phases(Vec<f64>);

/// The measures of a system of one stop, whose ratio of births to deaths falls from phase to phase.
pub(crate) fn measure_empty(system: &System, measures: &[Measure]) -> Vec<Found> {
    let moves = &system.regions[0].law.moves;
    let rate = |from: usize, to: usize| moves[from].iter().find(|step| step.0 == to).map_or(0.0, |step| step.1);
    let ratio = |phase: usize| rate(phase, phase + 1) / rate(phase + 1, phase);
    let normal = |weight: f64| if weight < f64::MIN_POSITIVE { 0.0 } else { weight };
    // Outwards from the likeliest phase, nothing overflows.
    let likeliest = (0..moves.len() - 1).take_while(|&phase| ratio(phase) > 1.0).count();
    let mut law = vec![1.0; moves.len()];
    (0..likeliest).rev().for_each(|phase| law[phase] = normal(law[phase + 1] / ratio(phase)));
    (likeliest + 1..moves.len()).for_each(|phase| law[phase] = normal(law[phase - 1] * ratio(phase - 1)));
    let total: f64 = law.iter().sum();
    let reader = Reader { system, solution: &Phases(law.into_iter().map(|weight| weight / total).collect()) };
    measures.iter().map(|&measure| reader.read(measure)).collect()
}

impl Solution for Phases {
    fn sum(&self, _: usize, _: Part, weights: &[f64]) -> Estimate {
        let value: f64 = self.0.iter().zip(weights).map(|(share, weight)| share * weight).sum();
        Estimate { value, error: 1e-10 * value + 1e-300 * weights.iter().copied().fold(1.0, f64::max) }
    }
}
