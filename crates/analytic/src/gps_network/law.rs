//! The cumulants of a class's rate, whose Legendre transform is the cost of a deviation (Cramér).

use fluxq_model::gps_network::{Class, Level};

/// The total rate of `sources` independent sources, per unit of scale.
#[derive(Debug, Clone)]
pub(super) struct Law {
    pub(super) sources: f64,
    /// Distinct and rising.
    pub(super) levels: Vec<Level>,
    mean_of_one: f64,
}

/// A law under the tilt exp(theta x rate).
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tilted {
    pub(super) rate: f64,
    pub(super) variance: f64,
    /// The rate function at `rate`.
    pub(super) cost: f64,
}

impl Law {
    pub(super) fn new(sources: f64, levels: Vec<Level>) -> Self {
        let mean_of_one = levels.iter().map(|level| level.rate * level.probability).sum();
        Self { sources, levels, mean_of_one }
    }

    /// Of one slot.
    pub(super) fn of(class: &Class) -> Self {
        Self::new(class.sources, class.source.levels())
    }

    pub(super) fn mean(&self) -> f64 {
        self.sources * self.mean_of_one
    }

    pub(super) fn mean_of_one(&self) -> f64 {
        self.mean_of_one
    }

    pub(super) fn lowest(&self) -> f64 {
        self.sources * self.levels[0].rate
    }

    pub(super) fn highest(&self) -> f64 {
        self.sources * self.levels[self.levels.len() - 1].rate
    }

    pub(super) fn is_random(&self) -> bool {
        self.highest() > self.lowest()
    }

    /// The distance between one source's extremes. The third cumulant is at most this times the second.
    pub(super) fn range(&self) -> f64 {
        if self.is_random() { self.levels[self.levels.len() - 1].rate - self.levels[0].rate } else { 0.0 }
    }

    pub(super) fn tilted(&self, theta: f64) -> Tilted {
        if !self.is_random() {
            return Tilted { rate: self.mean(), variance: 0.0, cost: 0.0 };
        }
        // Exponents are taken about the mean while that is safe, which keeps the digits of a small cost.
        let extreme = self.levels[if theta > 0.0 { self.levels.len() - 1 } else { 0 }].rate;
        let gentle = theta.abs() * self.range() < 1.0;
        let origin = if gentle { self.mean_of_one } else { extreme };
        let (mut excess, mut total, mut centre, mut squares) = (0.0, 0.0, 0.0, 0.0);
        for level in &self.levels {
            let distance = level.rate - origin;
            let growth = if gentle { (theta * distance).exp_m1() } else { 0.0 };
            let weight = level.probability * if gentle { 1.0 + growth } else { (theta * distance).exp() };
            if weight > 0.0 {
                // West's weighted running variance.
                let (step, before) = (distance - centre, total);
                (excess, total) = (excess + level.probability * growth, total + weight);
                centre += step * (weight / total);
                squares += step * step * weight * (before / total);
            }
        }
        let log_total = if gentle { f64::ln_1p(excess) } else { total.ln() };
        Tilted {
            rate: if theta == 0.0 { self.mean() } else { self.sources * (origin + centre) },
            variance: self.sources * squares / total,
            cost: self.sources * (theta * centre - log_total),
        }
    }
}
