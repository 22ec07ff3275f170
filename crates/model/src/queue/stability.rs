//! Whether the jobs present settle to a steady state.

use super::{Class, Discipline, Queue, Station};
use crate::check::{require, same_rate, shown};
use crate::distribution::Distribution;
use crate::problem::{At, Problem};

pub(super) fn check(queue: &Queue) -> Result<(), Problem> {
    if queue.has_finite_horizon() {
        return Ok(());
    }
    for (name, station) in &queue.stations {
        for (class_name, class) in &queue.classes {
            let cause = || {
                let capacity = shown(capacity(station));
                format!(
                    "unstable: `size` has an infinite mean, so the load is infinite against a capacity of {capacity}"
                )
            };
            let remedy = "use a shape above 1, set `maximum`, or let jobs quit in service after a finite mean time";
            let ends = class.load().is_finite() || quits_in_finite_mean_time(class, station);
            require(ends, "size", cause, remedy).at(class_name).at("classes")?;
        }
        // As a backlog grows, impatient jobs quit before they are served, and leave the capacity to the others.
        let patient = queue.classes.values().filter(|class| class.patience.is_none());
        let (load, capacity) = (patient.map(Class::load).sum::<f64>(), capacity(station));
        if station.max_jobs.finite().is_none() && !fits(load, capacity) {
            let some_quit = queue.classes.values().any(|class| class.patience.is_some());
            let whose = if some_quit { " of the jobs that never quit" } else { "" };
            let (load, capacity) = (shown(load), shown(capacity));
            let cause = format!("unstable: the load{whose} at `{name}` is {load}, against a capacity of {capacity}");
            let remedy = "lower the arrival rate or the size, raise `speed`, or add `max_jobs` or `patience`";
            return Err(Problem::new(cause, remedy).at(name).at("stations"));
        }
    }
    Ok(())
}

/// Under `gps` an impatient class keeps its share however long the others wait. How much of the share it uses has no
/// formula, so a patient class that needs some of it may or may not be stable.
pub(super) fn warnings(queue: &Queue) -> Vec<String> {
    let at_risk = |station: &&Station| station.discipline == Discipline::Gps && station.max_jobs.finite().is_none();
    let station = queue.only_station().map(|(_, station)| station).filter(at_risk);
    let Some(station) = station.filter(|_| !queue.has_finite_horizon() && check(queue).is_ok()) else {
        return Vec::new();
    };
    let mut classes: Vec<_> = queue.classes.iter().map(|(name, class)| (name, class, class.load())).collect();
    classes.sort_by(|a, b| (a.2 / a.1.weight).total_cmp(&(b.2 / b.1.weight)));
    let (mut left, mut weights) = (capacity(station), classes.iter().map(|entry| entry.1.weight).sum::<f64>());
    let mut warnings = Vec::new();
    for (name, class, load) in classes {
        let share = left * class.weight / weights;
        if class.patience.is_none() && !fits(load, share) {
            let (load, share) = (shown(load), shown(share));
            warnings.push(format!(
                "`{name}` may be unstable: its load is {load}, and it is sure of only {share} beside the impatient \
                 classes; raise its `weight`, or add `max_jobs`"
            ));
        }
        (left, weights) = (left - share.min(load), weights - class.weight);
    }
    warnings
}

fn fits(load: f64, capacity: f64) -> bool {
    load < capacity && !same_rate(load, capacity)
}

/// The work done in unit time on a long backlog. With limited sharing, permanent jobs keep their part.
fn capacity(station: &Station) -> f64 {
    let servers = station.servers as f64;
    let busy =
        station.max_sharing.finite().map_or(servers, |most| station.service_places() * (servers / most).min(1.0));
    busy * station.speed.mean()
}

fn quits_in_finite_mean_time(class: &Class, station: &Station) -> bool {
    let Some(patience) = class.patience.as_ref().filter(|_| class.quits_in_service(station.discipline)) else {
        return false;
    };
    let tamed = matches!(class.size, Distribution::Pareto { shape, .. } if patience.power() < shape);
    patience.time().mean().is_finite() && (patience.per_size() == 0.0 || tamed)
}
