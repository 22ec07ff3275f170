//! The numbers of an access link that theory uses.

use fluxq_model::access::Access;
use fluxq_model::buffer::drift;

use crate::buffer::NEEDS_NO_DELAY;

pub(super) const NEEDS_EXPONENTIAL: &str = "needs exponential think times and file sizes";

/// A link, with its two distributions reduced to their means.
#[derive(Debug, Clone, Copy)]
pub(super) struct Link {
    /// N.
    pub(super) users: f64,
    /// C.
    pub(super) capacity: f64,
    pub(super) buffer: f64,
    /// B*; 0 without feedback.
    pub(super) threshold: f64,
    /// r.
    pub(super) guaranteed: f64,
    /// p.
    pub(super) peak: f64,
    /// One over the mean think time.
    pub(super) lambda: f64,
    /// One over the mean file size.
    pub(super) mu: f64,
    pub(super) exponential: bool,
}

impl Link {
    /// Declines a feedback delay that has any effect.
    pub(super) fn of(access: &Access) -> Result<Self, String> {
        let rates = [&access.think_time, &access.file_size].map(|law| law.exponential_rate());
        let link = Self {
            users: access.users as f64,
            capacity: access.capacity,
            buffer: access.buffer.value(),
            threshold: if access.has_feedback() { access.threshold } else { 0.0 },
            guaranteed: access.guaranteed_rate,
            peak: access.peak_rate(),
            lambda: rates[0].unwrap_or_else(|| access.think_time.mean().recip()),
            mu: rates[1].unwrap_or_else(|| access.file_size.mean().recip()),
            exponential: rates.iter().all(Option::is_some),
        };
        if access.feedback_delay > 0.0 && !link.has_one_rate() { Err(NEEDS_NO_DELAY.into()) } else { Ok(link) }
    }

    pub(super) fn without_feedback(self) -> Self {
        Self { peak: self.guaranteed, threshold: 0.0, ..self }
    }

    /// Whether all users together, at this rate each, exceed the capacity.
    pub(super) fn can_fill_at(&self, rate: f64) -> bool {
        drift(self.users * rate, self.capacity) > 0.0
    }

    /// Whether users always send at the peak rate, and so do not affect each other.
    pub(super) fn has_one_rate(&self) -> bool {
        self.peak == self.guaranteed || !self.can_fill_at(self.peak)
    }

    /// The total rate of `active` users at the threshold.
    pub(super) fn shared(&self, active: f64) -> f64 {
        (active * self.peak).min(self.capacity).max(active * self.guaranteed)
    }

    /// c, the capacity per user.
    pub(super) fn share(&self) -> f64 {
        self.capacity / self.users
    }

    /// The share of time that a user who sends at `rate` is active.
    pub(super) fn activity(&self, rate: f64) -> f64 {
        (1.0 + rate * self.mu / self.lambda).recip()
    }

    /// One minus the load at `rate`. Rounding errors in anything that vanishes at full load grow by its inverse.
    pub(super) fn slack(&self, rate: f64) -> f64 {
        1.0 - rate * self.activity(rate) / self.share()
    }

    /// theta* = r mu / (r - c) - lambda / c, the decay rate of the tail with exponential distributions, at every N.
    pub(super) fn decay_at(&self, rate: f64) -> f64 {
        rate * self.mu / (rate - self.share()) - self.lambda / self.share()
    }

    /// h = 1 + c theta* / lambda: how much likelier a large content is made by one more active user.
    pub(super) fn lift_at(&self, rate: f64) -> f64 {
        self.share() * rate * self.mu / (self.lambda * (rate - self.share()))
    }
}
