//! The many-sources exponent: P(W > N x) is about exp(-N I(x)) (Mandjes, Mitra and Scheinhardt, section IV).
//!
//! With a share y of the users active at rate q, paths have the Hamiltonian
//! `lambda (1 - y)(u - 1) + q mu y (1/u - 1) + theta (q y - c)`. The time to overflow is free, so the best path has
//! zero energy. That makes y a rational function of u, and the paper's inf-sup (12) a search over theta alone.

use std::cell::OnceCell;

use super::link::Link;
use crate::buffer::Estimate;
use crate::search::minimize;

/// s ln s - s + 1, which is about (s - 1)^2 / 2.
fn surprise(s: f64) -> f64 {
    match s - 1.0 {
        _ if s <= 0.0 => 1.0,
        e if e.abs() < 0.01 => (2..12).map(|k| (-e).powi(k) / f64::from(k * (k - 1))).sum(),
        e => s * s.ln() - e,
    }
}

/// The Kullback-Leibler divergence of a coin with bias `found` from one with bias `usual`.
pub(super) fn divergence(found: f64, usual: f64) -> f64 {
    usual * surprise(found / usual) + (1.0 - usual) * surprise((1.0 - found) / (1.0 - usual))
}

fn maximize(low: f64, high: f64, mut gain: impl FnMut(f64) -> f64) -> (f64, f64) {
    // The best point is often an end, where the function is not flat.
    let (place, loss) = minimize(low, high, |x| -gain(x));
    [(low, gain(low)), (high, gain(high))].into_iter().fold((place, -loss), |a, b| if b.1 > a.1 { b } else { a })
}

/// The exponents of a link that is stable at the guaranteed rate. Gains are per user.
pub(super) struct Exponents<'a> {
    link: &'a Link,
    /// The two parts of the four-phase path that do not depend on the level.
    crossing: OnceCell<(f64, f64)>,
}

impl<'a> Exponents<'a> {
    pub(super) fn of(link: &'a Link) -> Self {
        Self { link, crossing: OnceCell::new() }
    }

    /// Regime A: the buffer is nearly always empty. In regime B it is nearly always at the threshold.
    pub(super) fn is_light(&self) -> bool {
        self.link.slack(self.link.peak) > 0.0
    }

    /// I(content / N), for a content that can be exceeded.
    pub(super) fn at(&self, content: f64) -> Estimate {
        let link = self.link;
        let (level, threshold, r, p) = (content / link.users, link.threshold / link.users, link.guaranteed, link.peak);
        let (value, rate) = match (self.is_light(), content < link.threshold) {
            (false, true) => return Estimate::ZERO,
            (true, true) => (self.to_capacity() + self.fill(p, level), p),
            (true, false) if threshold > 0.0 => (self.to_capacity() + self.through(threshold, level - threshold), r),
            _ => (self.to_busy() + self.fill(r, level - threshold), r),
        };
        let c = link.share();
        let terms = link.lift_at(rate).ln() * c / rate + level * (link.decay_at(rate) + link.lambda / c);
        let rounding = 8.0 * f64::EPSILON * (terms + value / link.slack(rate) + value * rate / (rate - c));
        Estimate { value, error: rounding + 1e-10 * value }
    }

    /// The cost of having enough users active to fill the link at the peak rate.
    fn to_capacity(&self) -> f64 {
        divergence(self.link.share() / self.link.peak, self.link.activity(self.link.peak))
    }

    /// Up to a constant, the cost of raising the active share to `active` while the users share the link.
    fn climb(&self, active: f64) -> f64 {
        let resting = self.link.share() * self.link.mu / self.link.lambda;
        resting * surprise((1.0 - active) / resting)
    }

    /// I(0) without a threshold (Lemma IV.1).
    pub(super) fn to_busy(&self) -> f64 {
        let (c, link) = (self.link.share(), self.link);
        let start = if self.is_light() { self.to_capacity() - self.climb(c / link.peak) } else { 0.0 };
        start + self.climb(c / link.guaranteed)
    }

    /// J(x) of (12): the cost of gaining `gain` at `rate`, from the active share that just fills the link.
    fn fill(&self, rate: f64, gain: f64) -> f64 {
        if gain == 0.0 { 0.0 } else { self.after_filling(rate, gain, 0.0).max(0.0) }
    }

    /// The least of cost - y ln u over paths that gain `gain` from the share c / q and end with any share y.
    fn after_filling(&self, rate: f64, gain: f64, log_u: f64) -> f64 {
        let start = self.link.lift_at(rate).ln();
        self.action(rate, gain, start, log_u) - start * self.link.share() / rate
    }

    /// The extremum over theta of theta x + the integral of y d(ln u), along the orbit from one ln u to another.
    fn action(&self, q: f64, gain: f64, from: f64, to: f64) -> f64 {
        let (lambda, on, c) = (self.link.lambda, q * self.link.mu, self.link.share());
        // In v = u - 1 the integrand is (theta c - lambda v) / (lambda (high - v)(v - low)).
        let (start, end) = (from.exp_m1(), to.exp_m1());
        // The orbit takes for ever at `pole`, where `high` is `start`.
        let pole = start * (lambda + on / (1.0 + start)) / q;
        if gain == 0.0 || start == end {
            return pole * gain + (from - to) * c / q;
        }
        let side = (start - end).signum();
        let cost = |log_offset: f64| {
            let offset = side * pole * log_offset.exp();
            let theta = pole + offset;
            let middle = theta * q - lambda - on;
            let gap = (theta * q + lambda - on).hypot(2.0 * (lambda * on).sqrt());
            let outer = (middle + gap.copysign(middle)) / (2.0 * lambda);
            let inner = -theta * q / (lambda * outer);
            let (low, high) = (outer.min(inner), outer.max(inner));
            let clearance = q * (1.0 + start) * offset / (lambda * (start - low));
            let near = (theta * c - lambda * high) * ((start - end) / clearance).ln_1p();
            let far = (theta * c - lambda * low) * ((start - end) / (end - low)).ln_1p();
            side * (theta * gain + (near + far) / gap)
        };
        side * minimize(-30.0, 45.0, cost).1
    }

    /// Phases 2 to 4 of (17): reaching the threshold with any active share, climbing there if that share is below
    /// c / r, and gaining `beyond` above it.
    fn through(&self, threshold: f64, beyond: f64) -> f64 {
        let (c, p, r) = (self.link.share(), self.link.peak, self.link.guaranteed);
        let top = self.link.lift_at(r).ln();
        // The cost of arriving with a given share is the largest of these over u.
        let arriving = |active: f64, log_u: f64| self.after_filling(p, threshold, log_u) + active * log_u;
        let &(with_climb, least_u) = self.crossing.get_or_init(|| {
            let cost = |active: f64| {
                maximize(0.0, top, |log_u| arriving(active, log_u)).1 + self.climb(c / r) - self.climb(active)
            };
            // The climb is concave in its start, so there may be more than one valley.
            let share = |step: i32| c / p + (c / r - c / p) * f64::from(step.clamp(0, 16)) / 16.0;
            let best = (0..=16).map(|step| (cost(share(step)), step)).min_by(|a, b| a.0.total_cmp(&b.0));
            let (on_grid, step) = best.expect("the grid has points");
            let with_climb = on_grid.min(minimize(share(step - 1), share(step + 1), cost).1);
            (with_climb, maximize(0.0, top, |log_u| arriving(c / r, log_u)).0)
        });
        // Arriving with a share above c / r, u is continuous at the threshold.
        let overshoot = |log_u: f64| arriving(c / r, log_u) + self.action(r, beyond, log_u, 0.0) - log_u * c / r;
        (with_climb + self.fill(r, beyond)).min(maximize(least_u, top, overshoot).1)
    }

    /// The limit of J(x) - theta* x (Duffield).
    pub(super) fn large_buffer_offset(&self) -> f64 {
        let (link, r) = (self.link, self.link.guaranteed);
        let (h, w) = (link.lift_at(r), link.lambda / (r * link.mu));
        ((1.0 + w * h * h) / (1.0 + w * h)).ln() - h.ln() * link.share() / r
    }

    /// The limit of J(x) / sqrt(x) at 0 (Mandjes and Kim), for any distributions.
    pub(super) fn small_buffer_slope(&self) -> f64 {
        let (link, r) = (self.link, self.link.guaranteed);
        let (a, b) = (link.share() * r * link.mu, (r - link.share()) * link.lambda);
        2.0 * ((a + b) * (a / b).ln() - 2.0 * (a - b)).max(0.0).sqrt() / r
    }
}
