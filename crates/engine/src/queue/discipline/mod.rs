//! How a station divides its service. Limits, patience, the speed and the clock are the station's business.

mod any;
mod bucket;
mod lines;
mod ranked;
mod sharing;

pub(super) use any::{Any, Mechanism};
pub(super) use bucket::TokenBucket;
pub(super) use lines::Lines;
pub(super) use ranked::Ranked;
pub(super) use sharing::Sharing;

use super::job::{Ticket, Visit, Visits};
use super::station_plan::StationPlan;

/// The time for a unit of work at speed 0. It is finite so that no work still takes no time.
const STALLED: f64 = 1e200;
/// The rounding of virtual time in one step, with a margin.
const VIRTUAL_BLUR: f64 = 16.0 * f64::EPSILON;

/// At each instant a station calls `serve`, then `complete`, `withdraw` and `join` as often as needed, then `settle`.
/// Rates change only in `settle`. No call but `rebase` and `resize` may cost more than O(log n), amortised.
pub(super) trait Discipline: Clone + Send {
    fn new(plan: &StationPlan) -> Self;

    /// The time until the next job completes if nothing else happens. May be infinite.
    fn until_completion(&self) -> f64;

    fn serve(&mut self, time: f64);

    /// Gives up a job that is done, or would be in the time `blur`.
    fn complete(&mut self, visits: &mut Visits, now: f64, blur: f64) -> Option<Ticket>;

    /// Forgets a job that has quit. Its ticket is void already.
    fn withdraw(&mut self, visit: &Visit);

    fn join(&mut self, ticket: Ticket, visits: &mut Visits);

    /// Starts service where it can, and sets the rates for the time to come.
    fn settle(&mut self, visits: &mut Visits, now: f64);

    /// Takes effect at the next `settle`.
    fn set_speed(&mut self, speed: f64);

    /// The work that a job has received.
    fn served(&self, visit: &Visit) -> f64;

    /// The time that a job in service needs for its whole size at its present rate.
    fn service_time(&self, visit: &Visit) -> f64;

    /// Brings the discipline's own clocks back to 0 and drops void tickets, in O(n). Returns the work that a permanent
    /// job has received since the last call.
    fn rebase(&mut self, visits: &mut Visits) -> f64;

    /// Takes note that the sizes of jobs have changed, where their order of service does not depend on them. O(n log n).
    fn resize(&mut self, visits: &Visits);

    /// The jobs present that leave at this very instant, and so take no place, and whether one more of `size` would.
    fn passing(&mut self, _: &Visits, _size: f64, _blur: f64) -> (usize, bool) {
        (0, false)
    }

    /// Work that jobs have been given ahead of the capacity: the tokens missing from a bucket.
    fn advance_given(&self) -> f64 {
        0.0
    }
}
