//! Each class's mean wait and sojourn where no job is lost: in order of arrival, and by priority.

use fluxq_model::queue::{Discipline, Metric, Quantity};

use super::birth_death::StationaryDistribution;
use super::setting::{Found, Setting, assume, assume_slack, weighted_mean};

/// By class. They may be infinite.
#[derive(Debug)]
pub(super) struct Means {
    pub(super) waits: Vec<f64>,
    pub(super) sojourns: Vec<f64>,
}

impl Means {
    /// For jobs that wait so long, and are then served without a break.
    pub(super) fn after_waits(setting: &Setting, waits: Vec<f64>) -> Found<Self> {
        let speed = setting.speed()?;
        let sojourns = waits.iter().zip(&setting.classes).map(|(wait, class)| wait + class.size().mean() / speed);
        Ok(Self { sojourns: sojourns.collect(), waits })
    }

    pub(super) fn covers(quantity: Quantity) -> bool {
        matches!(quantity, Quantity::MeanJobs | Quantity::MeanSojourn | Quantity::MeanWait)
    }

    pub(super) fn value(&self, setting: &Setting, metric: &Metric) -> f64 {
        let times = if metric.quantity == Quantity::MeanWait { &self.waits } else { &self.sojourns };
        let overall =
            || weighted_mean(times.iter().enumerate().map(|(class, time)| (setting.rate(Some(class)), *time)));
        let time = metric.scope.class.map_or_else(overall, |class| times[class]);
        match (metric.quantity, setting.rate(metric.scope.class)) {
            (Quantity::MeanJobs, 0.0) => 0.0,
            (Quantity::MeanJobs, rate) => rate * time,
            _ => time,
        }
    }
}

/// The assumptions of M/G/c. Returns the speed.
pub(super) fn assume_poisson_input(setting: &Setting) -> Found {
    setting.assume_no_loss()?;
    setting.poisson_rate()?;
    setting.assume_independent_sizes()?;
    let speed = setting.speed()?;
    assume_slack(setting.load(None) / (speed * setting.station.service_places()), 1e-6)?;
    Ok(speed)
}

/// Erlang's C formula over the rate at which busy servers finish: the mean time until one is free.
pub(super) fn time_to_free_server(setting: &Setting) -> Found {
    let (load, servers) = (setting.load(None) / setting.speed()?, setting.station.service_places());
    Ok(StationaryDistribution::of_servers(load, servers)?.at_least(servers) * load / (setting.rate(None) * servers))
}

/// A class's part in the mean rest of the service under way: lambda E[S^2] / 2.
fn residual(setting: &Setting, class: usize, speed: f64) -> f64 {
    let rate = setting.rate(Some(class));
    if rate == 0.0 { 0.0 } else { rate * setting.classes[class].size().second_moment() / (2.0 * speed * speed) }
}

/// Pollaczek and Khinchine: W = lambda E[S^2] / (2 (1 - rho)).
pub(super) fn in_order(setting: &Setting) -> Found<Means> {
    assume(setting.station.service_places() == 1.0, "needs one server")?;
    let (speed, count) = (assume_poisson_input(setting)?, setting.classes.len());
    let rest: f64 = (0..count).map(|class| residual(setting, class, speed)).sum();
    Means::after_waits(setting, vec![rest / (1.0 - setting.load(None) / speed); count])
}

/// Cobham: W = R / ((1 - a) (1 - b)), where a is the load of the better priorities, b also includes the job's own, and R
/// is the mean time until a server is free. With preemption R leaves out the worse priorities, and the better ones
/// stretch the service by 1 / (1 - a).
pub(super) fn by_priority(setting: &Setting) -> Found<Means> {
    let (servers, count) = (setting.station.service_places(), setting.classes.len());
    let preempts = setting.station.discipline == Discipline::PriorityPreemptive;
    assume(servers == 1.0 || !preempts, "with preemption, needs one server")?;
    let speed = assume_poisson_input(setting)?;
    let until_free = if servers == 1.0 {
        (0..count).map(|class| residual(setting, class, speed)).sum()
    } else {
        setting.exponential_size_rate().map_err(|reason| format!("with several servers, {reason}"))?;
        time_to_free_server(setting)?
    };
    let priority = |class: usize| setting.classes[class].stages()[0].priority;
    let mut ranked: Vec<usize> = (0..count).collect();
    ranked.sort_by(|a, b| priority(*a).total_cmp(&priority(*b)));
    let mut means = Means { waits: vec![0.0; count], sojourns: vec![0.0; count] };
    let (mut better, mut rest) = (0.0, 0.0);
    for level in ranked.chunk_by(|a, b| priority(*a) == priority(*b)) {
        let with_own = better + level.iter().map(|&class| setting.load(Some(class))).sum::<f64>() / (speed * servers);
        rest += level.iter().map(|&class| residual(setting, class, speed)).sum::<f64>();
        let (ahead, pace) = if preempts { (rest, speed * (1.0 - better)) } else { (until_free, speed) };
        for &class in level {
            means.waits[class] = ahead / ((1.0 - better) * (1.0 - with_own));
            means.sojourns[class] = means.waits[class] + setting.classes[class].size().mean() / pace;
        }
        better = with_own;
    }
    Ok(means)
}
