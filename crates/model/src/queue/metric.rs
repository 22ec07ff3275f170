//! The metrics of the `queue` model, and their scopes.

use std::collections::BTreeMap;

use super::{Discipline, Queue};
use crate::check::shown;
use crate::metric::Argument::{Amount, Count, Order};
use crate::metric::{Known, Request};
use crate::problem::Problem;

/// More classes than this get no rows of their own by default.
const DEFAULT_CLASSES: usize = 10;

/// A metric of [`Queue`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Metric {
    pub quantity: Quantity,
    pub scope: Scope,
}

/// The jobs that a metric is about, by places in the order of names. `None` means all of them, end to end, and also
/// stands for a model's only station or only class.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    pub station: Option<usize>,
    pub class: Option<usize>,
}

/// What a metric measures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    MeanJobs,
    /// `p_empty` is this at 0.
    JobsPmf(u64),
    /// The share of the capacity that is used, by permanent jobs too.
    Utilization,
    /// The share of the capacity that goes to jobs that later quit.
    WastedWork,
    PermanentRate,
    Throughput,
    MeanSojourn,
    SojournTail(f64),
    SojournQuantile(f64),
    /// The time before service starts.
    MeanWait,
    BlockProbability,
    RenegeProbability,
    LossFraction,
    /// The fraction that quit, of the arrivals with `low` <= size < `high`.
    RenegeBySize {
        low: f64,
        high: f64,
    },
    /// The sojourn tail of one admitted job that never quits, while all the others do.
    PatientSojournTail(f64),
    /// N0, the largest `max_jobs` at which nobody quits. Theory only.
    SafeMaxJobs,
    /// N1, the largest `max_jobs` at which very large jobs still complete. Theory only.
    FairMaxJobs,
    /// l*, the fewest other large jobs that make a large job quit. Theory only.
    CriticalLargeJobs,
    /// The chance that an admitted job of this large size quits (Proposition 4). Theory only.
    LargeJobReneging(f64),
}

pub(super) const CATALOG: &[Known] = &[
    Known::new("mean_jobs", &[]).scoped(),
    Known::new("jobs_pmf", &[Count]).scoped(),
    Known::new("p_empty", &[]).scoped(),
    Known::new("utilization", &[]).scoped(),
    Known::new("wasted_work", &[]).scoped(),
    Known::new("permanent_rate", &[]).scoped(),
    Known::new("throughput", &[]).scoped(),
    Known::new("mean_sojourn", &[]).scoped(),
    Known::new("sojourn_tail", &[Amount]).scoped(),
    Known::new("sojourn_quantile", &[Order]).scoped(),
    Known::new("mean_wait", &[]).scoped(),
    Known::new("block_probability", &[]).scoped(),
    Known::new("renege_probability", &[]).scoped(),
    Known::new("loss_fraction", &[]).scoped(),
    Known::new("renege_by_size", &[Amount, Amount]).scoped(),
    Known::new("patient_sojourn_tail", &[Amount]).scoped(),
    Known::new("safe_max_jobs", &[]),
    Known::new("fair_max_jobs", &[]),
    Known::new("critical_large_jobs", &[]),
    Known::new("large_job_reneging", &[Amount]),
];

pub(super) fn resolve(queue: &Queue, request: &Request) -> Result<Metric, Problem> {
    let scope = request.scope.as_deref().map_or(Ok(Scope::default()), |text| resolve_scope(queue, text))?;
    let quantity = match (request.name, &request.arguments[..]) {
        ("mean_jobs", _) => Quantity::MeanJobs,
        ("jobs_pmf", &[jobs]) => Quantity::JobsPmf(jobs as u64),
        ("p_empty", _) => Quantity::JobsPmf(0),
        ("utilization", _) => Quantity::Utilization,
        ("wasted_work", _) => Quantity::WastedWork,
        ("permanent_rate", _) => check_permanent(queue, scope).map(|()| Quantity::PermanentRate)?,
        ("throughput", _) => Quantity::Throughput,
        ("mean_sojourn", _) => Quantity::MeanSojourn,
        ("sojourn_tail", &[time]) => Quantity::SojournTail(time),
        ("sojourn_quantile", &[order]) => Quantity::SojournQuantile(order),
        ("mean_wait", _) => Quantity::MeanWait,
        ("block_probability", _) => Quantity::BlockProbability,
        ("renege_probability", _) => Quantity::RenegeProbability,
        ("loss_fraction", _) => Quantity::LossFraction,
        ("renege_by_size", &[low, high]) if low < high => Quantity::RenegeBySize { low, high },
        ("renege_by_size", &[low, high]) => {
            let cause = format!("no size is at least {} and below {}", shown(low), shown(high));
            return Err(Problem::new(cause, "write renege_by_size(low, high) with low below high"));
        }
        ("patient_sojourn_tail", &[time]) if queue.classes.values().any(|class| class.patience.is_some()) => {
            Quantity::PatientSojournTail(time)
        }
        ("patient_sojourn_tail", &[time]) => Quantity::SojournTail(time),
        ("safe_max_jobs", _) => Quantity::SafeMaxJobs,
        ("fair_max_jobs", _) => Quantity::FairMaxJobs,
        ("critical_large_jobs", _) => Quantity::CriticalLargeJobs,
        ("large_job_reneging", &[size]) => Quantity::LargeJobReneging(size),
        (name, _) => unreachable!("`{name}` is not in the catalog"),
    };
    Ok(Metric { quantity, scope })
}

fn resolve_scope(queue: &Queue, text: &str) -> Result<Scope, Problem> {
    let Queue { stations, classes } = queue;
    match text.split_once('/') {
        Some((station, class)) => {
            Ok(Scope { station: place("station", stations, station)?, class: place("class", classes, class)? })
        }
        None if stations.contains_key(text) => Ok(Scope { station: place("station", stations, text)?, class: None }),
        None if classes.contains_key(text) => Ok(Scope { station: None, class: place("class", classes, text)? }),
        None => Err(Problem::unknown("class or station", text, classes.keys().chain(stations.keys()))),
    }
}

fn place<T>(kind: &str, named: &BTreeMap<String, T>, name: &str) -> Result<Option<usize>, Problem> {
    let name = name.trim();
    let place = named.keys().position(|key| key == name).ok_or_else(|| Problem::unknown(kind, name, named.keys()))?;
    Ok((named.len() > 1).then_some(place))
}

fn check_permanent(queue: &Queue, scope: Scope) -> Result<(), Problem> {
    match queue.stations.values().nth(scope.station.unwrap_or(0)).filter(|station| station.permanent > 0) {
        None => Err(Problem::new("`permanent_rate` needs a permanent job", "set `permanent = 1` at the station")),
        Some(station) if station.discipline.is_weighted() && scope.class.is_some() => {
            Err(Problem::new("a permanent job has weight 1 and no class", "leave the class out of the scope"))
        }
        Some(_) => Ok(()),
    }
}

pub(super) fn defaults(queue: &Queue) -> Vec<String> {
    let stations = || queue.stations.values();
    let blocks = stations().any(|station| station.max_jobs.finite().is_some());
    let quits = queue.classes.values().any(|class| class.patience.is_some());
    let wastes = |discipline| {
        discipline != Discipline::TokenBucket && queue.classes.values().any(|class| class.quits_in_service(discipline))
    };
    let wanted = [
        ("throughput", true),
        ("utilization", true),
        ("mean_jobs", true),
        ("mean_sojourn", true),
        ("mean_wait", stations().any(|station| !station.never_queues())),
        ("block_probability", blocks),
        ("renege_probability", quits),
        ("loss_fraction", blocks && quits),
        ("wasted_work", stations().any(|station| wastes(station.discipline))),
        ("permanent_rate", stations().any(|station| station.permanent > 0)),
    ];
    let mut metrics: Vec<String> =
        wanted.iter().filter(|(_, wanted)| *wanted).map(|(name, _)| (*name).into()).collect();
    if (2..=DEFAULT_CLASSES).contains(&queue.classes.len()) {
        for (name, class) in queue.classes.iter().filter(|(_, class)| class.arrivals.rate() > 0.0) {
            metrics.push(format!("mean_sojourn[{name}]"));
            metrics.extend(class.patience.as_ref().map(|_| format!("renege_probability[{name}]")));
        }
    }
    metrics
}
