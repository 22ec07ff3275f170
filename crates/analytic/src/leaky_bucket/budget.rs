//! The limits on the exact solver's time and memory.

use std::cell::Cell;

/// Multiplications: a few seconds.
const WORK: f64 = 1e10;
/// Numbers held at once.
const MEMORY: f64 = 4e7;
/// What handling one short list costs, in multiplications.
pub(super) const OVERHEAD: usize = 100;

/// The work done on one model so far.
#[derive(Default)]
pub(super) struct Budget(Cell<f64>);

impl Budget {
    /// Books the product of `factors` before it is spent.
    pub(super) fn spend(&self, factors: &[usize]) -> Result<(), String> {
        self.0.set(self.0.get() + size(factors));
        within(self.0.get(), WORK, "operations")
    }

    /// Checks that the product of `factors` can be held.
    pub(super) fn hold(&self, factors: &[usize]) -> Result<(), String> {
        within(size(factors), MEMORY, "numbers in memory")
    }
}

fn size(factors: &[usize]) -> f64 {
    factors.iter().map(|&factor| factor as f64).product()
}

fn within(needed: f64, limit: f64, unit: &str) -> Result<(), String> {
    if needed <= limit {
        return Ok(());
    }
    Err(format!("needs more than {limit:e} {unit}: the pool, the period, the queue or the source is too large"))
}
