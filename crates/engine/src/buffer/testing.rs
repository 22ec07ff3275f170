//! What the tests of both fluid simulators share.

use fluxq_stats::{Observation, Sample};
use proptest::test_runner::{Config, RngSeed};

use super::gauge::Totals;
use crate::{Field, Simulator, Streams, Window};

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, max_shrink_iters: 20, ..Config::default() }
}

/// Fluid and time are each accounted for once.
pub(crate) fn assert_conserved(totals: &Totals, content: f64, span: f64) {
    assert!(
        (totals.offered - totals.sent - totals.lost - content).abs() <= 1e-7 * totals.offered.max(1.0),
        "{totals:?} {content}"
    );
    assert!(
        (totals.time / span - 1.0).abs() < 1e-9 && ((totals.empty + totals.busy) / span - 1.0).abs() < 1e-9,
        "{totals:?}"
    );
}

/// The intervals of two simulators overlap for every metric, each at the level 1e-5: false alarms under 1e-8 apiece.
pub(crate) fn assert_same_law(one: &dyn Simulator, other: &dyn Simulator, window: Window) {
    let [ones, others] = [(one, "one"), (other, "other")].map(|(simulator, name)| {
        let block: Vec<Streams> = (0..64).map(|index| Streams::from_seed(1).named(name).numbered(index)).collect();
        let mut samples: Vec<Sample> = simulator.profile().measures.iter().copied().map(Sample::new).collect();
        for outcome in simulator.replicate(&block, window).unwrap() {
            samples.iter_mut().zip(outcome.observations).for_each(|(sample, seen)| sample.add(seen));
        }
        samples.iter().map(|sample| sample.estimate(1e-5, 1e3)).collect::<Vec<_>>()
    });
    for (metric, pair) in ones.into_iter().zip(others).enumerate() {
        if let (Some(one), Some(other)) = pair {
            assert!(one.low <= other.high && other.low <= one.high, "metric {metric}: {one:?} against {other:?}");
        }
    }
}

/// The values of one replication.
pub(crate) fn values(simulator: &dyn Simulator, window: Window) -> Vec<f64> {
    let outcome = simulator.replicate(&[Streams::from_seed(1)], window).unwrap().remove(0);
    let value = |seen: &Observation| {
        if let Observation::Ratio(tally) = seen { tally.numerator / tally.denominator } else { f64::NAN }
    };
    outcome.observations.iter().map(value).collect()
}

pub(crate) fn assert_close(found: &[f64], wanted: &[f64], tolerance: f64) {
    let close = found.len() == wanted.len()
        && found.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= tolerance * b.abs().max(1.0));
    assert!(close, "found {found:?}, wanted {wanted:?}");
}

/// The rows of a model's path, without the header, as one list of numbers.
pub(crate) fn path_of(model: &fluxq_model::Model, length: f64) -> Vec<f64> {
    let mut cells = Vec::new();
    let mut sink = |row: &[Field]| {
        cells.extend(row.iter().filter_map(|field| match *field {
            Field::Number(number) => Some(number),
            Field::Count(count) => Some(count as f64),
            Field::Text(_) => None,
        }));
        Ok(())
    };
    crate::path(model, &Streams::from_seed(1), length, &mut sink).unwrap();
    cells
}
