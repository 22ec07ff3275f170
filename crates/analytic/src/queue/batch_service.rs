//! One server that takes up to B jobs at once, for a constant time D (after Bailey, on bulk service).
//!
//! A batch leaves R jobs in line, and A more come while it is served. The next leaves R' = (R + A - B)+, so R is the
//! queue of M/D/B and R + A its number of jobs. The line holds R D + lambda D^2 / 2 of waiting during the service, and
//! more if the server then stands idle.

use fluxq_model::queue::{Metric, Quantity, Queue, Scope, ServiceBatch};

use super::Task;
use super::means::Means;
use super::reductions::exact_values;
use super::setting::{Found, Setting, assume, common};
use super::transforms::Poisson;
use crate::support::assume_supported;
use crate::{Answer, Kind};

const METHOD: &str = "bulk_service";
/// Keeps exp(-lambda D) within the range of a double.
const LARGEST_BATCH: u64 = 500;
/// If a service brings a whole batch of arrivals with a smaller chance, no job is left in line.
const NEVER_FULL: f64 = 1e-30;

/// From the start of one batch to that of the next, as means.
struct Cycle {
    service: f64,
    idle: f64,
    /// The integral of the jobs in line.
    waiting: f64,
}

pub(super) fn add(queue: &Queue, task: Task, answers: &mut [Answer]) {
    let solved = assume_supported(METHOD, task.features).and_then(|()| {
        let setting = Setting::of(queue).ok_or("needs one station")?;
        Ok((cycle(&setting, task)?, setting))
    });
    for (metric, answer) in task.metrics.iter().zip(answers) {
        answer.add(METHOD, Kind::Exact, super::with(&solved, |(cycle, setting)| value(cycle, setting, metric)));
    }
}

fn value(cycle: &Cycle, setting: &Setting, metric: &Metric) -> Found {
    let (rate, length) = (setting.rate(None), cycle.service + cycle.idle);
    match metric.quantity {
        Quantity::Throughput | Quantity::ArrivalRate => Ok(setting.rate(metric.scope.class)),
        Quantity::Utilization => Ok(cycle.service / length * setting.rate(metric.scope.class) / rate),
        quantity if Means::covers(quantity, false) => {
            let waits = vec![cycle.waiting / (rate * length); setting.classes.len()];
            Means::after_waits(setting, waits, f64::NAN)?.value(setting, metric)
        }
        _ => Err("gives only means, throughput and utilization".into()),
    }
}

fn cycle(setting: &Setting, task: Task) -> Found<Cycle> {
    let ServiceBatch { size, timeout, .. } = setting.station.batch.ok_or("needs service in a `batch`")?;
    // A class without arrivals counts too, since a larger job of it would lengthen its batch.
    let work = common(setting.classes.iter().map(|class| class.size().constant())).ok_or("needs one constant size")?;
    let (rate, service) = (setting.poisson_rate()?, work / setting.speed()?);
    assume(size <= LARGEST_BATCH, &format!("takes batches of at most {LARGEST_BATCH}"))?;
    // Otherwise the ages of the jobs that a batch leaves in line would matter.
    assume(timeout.is_none_or(|it| it <= service), "needs no `timeout`, or one that is no longer than a service")?;
    assume(rate * service > 0.0, "needs a positive load")?;
    let (left_in_line, at_the_end) = as_many_servers(setting, rate * service, size, task)?;

    // The mean time for which the server is idle with 0, 1, ..., B - 1 jobs in line.
    let idle_with = (0..size as usize).scan(0.0, |chance: &mut f64, jobs| {
        *chance = match timeout {
            // The line passes through every length from the one at the end of the service.
            None => *chance + at_the_end[jobs],
            // Idle at t >= D needs R = 0, no arrival before t - T, and these jobs since then.
            Some(_) if jobs == 0 => at_the_end.iter().sum::<f64>() * (-rate * service).exp(),
            Some(timeout) => *chance * rate * timeout / jobs as f64,
        };
        Some(*chance / rate)
    });
    let mut cycle = Cycle { service, idle: 0.0, waiting: (left_in_line + rate * service / 2.0) * service };
    for (jobs, time) in idle_with.enumerate() {
        cycle.idle += time;
        cycle.waiting += jobs as f64 * time;
    }
    Ok(cycle)
}

/// E[R], and the chances that R + A is 0, 1, ..., B. The `load` is E[A].
fn as_many_servers(setting: &Setting, load: f64, size: u64, task: Task) -> Found<(f64, Vec<f64>)> {
    let arrivals = Poisson::with_mean(load);
    if load < size as f64 && arrivals.of(size as usize) < NEVER_FULL {
        return Ok((0.0, (0..=size as usize).map(|jobs| arrivals.of(jobs)).collect()));
    }
    let quantities = std::iter::once(Quantity::MeanQueue).chain((0..=size).map(Quantity::JobsPmf));
    let scope = Scope { station: None, class: None };
    let metrics = Vec::from_iter(quantities.map(|quantity| Metric { quantity, scope }));
    let servers = setting.station.unbatched();
    let values = exact_values(&Setting::new(&servers, setting.classes.clone()), &metrics, task.allowance);
    let values = values.into_iter().collect::<Found<Vec<f64>>>();
    let mut values = values.map_err(|_| format!("rests on M/D/{size}, which `crommelin` declines at this load"))?;
    Ok((values.remove(0), values))
}
