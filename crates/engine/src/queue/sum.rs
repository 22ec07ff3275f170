//! Sums that stay accurate over any number of terms.

/// A sum that keeps its rounding errors (Knuth's two-sum).
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sum {
    rounded: f64,
    error: f64,
}

impl Sum {
    pub(super) fn of(value: f64) -> Self {
        Self { rounded: value, error: 0.0 }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, term: f64) {
        let total = self.rounded + term;
        let taken = total - self.rounded;
        self.error += (self.rounded - (total - taken)) + (term - taken);
        self.rounded = total;
    }

    #[inline(always)]
    pub(super) fn value(self) -> f64 {
        self.rounded + self.error
    }

    /// Adds a span to the end of a run, and gives the new end. An infinite span has none to add to.
    pub(super) fn extend_by(&mut self, span: f64) -> f64 {
        if span.is_infinite() {
            return span;
        }
        self.add(span);
        self.value()
    }

    /// What was added after `earlier`, however large both have grown.
    #[inline(always)]
    pub(super) fn since(self, earlier: Self) -> f64 {
        (self.rounded - earlier.rounded) + (self.error - earlier.error)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_steps_survive_on_a_large_total() {
        let start = Sum::of(1e15);
        let mut sum = start;
        (0..1000).for_each(|_| sum.add(0.001));
        assert!((sum.since(start) - 1.0).abs() < 1e-12);
    }
}
