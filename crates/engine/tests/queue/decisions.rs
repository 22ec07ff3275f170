//! Where the seed sends a class's jobs from each station.
//!
//! Each station of a class's `routing` has a random stream of its own, keyed by their names. So the n-th job to go on
//! from there goes the same way whatever the timing, and a model with no queueing at all shows the whole sequence.

use std::collections::VecDeque;

use serde_json::{Value, json};

use crate::case::{Case, Class};
use crate::{model, path};

/// A lone closed job makes so many visits, which is more than all of a case's make.
const CLOSED_VISITS: f64 = 600.0;

/// By station: each next station, or `None` for the end of a journey.
pub(crate) type Decisions = Vec<VecDeque<Option<usize>>>;

pub(crate) fn decisions(case: &Case, place: usize, class: &Class) -> Decisions {
    let mut decisions = vec![VecDeque::new(); case.stations.len()];
    if class.routing.is_none() {
        return decisions;
    }
    let (mut alone, closed) = (class.way(), class.population.is_some());
    alone["size"] = json!(1);
    match closed {
        true => alone["population"] = json!(1),
        false => {
            alone["arrivals"] = json!({ "times": (0..class.jobs.len()).map(|job| 1e4 * job as f64).collect::<Value>() })
        }
    }
    let stations: Value = class.route.iter().map(|at| (format!("s{at}"), json!({ "discipline": "delay" }))).collect();
    let queue = json!({ "stations": stations, "classes": { format!("c{place}"): alone } });
    let rows = path(
        &model(&json!({ "model": { "queue": queue } }).to_string()),
        if closed { CLOSED_VISITS } else { f64::INFINITY },
    );
    let visits: Vec<(usize, usize)> = rows.iter().map(|row| (row.job, row.station[1..].parse().unwrap())).collect();
    for (index, &(job, from)) in visits.iter().enumerate().take(visits.len() - usize::from(closed)) {
        let next = visits.get(index + 1).filter(|(same, to)| *same == job && !(closed && *to == class.route[0]));
        assert!(next.is_none_or(|(_, to)| class.routing.as_ref().unwrap()[from][*to] > 0), "an impossible move");
        decisions[from].push_back(next.map(|(_, to)| *to));
    }
    decisions
}
