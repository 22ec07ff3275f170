//! A start with long lines, from which a pilot finds a regime that an empty start may never enter.

use std::sync::Arc;

use fluxq_model::queue::{Queue, Station};

use super::{Network, Plan, Witness};
use crate::queue::job::{Departure, Job};
use crate::queue::sum::Sum;
use crate::{Halt, Meter, Outcome, Replication, Streams};

/// The line that is planted beyond the servers and the list of `balking`.
const LINE: f64 = 200.0;

pub(in crate::queue) struct Congestion {
    plan: Arc<Plan>,
    /// A class, a leg of its way, and the jobs to plant there.
    lines: Vec<(usize, usize, f64)>,
}

impl Congestion {
    /// Fills the busiest stations and those where jobs balk, each with its most frequent open class.
    pub(in crate::queue) fn of(queue: &Queue) -> Self {
        let (stations, busiest): (Vec<&Station>, _) = (queue.stations.values().collect(), queue.busiest_stations());
        let mut visitors = vec![(0.0, 0, 0); stations.len()];
        for (place, class) in queue.classes.values().enumerate() {
            let rate = class.rate();
            for (leg, stage) in class.stages().iter().enumerate() {
                if rate * stage.visits > visitors[stage.station].0 {
                    visitors[stage.station] = (rate * stage.visits, place, leg);
                }
            }
        }
        let line = |(place, (station, (rate, class, leg))): (usize, (&Station, (f64, usize, usize)))| {
            let jobs = LINE + 2.0 * (station.servers as f64 + station.balking.len() as f64);
            let wanted = rate > 0.0 && (station.has_balking() || busiest.contains(&place));
            wanted.then_some((class, leg, jobs.min(station.most_jobs())))
        };
        let lines = stations.into_iter().zip(visitors).enumerate().filter_map(line).collect();
        Self { plan: Arc::new(Plan::new(queue)), lines }
    }

    pub(in crate::queue) fn start(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        let mut network = Network::new(&self.plan, streams);
        for &(class, leg, jobs) in &self.lines {
            (0..(jobs as u64).min(events / self.lines.len() as u64)).for_each(|_| network.plant(class, leg));
        }
        (!self.lines.is_empty()).then(|| Box::new(Run { network, end: Sum::default() }) as _)
    }
}

struct Run {
    network: Network,
    end: Sum,
}

impl Witness for () {
    fn arrived(&mut self, _: usize, _: u64, _: &Job, _: bool, _: Sum) {}

    fn departed(&mut self, _: usize, _: u64, _: &Departure, _: Sum) {}
}

impl Replication for Run {
    fn advance(&mut self, span: f64, meter: &Meter) -> Result<(), Halt> {
        self.network.run_to(self.end.extend_by(span), &mut () as &mut dyn Witness, meter)
    }

    fn take(&mut self) -> Outcome {
        Outcome { observations: Vec::new(), events: std::mem::take(&mut self.network.events) }
    }

    fn probes(&self) -> Vec<f64> {
        vec![self.network.jobs() as f64]
    }
}
