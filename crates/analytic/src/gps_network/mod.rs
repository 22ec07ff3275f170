//! The theory of the `gps_network` model (Ozturk and Mazumdar, end-to-end loss in GPS networks with small buffers).
//!
//! As the scale grows the buffers stop mattering, and so does everything about a source but its distribution in one
//! slot.

mod acceptance;
mod aggregate;
mod backlog;
mod branch;
mod cumulants;
mod exponent;
mod flows;
mod relaxation;
mod sharp;
mod simplex;
mod sum;
#[cfg(test)]
mod tests;
mod tilt;
mod tilt_hints;
mod window;

use std::slice::from_ref;

use fluxq_model::gps_network::{GpsNetwork, Metric, Place};
use fluxq_model::{Query, TiltHints};

use self::branch::{BUDGET, Least};
use self::exponent::{FICTIONAL, LARGE_DEVIATIONS, Theory, Union};
use self::sum::{Term, exact_sum};
use crate::{Answer, Kind, Methods};

const EXACT_SUM: &str = "exact_sum";
const SHARP: &str = "bahadur_rao";

pub(crate) fn solve(query: &Query<GpsNetwork, Metric>, methods: Methods) -> Vec<Answer> {
    let theory = Theory::new(&query.system);
    let mut answers: Vec<Answer> = query.metrics.iter().map(|metric| answer(&theory, metric, methods)).collect();
    if theory.has_extreme_weights() {
        let searched = answers.iter_mut().flat_map(|answer| &mut answer.values);
        for value in searched.filter(|value| ![EXACT_SUM, SHARP].contains(&value.method)) {
            let note = "weights differ by more than a million times, so a loss too small to resolve may be missed";
            (value.kind, value.note) = (Kind::Approximation, Some(note.into()));
        }
    }
    answers
}

pub(crate) fn tilt_hints(query: &Query<GpsNetwork, Metric>) -> TiltHints {
    let theory = Theory::new(&query.system);
    match &query.metrics[..] {
        [Metric::Overflow(places)] => tilt_hints::tilt_hints(&theory, from_ref(places)),
        [Metric::LossRate(place)] => tilt_hints::tilt_hints(&theory, &[vec![*place]]),
        [Metric::LossFraction(class)] => tilt_hints::tilt_hints(&theory, &theory.along_route(*class)),
        _ => TiltHints::default(),
    }
}

fn answer(theory: &Theory, metric: &Metric, methods: Methods) -> Answer {
    match metric {
        Metric::Overflow(places) => overflow(theory, places, methods),
        Metric::LossRate(place) => summed(theory, &[vec![*place]], Term::Loss, theory.network.scale),
        Metric::LossFraction(class) if theory.laws[*class].mean() == 0.0 => {
            let mut answer = Answer::default();
            answer.decline(EXACT_SUM, "the class sends nothing");
            answer
        }
        Metric::LossFraction(class) => {
            summed(theory, &theory.along_route(*class), Term::Loss, theory.laws[*class].mean().recip())
        }
        Metric::OverflowExponent(places) => exponent(theory, from_ref(places), methods),
        Metric::LossExponent(class) => exponent(theory, &theory.along_route(*class), methods),
        Metric::Accepted => theory.accepted(),
        Metric::MaxSources(class) => theory.max_sources(*class),
    }
}

fn overflow(theory: &Theory, places: &[Place], methods: Methods) -> Answer {
    let sharp = methods.want(SHARP, Kind::Approximation, &[]).then(|| sharp::sharp_estimate(theory, places));
    let mut answer = match sharp {
        Some(Ok(_)) if methods != Methods::All => Answer::default(),
        _ => summed(theory, &[places.to_vec()], Term::Probability, 1.0),
    };
    if let Some(sharp) = sharp
        && let Some(value) = answer.add(SHARP, Kind::Approximation, sharp.clone().map(|(estimate, _)| estimate))
    {
        value.note = sharp.ok().and_then(|(_, doubt)| doubt);
    }
    answer
}

/// The exact sum times `factor`. Where that is out of reach, a short search may still show that it is 0.
fn summed(theory: &Theory, union: &Union, term: Term, factor: f64) -> Answer {
    let mut answer = Answer::default();
    if let Some(value) = answer.add(EXACT_SUM, Kind::Exact, exact_sum(theory, union, term).map(|sum| sum * factor)) {
        let note = "for on-off sources; other regulated sources may lose more at a finite scale";
        value.note = theory.is_regulated(union).then(|| note.into());
    } else if !theory.layout.upstream_of(&union.concat()).has_buffers()
        && let Ok(mut searches) = theory.searches(union)
        && let Least::Impossible = Least::of(&mut searches, f64::INFINITY, BUDGET / 1000)
    {
        answer.add(LARGE_DEVIATIONS, Kind::Exact, Ok(0.0));
    }
    answer
}

fn exponent(theory: &Theory, union: &Union, methods: Methods) -> Answer {
    let mut answer = Answer::default();
    if methods != Methods::Named(FICTIONAL) {
        theory.add_exponent(union, BUDGET, &mut answer);
    }
    if methods.want(FICTIONAL, Kind::LowerBound, from_ref(&answer)) {
        answer.add(FICTIONAL, Kind::LowerBound, theory.fictional(union));
    }
    answer
}
