//! One station in its steady state, beyond the birth-death chain: matrix-geometric solutions, embedded chains and
//! integral equations.
//!
//! Each method builds a [`Solution`], from which `metrics` draws the values. All work with sums of positive terms, so
//! that small chances keep their digits.

mod constant_sizes;
mod departures;
mod ladder_heights;
mod line;
mod metrics;
mod numerics;
mod offered_wait;
mod phases;
mod renewal_arrivals;
mod sharing;
mod solution;

use std::cell::LazyCell;

use fluxq_model::queue::{Metric, Quantity};

pub(super) use self::numerics::Poisson;
use self::solution::Solution;
use super::setting::{Found, Setting};
use super::{Task, with};
use crate::budget::{Budget, Limits};
use crate::support::assume_supported;
use crate::{Answer, Kind, Methods};

/// An operation takes about a nanosecond.
const LIMITS: Limits = Limits { usual: 1e9, most: 6e10 };

type Solved<'a> = Found<Box<dyn Solution + 'a>>;

struct Method {
    name: &'static str,
    /// Whether the station is of the method's kind. If not, the method is listed only when it is named.
    is_meant_for: fn(&Setting) -> bool,
    covers: fn(&Setting, Quantity) -> bool,
    solve: for<'a> fn(&'a Setting<'a>, &'a Budget<'a>) -> Solved<'a>,
}

/// Where two apply, the cheaper comes first.
const METHODS: [Method; 7] = [
    constant_sizes::METHOD,
    phases::METHOD,
    departures::METHOD,
    ladder_heights::METHOD,
    renewal_arrivals::METHOD,
    offered_wait::METHOD,
    sharing::METHOD,
];

/// Answers the metrics that have no exact value yet. A method that is named answers all that it covers.
pub(super) fn add(setting: &Setting, Task { metrics, features, methods, allowance }: Task, answers: &mut [Answer]) {
    let [shared, full, spare] =
        [allowance, allowance.full(), allowance.for_second_opinions()].map(|allowance| allowance.budget(LIMITS));
    for method in &METHODS {
        let named = methods == Methods::Named(method.name);
        if !named && !(method.is_meant_for)(setting) {
            continue;
        }
        let solve = |budget| assume_supported(method.name, features).and_then(|()| (method.solve)(setting, budget));
        let solution = LazyCell::new(|| solve(if named { &full } else { &shared }));
        let second_opinion = LazyCell::new(|| solve(&spare));
        let value = |solution: &Solved, metric: &Metric| {
            with(solution, |solution| metrics::value(&**solution, setting, metric))
        };
        for (metric, answer) in
            metrics.iter().zip(&mut *answers).filter(|(it, _)| (method.covers)(setting, it.quantity))
        {
            if named || answer.exact().is_none() {
                answer.add(method.name, Kind::Exact, value(&solution, metric));
            } else if allowance.second_opinions
                && answer.lacks_a_second_opinion()
                && let Ok(found) = value(&second_opinion, metric)
            {
                answer.add(method.name, Kind::Exact, Ok(found));
            }
        }
    }
}
