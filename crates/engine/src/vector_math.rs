//! Elementary functions with no branch and no table, so that a loop over them becomes vector instructions.
//!
//! They use only operations that IEEE 754 rounds exactly, so every processor gives the same bytes. Each is right to
//! about 1e-14.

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

/// -log x, for a positive normal x.
#[inline(always)]
pub(crate) fn minus_log(x: f64) -> f64 {
    // Write x as 2^e m with m in [sqrt(1/2), sqrt 2). Then log m = 2 atanh(y), with y = (m - 1) / (m + 1).
    const LEAST: u64 = FRAC_1_SQRT_2.to_bits();
    let bits = x.to_bits().wrapping_add(1f64.to_bits() - LEAST);
    let minus_exponent = (TWO_52 + 1023.0) - f64::from_bits(bits >> 52 | TWO_52.to_bits());
    let mantissa = f64::from_bits((bits & ((1 << 52) - 1)).wrapping_add(LEAST));
    let y = (mantissa - 1.0) / (mantissa + 1.0);
    let (y2, y4) = (y * y, y * y * (y * y));
    let low = (2.0 + 2.0 / 3.0 * y2) + y4 * (2.0 / 5.0 + 2.0 / 7.0 * y2);
    let high = (2.0 / 9.0 + 2.0 / 11.0 * y2) + y4 * (2.0 / 13.0 + 2.0 / 15.0 * y2);
    minus_exponent * LN_2 - y * (low + y4 * y4 * high)
}

/// e^x. It is 0 below about 1e-308, and never infinite.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    // Write x as k log 2 + r. Adding 2^52 rounds k, and leaves the biased exponent of 2^k in the lowest bits.
    let octaves = least(greatest(x * LOG2_E, -1023.0), 1023.0);
    let shifted = octaves + (TWO_52 + 1023.0);
    let r = (octaves - (shifted - (TWO_52 + 1023.0))) * LN_2;
    // The (5, 5) Pade approximant.
    let r2 = r * r;
    let (even, odd) =
        (1.0 + r2 * (1.0 / 9.0 + r2 * (1.0 / 1008.0)), r * (0.5 + r2 * (1.0 / 72.0 + r2 * (1.0 / 30240.0))));
    (even + odd) / (even - odd) * f64::from_bits(shifted.to_bits() << 52)
}

/// The cosine and sine of the angle 2 pi (`turn` - 1/2), for a `turn` from 0 to 1.
#[inline(always)]
pub(crate) fn point_on_circle(turn: f64) -> (f64, f64) {
    // Taylor's series serves a quarter of the angle, which is then doubled twice.
    let x = (turn - 0.5) * FRAC_PI_2;
    let (x2, x4) = (x * x, x * x * (x * x));
    let low = (1.0 - x2 * (1.0 / 6.0)) + x4 * (1.0 / 120.0 - x2 * (1.0 / 5040.0));
    let high =
        (1.0 / 362_880.0 - x2 * (1.0 / 39_916_800.0)) + x4 * (1.0 / 6_227_020_800.0 - x2 * (1.0 / 1_307_674_368_000.0));
    let sine = x * (low + x4 * x4 * high);
    let (half_cosine, half_sine) = (1.0 - 2.0 * sine * sine, 2.0 * sine * (1.0 - sine * sine).sqrt());
    (1.0 - 2.0 * half_sine * half_sine, 2.0 * half_sine * half_cosine)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_function_agrees_with_the_standard_library() {
        for step in 1..20_000 {
            let share = f64::from(step) / 20_000.0;
            for x in [share, 1.0 - share * 1e-9, share * 1e-300, share * 1e300] {
                assert!((minus_log(x) / -x.ln() - 1.0).abs() < 1e-13, "log {x}");
            }
            for x in [share, -3.0 * share, 1400.0 * (share - 0.5)] {
                assert!((exp(x) / x.exp() - 1.0).abs() < 4e-15 + 4e-16 * x.abs(), "exp {x}");
            }
            let ((cosine, sine), angle) = (point_on_circle(share), std::f64::consts::TAU * (share - 0.5));
            assert!((cosine - angle.cos()).abs() < 1e-14 && (sine - angle.sin()).abs() < 1e-14, "{angle}");
        }
        assert_eq!(minus_log(1.0), 0.0);
        assert_eq!([exp(0.0), exp(-800.0), exp(f64::NEG_INFINITY)], [1.0, 0.0, 0.0]);
        assert!(exp(f64::INFINITY).is_finite());
    }
}
