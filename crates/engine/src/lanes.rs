//! One replication in each vector lane.
//!
//! A kernel is written once, as a loop over `L` lanes with no branch in it, and the compiler turns that into vector
//! instructions for whichever set the processor has. Only operations that IEEE 754 rounds exactly are used,
//! and a lane never looks at another. So every width and every instruction set gives the same bytes.

use pulp::{Arch, Simd, WithSimd};
use rand::Rng;

use crate::streams::Generator;
use crate::vector_math::{apply, minus_log};
use crate::{Halt, Meter, Outcome, Streams, Window};

/// The most lanes run together. Two 512-bit registers of them hide each other's latency.
pub(crate) const WIDEST: usize = 16;

/// A simulator of `L` replications at once.
pub(crate) trait Kernel {
    /// One outcome for each lane. It must be `#[inline(always)]`, and so must whatever its hot loop calls.
    fn run<const L: usize>(&self, lanes: [&Streams; L], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt>;
}

/// Runs a block of replications on the best instruction set of this processor.
pub(crate) fn replicate(
    kernel: &impl Kernel,
    block: &[Streams],
    window: Window,
    meter: &Meter,
) -> Result<Vec<Outcome>, Halt> {
    replicate_on(crate::vectors::instruction_set(), kernel, block, window, meter)
}

fn replicate_on(
    arch: Arch,
    kernel: &impl Kernel,
    block: &[Streams],
    window: Window,
    meter: &Meter,
) -> Result<Vec<Outcome>, Halt> {
    let mut outcomes = Vec::with_capacity(block.len());
    for group in block.chunks(WIDEST) {
        let found = match group.len() {
            ..=4 => arch.dispatch(Task::<_, 4> { kernel, group, window, meter }),
            5..=8 => arch.dispatch(Task::<_, 8> { kernel, group, window, meter }),
            _ => arch.dispatch(Task::<_, WIDEST> { kernel, group, window, meter }),
        };
        outcomes.extend(found?.into_iter().take(group.len()));
    }
    Ok(outcomes)
}

struct Task<'a, K, const L: usize> {
    kernel: &'a K,
    group: &'a [Streams],
    window: Window,
    meter: &'a Meter<'a>,
}

impl<K: Kernel, const L: usize> WithSimd for Task<'_, K, L> {
    type Output = Result<Vec<Outcome>, Halt>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) -> Self::Output {
        // Spare lanes repeat the first replication, and are thrown away.
        self.kernel.run::<L>(
            std::array::from_fn(|lane| self.group.get(lane).unwrap_or(&self.group[0])),
            self.window,
            self.meter,
        )
    }
}

/// Blackman and Vigna's xoshiro256++ in each lane. PCG needs a 128-bit product, which vector units lack.
#[derive(Debug, Clone)]
#[repr(align(64))]
pub(crate) struct LaneGenerator<const L: usize>([[u64; L]; 4]);

impl<const L: usize> LaneGenerator<L> {
    /// Seeds each lane with the next numbers of its own stream.
    pub(crate) fn seeded(seeds: &mut [Generator; L]) -> Self {
        Self::seeded_by(|lane| seeds[lane].next_u64())
    }

    #[inline(always)]
    pub(crate) fn seeded_by(mut seed: impl FnMut(usize) -> u64) -> Self {
        let mut state = [[0; L]; 4];
        state.iter_mut().for_each(|words| (0..L).for_each(|lane| words[lane] = seed(lane)));
        Self(state)
    }

    /// Uniform strictly between 0 and 1.
    #[inline(always)]
    pub(crate) fn fill(&mut self, rows: &mut [[f64; L]]) {
        // A copy stays in registers, where the original would be stored and loaded for each row.
        let mut copy = self.clone();
        for row in rows {
            for (lane, value) in row.iter_mut().enumerate() {
                *value = copy.uniform(lane);
            }
        }
        *self = copy;
    }

    /// The middle of one of 2^52 equal steps from 0 to 1.
    #[inline(always)]
    fn uniform(&mut self, lane: usize) -> f64 {
        let [a, b, c, d] = &mut self.0;
        let bits = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
        let shifted = b[lane] << 17;
        c[lane] ^= a[lane];
        d[lane] ^= b[lane];
        b[lane] ^= c[lane];
        a[lane] ^= d[lane];
        c[lane] ^= shifted;
        d[lane] = d[lane].rotate_left(45);
        f64::from_bits(bits >> 12 | 1f64.to_bits()) - (1.0 - 0.5 * f64::EPSILON)
    }
}

/// The steps whose draws [`LaneJumps`] makes at once.
const STEPS_A_BLOCK: usize = 16;

/// For each step of each lane, an exponential with mean 1 and a uniform: when a Markov chain jumps, and where to.
pub(crate) struct LaneJumps<const L: usize> {
    seeds: [Generator; L],
    generator: LaneGenerator<L>,
    exponentials: [[f64; L]; STEPS_A_BLOCK],
    uniforms: [[f64; L]; STEPS_A_BLOCK],
    step: usize,
}

impl<const L: usize> LaneJumps<L> {
    pub(crate) fn new(lanes: [&Streams; L]) -> Self {
        let (mut seeds, blank) = (lanes.map(|streams| streams.generator("lanes")), [[0.0; L]; STEPS_A_BLOCK]);
        Self {
            generator: LaneGenerator::seeded(&mut seeds),
            seeds,
            exponentials: blank,
            uniforms: blank,
            step: STEPS_A_BLOCK,
        }
    }

    /// A lane that ends a stretch early goes on drawing, so the next starts from fresh seeds.
    pub(crate) fn reseed(&mut self) {
        (self.generator, self.step) = (LaneGenerator::seeded(&mut self.seeds), STEPS_A_BLOCK);
    }

    /// The next step's exponentials and uniforms.
    #[inline(always)]
    pub(crate) fn next(&mut self) -> (&[f64; L], &[f64; L]) {
        if self.step >= STEPS_A_BLOCK {
            self.generator.fill(&mut self.exponentials);
            self.generator.fill(&mut self.uniforms);
            apply(
                self.exponentials.as_flattened_mut(),
                #[inline(always)]
                |uniforms| minus_log(uniforms),
            );
            self.step = 0;
        }
        self.step += 1;
        (&self.exponentials[self.step - 1], &self.uniforms[self.step - 1])
    }
}

/// Those that this processor has.
#[cfg(test)]
pub(crate) fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

/// Holds a kernel to the promise of this module.
#[cfg(test)]
pub(crate) fn assert_every_width_agrees(kernel: &impl Kernel, window: Window) {
    let block: Vec<Streams> = (0..19).map(|index| Streams::from_seed(1).numbered(index)).collect();
    let alone = block
        .iter()
        .flat_map(|streams| kernel.run::<1>([streams], window, &Meter::unlimited()).unwrap())
        .collect::<Vec<_>>();
    assert_ne!(alone[0], alone[1]);
    for (arch, size) in instruction_sets().into_iter().flat_map(|arch| [3, 7, 19].map(|size| (arch, size))) {
        let together =
            block.chunks(size).flat_map(|part| replicate_on(arch, kernel, part, window, &Meter::unlimited()).unwrap());
        assert_eq!(together.collect::<Vec<_>>(), alone, "{arch:?} in blocks of {size}");
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand::rngs::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn the_generator_is_xoshiro() {
        let mut lanes = LaneGenerator::<1>([[1], [2], [3], [4]]);
        let seed: Vec<u8> = [1u64, 2, 3, 4].into_iter().flat_map(u64::to_le_bytes).collect();
        let mut reference = Xoshiro256PlusPlus::from_seed(seed.try_into().unwrap());
        (0..100).for_each(|_| assert_eq!(lanes.uniform(0), ((reference.next_u64() >> 12) as f64 + 0.5) * f64::EPSILON));
    }
}
