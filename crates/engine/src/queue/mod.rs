//! The simulator of the `queue` model.
//!
//! [`arrivals`] make jobs, a [`station`] holds them under its [`discipline`], and the event loop in [`state`] drives
//! both and tells an observer: the [`books`] of a replication, or the rows of a [`path`].
//!
//! Jobs finish exactly at their deadlines with positive probability, and listed times tie as decimals, so ties must
//! survive rounding. Every clock is set back to 0 at least every [`REBASE_STEPS`] steps. Rounding then has a bound
//! that does not grow with the run, and events within that bound are one instant.

mod agenda;
mod arrivals;
mod books;
mod discipline;
mod draws;
mod job;
mod ledger;
mod path;
mod patient;
mod plain;
mod profile;
mod rare;
mod source;
mod speed;
mod state;
mod station;
mod sum;

use fluxq_model::queue::{Discipline, Metric, Queue, Station};
use fluxq_model::{Guide, Query};

use self::discipline::{Lines, Sharing, TokenBucket};
use self::plain::Plain;
use self::state::{Plan, State};
use crate::{Halt, PathSink, Simulator, Streams};

/// The arrivals between two rebases of a clock, unless there are more times than this to move.
const REBASE_STEPS: usize = 512;
/// The share of a clock's reading that may be rounding: a few units in the last place for each step since a rebase.
const TIE: f64 = 8.0 * REBASE_STEPS as f64 * f64::EPSILON;
/// The most jobs at a station. So many take about 400 MB.
const MOST_JOBS: usize = 4_000_000;

/// Evaluates `$body` with `$D` as the type that serves `$station`, so that each has an event loop of its own.
macro_rules! with_discipline {
    ($station:expr, $D:ident => $body:expr) => {
        match $station.discipline {
            Discipline::Ps if $station.never_queues() => {
                type $D = Sharing<false>;
                $body
            }
            Discipline::TokenBucket => {
                type $D = TokenBucket;
                $body
            }
            _ => {
                type $D = Lines;
                $body
            }
        }
    };
}

pub(crate) fn simulator(query: &Query<Queue, Metric>) -> Result<Box<dyn Simulator + '_>, Halt> {
    let (name, station) = only_station(&query.system)?;
    with_discipline!(station, D => Ok(Box::new(Plain::<D>::new(query, name, station))))
}

/// The rates themselves give the tilt, so no guide is needed.
pub(crate) fn rare_simulator<'a>(
    query: &'a Query<Queue, Metric>,
    _: &Guide,
    streams: &Streams,
) -> Option<Box<dyn Simulator + 'a>> {
    Some(Box::new(rare::Cycles::new(query, streams)?))
}

pub(crate) fn path(queue: &Queue, streams: &Streams, length: f64, sink: &mut PathSink) -> Result<(), Halt> {
    let (name, station) = only_station(queue)?;
    let (plan, classes) = (Plan::new(queue, name, station), queue.classes.keys().map(String::as_str).collect());
    with_discipline!(station, D => path::write(State::<D>::new(&plan, streams), name, classes, length, sink))
}

fn only_station(queue: &Queue) -> Result<(&str, &Station), Halt> {
    use Discipline::{Dps, Fifo, Gps, Ps, TokenBucket};
    let known =
        |station: &Station| matches!(station.discipline, Ps | Dps | Gps | Fifo | TokenBucket) && !station.has_balking();
    let only = queue.only_station().filter(|(_, station)| known(station));
    only.ok_or_else(|| Halt::Refused("this model cannot be simulated yet; use `fluxq solve`".into()))
}
