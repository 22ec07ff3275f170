//! Integrals of nonnegative functions that are smooth between known points.

use super::setting::{Found, assume};

const TOLERANCE: f64 = 1e-11;
const MOST_HALVINGS: usize = 20_000;

/// Gauss and Legendre's rule of five points.
fn rule(f: &impl Fn(f64) -> f64, low: f64, high: f64) -> f64 {
    const PAIRS: [(f64, f64); 2] =
        [(0.538_469_310_105_683_1, 0.478_628_670_499_366_5), (0.906_179_845_938_664, 0.236_926_885_056_189_1)];
    let (middle, half) = ((low + high) / 2.0, (high - low) / 2.0);
    let pairs: f64 = PAIRS.iter().map(|(at, weight)| weight * (f(middle - at * half) + f(middle + at * half))).sum();
    half * (pairs + 128.0 / 225.0 * f(middle))
}

/// The integral from the first of the rising `points` to the last. Pieces are halved until that changes nothing; the
/// halves are then about a thousand times more accurate than the change.
pub(super) fn integrate(points: &[f64], f: impl Fn(f64) -> f64) -> Found {
    let mut pieces: Vec<_> = points.windows(2).map(|ends| (ends[0], ends[1], rule(&f, ends[0], ends[1]))).collect();
    let negligible = 1e-14 * pieces.iter().map(|piece| piece.2).sum::<f64>();
    let (mut total, mut halvings) = (0.0, 0);
    while let Some((low, high, whole)) = pieces.pop() {
        let middle = (low + high) / 2.0;
        let (left, right) = (rule(&f, low, middle), rule(&f, middle, high));
        if (left + right - whole).abs() <= TOLERANCE * (left + right) + negligible + f64::MIN_POSITIVE {
            total += left + right;
        } else {
            halvings += 1;
            assume(halvings <= MOST_HALVINGS && whole.is_finite(), "an integral does not reach the accuracy needed")?;
            pieces.extend([(low, middle, left), (middle, high, right)]);
        }
    }
    Ok(total)
}
