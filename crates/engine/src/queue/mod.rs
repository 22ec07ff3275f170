//! The simulator of the `queue` model.
//!
//! [`arrivals`] make jobs, a [`station`] holds them under its [`discipline`], and the event loop in [`state`] drives
//! both and tells an observer: the [`books`] of a replication, or the rows of a [`path`]. A [`network`] drives many
//! stations in a loop of its own.
//!
//! Jobs finish exactly at their deadlines with positive probability, and listed times tie as decimals, so ties must
//! survive rounding. Every clock is set back to 0 at least every [`REBASE_STEPS`] steps. Rounding then has a bound
//! that does not grow with the run, and events within that bound are one instant.

mod agenda;
mod arrivals;
mod books;
mod causes;
mod discipline;
mod draws;
mod finish;
mod growth;
mod impatience;
mod job;
mod ledger;
mod network;
mod path;
mod patient;
mod plain;
mod profile;
mod rare;
mod replay;
mod source;
mod speed;
mod state;
mod station;
mod station_plan;
mod sum;

use std::sync::Arc;

use fluxq_model::Query;
use fluxq_model::queue::{Metric, Queue};

use self::discipline::{Lines, Mechanism, Ranked, Sharing, TokenBucket};
use self::network::{Network, Witness};
use self::plain::Plain;
use self::state::{Observer, Plan, State};
use crate::{Halt, Meter, PathSink, Simulator, Streams, Tuning};

/// The arrivals between two rebases of a clock, unless there are more times than this to move.
const REBASE_STEPS: usize = 512;
/// The share of a clock's reading that may be rounding: a few units in the last place for each step since a rebase.
const TIE: f64 = 8.0 * REBASE_STEPS as f64 * f64::EPSILON;
/// How far two times that were typed as equal decimals may be apart, as a share of either.
const TYPED: f64 = 2.0 * f64::EPSILON;
/// The most jobs present. So many take about 400 MB.
const MOST_JOBS: usize = 4_000_000;

/// Evaluates `$body` with `$D` as the type that serves `$station`, so that each has an event loop of its own.
macro_rules! with_discipline {
    ($station:expr, $D:ident => $body:expr) => {
        match Mechanism::of($station) {
            Mechanism::Sharing => {
                type $D = Sharing<false>;
                $body
            }
            Mechanism::Line => {
                type $D = Lines<false>;
                $body
            }
            Mechanism::WeightedLines => {
                type $D = Lines<true>;
                $body
            }
            Mechanism::Ranked => {
                type $D = Ranked;
                $body
            }
            Mechanism::Bucket => {
                type $D = TokenBucket;
                $body
            }
        }
    };
}

pub(crate) fn simulator(query: &Query<Queue, Metric>) -> Result<Box<dyn Simulator + '_>, Halt> {
    let Some((name, station)) = query.system.only_station() else { return Ok(Box::new(network::Plain::new(query)?)) };
    with_discipline!(station, D => Ok(Box::new(Plain::<D>::new(query, name, station)?)))
}

/// Importance sampling where the number of jobs is a Markov chain, and splitting elsewhere.
pub(crate) fn rare_simulator<'a>(query: &'a Query<Queue, Metric>, tuning: Tuning) -> Option<Box<dyn Simulator + 'a>> {
    if rare::covers(query) {
        return Some(Box::new(rare::Cycles::new(query, tuning)?));
    }
    network::splitting_simulator(query, tuning)
}

pub(crate) fn path(
    queue: &Queue,
    streams: &Streams,
    length: f64,
    sink: &mut PathSink,
    meter: &Meter,
) -> Result<(), Halt> {
    path::write(queue, sink, |rows| {
        let Some((name, station)) = queue.only_station() else {
            return Network::new(&Arc::new(network::Plan::new(queue)), streams).run_to(
                length,
                rows as &mut dyn Witness,
                meter,
            );
        };
        let plan = Plan::new(queue, name, station);
        with_discipline!(station, D => State::<D>::new(&plan, streams).run_to(length, rows as &mut dyn Observer, meter))
    })
}

#[cold]
fn too_many_jobs(place: &str) -> Halt {
    Halt::Refused(format!(
        "more than {MOST_JOBS} jobs are {place}, which is the limit, and the model may be unstable; lower the load, \
         shorten `patience`, or set `max_jobs`"
    ))
}
