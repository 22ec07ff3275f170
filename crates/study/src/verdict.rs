//! The test of agreement between a simulation and an exact value.

use fluxq_stats::{Estimate, Evidence};

use crate::result::Verdict;

/// The chance that a correct result, or a correct suite, shows any `disagree`.
const FALSE_ALARMS: f64 = 1e-3;
/// Exact values are promised to 1e-8, and two of them may err in opposite directions.
pub(crate) const EXACT_TOLERANCE: f64 = 2e-8;
/// With nothing random, the only error is the part of a cycle that the ends of the window cut off.
const DETERMINISTIC_TOLERANCE: f64 = 1e-3;

/// `agree` must mean that a wrong value would have been caught: the tested interval's half-width is at most this share
/// of the estimate.
pub(crate) const WIDEST_TEST: f64 = 0.25;

/// The level of each of `tests` tests that together keep the false-alarm rate (Bonferroni).
pub(crate) fn level_of_each(tests: usize) -> f64 {
    FALSE_ALARMS / tests.max(1) as f64
}

pub(crate) fn close(a: f64, b: f64, tolerance: f64) -> bool {
    a == b || (a - b).abs() <= tolerance * a.abs().min(b.abs())
}

/// Whether `strict`, an interval at the level of one test, is consistent with a value known to within `slack`.
pub(crate) fn judge(strict: &Estimate, value: f64, slack: f64) -> Verdict {
    let Estimate { mean, low, high, evidence, .. } = *strict;
    let reach = if value > mean { high - mean } else { mean - low };
    let inside = (value - mean).abs() <= reach.hypot(slack) + EXACT_TOLERANCE * value.abs();
    match evidence {
        _ if value.is_infinite() => Verdict::Inconclusive,
        // What is certain, or impossible, can be borne out in no other way.
        Evidence::AlwaysSeen | Evidence::NeverSeen if close(value, mean, EXACT_TOLERANCE) => Verdict::Agree,
        Evidence::Few | Evidence::NeverSeen | Evidence::AlwaysSeen => Verdict::Inconclusive,
        _ if inside && strict.relative_half_width() <= WIDEST_TEST => Verdict::Agree,
        _ if inside => Verdict::Inconclusive,
        // One run of a periodic model shows one of its orbits, for one length.
        Evidence::Constant if low == high => {
            if close(value, mean, DETERMINISTIC_TOLERANCE) {
                Verdict::Agree
            } else {
                Verdict::Inconclusive
            }
        }
        _ => Verdict::Disagree,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_solid_evidence_agrees_or_disagrees() {
        let around = |evidence| Estimate { mean: 10.0, low: 9.0, high: 12.0, standard_error: 0.4, evidence };
        assert_eq!(judge(&around(Evidence::Enough), 11.9, 0.0), Verdict::Agree);
        assert_eq!(judge(&around(Evidence::Enough), 8.9, 0.0), Verdict::Disagree);
        assert_eq!(judge(&around(Evidence::Enough), 8.9, 0.5), Verdict::Agree);
        assert_eq!(judge(&around(Evidence::Few), 8.9, 0.0), Verdict::Inconclusive);
        assert_eq!(judge(&around(Evidence::Enough), f64::INFINITY, 0.0), Verdict::Inconclusive);
    }
}
