//! Elementary functions with no branch and no table, so that a loop over them becomes vector instructions.
//!
//! They use only operations that IEEE 754 rounds exactly, so every processor gives the same bytes. Each is right to 1e-10,
//! which no run is long enough to see. Each takes `N` values at once and goes stage by stage, since one value's chain of
//! operations is longer than the processor can look ahead.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2, LOG2_E};

const TWO_52: f64 = (1u64 << 52) as f64;

/// A choice that compiles to a blend, not a branch.
#[inline(always)]
pub(crate) fn select(condition: bool, chosen: f64, otherwise: f64) -> f64 {
    std::hint::select_unpredictable(condition, chosen, otherwise)
}

/// `f64::min` also sorts out NaN, which costs instructions.
#[inline(always)]
pub(crate) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(crate) fn greatest(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// Later than any time, and yet finite, so that it can be [`tagged`].
pub(crate) const ABSENT: f64 = 1e280;
/// So many values can be told apart by their tags.
pub(crate) const TAGS: usize = 256;

/// A value with a tag in place of its last bits, so that a plain minimum also tells which value it was. That moves the
/// value by less than 6e-14 of itself.
#[inline(always)]
pub(crate) fn tagged(value: f64, tag: usize) -> f64 {
    f64::from_bits(value.to_bits() & !(TAGS as u64 - 1) | tag as u64)
}

#[inline(always)]
pub(crate) fn tag_of(value: f64) -> usize {
    value.to_bits() as usize % TAGS
}

/// `[expression; N]` with the index in scope. A closure might not be inlined, and would then miss the vector
/// instructions.
macro_rules! each {
    ($index:ident => $value:expr) => {{
        let mut values = [0.0; N];
        for $index in 0..N {
            values[$index] = $value;
        }
        values
    }};
}

/// -log x, for a positive normal x.
#[inline(always)]
pub(crate) fn minus_log<const N: usize>(x: [f64; N]) -> [f64; N] {
    // Write x as 2^e m with m in [sqrt(1/2), sqrt 2). Then log m = 2 atanh(y), with y = (m - 1) / (m + 1).
    const LEAST: u64 = FRAC_1_SQRT_2.to_bits();
    const SHIFT: u64 = 1f64.to_bits() - LEAST;
    let mantissa =
        each!(i => f64::from_bits((x[i].to_bits().wrapping_add(SHIFT) & ((1 << 52) - 1)).wrapping_add(LEAST)));
    let y = each!(i => (mantissa[i] - 1.0) / (mantissa[i] + 1.0));
    let minus_exponent =
        each!(i => (TWO_52 + 1023.0) - f64::from_bits(x[i].to_bits().wrapping_add(SHIFT) >> 52 | TWO_52.to_bits()));
    let series = polynomial(each!(i => y[i] * y[i]), [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0, 2.0 / 11.0]);
    each!(i => minus_exponent[i].mul_add(LN_2, -y[i] * series[i]))
}

/// e^x. It is 0 below about 1e-308, and never infinite.
#[inline(always)]
pub(crate) fn exp<const N: usize>(x: [f64; N]) -> [f64; N] {
    // Write x as k log 2 + r. Adding 2^52 rounds k, and leaves the biased exponent of 2^k in the lowest bits.
    let octaves = each!(i => least(greatest(x[i] * LOG2_E, -1023.0), 1023.0));
    let shifted = each!(i => octaves[i] + (TWO_52 + 1023.0));
    let r = each!(i => (octaves[i] - (shifted[i] - (TWO_52 + 1023.0))) * LN_2);
    // The (4, 4) Pade approximant.
    let r2 = each!(i => r[i] * r[i]);
    let (even, odd) = (polynomial(r2, [1.0, 3.0 / 28.0, 1.0 / 1680.0]), polynomial(r2, [0.5, 1.0 / 84.0]));
    let ratio = each!(i => r[i].mul_add(odd[i], even[i]) / r[i].mul_add(-odd[i], even[i]));
    each!(i => ratio[i] * f64::from_bits(shifted[i].to_bits() << 52))
}

/// The cosine and sine of the angle 2 pi (`turn` - 1/2), for a `turn` from 0 to 1.
#[inline(always)]
pub(crate) fn point_on_circle<const N: usize>(turn: [f64; N]) -> ([f64; N], [f64; N]) {
    // Taylor's series serves a quarter of the angle, which is then doubled twice.
    const SERIES: [f64; 6] = [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0, -1.0 / 39_916_800.0];
    let x = each!(i => (turn[i] - 0.5) * FRAC_PI_2);
    let series = polynomial(each!(i => x[i] * x[i]), SERIES);
    let sine = each!(i => x[i] * series[i]);
    let half_sine = each!(i => 2.0 * sine[i] * sine[i].mul_add(-sine[i], 1.0).sqrt());
    (
        each!(i => (half_sine[i] * half_sine[i]).mul_add(-2.0, 1.0)),
        each!(i => half_sine[i] * (sine[i] * sine[i]).mul_add(-4.0, 2.0)),
    )
}

/// Horner's rule. The constant term comes first.
#[inline(always)]
fn polynomial<const N: usize, const TERMS: usize>(x: [f64; N], coefficients: [f64; TERMS]) -> [f64; N] {
    let mut sum = [coefficients[TERMS - 1]; N];
    for term in (0..TERMS - 1).rev() {
        sum = each!(i => sum[i].mul_add(x[i], coefficients[term]));
    }
    sum
}

/// Applies `function` to a block whose length is a multiple of 4: to one value from each of its quarters at a time.
#[inline(always)]
pub(crate) fn apply(block: &mut [f64], function: impl Fn([f64; 4]) -> [f64; 4]) {
    let [a, b, c, d] = quarters(block);
    for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
        [*a, *b, *c, *d] = function([*a, *b, *c, *d]);
    }
}

#[inline(always)]
fn quarters(block: &mut [f64]) -> [&mut [f64]; 4] {
    debug_assert!(block.len().is_multiple_of(4));
    let quarter = block.len() / 4;
    let (front, back) = block.split_at_mut(2 * quarter);
    let ((a, b), (c, d)) = (front.split_at_mut(quarter), back.split_at_mut(quarter));
    [a, b, c, d]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_agrees_with_the_standard_library() {
        for step in 1..20_000 {
            let share = f64::from(step) / 20_000.0;
            for x in [share, 1.0 - share * 1e-9, share * 1e-300, share * 1e300] {
                assert!((minus_log([x])[0] / -x.ln() - 1.0).abs() < 1e-10, "log {x}");
            }
            for x in [share, -3.0 * share, 1400.0 * (share - 0.5)] {
                assert!((exp([x])[0] / x.exp() - 1.0).abs() < 1e-10, "exp {x}");
            }
            let (([cosine], [sine]), angle) = (point_on_circle([share]), std::f64::consts::TAU * (share - 0.5));
            assert!((cosine - angle.cos()).abs() < 1e-10 && (sine - angle.sin()).abs() < 1e-10, "{angle}");
        }
        assert_eq!(minus_log([1.0]), [0.0]);
        assert_eq!(exp([0.0, -800.0, f64::NEG_INFINITY]), [1.0, 0.0, 0.0]);
        assert!(exp([f64::INFINITY])[0].is_finite());
    }
}
