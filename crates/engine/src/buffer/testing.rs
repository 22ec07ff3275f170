//! What the tests of both fluid simulators share.

use fluxq_stats::{Evidence, Observation, Sample};
use proptest::test_runner::{Config, RngSeed};

use super::statistics::Totals;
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

/// Two simulators differ in no metric by more than chance: false alarms are about 1e-7 a metric. Many metrics of a
/// random model are rare events, but the test must be able to tell 3% apart for a quarter of them.
pub(crate) fn assert_same_law(one: &dyn Simulator, other: &dyn Simulator) {
    assert_same_law_over(one, other, Window { warmup: 100.0, length: 2000.0 }, 256);
}

pub(crate) fn assert_same_law_over(one: &dyn Simulator, other: &dyn Simulator, window: Window, replications: u64) {
    let [ones, others] = [(one, "one"), (other, "other")].map(|(simulator, name)| {
        let block: Vec<Streams> =
            (0..replications).map(|index| Streams::from_seed(1).named(name).numbered(index)).collect();
        let mut samples: Vec<Sample> = simulator.profile().measures.iter().copied().map(Sample::new).collect();
        for outcome in simulator.replicate(&block, window, &crate::Meter::unlimited()).unwrap() {
            samples.iter_mut().zip(outcome.observations).for_each(|(sample, seen)| sample.add(seen));
        }
        samples.iter().map(|sample| sample.estimate(1e-7, replications as f64 * window.length)).collect::<Vec<_>>()
    });
    let (mut sharp, mut blunt) = (0, 0);
    for (metric, pair) in ones.into_iter().zip(others).enumerate() {
        let (lower, upper) = match pair {
            (Some(one), Some(other)) => {
                if one.mean < other.mean {
                    (one, other)
                } else {
                    (other, one)
                }
            }
            (None, None) => continue,
            // A ratio over an event so rare that just one of the two saw it.
            (Some(only), None) | (None, Some(only)) => {
                assert_ne!(only.evidence, Evidence::Enough, "metric {metric} differs: one simulator has no value");
                continue;
            }
        };
        let allowed = (lower.high - lower.mean).hypot(upper.mean - upper.low) + 1e-9 * upper.mean;
        assert!(upper.mean - lower.mean <= allowed, "metric {metric} differs: {lower:?} against {upper:?}");
        *if allowed <= 0.03 * upper.mean || upper.mean == 0.0 { &mut sharp } else { &mut blunt } += 1;
    }
    assert!(3 * sharp >= blunt, "only {sharp} metrics of {} were compared to 3%", sharp + blunt);
}

/// The values of one replication.
pub(crate) fn values(simulator: &dyn Simulator, window: Window) -> Vec<f64> {
    let outcome = simulator.replicate(&[Streams::from_seed(1)], window, &crate::Meter::unlimited()).unwrap().remove(0);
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
    crate::path(model, &Streams::from_seed(1), length, &mut sink, &crate::Meter::unlimited()).unwrap();
    cells
}
