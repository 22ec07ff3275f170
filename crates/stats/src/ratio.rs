//! The interval for a ratio of totals over independent replications.

use statrs::distribution::{Continuous, ContinuousCDF, Gamma, Normal, StudentsT};

use crate::sample::{Estimate, Evidence, Measure};

/// With fewer replications than this, the sample's skewness is mostly noise.
const SKEWNESS_NEEDS: usize = 16;
/// Sums that differ by less than this share differ by rounding alone.
pub(crate) const ROUNDING: f64 = 1e-11;

/// One replication's two totals, such as the fluid lost and the fluid offered.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    pub numerator: f64,
    pub denominator: f64,
}

impl std::ops::AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.numerator += other.numerator;
        self.denominator += other.denominator;
    }
}

/// The x with P(Z > x) = `tail` for a standard normal Z.
pub fn normal_quantile(tail: f64) -> f64 {
    -Normal::standard().inverse_cdf(tail)
}

/// The x with P(T > x) = `tail`. The inverse in `statrs` is off far in the tail, so this is Newton's method.
pub(crate) fn student_quantile(tail: f64, degrees: usize) -> f64 {
    let law = StudentsT::new(0.0, 1.0, degrees as f64).expect("degrees of freedom are positive");
    // The tail is convex, so steps from the normal quantile, which is too small, rise to the root.
    let mut x = normal_quantile(tail);
    for _ in 0..200 {
        let step = (law.sf(x) - tail) / law.ln_pdf(x).exp();
        x += step;
        if step <= 1e-10 * x {
            break;
        }
    }
    x
}

/// An interval that misses with probability `alpha`. `chances` is how many independent chances an event had to show
/// itself. `None` if the denominator is 0.
pub(crate) fn estimate(tallies: &[Tally], measure: Measure, alpha: f64, chances: f64) -> Option<Estimate> {
    let mut total = Tally::default();
    tallies.iter().for_each(|tally| total += *tally);
    if total.denominator <= 0.0 {
        return None;
    }
    let mean = total.numerator / total.denominator;
    let (scale, chances) = match measure {
        Measure::Amount { scale } => return Some(non_negative(tallies, total, scale, alpha, chances)),
        // Whatever the scale, a count of 0 in a time T allows a rate of about 3.7 / T.
        Measure::Frequency { scale } => {
            return Some(non_negative(tallies, total, scale.max(chances / total.denominator), alpha, chances));
        }
        Measure::Fraction => (1.0, chances.min(total.denominator)),
        _ => (1.0, chances),
    };
    // A weighted numerator may pass its denominator, and then there is no complement to count.
    let weighted = || tallies.iter().any(|tally| tally.numerator > tally.denominator * (1.0 + ROUNDING));
    if mean <= 0.5 || weighted() {
        let found = non_negative(tallies, total, scale, alpha, chances);
        return Some(Estimate { mean: mean.min(1.0), low: found.low.min(1.0), high: found.high.min(1.0), ..found });
    }
    // Near 1 the rare event is the complement.
    let flip = |tally: &Tally| {
        let rest = tally.denominator - tally.numerator;
        Tally { numerator: if rest <= ROUNDING * tally.denominator { 0.0 } else { rest }, ..*tally }
    };
    let flipped: Vec<Tally> = tallies.iter().map(flip).collect();
    let rest = Tally { numerator: flipped.iter().map(|tally| tally.numerator).sum(), ..total };
    let found = non_negative(&flipped, rest, scale, alpha, chances);
    let evidence = if found.evidence == Evidence::NeverSeen { Evidence::AlwaysSeen } else { found.evidence };
    Some(Estimate {
        mean: 1.0 - found.mean,
        low: (1.0 - found.high).max(0.0),
        high: 1.0 - found.low,
        evidence,
        ..found
    })
}

fn non_negative(tallies: &[Tally], total: Tally, scale: f64, alpha: f64, chances: f64) -> Estimate {
    let mean = total.numerator / total.denominator;
    // An event with this probability is missed in every chance with probability alpha / 2: the "rule of three".
    let unseen = (-(alpha / 2.0).ln() / chances).min(1.0);
    let without_spread = |low, high, evidence| Estimate { mean, low, high, standard_error: 0.0, evidence };
    if mean == 0.0 {
        return without_spread(0.0, scale * unseen, Evidence::NeverSeen);
    }
    let count = tallies.len();
    let informative = tallies.iter().filter(|tally| tally.denominator > 0.0).count();
    if informative < 2 {
        return Estimate { standard_error: f64::INFINITY, ..without_spread(0.0, f64::INFINITY, Evidence::Few) };
    }
    // The delta method, on residuals relative to the mean so that the squares of 1e-200 do not vanish.
    let residual = |tally: &Tally| tally.numerator / total.numerator - tally.denominator / total.denominator;
    let squares: f64 = tallies.iter().map(|tally| residual(tally).powi(2)).sum();
    let relative_error = (squares * informative as f64 / (informative - 1) as f64).sqrt();
    if relative_error < ROUNDING {
        return without_spread(mean * (1.0 - unseen), mean * (1.0 + unseen), Evidence::Constant);
    }
    let t = student_quantile(alpha / 2.0, informative - 1);
    let (mut below, mut above) = (t * relative_error, t * relative_error);
    let seen = tallies.iter().filter(|tally| tally.numerator > 0.0).count();
    let largest = tallies.iter().map(|tally| tally.numerator).fold(0.0, f64::max) / total.numerator;
    let mostly_nothing = 4 * seen <= 3 * informative && relative_error > 0.05;
    if mostly_nothing || (count >= SKEWNESS_NEEDS && relative_error > 0.1) {
        // The sizes of rare events are skewed, and the fewer were seen, the further the largest is from a large one.
        // The factor keeps 95% for products of two exponentials, which the loss in one overflow resembles.
        let (low, high) =
            gamma_interval(relative_error.powi(2), largest * (1.0 + 10.0 * relative_error.powi(2)), alpha);
        (below, above) = (if mostly_nothing { 1.0 - low } else { below }, above.max(high - 1.0));
    }
    if !mostly_nothing && count >= SKEWNESS_NEEDS {
        // Only the widening side of the correction is used: the sample's skewness understates the true one.
        let cubes: f64 = tallies.iter().map(|tally| residual(tally).powi(3)).sum();
        let skew = cubes / (6.0 * squares.powf(1.5));
        below = below.max(relative_error * skewed_quantile(t, skew));
        above = above.max(-relative_error * skewed_quantile(-t, skew));
    }
    // A normal limit needs many contributions of similar size, to the total and to its variance alike.
    let dominant = tallies.iter().map(|tally| residual(tally).powi(2)).fold(0.0, f64::max) / squares;
    let lopsided = count >= SKEWNESS_NEEDS && dominant > 0.5;
    let sparse = (seen < informative && seen < 30) || (informative < count && informative < 30);
    Estimate {
        mean,
        low: mean * (1.0 - below).max(0.0),
        high: mean * (1.0 + above),
        standard_error: mean * relative_error,
        evidence: if sparse || lopsided || relative_error > 0.15 { Evidence::Few } else { Evidence::Enough },
    }
}

/// The quantile of a studentised mean with skewness term `a` = skewness / (6 sqrt n) (Hall's cubic transformation,
/// in Willink's form for an asymmetric distribution's mean).
fn skewed_quantile(t: f64, a: f64) -> f64 {
    if a.abs() < 1e-9 { t } else { ((1.0 + 6.0 * a * (t - a)).cbrt() - 1.0) / (2.0 * a) }
}

/// Fay and Feuer's gamma interval for a weighted sum of few events, scaled to an estimate of 1. Its upper end allows
/// for one more event as large as `largest`.
fn gamma_interval(variance: f64, largest: f64, alpha: f64) -> (f64, f64) {
    let quantile = |mean: f64, variance: f64, p: f64| {
        Gamma::new(mean * mean / variance, 1.0).map_or(f64::NAN, |law| law.inverse_cdf(p) * variance / mean)
    };
    let low = quantile(1.0, variance, alpha / 2.0);
    (if low.is_finite() { low } else { 0.0 }, quantile(1.0 + largest, variance + largest * largest, 1.0 - alpha / 2.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tallies(pairs: &[(f64, f64)]) -> Vec<Tally> {
        pairs.iter().map(|&(numerator, denominator)| Tally { numerator, denominator }).collect()
    }

    #[test]
    fn equal_denominators_give_the_textbook_t_interval() {
        let found =
            estimate(&tallies(&[(9.0, 1.0), (10.0, 1.0), (11.0, 1.0)]), Measure::Amount { scale: 1.0 }, 0.05, 1e3);
        let found = found.unwrap();
        let half = 4.302652729749 / 3f64.sqrt();
        assert!((found.low - (10.0 - half)).abs() < 1e-8 && (found.high - (10.0 + half)).abs() < 1e-8, "{found:?}");
    }

    #[test]
    fn student_quantiles_hold_far_in_the_tail() {
        assert!((student_quantile(1e-7, 1) * (std::f64::consts::PI * 1e-7).tan() - 1.0).abs() < 1e-6);
        // Fisher's expansion, t = z + (z^3 + z) / (4 degrees) + ...
        let z = normal_quantile(1e-8);
        assert!((student_quantile(1e-8, 1023) - z - (z.powi(3) + z) / 4092.0).abs() < 1e-3);
    }

    #[test]
    fn an_unseen_event_gets_an_upper_bound() {
        let none = tallies(&[(0.0, 50.0), (0.0, 50.0)]);
        let found = estimate(&none, Measure::Fraction, 0.05, 1e6).unwrap();
        assert_eq!((found.mean, found.low, found.evidence), (0.0, 0.0, Evidence::NeverSeen));
        assert!((found.high - 40f64.ln() / 100.0).abs() < 1e-12);
        let all = estimate(&tallies(&[(50.0, 50.0), (50.0, 50.0)]), Measure::Share, 0.05, 1e3).unwrap();
        assert!(all.mean == 1.0 && all.high == 1.0 && all.low < 1.0 && all.evidence == Evidence::AlwaysSeen);
    }

    #[test]
    fn tiny_values_keep_their_spread() {
        let at = |unit: f64| {
            let found =
                estimate(&tallies(&[(unit, 1.0), (1.1 * unit, 1.0), (0.9 * unit, 1.0)]), Measure::Share, 0.05, 1e3);
            found.unwrap().high / unit
        };
        assert!((at(1e-250) - at(1e-3)).abs() < 1e-12);
    }
}
