//! What a run of a `queue` model must have met, and how far each metric answers to it.

use fluxq_model::Distribution;
use fluxq_model::chain::stationary_law;
use fluxq_model::queue::{
    Arrivals, Class, Discipline, Metric, Quantity, Queue, Scope, SemiMarkov, Speed, Stage, Station,
};

use crate::causes::{LEAST_SLACK, Modulated, Part, SUDDEN, of_law, parts, recovery_time};
use crate::{Cause, Exposure, Impact, Response};

/// A distribution with less than this share of the model's events is seldom drawn from.
const SELDOM: f64 = 0.01;

/// The flows through the stations, if no job is lost.
pub(super) struct Traffic<'a> {
    queue: &'a Queue,
    classes: Vec<(&'a String, &'a Class)>,
    /// By class.
    entry_rates: &'a [f64],
    stations: Vec<Load<'a>>,
    event_rate: f64,
}

struct Load<'a> {
    name: &'a str,
    station: &'a Station,
    /// Of one server, on average.
    speed: f64,
    /// The visits and the work that come in unit time.
    visits: f64,
    work: f64,
    /// The longest that limits, populations and patience let the line's delay grow.
    longest_delay: f64,
}

impl<'a> Traffic<'a> {
    pub(super) fn new(queue: &'a Queue, entry_rates: &'a [f64], event_rate: f64) -> Self {
        let idle = |(name, station): (&'a String, &'a Station)| Load {
            name,
            station,
            speed: station.speed.mean(),
            visits: 0.0,
            work: 0.0,
            longest_delay: 0.0,
        };
        let mut stations: Vec<Load> = queue.stations.iter().map(idle).collect();
        for (class, rate) in queue.classes.values().zip(entry_rates).filter(|(_, rate)| **rate > 0.0) {
            let patience = class.patience.as_ref().filter(|patience| patience.per_size() == 0.0);
            let patience = patience.map_or(f64::INFINITY, |patience| patience.time().mean());
            let round = class.population.map_or(f64::INFINITY, |population| population as f64 / rate);
            for stage in class.stages() {
                let load = &mut stations[stage.station];
                load.visits += rate * stage.visits;
                load.work += rate * stage.visits * stage.size.mean();
                load.longest_delay = load.longest_delay.max(patience.min(round / stage.visits));
            }
        }
        for load in &mut stations {
            load.longest_delay =
                load.longest_delay.min(load.station.most_jobs() * load.station.copies as f64 / load.visits);
        }
        Self { queue, classes: queue.classes.iter().collect(), entry_rates, stations, event_rate }
    }

    pub(super) fn causes(&self) -> Vec<Cause> {
        let mut causes = Vec::new();
        for ((name, class), &rate) in self.queue.classes.iter().zip(self.entry_rates) {
            if rate > 0.0 {
                self.add_sizes(&mut causes, class, rate);
                self.add_arrivals(&mut causes, name, class, rate);
            }
        }
        for (place, load) in self.stations.iter().enumerate().filter(|(_, load)| load.visits > 0.0) {
            self.add_speed(&mut causes, place, load);
        }
        causes
    }

    fn add_sizes(&self, causes: &mut Vec<Cause>, origin: &Class, entry_rate: f64) {
        // Long routes mostly repeat one distribution.
        let mut last: Option<(&Distribution, bool, Vec<Part>)> = None;
        for stage in origin.stages() {
            let (name, class) = self.classes[stage.class];
            let (load, rate) = (&self.stations[stage.station], entry_rate * stage.visits);
            let seldom = rate < SELDOM * self.event_rate;
            let known = last.take().filter(|(law, then, _)| **law == *stage.size && *then == seldom);
            let (.., parts) = last.insert(known.unwrap_or_else(|| (&stage.size, seldom, parts(&stage.size, seldom))));
            let key = match stage.draws_anew {
                true => format!("classes.{name}.sizes.{}", load.name),
                false => format!("classes.{name}.size"),
            };
            let scope = Scope { station: Some(stage.station), class: Some(stage.class) };
            let impact = Impact { scope, ..load.impact_of_a_job(class) };
            let mut found = of_law(&key, parts, rate, rate / self.event_rate, impact);
            if !stage.draws_anew && self.stations.len() > 1 {
                found.iter_mut().for_each(|cause| cause.name += &format!(" at `{}`", load.name));
            }
            causes.append(&mut found);
        }
    }

    fn add_arrivals(&self, causes: &mut Vec<Cause>, name: &str, class: &Class, rate: f64) {
        match &class.arrivals {
            Some(Arrivals::Interarrival(interarrival)) => {
                let severity = rate / self.entry_rates.iter().sum::<f64>();
                let (key, impact) = (format!("classes.{name}.arrivals.interarrival"), Impact::lasting(rate));
                let impact = Impact { severity, ..impact };
                causes.extend(of_law(&key, &parts(interarrival, false), rate, rate / self.event_rate, impact));
            }
            Some(Arrivals::Map(map)) => {
                // A burst shows first at the station that the class loads most.
                let demand = |stage: &Stage| stage.visits * stage.size.mean();
                let strain = |stage: &Stage| demand(stage) / self.stations[stage.station].capacity();
                let stage = class.stages().iter().max_by(|a, b| strain(a).total_cmp(&strain(b))).expect("there is one");
                let load = &self.stations[stage.station];
                let drift =
                    |row: &Vec<f64>| (row.iter().sum::<f64>() - rate) * demand(stage) + load.work - load.capacity();
                let key = format!("classes.{name}.arrivals.map");
                causes.extend(self.of_chain(&key, &map.generator(), map.d1.iter().map(drift).collect(), load, None));
            }
            _ => {}
        }
    }

    fn add_speed(&self, causes: &mut Vec<Cause>, place: usize, load: &Load) {
        let key = format!("stations.{}.speed", load.name);
        let drift = |speed: f64| load.work - load.capacity() * speed / load.speed;
        match &load.station.speed {
            Speed::Constant(_) | Speed::Schedule(_) | Speed::ByJobs(_) | Speed::Gaussian(_) => {}
            Speed::Markov(chain) => {
                let drifts = chain.rates.iter().copied().map(drift).collect();
                causes.extend(self.of_chain(&key, &chain.generator, drifts, load, Some(place)));
            }
            Speed::SemiMarkov(SemiMarkov { states, transitions, .. }) => {
                // The chain with the same mean stays gives the rare states, and each distribution its own long stays.
                let chance = |from: usize, to: usize| match transitions {
                    Some(rows) => rows[from][to],
                    None => f64::from(to == (from + 1) % states.len()),
                };
                let stays: Vec<f64> = states.iter().map(|state| state.duration.mean()).collect();
                let row = |from: usize| (0..states.len()).map(|to| chance(from, to) / stays[from]).collect();
                let moves: Vec<Vec<f64>> = (0..states.len()).map(row).collect();
                let drifts: Vec<f64> = states.iter().map(|state| drift(state.rate)).collect();
                for (index, share) in stationary_law(&moves).into_iter().enumerate() {
                    let (law, rate) = (&states[index].duration, share / stays[index]);
                    if law.second_moment() > 2.0 * stays[index].powi(2) * (1.0 + 1e-9) {
                        let excess = drifts[index].max(0.0);
                        let time = 1.0 + excess * load.recovery_time();
                        let impact =
                            Impact { time, memory: time, delay: excess / load.work / 2.0, ..load.impact(Some(place)) };
                        let key = format!("{key}.semi_markov.states.{index}.duration");
                        causes.extend(of_law(&key, &parts(law, false), rate, rate / self.event_rate, impact));
                    }
                }
                causes.extend(self.of_chain(&key, &moves, drifts, load, Some(place)));
            }
        }
    }

    fn of_chain(
        &self,
        key: &str,
        moves: &[Vec<f64>],
        drifts: Vec<f64>,
        load: &Load,
        place: Option<usize>,
    ) -> Vec<Cause> {
        let (capacity, impact) = (load.capacity(), load.impact(place));
        let causes =
            Modulated { key, moves, drifts, capacity, load: load.work.max(f64::MIN_POSITIVE), impact }.causes();
        causes.into_iter().map(|cause| Cause { sudden: cause.rate < SUDDEN * self.event_rate, ..cause }).collect()
    }

    pub(super) fn exposure(&self, &Metric { quantity, scope }: &Metric) -> Exposure {
        // A fork or a region is taken to answer as the journeys do.
        let scope = Scope { station: scope.station.filter(|place| *place < self.stations.len()), ..scope };
        let visits = |(class, rate): (&Class, &f64)| {
            let inside =
                class.stages().iter().filter(|at| Some(at.station) == scope.station && Some(at.class) == scope.class);
            rate * inside.map(|at| at.visits).sum::<f64>()
        };
        let flow = match (scope.class, scope.station) {
            (Some(_), Some(_)) => self.queue.classes.values().zip(self.entry_rates).map(visits).sum(),
            (Some(class), None) => self.entry_rates[class],
            (None, Some(place)) => self.stations[place].visits,
            (None, None) => self.entry_rates.iter().sum(),
        };
        Exposure { response: response(quantity), scope, flow, coupling: 1.0 / self.stations.len() as f64 }
    }
}

pub(super) fn response(quantity: Quantity) -> Response {
    match quantity {
        Quantity::MeanJobs | Quantity::MeanQueue => Response::Backlog,
        Quantity::MeanSojourn | Quantity::MeanWait | Quantity::MeanResidence => Response::Delay,
        Quantity::Throughput | Quantity::LossRate => Response::Flow,
        Quantity::PermanentRate | Quantity::ArrivalRate | Quantity::MeanSlowdown => Response::Other,
        _ => Response::Chance,
    }
}

impl Load<'_> {
    /// A `delay` without a limit counts as having twice what it needs.
    fn capacity(&self) -> f64 {
        let servers = self.station.server_count();
        if servers.is_finite() {
            servers * self.station.copies as f64 * self.speed
        } else {
            2.0 * self.work.max(self.speed)
        }
    }

    fn recovery_time(&self) -> f64 {
        let copies = self.station.copies as f64;
        copies * recovery_time(self.capacity() - self.work, self.capacity(), self.longest_delay.is_finite())
    }

    fn impact(&self, station: Option<usize>) -> Impact {
        let scope = Scope { station, class: None };
        Impact { longest_delay: self.longest_delay, scope, ..Impact::lasting(self.visits) }
    }

    /// A large job takes a server away. That builds a line if less than one is spare, and jobs must wait for it.
    fn impact_of_a_job(&self, class: &Class) -> Impact {
        let (station, spare) =
            (self.station, (self.capacity() - self.work) / (self.speed * self.station.copies as f64));
        let lacking = (1.0 - spare).clamp(0.0, 1.0);
        let holds_up = lacking > 0.0 && !station.never_queues() && station.discipline != Discipline::Srpt;
        let time = match station.never_queues() {
            // It gets what the others leave, and no less than its share of a full station.
            true => {
                (station.max_jobs() / station.servers() as f64).min(1.0 / spare.max(LEAST_SLACK)).max(1.0) / self.speed
            }
            false => 1.0 / self.speed + lacking * self.recovery_time(),
        };
        let patience =
            class.patience.as_ref().filter(|it| it.per_size() == 0.0 && class.reneges_in_service(station.discipline));
        Impact {
            time,
            memory: time,
            delay: if holds_up { 0.5 / self.capacity() } else { 0.0 },
            largest_size: patience.map_or(f64::INFINITY, |it| it.time().second_moment().sqrt() * self.speed),
            severity: 1.0 / spare.min(self.work / self.speed).max(1.0),
            own_backlog: 1.0,
            ..self.impact(None)
        }
    }
}
