//! The totals of one scope over a window.
//!
//! A job's sojourn counts whole, in the window where it leaves. In a steady state the jobs that leave in a window are
//! a fair sample, which those that both come and go in it are not. The number of jobs and the work are cut at the
//! window's edges.

use std::ops::Range;

use fluxq_model::queue::Quantity;
use fluxq_stats::{Histogram, Observation, Recorder};

use crate::queue::jobs::{Fate, Stay};
use crate::queue::station::Usage;
use crate::queue::sum::{Sum, Time};
use crate::vector_math::greatest;

/// What the scopes of a station share when a window closes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Closing {
    pub(super) time: Time,
    pub(super) length: f64,
    pub(super) usage: Usage,
    pub(super) finite_horizon: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Counts {
    arrived: u64,
    /// By [`Fate`].
    ended: [u64; 3],
}

impl Counts {
    /// A steady state sees as many fates as arrivals, and counting fates keeps each fraction within 1.
    fn fraction(&self, fates: &[Fate], closing: &Closing) -> Observation {
        let all = if closing.finite_horizon { self.arrived } else { self.ended.iter().sum() };
        Observation::ratio(fates.iter().map(|fate| self.ended[*fate as usize]).sum::<u64>() as f64, all as f64)
    }
}

#[derive(Debug, Clone, Default)]
struct Totals {
    counts: Counts,
    sojourns: Sum,
    waits: Sum,
    completed_work: Sum,
    wasted_work: Sum,
    /// The progress of the jobs present: at the end, less that at the start.
    edge_work: f64,
}

/// The number of jobs over time.
#[derive(Debug, Clone, Default)]
struct Occupancy {
    jobs: usize,
    since: Time,
    area: Sum,
    /// The time with each number, if a metric needs it.
    times: Option<Vec<Sum>>,
}

impl Occupancy {
    #[inline(always)]
    fn step(&mut self, change: isize, time: Time) {
        let elapsed = greatest(time.since(self.since), 0.0);
        self.area.add(self.jobs as isize as f64 * elapsed);
        if let Some(times) = &mut self.times {
            if times.len() <= self.jobs {
                times.resize(self.jobs + 1, Sum::default());
            }
            times[self.jobs].add(elapsed);
        }
        debug_assert!(self.jobs > 0 || change >= 0);
        (self.jobs, self.since) = (self.jobs.wrapping_add_signed(change), time);
    }
}

/// It keeps only what its metrics need.
#[derive(Debug, Clone, Default)]
pub(super) struct ScopeStatistics {
    totals: Totals,
    sums_work_and_waits: bool,
    occupancy: Option<Occupancy>,
    /// Rising times, each with the number of sojourns that exceed it but not the next.
    tails: Vec<(f64, u64)>,
    size_bands: Vec<(Range<f64>, Counts)>,
    sojourns: Option<Box<(Recorder, Histogram)>>,
    /// The progress of the jobs present, while a window closes.
    pub(super) work_in_progress: f64,
}

impl ScopeStatistics {
    pub(super) fn prepare_for(&mut self, quantity: Quantity) {
        match quantity {
            Quantity::Utilization | Quantity::MeanWait => self.sums_work_and_waits = true,
            Quantity::MeanJobs => _ = self.occupancy.get_or_insert_default(),
            Quantity::JobsPmf(_) => self.occupancy.get_or_insert_default().times = Some(Vec::new()),
            Quantity::SojournTail(time) => {
                self.tails.insert(self.tails.partition_point(|(other, _)| *other < time), (time, 0))
            }
            Quantity::SojournQuantile(_) => self.sojourns = Some(Box::new((Recorder::real(), Histogram::default()))),
            Quantity::RenegeBySize { low, high } => self.size_bands.push((low..high, Counts::default())),
            _ => {}
        }
    }

    #[inline(always)]
    fn bands_of(&mut self, size: f64) -> impl Iterator<Item = &mut Counts> {
        self.size_bands.iter_mut().filter(move |(band, _)| band.contains(&size)).map(|(_, counts)| counts)
    }

    #[inline(always)]
    pub(super) fn arrived(&mut self, size: f64, time: Time) {
        self.totals.counts.arrived += 1;
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.step(1, time);
        }
        self.bands_of(size).for_each(|counts| counts.arrived += 1);
    }

    /// A job that is lost counts in this window's fractions only if it began in `first_window` or later.
    #[inline(always)]
    pub(super) fn departed(&mut self, stay: &Stay, first_window: u32, time: Time) {
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.step(-1, time);
        }
        let count = u64::from(stay.fate == Fate::Completed || stay.window >= first_window);
        self.totals.counts.ended[stay.fate as usize] += count;
        self.bands_of(stay.size).for_each(|counts| counts.ended[stay.fate as usize] += count);
        if stay.fate != Fate::Completed {
            return self.totals.wasted_work.add(stay.served);
        }
        self.totals.sojourns.add(stay.sojourn);
        if self.sums_work_and_waits {
            self.totals.waits.add(stay.wait);
            self.totals.completed_work.add(stay.served);
        }
        if let Some((recorder, _)) = self.sojourns.as_deref_mut() {
            recorder.record(stay.sojourn, 1.0);
        }
        if !self.tails.is_empty() {
            self.count_tail(stay.least_sojourn());
        }
    }

    #[inline(never)]
    fn count_tail(&mut self, sojourn: f64) {
        if let Some(last) = self.tails.partition_point(|(time, _)| *time < sojourn).checked_sub(1) {
            self.tails[last].1 += 1;
        }
    }

    /// Ends the window, once `work_in_progress` is known.
    pub(super) fn close(&mut self, closing: &Closing) {
        self.totals.edge_work += self.work_in_progress;
        self.occupancy.iter_mut().for_each(|occupancy| occupancy.step(0, closing.time));
        self.sojourns.iter_mut().for_each(|sojourns| sojourns.1 = sojourns.0.take());
    }

    /// Starts the next window.
    pub(super) fn reopen(&mut self) {
        self.totals = Totals { edge_work: -std::mem::take(&mut self.work_in_progress), ..Totals::default() };
        if let Some(occupancy) = &mut self.occupancy {
            occupancy.area = Sum::default();
            occupancy.times.iter_mut().for_each(Vec::clear);
        }
        self.tails.iter_mut().for_each(|(_, count)| *count = 0);
        self.size_bands.iter_mut().for_each(|(_, counts)| *counts = Counts::default());
    }

    /// The work done on this scope's jobs in the closed window.
    pub(super) fn work(&self) -> f64 {
        (self.totals.completed_work.value() + self.totals.wasted_work.value() + self.totals.edge_work).max(0.0)
    }

    /// What the closed window saw of a quantity that concerns this scope's jobs alone.
    pub(super) fn observe(&self, quantity: Quantity, closing: &Closing) -> Observation {
        let Totals { counts, sojourns, waits, wasted_work, .. } = self.totals;
        let completed = counts.ended[Fate::Completed as usize] as f64;
        let per_time = |total: f64| Observation::ratio(total, closing.length);
        let per_completed = |total: f64| Observation::ratio(total, completed);
        let occupancy = || self.occupancy.as_ref().expect("the scope was prepared for the quantity");
        match quantity {
            Quantity::MeanJobs => per_time(occupancy().area.value()),
            Quantity::JobsPmf(jobs) => {
                let time = occupancy().times.as_ref().and_then(|times| times.get(jobs as usize));
                per_time(time.map_or(0.0, |time| time.value().min(closing.length)))
            }
            Quantity::WastedWork => Observation::ratio(wasted_work.value(), closing.usage.capacity),
            Quantity::Throughput => per_time(completed),
            Quantity::MeanSojourn => per_completed(sojourns.value()),
            Quantity::MeanWait => per_completed(waits.value()),
            Quantity::SojournTail(time) => {
                let longer = self.tails.iter().filter(|(other, _)| *other >= time).map(|(_, count)| count);
                per_completed(longer.sum::<u64>() as f64)
            }
            Quantity::SojournQuantile(_) => {
                Observation::Histogram(self.sojourns.as_ref().map(|it| it.1.clone()).unwrap_or_default())
            }
            Quantity::BlockProbability => counts.fraction(&[Fate::Blocked], closing),
            Quantity::RenegeProbability => counts.fraction(&[Fate::Reneged], closing),
            Quantity::LossFraction => counts.fraction(&[Fate::Blocked, Fate::Reneged], closing),
            Quantity::RenegeBySize { low, high } => (self.size_bands.iter().find(|(band, _)| *band == (low..high)))
                .map_or(Observation::None, |(_, counts)| counts.fraction(&[Fate::Reneged], closing)),
            _ => Observation::None,
        }
    }
}
