//! The sharp estimate (III.13) of an overflow probability, with the factor for work that lies on a lattice.
//!
//! Where the event is locally the half-space theta . x > theta . x*, Bahadur and Rao's theorem gives
//! P ~ exp(-N I) / sqrt(2 pi N theta' V theta) x h exp(-d) / (1 - exp(-h)). Here h is the span of theta . work, and d in
//! (0, h] is the distance from N theta . x* to the next value of the lattice above it. Without a lattice the factor is
//! 1.

use fluxq_model::gps_network::Place;

use super::branch::{BUDGET, Least, State};
use super::exponent::Theory;
use super::relaxation::Event;
use super::tilt::Tilt;

/// Another way to overflow matters if it is within this factor, as a logarithm.
const RIVAL_GAP: f64 = 3.0;

/// The estimate, and why it may be poor.
pub(super) fn sharp_estimate(theory: &Theory, places: &[Place]) -> Result<(f64, Option<String>), String> {
    let (mut searches, scale) = (theory.searches(&[places.to_vec()])?, theory.network.scale);
    let least = Least::of(&mut searches, f64::INFINITY, BUDGET / 10);
    let (tilt, cost) = match &least {
        Least::Impossible => return Err("no traffic mix causes this overflow without buffers".into()),
        Least::Bounded(_) => return Err("the most likely traffic mix was not found within the budget".into()),
        Least::Attained(..) if least.cost() == 0.0 => return Err("the overflow is not rare: its exponent is 0".into()),
        Least::Attained(_, tilt) => (tilt, least.cost()),
    };
    let [search] = &mut searches[..] else { unreachable!("one event has one search") };
    let variance: f64 = tilt.thetas.iter().zip(&tilt.classes).map(|(theta, x)| theta * theta * x.variance).sum();
    if !is_flat(&mut search.relaxation.event, tilt, variance, 1e-4 * cost.sqrt().min(1.0)) {
        return Err("the most likely traffic mix is at a corner of the overflow region, where (III.13) fails".into());
    }
    let factor = lattice_factor(&search.relaxation.event, tilt, scale);
    let estimate = (-scale * cost).exp() / (std::f64::consts::TAU * scale * variance).sqrt() * factor;
    if !(1e-300..1.0).contains(&estimate) {
        let reason =
            if estimate < 1.0 { "the value is too small for a double" } else { "the scale is too small for it" };
        return Err(reason.into());
    }
    let ceiling = cost + RIVAL_GAP / scale;
    search.refine(ceiling, BUDGET / 100);
    let outside = |other: &Tilt| {
        let steps = other.classes.iter().zip(&tilt.classes).map(|(other, own)| other.rate - own.rate);
        steps.zip(&tilt.thetas).map(|(step, theta)| step * theta).sum::<f64>() < -1e-6 * cost
    };
    let rival = search.cover().any(|leaf| leaf.state == State::Attained && leaf.cost <= ceiling && outside(&leaf.tilt));
    let event = &mut search.relaxation.event;
    let doubts = [
        (event.flows.layout.has_buffers(), "it leaves out the buffers"),
        (scale * variance < 4.0, "the overflow is not rare enough at this scale"),
        (!is_flat(event, tilt, variance, scale.sqrt().recip()), "a corner is within one standard deviation"),
        (rival, "another traffic mix is about as likely"),
    ];
    let doubts: Vec<&str> = doubts.into_iter().filter_map(|(holds, doubt)| holds.then_some(doubt)).collect();
    Ok((estimate, (!doubts.is_empty()).then(|| format!("may be poor: {}", doubts.join("; ")))))
}

/// Whether the event's boundary stays on the tangent plane when each class moves by `reach` standard deviations.
fn is_flat(event: &mut Event, tilt: &Tilt, variance: f64, reach: f64) -> bool {
    let moves = (0..tilt.classes.len()).flat_map(|class| [(class, reach), (class, -reach)]);
    moves.flat_map(|(class, along)| [(class, along, 1.0), (class, along, -1.0)]).all(|(moved, along, side)| {
        let step = along * tilt.classes[moved].variance.sqrt();
        // Back to the plane along V theta, and then a little to one side of it.
        let across = (side * 1e-3 * reach * variance.sqrt() - step * tilt.thetas[moved]) / variance;
        let mut rates: Vec<f64> =
            tilt.classes.iter().zip(&tilt.thetas).map(|(x, theta)| x.rate + across * x.variance * theta).collect();
        rates[moved] += step;
        rates.iter_mut().for_each(|rate| *rate = rate.max(0.0));
        event.holds_at(&rates) == (side > 0.0)
    })
}

fn lattice_factor(event: &Event, tilt: &Tilt, scale: f64) -> f64 {
    let tilted = || event.laws.iter().zip(&tilt.thetas).filter(|(law, _)| law.is_random());
    let steps = || {
        tilted().flat_map(|(law, theta)| {
            law.levels.iter().map(move |level| (theta * (level.rate - law.levels[0].rate)).abs())
        })
    };
    let noise = 1e-8 * steps().fold(0.0, f64::max);
    let span = steps().fold(0.0, |span, step| common_divisor(span, step, noise));
    if span < 1e3 * noise {
        return 1.0;
    }
    // Euclid's remainders gather rounding errors, which a whole multiple of the span does not have.
    let longest = steps().fold(0.0, f64::max);
    let span = longest / (longest / span).round();
    let rises = event.laws.iter().zip(&tilt.classes).map(|(law, class)| class.rate - law.lowest());
    let spans = scale * rises.zip(&tilt.thetas).map(|(rise, theta)| rise * theta).sum::<f64>() / span;
    let distance = span * ((spans + 1e-9 + 1e-11 * spans.abs()).floor() + 1.0 - spans);
    span * (-distance).exp() / -(-span).exp_m1()
}

fn common_divisor(a: f64, b: f64, noise: f64) -> f64 {
    if b <= noise { a } else { common_divisor(b, (a - b * (a / b).round()).abs(), noise) }
}
