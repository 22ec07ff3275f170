//! Closed forms that need no chain.

use fluxq_linalg::{Matrix, solve};
use fluxq_model::queue::{Discipline, Metric, Quantity};

use super::setting::{Found, Setting, assume};

/// A dense solve of this size takes about a second.
const MOST_CLASSES: usize = 2_000;

fn assume_no_loss(setting: &Setting) -> Found<()> {
    assume(setting.station.room().is_infinite() && setting.nobody_quits, "needs no `max_jobs` and no reneging")
}

/// What follows from every job leaving as it came, for any arrivals, sizes and speed. `None` if nothing does.
pub(super) fn flow_balance(setting: &Setting, metric: &Metric) -> Option<f64> {
    let (station, class) = (setting.station, metric.scope.class);
    let stays = class.map_or(setting.nobody_quits, |class| !setting.may_quit(setting.classes[class]));
    let (admitted, lossless) = (station.room().is_infinite(), assume_no_loss(setting).is_ok());
    let capacity = station.servers as f64 * station.speed.mean();
    let saturated = station.permanent >= station.servers;
    match metric.quantity {
        Quantity::BlockProbability if admitted => Some(0.0),
        Quantity::RenegeProbability | Quantity::RenegeBySize { .. } | Quantity::WastedWork if stays => Some(0.0),
        Quantity::LossFraction if admitted && stays => Some(0.0),
        Quantity::MeanWait if station.never_queues() => Some(0.0),
        Quantity::Throughput if lossless => Some(setting.rate(class)),
        Quantity::Utilization if saturated && class.is_none() => Some(1.0),
        Quantity::Utilization if lossless && (station.permanent == 0 || class.is_some()) => {
            Some(setting.load(class) / capacity)
        }
        Quantity::PermanentRate if lossless && saturated => {
            Some((capacity - setting.load(None)) / station.permanent as f64)
        }
        _ => None,
    }
}

/// In M/M/1 served in order, the sojourn is exponential with this rate, mu - lambda.
pub(super) fn mm1_sojourn_rate(setting: &Setting) -> Found {
    let station = setting.station;
    let in_order = station.service_places() == 1.0 && station.permanent == 0 && setting.ignores_classes();
    assume(in_order && station.discipline != Discipline::TokenBucket, "needs one job in service at a time, in order")?;
    assume_no_loss(setting)?;
    Ok(setting.exponential_size_rate()? * setting.speed()? - setting.poisson_rate()?)
}

/// Each class's mean sojourn under discriminatory sharing with exponential sizes. With weights g and
/// c(k, j) = lambda_j g_j / (mu_j g_j + mu_k g_k), they solve T_k (1 - sum_j c(k, j)) - sum_j c(k, j) T_j = 1 / mu_k.
pub(super) fn discriminatory_sojourns(setting: &Setting) -> Found<Vec<f64>> {
    assume_no_loss(setting)?;
    assume(setting.station.permanent == 0, "needs no permanent jobs")?;
    setting.poisson_rate()?;
    let (speed, count) = (setting.speed()?, setting.classes.len());
    assume(count <= MOST_CLASSES, &format!("takes at most {MOST_CLASSES} classes"))?;
    assume(setting.load(None) / speed < 1.0 - 1e-6, "the load is too near the capacity for assured accuracy")?;
    let rates = setting.classes.iter().map(|class| Some(class.size().exponential_rate()? * speed));
    let rates: Vec<f64> = rates.collect::<Option<_>>().ok_or("needs exponential sizes")?;
    let weight = |class: usize| setting.classes[class].weight;
    let c = |k: usize, j: usize| setting.rate(Some(j)) * weight(j) / (rates[j] * weight(j) + rates[k] * weight(k));
    // The unknowns are mu_k T_k, which are of one order however far apart the sizes are.
    let system = Matrix::from_fn(count, count, |k, j| {
        let own = if k == j { 1.0 - (0..count).map(|other| c(k, other)).sum::<f64>() } else { 0.0 };
        own - c(k, j) * rates[k] / rates[j]
    });
    let slowdowns = solve(system.as_ref(), Matrix::ones(count, 1).as_ref()).ok_or("the equations are singular")?;
    Ok(slowdowns.col_as_slice(0).iter().zip(rates).map(|(slowdown, rate)| slowdown / rate).collect())
}
