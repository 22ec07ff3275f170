//! A station that stays full can keep one job waiting for ages while others overtake it. No count of jobs shows that,
//! and a mean delay over a shorter run leaves the job out. So pilot runs watch the longest wait in progress as well.

use fluxq_model::queue::{Discipline, Metric, Queue};

use super::causes::response;
use super::ids::StationId;
use super::state::State;
use crate::Response;

/// Keeps a probe cheap. Slots are reused, so a job that is left behind is usually in an early one.
const MOST_JOBS_WATCHED: usize = 1024;

/// An open network that turns nobody away empties often, and its counts of jobs then show every long wait.
pub(super) fn may_bias(queue: &Queue, metrics: &[Metric]) -> bool {
    use Discipline::{Las, Lifo, LifoPreemptive, Ljf, Priority, PriorityPreemptive, Sjf, Srpt};
    let overtakes = |it| matches!(it, Lifo | LifoPreemptive | Priority | PriorityPreemptive | Srpt | Sjf | Ljf | Las);
    let may_stay_full = queue.may_turn_jobs_away()
        || !queue.regions.is_empty()
        || queue.classes.values().any(|class| class.population.is_some());
    may_stay_full
        && queue.stations.values().any(|station| overtakes(station.discipline))
        && metrics.iter().any(|metric| response(metric.quantity) == Response::Delay)
}

/// The longest time that a job now at this station has been out of service.
pub(super) fn longest_wait(state: &State, station: StationId) -> f64 {
    let here = state.jobs.iter().take(MOST_JOBS_WATCHED).filter(|job| job.visit.station == station);
    here.map(|job| state.stations[station].queued(job)).fold(0.0, f64::max)
}
