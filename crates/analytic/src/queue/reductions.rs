//! Systems whose jobs fare as they would at one plain station.

use fluxq_model::Features;
use fluxq_model::queue::{Class, Discipline, Metric, Policy, Quantity, Queue, Scope, Station, Until};

use super::Task;
use super::setting::{Found, Setting, assume};
use crate::support::assume_supported;
use crate::{Allowance, Answer, Kind, Methods};

const POOLED_SERVERS: &str = "pooled_servers";
const CONSTANT_TIMEOUT: &str = "constant_timeout";

/// The exact values at a station that has only what every method for one station supports.
pub(super) fn exact_values(setting: &Setting, metrics: &[Metric], allowance: Allowance) -> Vec<Found> {
    let mut answers = vec![Answer::default(); metrics.len()];
    let allowance = Allowance { second_opinions: false, ..allowance };
    let task = Task { metrics, features: &Features::default(), methods: Methods::Exact, allowance };
    super::add_station(setting, task, &mut answers);
    let value = |answer: Answer| {
        let reason = || answer.declined.last().map_or("has no formula for this", |it| &it.reason).to_owned();
        answer.exact().ok_or_else(reason)
    };
    answers.into_iter().map(value).collect()
}

/// With one visit, the station and the journey are one scope.
fn of_the_visit(Metric { quantity, scope }: Metric) -> Metric {
    let quantity = if quantity == Quantity::MeanResidence { Quantity::MeanSojourn } else { quantity };
    Metric { quantity, scope: Scope { station: None, ..scope } }
}

fn only_station(queue: &Queue) -> Option<&Station> {
    queue.stations.values().next().filter(|_| queue.stations.len() == 1)
}

/// A job that joins the server with the least work starts just when one common line would start it. So c copies are one
/// station with c servers (Kiefer and Wolfowitz, on queues with many servers).
pub(super) fn add_least_work(queue: &Queue, task: Task, answers: &mut [Answer]) {
    if !queue.dispatchers.values().any(|dispatcher| dispatcher.policy == Policy::LeastWork) {
        return;
    }
    let open = task.metrics.iter().zip(answers).filter(|(_, answer)| answer.exact().is_none());
    let (metrics, answers): (Vec<_>, Vec<_>) = open.map(|(metric, answer)| (of_the_visit(*metric), answer)).unzip();
    let values = assume_supported(POOLED_SERVERS, task.features).and_then(|()| pooled(queue)).map(|station| {
        exact_values(&Setting::new(&station, queue.classes.values().collect()), &metrics, task.allowance)
    });
    for (answer, value) in answers.into_iter().zip(values.unwrap_or_else(|reason| vec![Err(reason); metrics.len()])) {
        answer.add(POOLED_SERVERS, Kind::Exact, value);
    }
}

fn pooled(queue: &Queue) -> Found<Station> {
    let station = only_station(queue).ok_or("needs copies of one station, and no other")?;
    let is_plain =
        station.discipline == Discipline::Fifo && station.servers() == 1 && station.speed.constant().is_some();
    assume(is_plain && !station.turns_away(), "needs `fifo` copies with one server, a constant speed and no limit")?;
    let looks_at_all = |class: &Class| {
        let [first, visit] = class.steps() else { return false };
        let dispatcher = first.dispatcher().and_then(|place| queue.dispatchers.values().nth(place));
        dispatcher.is_some_and(|it| it.sample.is_none_or(|sample| sample >= station.copies)) && visit.next.is_empty()
    };
    let fits = |class: &Class| class.patience.is_none() && looks_at_all(class);
    assume(
        queue.classes.values().all(fits),
        "needs patient jobs that make one visit, by a dispatcher with no `sample`",
    )?;
    Ok(station.pooled())
}

/// The station does the same work whether or not a client still waits for it. So a job times out if, with patient
/// clients, it would have taken longer than its timeout.
pub(super) fn add_timeouts(queue: &Queue, task: Task, answers: &mut [Answer]) {
    let values = assume_supported(CONSTANT_TIMEOUT, task.features).and_then(|()| timeouts(queue, task));
    let values = values.unwrap_or_else(|reason| vec![Err(reason); answers.len()]);
    answers.iter_mut().zip(values).for_each(|(answer, value)| _ = answer.add(CONSTANT_TIMEOUT, Kind::Exact, value));
}

fn timeouts(queue: &Queue, task: Task) -> Found<Vec<Found>> {
    // Without networks among the features, each job makes one visit.
    let station = only_station(queue).ok_or("needs one station")?;
    let mut classes = Vec::from_iter(queue.classes.values().cloned());
    let patiences = Vec::from_iter(classes.iter_mut().map(|class| class.patience.take()));
    let shared = patiences[0].as_ref().filter(|_| patiences.iter().all(|other| *other == patiences[0]));
    let limit = shared.filter(|it| it.per_size() == 0.0).and_then(|it| it.time().constant()).filter(|time| *time > 0.0);
    let (patience, limit) = shared.zip(limit).ok_or("needs one constant and positive timeout for all classes")?;
    assume(classes.iter().all(|class| class.arrivals.is_some()), "needs open classes")?;
    let late = match patience.until(station.discipline) {
        Until::Departure => Quantity::SojournTail(limit),
        Until::Service => Quantity::WaitTail(limit),
    };
    let needed = [Quantity::BlockProbability, late, Quantity::Utilization];
    let of_row = |metric: &Metric| needed.map(|quantity| of_the_visit(Metric { quantity, ..*metric }));
    let setting = Setting::new(station, classes.iter().collect());
    let patient = exact_values(&setting, &Vec::from_iter(task.metrics.iter().flat_map(of_row)), task.allowance);
    let value = |(metric, [blocked, late, utilization]): (&Metric, &[Found; 3])| {
        let rate = setting.rate(metric.scope.class);
        let admitted = || blocked.clone().and_then(complement);
        let reneged = || Found::Ok(admitted()? * late.clone()?);
        match metric.quantity {
            Quantity::ArrivalRate => Ok(rate),
            Quantity::Utilization => utilization.clone(),
            Quantity::BlockProbability => blocked.clone(),
            Quantity::RenegeProbability => reneged(),
            Quantity::LossFraction => Ok(blocked.clone()? + reneged()?),
            Quantity::LossRate => Ok(rate * (blocked.clone()? + reneged()?)),
            Quantity::Throughput => Ok(rate * admitted()? * complement(late.clone()?)?),
            _ => Err("gives only losses, throughput and utilization".into()),
        }
    };
    Ok(task.metrics.iter().zip(patient.as_chunks().0).map(value).collect())
}

/// An exact chance is mostly right to far more than 1e-8, but its complement must not rest on that.
fn complement(chance: f64) -> Found {
    assume(chance <= 0.99, "next to all jobs are lost, and the rest would lose its digits").map(|()| 1.0 - chance)
}
