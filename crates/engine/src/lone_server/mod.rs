//! Fast paths for a lone server at a constant speed, with one class of Poisson arrivals that all stay until they are done.
//!
//! Nothing ties and nobody is lost in such a queue, so it needs none of the general event loop's care. The general
//! simulator still serves the pilot runs, and every metric that is not a plain sum over jobs.

mod in_order;
mod memoryless;
mod sharing;

use fluxq_model::queue::{Discipline, Metric, Quantity, Queue};
use fluxq_model::{Feature, Query, Supported};
use fluxq_stats::Observation;

use self::in_order::InOrder;
use self::memoryless::Memoryless;
use self::sharing::Sharing;
use crate::simulator::stretches;
use crate::{FastPath, Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Window, lanes};

const SUPPORTED: Supported = &[&[
    Feature::Discipline(Discipline::Fifo),
    Feature::Discipline(Discipline::Ps),
    Feature::GeneralDistribution,
    Feature::Sequence,
]];
/// Each sojourn tail costs every job a comparison.
const MOST_TAILS: usize = 8;

/// `general` with faster replications, if the query is of this kind.
pub(crate) fn speed_up<'a>(query: &Query<Queue, Metric>, general: Box<dyn Simulator + 'a>) -> Box<dyn Simulator + 'a> {
    match path_for(query).filter(|_| general.profile().event_weight == 1.0) {
        Some(path) => {
            let (lanes, fast_path) = match path {
                Path::InOrder(_) => (lanes::WIDEST, Some(FastPath::Lanes)),
                Path::Memoryless(..) => (1, Some(FastPath::Memoryless)),
                Path::Sharing(..) => (1, Some(FastPath::Sharing)),
            };
            Box::new(LoneServer { profile: Profile { lanes, fast_path, ..general.profile().clone() }, general, path })
        }
        None => general,
    }
}

fn path_for(query: &Query<Queue, Metric>) -> Option<Path> {
    let (queue, (_, station)) = (&query.system, query.system.only_station()?);
    let (name, class) = queue.classes.iter().next().filter(|_| queue.classes.len() == 1)?;
    let (arrival_rate, speed) = (class.poisson_rate().filter(|rate| *rate > 0.0)?, station.speed.constant()?);
    if !query.features.within(SUPPORTED) {
        return None;
    }
    let sheet = Sheet::new(&query.metrics)?;
    match station.discipline {
        Discipline::Fifo => InOrder::new(arrival_rate, class.size(), speed, sheet).map(Path::InOrder),
        Discipline::Ps => Some(match class.size().exponential_rate() {
            Some(rate) => Path::Memoryless(Memoryless { arrival_rate, service_rate: rate * speed }, sheet),
            None => Path::Sharing(Sharing::new(name, arrival_rate, class.size(), speed), sheet),
        }),
        _ => None,
    }
}

enum Path {
    InOrder(InOrder),
    Memoryless(Memoryless, Sheet),
    Sharing(Sharing, Sheet),
}

struct LoneServer<'a> {
    general: Box<dyn Simulator + 'a>,
    profile: Profile,
    path: Path,
}

impl Simulator for LoneServer<'_> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        self.general.start(streams)
    }

    fn replicate(&self, block: &[Streams], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        match &self.path {
            Path::InOrder(kernel) => lanes::replicate(kernel, block, window, meter),
            Path::Memoryless(path, sheet) => {
                let one = |streams| {
                    let mut run = Memoryless::start(streams);
                    self.measure(sheet, window, meter, |span, totals| {
                        path.advance(&mut run, span, &sheet.tails, totals)
                    })
                };
                block.iter().map(one).collect()
            }
            Path::Sharing(path, sheet) => {
                let one = |streams| {
                    let mut run = path.start(streams);
                    self.measure(sheet, window, meter, |span, totals| {
                        path.advance(&mut run, span, &sheet.tails, totals)
                    })
                };
                block.iter().map(one).collect()
            }
        }
    }
}

impl LoneServer<'_> {
    /// Takes one run through its warm-up and its window.
    fn measure(
        &self,
        sheet: &Sheet,
        window: Window,
        meter: &Meter,
        mut advance: impl FnMut(f64, &mut Totals) -> u64,
    ) -> Result<Outcome, Halt> {
        let (mut totals, mut events) = (Totals::default(), 0);
        for span in [window.warmup, window.length] {
            totals = Totals::default();
            for stretch in stretches(&self.profile, span) {
                meter.poll()?;
                events += advance(stretch, &mut totals);
            }
        }
        Ok(sheet.outcome(&totals, window.length, events))
    }
}

/// What a window saw. Jobs count in the window where they leave, and integrals are cut at its edges.
#[derive(Debug, Clone, Copy, Default)]
struct Totals {
    completed: f64,
    sojourns: f64,
    waits: f64,
    /// The integral of the jobs present.
    area: f64,
    busy: f64,
    /// The sojourns longer than each of the sheet's tails.
    longer: [f64; MOST_TAILS],
}

impl Totals {
    #[inline(always)]
    fn count_tails(&mut self, tails: &[f64], sojourn: f64) {
        tails.iter().zip(&mut self.longer).for_each(|(tail, count)| *count += f64::from(u8::from(sojourn > *tail)));
    }
}

/// The metrics wanted.
struct Sheet {
    quantities: Vec<Quantity>,
    tails: Vec<f64>,
}

impl Sheet {
    /// `None` if some metric does not follow from [`Totals`].
    fn new(metrics: &[Metric]) -> Option<Self> {
        let quantities: Vec<Quantity> = metrics.iter().map(|metric| metric.quantity).collect();
        let tails = quantities
            .iter()
            .filter_map(|quantity| if let Quantity::SojournTail(time) = quantity { Some(*time) } else { None });
        let sheet = Self { tails: tails.collect(), quantities };
        (sheet.tails.len() <= MOST_TAILS && sheet.observe(&Totals::default(), 1.0).is_some()).then_some(sheet)
    }

    fn outcome(&self, totals: &Totals, length: f64, events: u64) -> Outcome {
        Outcome { observations: self.observe(totals, length).expect("the sheet has checked its metrics"), events }
    }

    fn observe(&self, totals: &Totals, length: f64) -> Option<Vec<Observation>> {
        let mut longer = totals.longer.iter();
        let observe = |quantity: &Quantity| {
            let (numerator, denominator) = match quantity {
                Quantity::MeanJobs => (totals.area, length),
                Quantity::JobsPmf(0) => ((length - totals.busy).max(0.0), length),
                Quantity::Utilization => (totals.busy.min(length), length),
                Quantity::Throughput => (totals.completed, length),
                Quantity::MeanSojourn => (totals.sojourns, totals.completed),
                Quantity::MeanWait => (totals.waits, totals.completed),
                Quantity::SojournTail(_) => (*longer.next()?, totals.completed),
                _ => return None,
            };
            Some(Observation::ratio(numerator, denominator))
        };
        self.quantities.iter().map(observe).collect()
    }
}

#[cfg(test)]
mod tests {
    use fluxq_model::Model;

    use super::*;
    use crate::buffer::testing::assert_same_law_over;

    fn query(discipline: &str, size: &str) -> Query<Queue, Metric> {
        let text = format!(
            "metrics = ['mean_jobs', 'p_empty', 'utilization', 'throughput', 'mean_sojourn', 'mean_wait', 'sojourn_tail(1)', 'sojourn_tail(3)']
            model.queue.stations.a = {{ discipline = '{discipline}', speed = 2 }}
            model.queue.classes.b = {{ arrivals.poisson = 0.7, size = {size} }}"
        );
        let Model::Queue(query) = Model::parse(&text).unwrap() else { unreachable!() };
        query
    }

    /// The second window is so short that most jobs straddle its edges.
    #[test]
    fn the_fast_and_general_paths_agree() {
        let sizes = ["{ exponential.mean = 2 }", "1.5", "{ uniform = { low = 1, high = 3 } }"];
        let others = [("ps", "{ lognormal = { mean = 2, cv = 1 } }")];
        for (discipline, size) in
            ["fifo", "ps"].into_iter().flat_map(|discipline| sizes.map(|size| (discipline, size))).chain(others)
        {
            let query = query(discipline, size);
            let general = || crate::queue::simulator(&query).unwrap();
            assert!(path_for(&query).is_some());
            for (warmup, length, replications) in [(0.0, 20_000.0, 256), (10.0, 3.0, 100_000)] {
                assert_same_law_over(
                    &*speed_up(&query, general()),
                    &*general(),
                    Window { warmup, length },
                    replications,
                );
            }
        }
    }

    #[test]
    fn every_lane_width_gives_the_same_bytes() {
        let Some(Path::InOrder(kernel)) = path_for(&query("fifo", "{ exponential.mean = 2 }")) else { unreachable!() };
        lanes::assert_every_width_agrees(&kernel, Window { warmup: 20.0, length: 300.0 });
    }
}
