//! The sojourn of a job that has its own server, whose speed is fractional Gaussian noise.
//!
//! The job stays beyond t if the work supplied in that time falls short of its size. That work is normal: at whole
//! steps it is fractional Brownian motion (Mandelbrot and Van Ness), and between them it is linear.

use fluxq_model::distribution::normal_tail;
use fluxq_model::queue::{GaussianSpeed, Metric, Quantity, Speed};

use super::quadrature::integrate;
use super::setting::{Found, Setting, assume};
use crate::{Answer, Kind};

/// The share of a value by which the cut of the speed at 0 may change it.
const TOLERANCE: f64 = 1e-9;
/// Over less of a step, the variance would lose its digits.
const LEAST_STEPS: f64 = 0.01;

pub(super) fn add(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    let Speed::Gaussian(speed) = &setting.station.speed else { return };
    for (metric, answer) in metrics.iter().zip(answers).filter(|_| setting.has_own_servers()) {
        if let Quantity::SojournTail(time) = metric.quantity {
            answer.add("gaussian_supply", Kind::Exact, sojourn_tail(setting, speed, metric.scope.class, time));
        }
    }
}

fn sojourn_tail(setting: &Setting, speed: &GaussianSpeed, class: Option<usize>, time: f64) -> Found {
    setting.assume_no_loss()?;
    setting.poisson_rate()?;
    let size = setting.constant_size(class)?;
    let steps = time / speed.step;
    assume(speed.std > 0.0 && steps >= LEAST_STEPS, "needs some noise, and a time of at least a hundredth of a step")?;
    let surplus = (speed.mean * time - size) / (speed.std * speed.step);
    // A Poisson arrival comes at a uniform point of a step.
    let at_offset = |offset: f64| normal_tail(surplus / variance(offset, offset + steps, speed.hurst).sqrt());
    let tail = integrate(&[0.0, 1.0 - steps.fract(), 1.0], at_offset)?;
    let chance_of_a_cut = (steps + 2.0) * normal_tail(speed.mean / speed.std);
    assume(chance_of_a_cut < TOLERANCE * tail, "the cut of the speed at 0 could change this value")?;
    Ok(tail)
}

/// Of the integral of standard noise, between two times in steps. With weights c that sum to 0,
/// Var(sum of c_i B(t_i)) = -(sum over i < j of c_i c_j |t_i - t_j|^(2 H)).
fn variance(from: f64, to: f64, hurst: f64) -> f64 {
    let around = |at: f64, sign: f64| [(at.floor(), sign * (1.0 - at.fract())), (at.floor() + 1.0, sign * at.fract())];
    let points = [around(from, -1.0), around(to, 1.0)].concat();
    let pairs = (0..points.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
    pairs.map(|(i, j)| -points[i].1 * points[j].1 * (points[i].0 - points[j].0).abs().powf(2.0 * hurst)).sum()
}
