//! Fast paths for one class at one station, or at its copies, with a constant speed.
//!
//! Arrivals tie with nothing in such a queue, so it needs little of the event loop's care. That loop still serves the
//! pilot runs, and every metric that is not a plain sum over jobs.

mod balancer;
mod memoryless;
mod present;
mod recursion;
mod sharing;
mod shifts;
#[cfg(test)]
mod tests;
mod totals;

use std::sync::Arc;

use fluxq_model::queue::{Arrivals, Class, Discipline, Metric, Policy, Queue, Station};
use fluxq_model::{Feature, Query, Supported};

use self::balancer::Balancer;
use self::memoryless::Memoryless;
use self::present::{Present, Unordered};
use self::recursion::Recursion;
use self::sharing::Sharing;
use self::shifts::Shifts;
use self::totals::{Totals, Wanted};
use super::compile::Compiled;
use super::plain::Plain;
use crate::simulator::stretches;
use crate::time_heap::TimeHeap;
use crate::{FastPath, Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Window};

const ANY_TIMES: &[Feature] = &[Feature::GeneralDistribution, Feature::Sequence, Feature::RenewalArrivals];
const RECURSION_SUPPORTS: Supported = &[
    ANY_TIMES,
    &[Feature::Discipline(Discipline::Fifo), Feature::SeveralServers, Feature::Reneging, Feature::PatienceBySize],
];
const BALANCER_SUPPORTS: Supported = &[
    ANY_TIMES,
    &[Feature::Discipline(Discipline::Fifo), Feature::Copies],
    &[Feature::Dispatcher(Policy::Random), Feature::Dispatcher(Policy::RoundRobin)],
    &[Feature::Dispatcher(Policy::ShortestQueue), Feature::Dispatcher(Policy::LeastWork)],
    &[Feature::Dispatcher(Policy::IdleFirst)],
];
const SHARING_SUPPORTS: Supported = &[
    ANY_TIMES,
    &[Feature::Discipline(Discipline::Ps), Feature::MaxJobs, Feature::PermanentJobs],
    &[Feature::Reneging, Feature::RenegingInService, Feature::PatienceBySize],
];
const MEMORYLESS_SUPPORTS: Supported = &[&[Feature::Discipline(Discipline::Ps)]];
/// The recursion keeps a time for every server, busy or not.
const MOST_SERVERS: u64 = 100_000;
/// Sharing with reneging passes over the jobs present, which may be so many on average.
const MOST_SHARERS: f64 = 300.0;

/// `general` with faster replications, if the query is of this kind.
pub(super) fn speed_up<'a>(query: &Query<Queue, Metric>, general: Plain<'a>) -> Box<dyn Simulator + 'a> {
    if general.profile().event_weight != 1.0 {
        return Box::new(general);
    }
    if let Some(shifts) = Shifts::new(query, &general.model) {
        let event_cost = 12.0 + 1.6 * (shifts.most_servers() as f64).log2();
        return Box::new(OverHorizon {
            profile: general.profile().clone().on(FastPath::Shifts, event_cost),
            general,
            shifts,
        });
    }
    let Some((path, wanted)) = path_for(query, &general.model) else { return Box::new(general) };
    let (fast_path, event_cost) = match &path {
        Path::Recursion(Recursion { balancer: Some(balancer), .. }) => (FastPath::Recursion, balancer.event_cost()),
        Path::Recursion(Recursion { servers: 1, .. }) => (FastPath::Recursion, 4.0),
        Path::Recursion(Recursion { servers, .. }) => (FastPath::Recursion, 8.0 + 1.6 * (*servers as f64).log2()),
        Path::Memoryless(_) => (FastPath::Memoryless, 18.0),
        Path::Sharing(_) => (FastPath::Sharing, 35.0),
    };
    let event_cost = event_cost + wanted.detail_cost();
    Box::new(Fast { profile: general.profile().clone().on(fast_path, event_cost), general, path, wanted })
}

fn path_for(
    Query { system: queue, features, metrics, .. }: &Query<Queue, Metric>,
    model: &Arc<Compiled>,
) -> Option<(Path, Wanted)> {
    let (station, class) = (queue.stations.values().next()?, queue.classes.values().next()?);
    let (speed, wanted) = (station.speed.constant()?, Wanted::new(metrics, station)?);
    // Where both have atoms, arrivals and departures fall together.
    if has_lattice_arrivals(class) && class.size().has_atom() {
        return None;
    }
    let (model, pace) = (model.clone(), speed.recip());
    let path = if features.within(RECURSION_SUPPORTS) && station.servers() <= MOST_SERVERS {
        Path::Recursion(Recursion { model, servers: station.servers() as usize, balancer: None, pace })
    } else if features.within(BALANCER_SUPPORTS) && station.copies <= MOST_SERVERS {
        let balancer = Some(Balancer::new(queue, station, class, &model)?).filter(|it| !it.is_one_line());
        Path::Recursion(Recursion { model, servers: station.copies as usize, balancer, pace })
    } else if features.within(MEMORYLESS_SUPPORTS) {
        Path::Memoryless(Memoryless {
            arrival_rate: class.rate(),
            service_rate: class.size().exponential_rate()? * speed,
        })
    } else if features.within(SHARING_SUPPORTS) && shares_simply(station, class) {
        Path::Sharing(Sharing { model, pace, permanent: station.permanent as f64, room: station.room() })
    } else {
        return None;
    };
    Some((path, wanted))
}

/// Whether arrivals tie with no deadline, and few jobs are present if they may renege: by Little's law, no more than
/// come within a mean patience.
fn shares_simply(station: &Station, class: &Class) -> bool {
    let Some(patience) = &class.patience else { return true };
    let by_size =
        if patience.per_size() > 0.0 { patience.per_size() * class.size().mean().powf(patience.power()) } else { 0.0 };
    let mean_patience = if patience.power() <= 1.0 { patience.time().mean() + by_size } else { f64::INFINITY };
    !has_lattice_arrivals(class) && station.room().min(class.rate() * mean_patience) <= MOST_SHARERS
}

fn has_lattice_arrivals(class: &Class) -> bool {
    matches!(&class.arrivals, Some(Arrivals::Interarrival(time)) if time.has_atom())
}

struct OverHorizon<'a> {
    general: Plain<'a>,
    profile: Profile,
    shifts: Shifts,
}

impl Simulator for OverHorizon<'_> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        self.general.start(streams)
    }

    fn replicate(&self, block: &[Streams], _: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        block.iter().map(|streams| self.shifts.replicate(streams, &meter.fresh(1.0))).collect()
    }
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

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.general.start_congested(streams, events)
    }

    fn replicate(&self, block: &[Streams], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        let one = |streams| {
            let (mut totals, meter) = (self.wanted.blank_totals(), &meter.fresh(1.0));
            let events = match &self.path {
                Path::Recursion(path) => {
                    path.replicate(crate::vectors::instruction_set(), streams, window, &mut totals, meter)?
                }
                Path::Memoryless(path) => {
                    let mut run = Memoryless::start(streams);
                    self.measure(window, &mut totals, meter, |span, totals| Ok(path.advance(&mut run, span, totals)))?
                }
                Path::Sharing(path) if path.model.steps[0].patience.is_some() => {
                    self.share::<Unordered>(path, streams, window, &mut totals, meter)?
                }
                Path::Sharing(path) => self.share::<TimeHeap<f64>>(path, streams, window, &mut totals, meter)?,
            };
            Ok(self.wanted.outcome(totals, window.length, events).expect("the metrics were checked"))
        };
        block.iter().map(one).collect()
    }
}

impl Fast<'_> {
    fn share<P: Present>(
        &self,
        path: &Sharing,
        streams: &Streams,
        window: Window,
        totals: &mut Totals,
        meter: &Meter,
    ) -> Result<u64, Halt> {
        let mut run = path.start::<P>(streams);
        self.measure(window, totals, meter, |span, totals| path.advance(&mut run, span, totals))
    }

    /// Takes one run through its warm-up and its window, and returns its events.
    fn measure(
        &self,
        window: Window,
        totals: &mut Totals,
        meter: &Meter,
        mut advance: impl FnMut(f64, &mut Totals) -> Result<u64, Halt>,
    ) -> Result<u64, Halt> {
        for (span, totals) in [(window.warmup, &mut Totals::default()), (window.length, totals)] {
            stretches(&self.profile, span).try_for_each(|stretch| meter.charge(advance(stretch, totals)?))?;
        }
        Ok(meter.spent())
    }
}
