//! Service in order of arrival, by Lindley's recursion, one replication in each vector lane.

use fluxq_model::Distribution;

use super::{MOST_TAILS, Sheet, Totals};
use crate::lanes::{Kernel, LaneGenerator, exponential_of, greatest, select};
use crate::{Halt, Meter, Outcome, Streams, Window};

/// The jobs of each lane between two looks at whether to stop.
const BATCH: usize = 32;
const BATCHES_BETWEEN_INTERRUPTIONS: u64 = 1 << 12;

pub(super) struct InOrder {
    mean_gap: f64,
    /// A service time is `fixed + spread * U + mean * E`, with U uniform and E exponential. One term at most is random.
    fixed: f64,
    spread: f64,
    mean: f64,
    sheet: Sheet,
}

impl InOrder {
    /// `None` for sizes that lanes cannot draw.
    pub(super) fn new(arrival_rate: f64, size: &Distribution, speed: f64, sheet: Sheet) -> Option<Self> {
        let [fixed, spread, mean] = match (size, size.exponential_rate()) {
            (_, Some(rate)) => [0.0, 0.0, 1.0 / rate],
            (Distribution::Uniform { low, high }, _) => [*low, high - low, 0.0],
            _ => [size.constant()?, 0.0, 0.0],
        }
        .map(|work| work / speed);
        Some(Self { mean_gap: 1.0 / arrival_rate, fixed, spread, mean, sheet })
    }
}

impl Kernel for InOrder {
    #[inline(always)]
    fn run<const L: usize>(&self, lanes: [&Streams; L], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        let &Self { mean_gap, fixed, spread, mean, .. } = self;
        let (start, end) = (window.warmup, window.warmup + window.length);
        let mut generator = LaneGenerator::seeded(&mut lanes.map(|streams| streams.generator("lanes")));
        let [
            mut arrivals,
            mut stays,
            mut counted_stays,
            mut jobs,
            mut completed,
            mut sojourns,
            mut waits,
            mut area,
            mut busy,
        ] = [[0.0; L]; 9];
        let (mut longer, mut batches) = ([[0.0; L]; MOST_TAILS], 0);
        // A lane that has passed the end goes on, and adds nothing.
        while arrivals.iter().any(|arrival| *arrival < end) {
            batches += 1;
            if batches % BATCHES_BETWEEN_INTERRUPTIONS == 0 {
                meter.poll()?;
            }
            for _ in 0..BATCH {
                for lane in 0..L {
                    let gap = mean_gap * exponential_of(generator.uniform(lane));
                    let uniform = generator.uniform(lane);
                    let service = fixed + spread * uniform + mean * exponential_of(uniform);
                    let (arrival, wait) = (arrivals[lane] + gap, greatest(stays[lane] - gap, 0.0));
                    let stay = wait + service;
                    (arrivals[lane], stays[lane]) = (arrival, stay);

                    let (departure, in_time) = (arrival + stay, arrival < end);
                    let counts = (departure >= start) & (departure < end);
                    // Taking the overhangs off keeps the digits that a difference of two clock readings would lose.
                    let (early, late) = (start - arrival, greatest(departure - end, 0.0));
                    counted_stays[lane] = select(counts, stay, 0.0);
                    jobs[lane] += select(in_time, 1.0, 0.0);
                    completed[lane] += select(counts, 1.0, 0.0);
                    sojourns[lane] += counted_stays[lane];
                    waits[lane] += select(counts, wait, 0.0);
                    area[lane] += select(in_time, greatest(stay - late - greatest(early, 0.0), 0.0), 0.0);
                    busy[lane] += select(in_time, greatest(service - late - greatest(early - wait, 0.0), 0.0), 0.0);
                }
                for (tail, counts) in self.sheet.tails.iter().zip(&mut longer) {
                    for lane in 0..L {
                        counts[lane] += select(counted_stays[lane] > *tail, 1.0, 0.0);
                    }
                }
            }
        }
        let outcome = |lane: usize| {
            let (longer, completed) = (longer.map(|counts| counts[lane]), completed[lane]);
            let totals = Totals {
                completed,
                sojourns: sojourns[lane],
                waits: waits[lane],
                area: area[lane],
                busy: busy[lane],
                longer,
            };
            self.sheet.outcome(&totals, window.length, 2 * jobs[lane] as u64)
        };
        Ok((0..L).map(outcome).collect())
    }
}
