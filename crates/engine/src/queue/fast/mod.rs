//! Fast paths for one class at one station with a constant speed and no limit.
//!
//! Nothing ties in such a queue, so it needs none of the event loop's care. That loop still serves the pilot runs, and
//! every metric that is not a plain sum over jobs.

mod memoryless;
mod recursion;
mod sharing;
#[cfg(test)]
mod tests;
mod totals;

use std::sync::Arc;

use fluxq_model::queue::{Arrivals, Discipline, Metric, Queue};
use fluxq_model::{Feature, Query, Supported};

use self::memoryless::Memoryless;
use self::recursion::Recursion;
use self::sharing::Sharing;
use self::totals::{Totals, Wanted};
use super::compile::Compiled;
use super::plain::Plain;
use crate::simulator::stretches;
use crate::{FastPath, Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Window};

const ANY_TIMES: &[Feature] = &[Feature::GeneralDistribution, Feature::Sequence, Feature::RenewalArrivals];
const RECURSION_SUPPORTS: Supported = &[
    ANY_TIMES,
    &[Feature::Discipline(Discipline::Fifo), Feature::SeveralServers, Feature::Reneging, Feature::PatienceBySize],
];
const SHARING_SUPPORTS: Supported = &[ANY_TIMES, &[Feature::Discipline(Discipline::Ps)]];
const MEMORYLESS_SUPPORTS: Supported = &[&[Feature::Discipline(Discipline::Ps)]];
/// The recursion keeps a time for every server, busy or not.
const MOST_SERVERS: u64 = 100_000;

/// `general` with faster replications, if the query is of this kind.
pub(super) fn speed_up<'a>(query: &Query<Queue, Metric>, general: Plain<'a>) -> Box<dyn Simulator + 'a> {
    let Some((path, wanted)) = path_for(query, &general.model).filter(|_| general.profile().event_weight == 1.0) else {
        return Box::new(general);
    };
    let (fast_path, event_cost) = match &path {
        Path::Recursion(Recursion { servers: 1, .. }) => (FastPath::Recursion, 4.0),
        Path::Recursion(Recursion { servers, .. }) => (FastPath::Recursion, 7.0 + (*servers as f64).log2()),
        Path::Memoryless(_) => (FastPath::Memoryless, 9.0),
        Path::Sharing(_) => (FastPath::Sharing, 20.0),
    };
    Box::new(Fast { profile: general.profile().clone().on(fast_path, event_cost), general, path, wanted })
}

fn path_for(
    Query { system: queue, features, metrics, .. }: &Query<Queue, Metric>,
    model: &Arc<Compiled>,
) -> Option<(Path, Wanted)> {
    let (station, class) = (queue.stations.values().next()?, queue.classes.values().next()?);
    let (speed, wanted) = (station.speed.constant()?, Wanted::new(metrics, station.servers)?);
    // Where both have atoms, arrivals and departures fall together.
    if matches!(&class.arrivals, Some(Arrivals::Interarrival(time)) if time.has_atom() && class.size().has_atom()) {
        return None;
    }
    let (model, pace) = (model.clone(), speed.recip());
    let path = if features.within(RECURSION_SUPPORTS) && station.servers <= MOST_SERVERS {
        Path::Recursion(Recursion { model, servers: station.servers as usize, pace })
    } else if features.within(MEMORYLESS_SUPPORTS) {
        Path::Memoryless(Memoryless {
            arrival_rate: class.rate(),
            service_rate: class.size().exponential_rate()? * speed,
        })
    } else if features.within(SHARING_SUPPORTS) {
        Path::Sharing(Sharing { model, pace })
    } else {
        return None;
    };
    Some((path, wanted))
}

enum Path {
    Recursion(Recursion),
    Memoryless(Memoryless),
    Sharing(Sharing),
}

struct Fast<'a> {
    general: Plain<'a>,
    profile: Profile,
    path: Path,
    wanted: Wanted,
}

impl Simulator for Fast<'_> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        self.general.start(streams)
    }

    fn replicate(&self, block: &[Streams], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        let one = |streams| {
            let (mut totals, meter) = (self.wanted.blank_totals(), &meter.fresh(1.0));
            let events = match &self.path {
                Path::Recursion(path) => path.replicate(pulp::Arch::new(), streams, window, &mut totals, meter)?,
                Path::Memoryless(path) => {
                    let mut run = Memoryless::start(streams);
                    self.measure(window, &mut totals, meter, |span, totals| path.advance(&mut run, span, totals))?
                }
                Path::Sharing(path) => {
                    let mut run = path.start(streams);
                    self.measure(window, &mut totals, meter, |span, totals| path.advance(&mut run, span, totals))?
                }
            };
            Ok(self.wanted.outcome(totals, window.length, events).expect("the metrics were checked"))
        };
        block.iter().map(one).collect()
    }
}

impl Fast<'_> {
    /// Takes one run through its warm-up and its window, and returns its events.
    fn measure(
        &self,
        window: Window,
        totals: &mut Totals,
        meter: &Meter,
        mut advance: impl FnMut(f64, &mut Totals) -> u64,
    ) -> Result<u64, Halt> {
        for (span, totals) in [(window.warmup, &mut Totals::default()), (window.length, totals)] {
            stretches(&self.profile, span).try_for_each(|stretch| meter.charge(advance(stretch, totals)))?;
        }
        Ok(meter.spent())
    }
}
