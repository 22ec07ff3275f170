//! The cumulants of a class's rate, whose Legendre transform is the cost of a deviation (Cramér).

use fluxq_model::gps_network::{Class, Level};

/// The total rate of `sources` independent sources, per unit of scale.
#[derive(Debug, Clone)]
pub(super) struct Cumulants {
    pub(super) sources: f64,
    /// Distinct and rising.
    pub(super) levels: Vec<Level>,
    mean_of_one: f64,
}

/// A distribution under the tilt exp(theta x rate).
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Tilted {
    pub(super) rate: f64,
    pub(super) variance: f64,
    /// The rate function at `rate`.
    pub(super) cost: f64,
}

impl Cumulants {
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
        // Distances from the mean, or under a strong tilt from the likeliest level, keep the digits of a small change.
        let log_weight = |level: &Level| level.probability.ln() + theta * level.rate;
        let likeliest =
            || self.levels.iter().map(|level| (log_weight(level), level.rate)).max_by(|a, b| a.0.total_cmp(&b.0));
        let strong = theta.abs() * self.range() >= 1.0;
        let origin = strong.then(likeliest).flatten().map_or(self.mean_of_one, |(_, rate)| rate);
        let (mut excess, mut total, mut centre, mut squares) = (0.0, 0.0, 0.0, 0.0);
        for level in &self.levels {
            let distance = level.rate - origin;
            let growth = (theta * distance).exp_m1();
            let weight = level.probability * if growth > -0.5 { 1.0 + growth } else { (theta * distance).exp() };
            excess += level.probability * growth;
            if weight > 0.0 {
                // West's weighted running variance.
                let (step, before) = (distance - centre, total);
                total += weight;
                centre += step * (weight / total);
                squares += step * step * weight * (before / total);
            }
        }
        let log_total = if total > 0.5 { f64::ln_1p(excess) } else { total.ln() };
        Tilted {
            rate: if theta == 0.0 { self.mean() } else { self.sources * (origin + centre) },
            variance: self.sources * squares / total,
            cost: self.sources * (theta * centre - log_total),
        }
    }
}
