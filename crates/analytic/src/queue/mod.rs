//! The theory of the `queue` model.

mod batch_service;
mod batches;
mod birth_death;
mod by_size;
mod chain;
mod copies;
mod count;
mod formulas;
mod gaussian_supply;
mod large_jobs;
mod means;
mod mixture;
mod network;
mod phase_type_fit;
mod quadrature;
mod reductions;
mod renewal;
mod service;
mod setting;
mod slowdown;
mod sojourn;
mod srpt;
mod tagged;
mod time;
mod transforms;
mod wait;
mod wide;

use std::cell::LazyCell;

use fluxq_model::queue::{Discipline, Metric, Quantity, Queue};
use fluxq_model::{Feature, Features, Frame, Query, TiltHints};

use self::count::{Chain, Count};
use self::means::Means;
use self::renewal::Geometric;
use self::setting::{Found, Setting};
use self::sojourn::Sojourn;
use self::wait::Wait;
use crate::{Allowance, Answer, Kind, Methods, support};

/// The approximating birth-death model of Boyer et al.
const APPROXIMATING: &str = "impatience_chain";
const FLOW_BALANCE: &str = "flow_balance";

/// What is asked of the methods for one station.
#[derive(Clone, Copy)]
struct Task<'a> {
    metrics: &'a [Metric],
    features: &'a Features,
    methods: Methods<'a>,
    allowance: Allowance<'a>,
}

pub(crate) fn solve(query: &Query<Queue, Metric>, methods: Methods, allowance: Allowance) -> Vec<Answer> {
    let mut answers = solve_as_given(query, methods, allowance);
    if has_steady_state(query) {
        phase_type_fit::add(query, methods, allowance, &mut answers);
    }
    answers
}

fn has_steady_state(query: &Query<Queue, Metric>) -> bool {
    query.frame == Frame::SteadyState && !query.system.has_listed_arrivals()
}

/// By every method that takes the distributions as they are.
fn solve_as_given(query: &Query<Queue, Metric>, methods: Methods, allowance: Allowance) -> Vec<Answer> {
    let mut answers = support::supported(by_formulas(query, methods, allowance), &query.features, support::QUEUE);
    if has_steady_state(query) {
        chain::add(query, methods, allowance, &mut answers);
    }
    answers
}

fn by_formulas(query: &Query<Queue, Metric>, methods: Methods, allowance: Allowance) -> Vec<Answer> {
    let mut answers = vec![Answer::default(); query.metrics.len()];
    let (queue, metrics) = (&query.system, &query.metrics[..]);
    let task = Task { metrics, features: &query.features, methods, allowance };
    let mut decline_all = |reason: &str| {
        let method = if queue.only_station().is_some() { "birth_death" } else { network::OPEN };
        answers.iter_mut().for_each(|answer| answer.decline(method, reason));
    };
    if let Some(feature) = support::beyond_all(&query.features, support::QUEUE) {
        decline_all(&format!("does not support {feature}"));
    } else if queue.has_listed_arrivals() {
        decline_all("needs a steady state, and listed arrivals come to an end");
    } else if query.frame != Frame::SteadyState {
        time::solve(query, methods, allowance, &mut answers);
    } else if query.features.has(Feature::BatchService) {
        batch_service::add(queue, task, &mut answers);
    } else if query.features.has(Feature::Timeouts) {
        reductions::add_timeouts(queue, task, &mut answers);
    } else if let Some(setting) = Setting::of(queue) {
        add_station(&setting, task, &mut answers);
        add_approximations(&setting, metrics, methods, &mut answers);
    } else {
        network::solve(query, methods, &mut answers);
        copies::add(queue, task, &mut answers);
        reductions::add_least_work(queue, task, &mut answers);
    }
    answers
}

/// The simulator finds its tilt in the model's own rates.
pub(crate) fn tilt_hints(_: &Query<Queue, Metric>) -> TiltHints {
    TiltHints::default()
}

/// The classical formulas of one station, and then the general methods.
fn add_station(setting: &Setting, task: Task, answers: &mut [Answer]) {
    let metrics = task.metrics;
    add_count(setting, metrics, answers);
    add_means(setting, metrics, answers);
    add_renewal(setting, metrics, answers);
    add_flow_balance(setting, metrics, answers);
    gaussian_supply::add(setting, metrics, answers);
    transforms::add(setting, task, answers);
    add_classical_approximation(setting, metrics, answers);
}

fn add_count(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    let insensitive = LazyCell::new(|| Chain::insensitive(setting)?.solve());
    let markovian = LazyCell::new(|| Chain::markovian(setting)?.solve());
    let in_order = LazyCell::new(|| Sojourn::in_order(setting, &markovian));
    let line = LazyCell::new(|| with(&markovian, Wait::of));
    let symmetric = setting.is_symmetric() || matches!(setting.station.discipline, Discipline::Ps | Discipline::Dps);
    for (metric, answer) in metrics.iter().zip(answers) {
        if Count::covers(metric.quantity, true) {
            if symmetric {
                answer.add("insensitivity", Kind::Exact, value_of(&insensitive, setting, metric));
            }
            // Where both apply they are one chain, and no second opinion.
            if answer.values.is_empty() {
                answer.add("birth_death", Kind::Exact, value_of(&markovian, setting, metric));
            }
        } else if Wait::covers(metric.quantity) {
            if symmetric {
                let value = with(&insensitive, |count| Wait::of(count)?.value(metric.quantity));
                answer.add("insensitivity", Kind::Exact, value);
            }
            if answer.values.is_empty() {
                let applies = Wait::assume_applies(setting, metric.quantity);
                let value = applies.and_then(|()| with(&line, |law| law.value(metric.quantity)));
                answer.add("birth_death", Kind::Exact, value);
            }
        } else if Sojourn::covers(metric.quantity) {
            if setting.has_own_servers() {
                let law = Sojourn::of_service_alone(setting, metric.scope.class);
                answer.add("insensitivity", Kind::Exact, law.and_then(|law| law.value(metric.quantity)));
            }
            if answer.values.is_empty() {
                answer.add("birth_death", Kind::Exact, with(&in_order, |law| law.value(metric.quantity)));
            }
        }
    }
}

/// Draws a value from a solution that many metrics share.
fn with<T, U>(solution: &Found<T>, value: impl FnOnce(&T) -> Found<U>) -> Found<U> {
    value(solution.as_ref().map_err(String::clone)?)
}

fn value_of(count: &Found<Count>, setting: &Setting, metric: &Metric) -> Found {
    with(count, |count| count.value(setting, metric))
}

/// The discipline's own formula for each class's mean times.
fn add_means(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    let (method, solve): (_, fn(&Setting) -> Found<Means>) = match setting.station.discipline {
        _ if setting.has_own_servers() => return,
        _ if setting.has_batches() => ("burke", batches::means),
        _ if setting.has_means_in_order() => ("pollaczek_khinchine", means::in_order),
        Discipline::Srpt => ("schrage_miller", srpt::means),
        _ if service::looks_at_sizes(setting.station) => ("phipps", by_size::shortest_or_longest_first),
        Discipline::Priority | Discipline::PriorityPreemptive => ("cobham", means::by_priority),
        Discipline::Las => ("least_attained_service", by_size::least_attained_service),
        Discipline::Dps => ("discriminatory_sharing", formulas::discriminatory_sojourns),
        _ => return,
    };
    add_each(method, Kind::Exact, || solve(setting), setting, metrics, answers);
}

fn add_classical_approximation(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    if setting.has_means_in_order() && !setting.has_own_servers() {
        let method = if setting.station.service_places() == 1.0 { "kingman" } else { "allen_cunneen" };
        add_each(method, Kind::Approximation, || renewal::two_moments(setting), setting, metrics, answers);
    }
}

fn add_each(
    method: &'static str,
    kind: Kind,
    solve: impl FnOnce() -> Found<Means>,
    setting: &Setting,
    metrics: &[Metric],
    answers: &mut [Answer],
) {
    let means = LazyCell::new(solve);
    let covered = |metric: &Metric| Means::covers(metric.quantity, kind == Kind::Exact);
    for (metric, answer) in metrics.iter().zip(answers).filter(|(metric, _)| covered(metric)) {
        answer.add(method, kind, with(&means, |means| means.value(setting, metric)));
    }
}

/// Poisson arrivals are left to the birth-death chain.
fn add_renewal(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    if setting.poisson_rate().is_ok() || setting.station.discipline == Discipline::TokenBucket {
        return;
    }
    let law = LazyCell::new(|| Geometric::of(setting));
    for (metric, answer) in metrics.iter().zip(answers).filter(|(metric, _)| Geometric::covers(metric.quantity)) {
        answer.add("gi_m_1", Kind::Exact, with(&law, |law| law.value(setting, metric.quantity)));
    }
}

fn add_flow_balance(setting: &Setting, metrics: &[Metric], answers: &mut [Answer]) {
    for (metric, answer) in metrics.iter().zip(answers).filter(|(_, answer)| answer.values.is_empty()) {
        if let Some(value) = formulas::flow_balance(setting, metric) {
            answer.add(FLOW_BALANCE, Kind::Exact, Ok(value));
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
            Quantity::SojournTail(time) if setting.nobody_reneges && setting.shares_equally() => {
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
