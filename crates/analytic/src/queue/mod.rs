//! The theory of the `queue` model.

mod birth_death;
mod count;
mod formulas;
mod large_jobs;
mod setting;
mod tagged;

use std::cell::LazyCell;

use fluxq_model::queue::{Discipline, Metric, Quantity, Queue};
use fluxq_model::{Guide, Query};

use self::count::{Chain, Count};
use self::setting::{Found, Setting};
use crate::{Answer, Kind, Methods};

/// The approximating birth-death model of Boyer et al.
const APPROXIMATING: &str = "impatience_chain";

pub(crate) fn solve(query: &Query<Queue, Metric>, methods: Methods) -> Vec<Answer> {
    let mut answers = vec![Answer::default(); query.metrics.len()];
    match Setting::of(&query.system) {
        Ok(setting) => {
            add_count(&setting, &query.metrics, &mut answers);
            add_formulas(&setting, &query.metrics, &mut answers);
            add_approximations(&setting, &query.metrics, methods, &mut answers);
        }
        Err(reason) => answers.iter_mut().for_each(|answer| answer.decline("birth_death", &reason)),
    }
    answers
}

/// The simulator finds its tilt in the model's own rates.
pub(crate) fn guide(_: &Query<Queue, Metric>) -> Guide {
    Guide::default()
}

fn add_count(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    let insensitive = LazyCell::new(|| Chain::insensitive(setting)?.solve());
    let markovian = LazyCell::new(|| Chain::markovian(setting)?.solve());
    let shares = matches!(setting.station.discipline, Discipline::Ps | Discipline::Dps);
    for (metric, answer) in metrics.iter().zip(answers).filter(|(metric, _)| Count::covers(metric.quantity, true)) {
        if shares {
            answer.add("insensitivity", Kind::Exact, value_of(&insensitive, setting, metric));
        }
        // Where both apply they are one chain, and no second opinion.
        if answer.values.is_empty() {
            answer.add("birth_death", Kind::Exact, value_of(&markovian, setting, metric));
        }
    }
}

fn value_of(count: &Found<Count>, setting: &Setting, metric: &Metric) -> Found {
    count.as_ref().map_err(String::clone)?.value(setting, metric)
}

fn add_formulas(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    let sojourns = LazyCell::new(|| formulas::discriminatory_sojourns(setting));
    let sojourn_rate = LazyCell::new(|| formulas::mm1_sojourn_rate(setting));
    for (metric, answer) in metrics.iter().zip(answers) {
        let class = metric.scope.class;
        match metric.quantity {
            Quantity::MeanJobs | Quantity::MeanSojourn if setting.station.discipline == Discipline::Dps => {
                let value = |times: &Vec<f64>| {
                    let jobs = |class: usize| setting.rate(Some(class)) * times[class];
                    let all_jobs = || (0..times.len()).map(jobs).sum::<f64>();
                    match metric.quantity {
                        Quantity::MeanJobs => class.map_or_else(all_jobs, jobs),
                        _ => class.map_or_else(|| all_jobs() / setting.rate(None), |class| times[class]),
                    }
                };
                answer.add("discriminatory_sharing", Kind::Exact, sojourns.as_ref().map(value).map_err(String::clone));
            }
            Quantity::SojournTail(time) => {
                answer.add("mm1", Kind::Exact, sojourn_rate.clone().map(|rate| (-rate * time).exp()));
            }
            Quantity::SojournQuantile(order) => {
                answer.add("mm1", Kind::Exact, sojourn_rate.clone().map(|rate| -(-order).ln_1p() / rate));
            }
            _ => {}
        }
        if let Some(value) = formulas::flow_balance(setting, metric).filter(|_| answer.values.is_empty()) {
            answer.add("flow_balance", Kind::Exact, Ok(value));
        }
    }
}

fn add_approximations(setting: &Setting, metrics: &[Metric], methods: Methods, answers: &mut [Answer]) {
    let by_size = setting.classes.iter().filter_map(|class| class.patience.as_ref()).any(|p| p.per_size() > 0.0);
    let wants_chain = by_size && methods.want(APPROXIMATING, Kind::Approximation, answers);
    let count = LazyCell::new(|| Chain::approximating(setting)?.solve());
    let gamma = LazyCell::new(|| large_jobs::reduced_rate(setting));
    for (metric, answer) in metrics.iter().zip(answers) {
        let tail = |time: f64| large_jobs::reduced_rate_tail(setting, metric.scope.class, gamma.clone()? * time);
        let (method, found) = match metric.quantity {
            quantity if wants_chain && Count::covers(quantity, false) => {
                (APPROXIMATING, value_of(&count, setting, metric))
            }
            Quantity::SafeMaxJobs => (APPROXIMATING, large_jobs::safe_max_jobs(setting)),
            Quantity::FairMaxJobs => (APPROXIMATING, large_jobs::fair_max_jobs(setting)),
            Quantity::CriticalLargeJobs => (APPROXIMATING, large_jobs::critical_large_jobs(setting)),
            Quantity::LargeJobReneging(size) => ("large_deviations", large_jobs::large_job_reneging(setting, size)),
            Quantity::PatientSojournTail(time) => ("reduced_service_rate", tail(time)),
            Quantity::SojournTail(time) if setting.nobody_quits && setting.shares_equally() => {
                ("reduced_service_rate", tail(time))
            }
            _ => continue,
        };
        if let Some(value) = answer.add(method, Kind::Approximation, found)
            && method == "large_deviations"
        {
            value.note = Some("an order of magnitude: the constant factor is not known".into());
        }
    }
}
