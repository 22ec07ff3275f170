//! Processor sharing for any law of sizes: virtual time, and a heap of virtual finish times.

use fluxq_model::Distribution;

use super::Totals;
use crate::Streams;
use crate::sampler::{Law, Sampler};
use crate::streams::{Generator, exponential};

pub(super) struct Sharing {
    class: String,
    mean_gap: f64,
    size: Law,
    /// The time that a unit of work takes with the whole server.
    pace: f64,
}

#[derive(Debug, Clone, Copy)]
struct Job {
    /// On the virtual clock, which counts the time of the whole server that each job present has had.
    finish: f64,
    arrival: f64,
}

pub(super) struct Run {
    gaps: Generator,
    sizes: Sampler,
    jobs: Heap,
    /// Both clocks restart whenever the server is idle, so they stay as fine as a busy period is long.
    now: f64,
    virtual_now: f64,
    to_arrival: f64,
}

impl Sharing {
    pub(super) fn new(class: &str, arrival_rate: f64, size: &Distribution, speed: f64) -> Self {
        Self { class: class.to_owned(), mean_gap: 1.0 / arrival_rate, size: Law::new(size), pace: 1.0 / speed }
    }

    pub(super) fn start(&self, streams: &Streams) -> Run {
        let streams = streams.named(&self.class);
        let (mut gaps, sizes) = (streams.generator("arrivals"), self.size.sampler(&streams, "size"));
        let to_arrival = self.mean_gap * exponential(&mut gaps);
        Run { gaps, sizes, jobs: Heap::default(), now: 0.0, virtual_now: 0.0, to_arrival }
    }

    /// Simulates `span`, and returns the events in it.
    pub(super) fn advance(&self, run: &mut Run, span: f64, tails: &[f64], totals: &mut Totals) -> u64 {
        let (mut now, mut virtual_now, mut to_arrival) = (run.now, run.virtual_now, run.to_arrival);
        let (mut left, mut idle, mut sojourns, mut arrived, mut completed) = (span, 0.0, 0.0, 0u64, 0u64);
        // The integral of the jobs present is the sojourns that end, plus the growth in the ages of those that do not.
        let ages_before = run.jobs.ages(now);
        loop {
            let present = run.jobs.len() as f64;
            if let Some(first) = run.jobs.first() {
                let to_departure = (first.finish - virtual_now) * present;
                if to_departure <= to_arrival && to_departure < left {
                    (now, virtual_now) = (now + to_departure, first.finish);
                    (to_arrival, left) = (to_arrival - to_departure, left - to_departure);
                    let sojourn = now - first.arrival;
                    (sojourns, completed) = (sojourns + sojourn, completed + 1);
                    totals.count_tails(tails, sojourn);
                    run.jobs.pop();
                    continue;
                }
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
            run.jobs.push(Job { finish: virtual_now + self.pace * run.sizes.draw(), arrival: now });
            (left, arrived, to_arrival) = (left - step, arrived + 1, self.mean_gap * exponential(&mut run.gaps));
        }
        (run.now, run.virtual_now, run.to_arrival) = (now, virtual_now, to_arrival - left);
        totals.completed += completed as f64;
        totals.sojourns += sojourns;
        totals.area += (sojourns + run.jobs.ages(now) - ages_before).max(0.0);
        totals.busy += span - idle;
        arrived + completed
    }
}

/// The earliest finish on top. `BinaryHeap` sifts a removal all the way down and back up, which is slower here: the
/// heap is shallow, and the job moved to the top is seldom the latest.
#[derive(Default)]
struct Heap(Vec<Job>);

impl Heap {
    fn len(&self) -> usize {
        self.0.len()
    }

    fn first(&self) -> Option<Job> {
        self.0.first().copied()
    }

    fn ages(&self, now: f64) -> f64 {
        self.0.iter().map(|job| now - job.arrival).sum()
    }

    #[inline(always)]
    fn push(&mut self, job: Job) {
        let mut hole = self.0.len();
        self.0.push(job);
        while hole > 0 && self.0[(hole - 1) / 2].finish > job.finish {
            self.0[hole] = self.0[(hole - 1) / 2];
            hole = (hole - 1) / 2;
        }
        self.0[hole] = job;
    }

    #[inline(always)]
    fn pop(&mut self) {
        // The last job stays in place meanwhile, so every node that is looked at has two children.
        let jobs = &mut self.0[..];
        let (last, mut hole) = (jobs[jobs.len() - 1], 0);
        while 2 * hole + 2 < jobs.len() {
            let child = 2 * hole + 1 + usize::from(jobs[2 * hole + 2].finish < jobs[2 * hole + 1].finish);
            if jobs[child].finish >= last.finish {
                break;
            }
            (jobs[hole], hole) = (jobs[child], child);
        }
        jobs[hole] = last;
        self.0.pop();
    }
}
