//! Processor sharing for any law of sizes: virtual time, and a heap of virtual finish times.

use std::sync::Arc;

use super::totals::Totals;
use crate::Streams;
use crate::queue::clock::STATION_ROUNDING;
use crate::queue::compile::Compiled;
use crate::time_heap::TimeHeap;
use crate::variate::Sampler;

pub(super) struct Sharing {
    pub(super) model: Arc<Compiled>,
    /// The time that a unit of work takes with the whole server.
    pub(super) pace: f64,
}

pub(super) struct SharingRun {
    interarrivals: Sampler,
    sizes: Sampler,
    /// The arrival times of the jobs present, by their finish on the virtual clock, which counts the time of the whole
    /// server that each of them has had.
    jobs: TimeHeap<f64>,
    /// Both clocks restart whenever the server is idle, so they stay as fine as a busy period is long.
    now: f64,
    virtual_now: f64,
    to_arrival: f64,
}

impl SharingRun {
    fn ages(&self) -> f64 {
        self.jobs.items().map(|arrival| self.now - arrival).sum()
    }
}

impl Sharing {
    pub(super) fn start(&self, streams: &Streams) -> SharingRun {
        let (mut interarrivals, sizes) = self.model.lone_samplers(streams);
        SharingRun {
            to_arrival: interarrivals.draw(),
            interarrivals,
            sizes,
            jobs: TimeHeap::new(),
            now: 0.0,
            virtual_now: 0.0,
        }
    }

    /// Simulates `span`, and returns the events in it.
    pub(super) fn advance(&self, run: &mut SharingRun, span: f64, totals: &mut Totals) -> u64 {
        let (mut now, mut virtual_now, mut to_arrival) = (run.now, run.virtual_now, run.to_arrival);
        let (mut left, mut idle, mut sojourns, mut arrived, mut completed) = (span, 0.0, 0.0, 0u64, 0u64);
        // The integral of the jobs present is the sojourns that end, plus the growth in the ages of those that do not.
        let (ages_before, mut present) = (run.ages(), run.jobs.len() as f64);
        loop {
            // With no job present it is not a number, and so comes before nothing.
            let to_departure = (run.jobs.first_time() - virtual_now) * present;
            if to_departure <= to_arrival && to_departure < left {
                (now, virtual_now, present) = (now + to_departure, run.jobs.first_time(), present - 1.0);
                (to_arrival, left) = (to_arrival - to_departure, left - to_departure);
                let sojourn = now - run.jobs.take_first();
                (sojourns, completed) = (sojourns + sojourn, completed + 1);
                totals.record(sojourn * (1.0 - STATION_ROUNDING), 1.0);
                continue;
            }
            let step = if to_arrival < left { to_arrival } else { left };
            if present > 0.0 {
                (now, virtual_now) = (now + step, virtual_now + step / present);
            } else {
                (now, virtual_now, idle) = (0.0, 0.0, idle + step);
            }
            if to_arrival >= left {
                break;
            }
            run.jobs.add(virtual_now + self.pace * run.sizes.draw(), now);
            (left, arrived, present, to_arrival) = (left - step, arrived + 1, present + 1.0, run.interarrivals.draw());
        }
        (run.now, run.virtual_now, run.to_arrival) = (now, virtual_now, to_arrival - left);
        totals.completed += completed as f64;
        totals.sojourns += sojourns;
        totals.area += (sojourns + run.ages() - ages_before).max(0.0);
        totals.busy += span - idle;
        arrived + completed
    }
}
