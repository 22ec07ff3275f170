//! The totals of one scope over a window.
//!
//! A job's sojourn counts whole, in the window where it leaves. In a steady state the jobs that leave in a window are
//! a fair sample, which those that both come and go in it are not. Levels and work are cut at the window's edges, by
//! the ages and the progress of the jobs present there.

use fluxq_model::queue::Quantity;
use fluxq_stats::{Histogram, Observation, Recorder};

use super::job::{Departure, Job};
use super::station::{Resident, Usage};
use super::sum::Sum;

/// What all scopes share when a window closes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Closing {
    pub(super) clock: Sum,
    pub(super) length: f64,
    pub(super) usage: Usage,
    pub(super) finite_horizon: bool,
}

#[derive(Debug, Clone, Copy, Default)]
struct Counts {
    arrived: u64,
    blocked: u64,
    completed: u64,
    reneged: u64,
}

impl Counts {
    /// A steady state sees as many fates as arrivals, and counting fates keeps each fraction within 1.
    fn fraction(&self, part: u64, closing: &Closing) -> Observation {
        let all = if closing.finite_horizon { self.arrived } else { self.blocked + self.completed + self.reneged };
        Observation::ratio(part as f64, all as f64)
    }

    #[inline(always)]
    fn arrive(&mut self, admitted: bool) {
        self.arrived += 1;
        if !admitted {
            self.blocked += 1;
        }
    }
}

#[derive(Debug, Clone, Default)]
struct Totals {
    counts: Counts,
    sojourns: Sum,
    waits: Sum,
    completed_work: Sum,
    quitters_time: Sum,
    wasted_work: Sum,
    /// The ages and progress of the jobs present: at the end, less those at the start.
    edge_time: f64,
    edge_work: f64,
}

/// The time spent with each number of jobs.
#[derive(Debug, Clone, Default)]
struct Levels {
    jobs: usize,
    since: Sum,
    times: Vec<Sum>,
}

impl Levels {
    #[inline]
    fn step(&mut self, change: isize, clock: Sum) {
        if self.times.len() <= self.jobs {
            self.times.resize(self.jobs + 1, Sum::default());
        }
        self.times[self.jobs].add(clock.since(self.since).max(0.0));
        (self.jobs, self.since) = (self.jobs.wrapping_add_signed(change), clock);
    }
}

/// What only some metrics need.
#[derive(Debug, Clone, Default)]
struct Details {
    levels: Option<Levels>,
    /// Rising times, each with the number of sojourns that exceed it but not the next.
    tails: Vec<(f64, u64)>,
    sojourns: Option<(Recorder, Histogram)>,
    bands: Vec<(std::ops::Range<f64>, Counts)>,
}

impl Details {
    fn bands_of(&mut self, job: &Job) -> impl Iterator<Item = &mut Counts> {
        let size = job.size;
        self.bands.iter_mut().filter(move |(band, _)| band.contains(&size)).map(|(_, counts)| counts)
    }

    fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum) {
        if admitted && let Some(levels) = &mut self.levels {
            levels.step(1, clock);
        }
        self.bands_of(job).for_each(|counts| counts.arrive(admitted));
    }

    fn departed(&mut self, departure: &Departure, counted: bool, clock: Sum) {
        if let Some(levels) = &mut self.levels {
            levels.step(-1, clock);
        }
        if !departure.completed {
            return self.bands_of(&departure.job).for_each(|counts| counts.reneged += u64::from(counted));
        }
        self.bands_of(&departure.job).for_each(|counts| counts.completed += 1);
        let sojourn = departure.least_sojourn();
        if let Some(last) = self.tails.partition_point(|(time, _)| *time < sojourn).checked_sub(1) {
            self.tails[last].1 += 1;
        }
        if let Some((recorder, _)) = &mut self.sojourns {
            recorder.record(departure.sojourn, 1.0);
        }
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Ledger {
    totals: Totals,
    /// The ages and progress of the jobs present, while a window closes.
    present: (f64, f64),
    sums_work_and_waits: bool,
    details: Option<Box<Details>>,
}

impl Ledger {
    /// Keeps what `quantity` needs from now on.
    pub(super) fn prepare_for(&mut self, quantity: Quantity) {
        match quantity {
            Quantity::Utilization | Quantity::MeanWait => self.sums_work_and_waits = true,
            Quantity::JobsPmf(_) => self.details.get_or_insert_default().levels = Some(Levels::default()),
            Quantity::SojournTail(time) => {
                let tails = &mut self.details.get_or_insert_default().tails;
                tails.insert(tails.partition_point(|(other, _)| *other < time), (time, 0));
            }
            Quantity::SojournQuantile(_) => {
                let recorder = Recorder::real();
                self.details.get_or_insert_default().sojourns = Some((recorder, Histogram::default()));
            }
            Quantity::RenegeBySize { low, high } => {
                self.details.get_or_insert_default().bands.push((low..high, Counts::default()));
            }
            _ => {}
        }
    }

    #[inline(always)]
    pub(super) fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum) {
        self.totals.counts.arrive(admitted);
        if let Some(details) = &mut self.details {
            details.arrived(&{ *job }, admitted, clock);
        }
    }

    /// `counted` is whether the job, if it quit, belongs in this window's fractions.
    #[inline(always)]
    pub(super) fn departed(&mut self, departure: &Departure, counted: bool, clock: Sum) {
        let totals = &mut self.totals;
        if departure.completed {
            totals.counts.completed += 1;
            totals.sojourns.add(departure.sojourn);
            if self.sums_work_and_waits {
                totals.waits.add(departure.wait);
                totals.completed_work.add(departure.served);
            }
        } else {
            totals.counts.reneged += u64::from(counted);
            totals.quitters_time.add(departure.sojourn);
            totals.wasted_work.add(departure.served);
        }
        if let Some(details) = &mut self.details {
            // The copy lets the departure stay in registers when there are no details.
            details.departed(&{ *departure }, counted, clock);
        }
    }

    pub(super) fn blocked_on_the_way(&mut self, departure: &Departure, counted: bool, clock: Sum) {
        self.totals.counts.blocked += u64::from(counted);
        self.totals.quitters_time.add(departure.sojourn);
        let Some(details) = &mut self.details else { return };
        details.levels.iter_mut().for_each(|levels| levels.step(-1, clock));
        details.bands_of(&departure.job).for_each(|counts| counts.blocked += u64::from(counted));
    }

    /// Notes a job that is present as the window closes.
    pub(super) fn remains(&mut self, resident: &Resident) {
        self.present = (self.present.0 + resident.age, self.present.1 + resident.served);
    }

    /// Ends the window, after [`Ledger::remains`] for each job present.
    pub(super) fn close(&mut self, closing: &Closing) {
        self.totals.edge_time += self.present.0;
        self.totals.edge_work += self.present.1;
        let Some(details) = &mut self.details else { return };
        details.levels.iter_mut().for_each(|levels| levels.step(0, closing.clock));
        details.sojourns.iter_mut().for_each(|(recorder, histogram)| *histogram = recorder.take());
    }

    /// Starts the next window.
    pub(super) fn reopen(&mut self) {
        let (age, served) = std::mem::take(&mut self.present);
        self.totals = Totals { edge_time: -age, edge_work: -served, ..Totals::default() };
        let Some(details) = &mut self.details else { return };
        details.levels.iter_mut().for_each(|levels| levels.times.clear());
        details.tails.iter_mut().for_each(|(_, count)| *count = 0);
        details.bands.iter_mut().for_each(|(_, counts)| *counts = Counts::default());
    }

    /// The work done on this scope's jobs in the closed window.
    pub(super) fn work(&self) -> f64 {
        (self.totals.completed_work.value() + self.totals.wasted_work.value() + self.totals.edge_work).max(0.0)
    }

    /// What the closed window saw of a quantity that concerns this scope's jobs alone.
    pub(super) fn observe(&self, quantity: Quantity, closing: &Closing) -> Observation {
        let Totals { counts, sojourns, waits, quitters_time, wasted_work, edge_time, .. } = self.totals;
        let per_time = |total: f64| Observation::ratio(total, closing.length);
        let per_completed = |total: f64| Observation::ratio(total, counts.completed as f64);
        let details = || self.details.as_deref().expect("the ledger was prepared for the quantity");
        match quantity {
            Quantity::MeanJobs => per_time((sojourns.value() + quitters_time.value() + edge_time).max(0.0)),
            Quantity::JobsPmf(jobs) => {
                let time = details().levels.as_ref().and_then(|levels| levels.times.get(jobs as usize));
                per_time(time.map_or(0.0, |time| time.value().min(closing.length)))
            }
            Quantity::WastedWork => Observation::ratio(wasted_work.value(), closing.usage.capacity),
            Quantity::Throughput => per_time(counts.completed as f64),
            Quantity::MeanSojourn => per_completed(sojourns.value()),
            Quantity::MeanWait => per_completed(waits.value()),
            Quantity::SojournTail(time) => {
                let longer = details().tails.iter().filter(|(other, _)| *other >= time).map(|(_, count)| count);
                per_completed(longer.sum::<u64>() as f64)
            }
            Quantity::SojournQuantile(_) => {
                Observation::Histogram(details().sojourns.as_ref().map(|(_, seen)| seen.clone()).unwrap_or_default())
            }
            Quantity::BlockProbability => counts.fraction(counts.blocked, closing),
            Quantity::RenegeProbability => counts.fraction(counts.reneged, closing),
            Quantity::LossFraction => counts.fraction(counts.blocked + counts.reneged, closing),
            Quantity::RenegeBySize { low, high } => (details().bands.iter().find(|(band, _)| *band == (low..high)))
                .map_or(Observation::None, |(_, counts)| counts.fraction(counts.reneged, closing)),
            _ => Observation::None,
        }
    }
}
