//! A station prepared for simulation.

use std::sync::Arc;

use fluxq_model::queue::{Class, Discipline, Queue, Speed, Station};

use super::discipline::Mechanism;
use super::job::{Ticket, Visit, Visits};
use super::speed::SpeedPlan;

/// A `delay` shares more servers than there can be jobs. A power of two adds no rounding to a job's rate.
const AMPLE_SERVERS: f64 = (1u64 << 32) as f64;

/// Lists are by class.
#[derive(Debug)]
pub(super) struct StationPlan {
    pub(super) discipline: Discipline,
    pub(super) mechanism: Mechanism,
    pub(super) servers: f64,
    /// Those that `utilization` counts.
    pub(super) counted_servers: f64,
    pub(super) permanent: f64,
    pub(super) service_places: f64,
    pub(super) lines: usize,
    pub(super) depth: f64,
    pub(super) weights: Arc<[f64]>,
    /// The places of the priorities in their order. Empty where they do not count.
    pub(super) ranks: Arc<[u64]>,
    room: usize,
    balking: Vec<f64>,
    pub(super) balking_stream: Option<String>,
    pub(super) quits_in_service: Vec<bool>,
    pub(super) speed: Arc<SpeedPlan>,
    /// Whether there are deadlines or changes of speed.
    pub(super) timed: bool,
}

impl StationPlan {
    pub(super) fn new(queue: &Queue, place: usize, name: &str, station: &Station) -> Self {
        let (discipline, room, classes) = (station.discipline, station.room() as usize, || queue.classes.values());
        Self {
            discipline,
            mechanism: Mechanism::of(station),
            servers: if discipline == Discipline::Delay { AMPLE_SERVERS } else { station.servers as f64 },
            counted_servers: station.server_count(),
            permanent: station.permanent as f64,
            service_places: station.service_places(),
            lines: if discipline == Discipline::Gps { queue.classes.len() } else { 1 },
            depth: station.depth.unwrap_or(0.0),
            weights: classes().map(|class| if discipline.is_weighted() { class.weight } else { 1.0 }).collect(),
            ranks: if discipline.has_priorities() { ranks(queue, place) } else { Arc::default() },
            room,
            balking: station.balking.clone(),
            balking_stream: station.has_balking().then(|| format!("stations.{name}.balking")),
            quits_in_service: classes().map(|class| class.quits_in_service(discipline)).collect(),
            speed: Arc::new(SpeedPlan::new(&station.speed, format!("stations.{name}.speed"))),
            timed: classes().any(|class| class.patience.is_some()) || !matches!(station.speed, Speed::Constant(_)),
        }
    }

    /// An arrival that finds fewer jobs is always admitted.
    pub(super) fn sure_room(&self) -> usize {
        self.balking.iter().position(|chance| *chance > 0.0).map_or(self.room, |jobs| jobs.min(self.room))
    }

    /// The chance that an arrival is turned away when it finds this many jobs.
    pub(super) fn refusal_chance(&self, jobs: usize, needs_place: bool) -> f64 {
        if needs_place && jobs >= self.room {
            1.0
        } else {
            self.balking.get(jobs).or(self.balking.last()).copied().unwrap_or(0.0)
        }
    }

    #[inline]
    pub(super) fn may_quit(&self, visits: &Visits, ticket: Ticket) -> bool {
        let Visit { job, started, .. } = &visits[ticket];
        visits.holds(ticket) && job.patience.is_finite() && (!started || self.quits_in_service[job.class])
    }
}

fn ranks(queue: &Queue, place: usize) -> Arc<[u64]> {
    let here =
        |class: &Class| class.stages().iter().find(|stage| stage.station == place).map_or(0.0, |stage| stage.priority);
    let priorities: Vec<f64> = queue.classes.values().map(here).collect();
    let mut sorted = priorities.clone();
    sorted.sort_by(f64::total_cmp);
    priorities.iter().map(|priority| sorted.partition_point(|other| other < priority) as u64).collect()
}
