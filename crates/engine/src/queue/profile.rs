//! The rates and time scales that a model's parameters show.

use fluxq_model::Distribution;
use fluxq_model::chain::{leaving_rate, stationary_law};
use fluxq_model::queue::{Arrivals, Class, Metric, Quantity, Queue, Speed, Station};
use fluxq_stats::Measure;

use crate::{DrawnLaw, Horizon, Profile};

/// What one source of events adds to a profile.
#[derive(Default)]
struct Activity {
    event_rate: f64,
    slowest_time: f64,
    random: bool,
    laws: Vec<DrawnLaw>,
}

impl Activity {
    fn draws(&mut self, key: String, law: &Distribution, rate: f64) {
        if rate > 0.0 {
            self.random |= law.is_random();
            self.laws.push(DrawnLaw { key, law: law.clone(), rate });
        }
    }

    fn lasts(&mut self, time: f64) {
        if time.is_finite() {
            self.slowest_time = self.slowest_time.max(time);
        }
    }

    fn add_chain(&mut self, generator: &[Vec<f64>]) {
        for (state, share) in stationary_law(generator).into_iter().enumerate().filter(|(_, share)| *share > 0.0) {
            self.event_rate += share * leaving_rate(generator, state);
            self.lasts(1.0 / leaving_rate(generator, state));
        }
    }

    fn add_class(&mut self, name: &str, class: &Class, station: &Station, speed: f64) {
        let rate = class.rate();
        self.event_rate += 2.0 * rate;
        match class.arrivals.as_ref().unwrap_or(&Arrivals::Poisson(0.0)) {
            Arrivals::Poisson(rate) => self.random |= *rate > 0.0,
            Arrivals::Interarrival(gap) => {
                self.draws(format!("classes.{name}.arrivals.interarrival"), gap, rate);
                self.lasts(memory(gap));
            }
            Arrivals::Times(_) => {}
            Arrivals::Map(map) => {
                self.random = true;
                self.add_chain(&map.generator());
            }
        }
        self.draws(format!("classes.{name}.size"), class.size(), rate);
        let mut stay = memory(class.size()) / speed;
        if let Some(patience) = &class.patience {
            self.draws(format!("classes.{name}.patience.time"), patience.time(), rate);
            if patience.per_size() == 0.0 && class.quits_in_service(station.discipline) {
                stay = stay.min(memory(patience.time()));
            }
        }
        self.lasts(stay);
    }

    fn add_speed(&mut self, name: &str, speed: &Speed) {
        match speed {
            Speed::Constant(_) => {}
            Speed::Markov(chain) => {
                self.random |= speed.constant().is_none();
                self.add_chain(&chain.generator);
            }
            Speed::SemiMarkov(process) => {
                let rows = process.transitions.as_deref();
                let visits = rows.map_or_else(|| vec![1.0; process.states.len()], stationary_law);
                let cycle: f64 = process.states.iter().zip(&visits).map(|(state, n)| n * state.duration.mean()).sum();
                self.random |= rows.into_iter().flatten().flatten().any(|chance| *chance > 0.0 && *chance < 1.0);
                for (index, (state, visits)) in process.states.iter().zip(visits).enumerate() {
                    let key = format!("stations.{name}.speed.semi_markov.states.{index}.duration");
                    self.draws(key, &state.duration, visits / cycle);
                    self.random |= state.duration.is_random();
                    self.event_rate += visits / cycle;
                    self.lasts(memory(&state.duration));
                }
            }
        }
    }
}

/// How long a draw in progress is remembered: its mean residual life, or a sequence's whole period.
fn memory(law: &Distribution) -> f64 {
    let (mean, residual) = (law.mean(), law.second_moment() / (2.0 * law.mean()));
    match law {
        Distribution::Sequence(values) => mean * values.len() as f64,
        _ if residual.is_finite() => residual.max(mean),
        _ => mean,
    }
}

pub(super) fn profile(queue: &Queue, metrics: &[Metric], name: &str, station: &Station) -> Profile {
    let (mut activity, speed) = (Activity::default(), station.speed.mean());
    queue.classes.iter().for_each(|(name, class)| activity.add_class(name, class, station, speed));
    activity.add_speed(name, &station.speed);
    activity.lasts(station.depth.unwrap_or(0.0) / speed);
    let rate: f64 = queue.classes.values().map(|class| class.rate()).sum();
    activity.lasts(1.0 / rate);
    let Activity { event_rate, slowest_time, random, laws } = activity;
    let measure = |metric: &Metric| match metric.quantity {
        Quantity::MeanJobs => Measure::Amount { scale: (rate * slowest_time).min(station.max_jobs.value()) },
        Quantity::JobsPmf(_) | Quantity::Utilization | Quantity::PatientSojournTail(_) => Measure::Share,
        Quantity::WastedWork => Measure::Amount { scale: 1.0 },
        Quantity::PermanentRate => Measure::Amount { scale: speed },
        Quantity::Throughput => Measure::Amount { scale: rate },
        Quantity::MeanSojourn | Quantity::MeanWait => Measure::Amount { scale: slowest_time },
        Quantity::SojournQuantile(order) => Measure::Quantile(order),
        Quantity::SojournTail(_)
        | Quantity::BlockProbability
        | Quantity::RenegeProbability
        | Quantity::LossFraction
        | Quantity::RenegeBySize { .. } => Measure::Fraction,
        Quantity::SafeMaxJobs | Quantity::FairMaxJobs | Quantity::CriticalLargeJobs | Quantity::LargeJobReneging(_) => {
            Measure::None
        }
    };
    let horizon = if queue.has_finite_horizon() { Horizon::Finite } else { Horizon::SteadyState };
    Profile { horizon, random, laws, ..Profile::plain(metrics.iter().map(measure).collect(), event_rate, slowest_time) }
}

/// The unit of a histogram of sojourns. A recorder reaches much further above its unit than below, so this errs low.
pub(super) fn typical_sojourn(queue: &Queue, station: &Station) -> f64 {
    let speed = station.speed.mean();
    let size = |class: &Class| match *class.size() {
        Distribution::Pareto { minimum, .. } => minimum,
        _ => class.size().mean(),
    };
    let times = queue.classes.values().map(|class| size(class) / speed).filter(|time| *time > 0.0);
    times.reduce(f64::min).unwrap_or(1.0) / 1024.0
}
