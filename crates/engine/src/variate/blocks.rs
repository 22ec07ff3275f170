//! Blocks of the standard variates from which the others are made. Each is `#[inline(always)]`, so that it is compiled
//! for the instruction set of its caller.

use rand::Rng;

use crate::lanes::LaneGenerator;
use crate::streams::Generator;
use crate::vector_math::{exp, greatest, minus_log, point_on_circle};

/// The longest block. Every block's length is a power of two.
pub(super) const LONGEST_BLOCK: usize = 256;
const LANES: usize = 4;
/// A shorter block does not repay the seeding of the lanes.
const SHORTEST_IN_LANES: usize = 64;
const HALF_STEP: f64 = 0.5 * f64::EPSILON;

/// Uniform strictly between 0 and 1.
#[inline(always)]
pub(super) fn uniforms(generator: &mut Generator, block: &mut [f64]) {
    if block.len() < SHORTEST_IN_LANES {
        return block.fill_with(|| (generator.next_u64() >> 12) as i64 as f64 * f64::EPSILON + HALF_STEP);
    }
    let mut lanes = LaneGenerator::<LANES>::seeded_by(|_| generator.next_u64());
    for values in block.as_chunks_mut::<LANES>().0 {
        for (lane, value) in values.iter_mut().enumerate() {
            *value = lanes.uniform(lane) + HALF_STEP;
        }
    }
}

/// Standard normal, by Box and Muller's method.
#[inline(always)]
pub(super) fn normals(generator: &mut Generator, block: &mut [f64]) {
    uniforms(generator, block);
    let (first, second) = block.split_at_mut(block.len() / 2);
    apply(
        first,
        #[inline(always)]
        |uniform| (2.0 * minus_log(uniform)).sqrt(),
    );
    for (first, second) in first.iter_mut().zip(second) {
        let (radius, (cosine, sine)) = (*first, point_on_circle(*second));
        (*first, *second) = (radius * cosine, radius * sine);
    }
}

/// Gamma with scale 1, by Marsaglia and Tsang's method. A shape below 1 is that of `shape` + 1, times U^(1 / `shape`).
#[inline(always)]
pub(super) fn gammas(shape: f64, generator: &mut Generator, block: &mut [f64]) {
    let d = if shape < 1.0 { shape + 2.0 / 3.0 } else { shape - 1.0 / 3.0 };
    let (c, mut filled) = ((9.0 * d).sqrt().recip(), 0);
    let [mut candidates, mut chances] = [[0.0; LONGEST_BLOCK]; 2];
    while filled < block.len() {
        let count = (block.len() - filled).next_power_of_two().max(LANES);
        let (candidates, chances) = (&mut candidates[..count], &mut chances[..count]);
        normals(generator, candidates);
        uniforms(generator, chances);
        for (candidate, chance) in candidates.iter_mut().zip(&*chances) {
            let root = 1.0 + c * *candidate;
            let v = greatest(root * root * root, f64::MIN_POSITIVE);
            let accepted = -minus_log(*chance) < 0.5 * *candidate * *candidate + d * (1.0 - v - minus_log(v));
            *candidate = if accepted & (root > 0.0) { d * v } else { 0.0 };
        }
        for (place, candidate) in block[filled..].iter_mut().zip(candidates.iter().filter(|value| **value > 0.0)) {
            (*place, filled) = (*candidate, filled + 1);
        }
    }
    if shape < 1.0 {
        uniforms(generator, &mut chances[..block.len()]);
        for (value, chance) in block.iter_mut().zip(&chances) {
            *value *= exp(minus_log(*chance) * (-1.0 / shape));
        }
    }
}

#[inline(always)]
pub(super) fn apply(block: &mut [f64], function: impl Fn(f64) -> f64) {
    for value in block {
        *value = function(*value);
    }
}
