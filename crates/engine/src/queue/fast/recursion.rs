//! First come, first served needs no event list: a job's wait is known when it arrives. Lindley's recursion gives it for
//! one server, Kiefer and Wolfowitz's for several, and a [`Balancer`] for several with a line each.
//!
//! Jobs come in blocks, so that all but the recursion itself is done in vectors. They are the very jobs that the event
//! loop would draw.

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::balancer::Balancer;
use super::totals::Totals;
use crate::event_list::EventList;
use crate::queue::clock::{FINEST_DELAY, REBASE_STEPS, WORK_ROUNDING};
use crate::queue::compile::Compiled;
use crate::vector_math::{greatest, select};
use crate::{Halt, Meter, Streams, Window};

const BLOCK: usize = 256;
/// A sum over a block is kept in so many parts whatever the processor, so that every one gives the same bytes.
const PARTS: usize = 8;

pub(super) struct Recursion {
    pub(super) model: Arc<Compiled>,
    pub(super) servers: usize,
    /// Absent if the servers share one line.
    pub(super) balancer: Option<Balancer>,
    /// The time that a unit of work takes.
    pub(super) pace: f64,
}

/// A job that reneges has its patience as its wait, and no service.
#[repr(align(64))]
struct Block {
    interarrivals: [f64; BLOCK],
    services: [f64; BLOCK],
    patiences: [f64; BLOCK],
    waits: [f64; BLOCK],
    /// 1 for a job that completes, and 0 for one that reneges.
    completes: [f64; BLOCK],
}

impl Recursion {
    /// Fills in `totals`, and returns the events.
    pub(super) fn replicate(
        &self,
        arch: Arch,
        streams: &Streams,
        window: Window,
        totals: &mut Totals,
        meter: &Meter,
    ) -> Result<u64, Halt> {
        struct Task<'a>(&'a Recursion, &'a Streams, Window, &'a mut Totals, &'a Meter<'a>);
        impl WithSimd for Task<'_> {
            type Output = Result<u64, Halt>;

            #[inline(always)]
            fn with_simd<S: Simd>(self, _: S) -> Self::Output {
                self.0.run(self.1, self.2, self.3, self.4)
            }
        }
        arch.dispatch(Task(self, streams, window, totals, meter))
    }

    #[inline(always)]
    fn run(&self, streams: &Streams, window: Window, totals: &mut Totals, meter: &Meter) -> Result<u64, Halt> {
        let (mut interarrivals, mut sizes) = self.model.lone_samplers(streams);
        let mut patience = self.model.steps[0].patience.map(|plan| (plan, self.model.sampler(plan.time, streams)));
        let [zeros, ones, endless] = [0.0, 1.0, f64::INFINITY].map(|value| [value; BLOCK]);
        let mut block =
            Block { interarrivals: zeros, services: zeros, patiences: endless, waits: zeros, completes: ones };
        let mut farm = self.balancer.map(|balancer| balancer.start(self.model.sampler(balancer.uniforms, streams)));
        let in_one_line = if farm.is_some() { 1 } else { self.servers };
        let mut servers = FreeTimes { times: EventList::new(in_one_line, 0.0), now: 0.0, steps: 0 };
        let (span, mut time, mut backlog, mut events) = ((window.warmup, window.warmup + window.length), 0.0, 0.0, 0);
        while time < span.1 {
            interarrivals.draw_into(&mut block.interarrivals);
            sizes.draw_into(&mut block.services);
            if let Some((plan, times)) = &mut patience {
                times.draw_into(&mut block.patiences);
                block.patiences.iter_mut().zip(&block.services).for_each(|(time, size)| *time += plan.for_size(*size));
            }
            if self.pace != 1.0 {
                block.services.iter_mut().for_each(|size| *size *= self.pace);
            }
            match (&mut farm, self.servers, &patience) {
                (Some(farm), ..) => farm.serve(&block.interarrivals, &block.services, &mut block.waits)?,
                (None, 1, None) => backlog = block.lindley(backlog),
                (None, 1, Some(_)) => backlog = block.lindley_with_reneging(backlog),
                (None, count, _) => servers.kiefer_wolfowitz(&mut block, count),
            }
            if patience.is_some() {
                block.renege();
            }
            let arrivals = block.tally(&mut time, span, totals);
            events += 2 * arrivals;
            meter.charge(2 * arrivals)?;
        }
        totals.empty = window.length - totals.busy;
        Ok(events)
    }
}

impl Block {
    /// W' = max(W + S - A, 0). `backlog` is the time that the server needs at the last arrival, before and after.
    #[inline(always)]
    fn lindley(&mut self, backlog: f64) -> f64 {
        let (mut wait, mut service) = (backlog, 0.0);
        // Two steps at once halve the chain of operations that must wait for each other.
        for job in (0..BLOCK).step_by(2) {
            let (first, second) = (service - self.interarrivals[job], self.services[job] - self.interarrivals[job + 1]);
            self.waits[job] = greatest(wait + first, 0.0);
            wait = greatest(wait + (first + second), greatest(second, 0.0));
            (self.waits[job + 1], service) = (wait, self.services[job + 1]);
        }
        wait + service
    }

    #[inline(always)]
    fn lindley_with_reneging(&mut self, mut backlog: f64) -> f64 {
        for job in 0..BLOCK {
            let wait = greatest(backlog - self.interarrivals[job], 0.0);
            let stays = u64::from(wait <= self.patiences[job]).wrapping_neg();
            (self.waits[job], backlog) = (wait, wait + f64::from_bits(self.services[job].to_bits() & stays));
        }
        backlog
    }

    #[inline(always)]
    fn renege(&mut self) {
        for job in 0..BLOCK {
            let stays = self.waits[job] <= self.patiences[job];
            self.waits[job] = select(stays, self.waits[job], self.patiences[job]);
            (self.services[job], self.completes[job]) =
                (select(stays, self.services[job], 0.0), select(stays, 1.0, 0.0));
        }
    }

    #[inline(always)]
    fn sojourn(&self, job: usize) -> f64 {
        self.waits[job] + self.services[job]
    }

    /// Adds what falls in the window from `start` to `end`, moves `time` to the last arrival, and counts those before
    /// `end`.
    #[inline(always)]
    fn tally(&self, time: &mut f64, (start, end): (f64, f64), totals: &mut Totals) -> u64 {
        let last_arrival = *time
            + sum(
                #[inline(always)]
                |job| self.interarrivals[job],
            );
        let last_departure = last_arrival
            + fold(
                #[inline(always)]
                |job| self.sojourn(job),
                greatest,
            );
        let first = std::mem::replace(time, last_arrival);
        if first >= start && last_departure < end {
            self.tally_all(totals);
        } else if last_departure >= start {
            return self.tally_at_an_edge(first, (start, end), totals);
        }
        BLOCK as u64
    }

    #[inline(always)]
    fn tally_all(&self, totals: &mut Totals) {
        let (completed, services) = (sum(|job| self.completes[job]), sum(|job| self.services[job]));
        let all_waits = sum(|job| self.waits[job]);
        let waits = if completed < BLOCK as f64 { sum(|job| self.waits[job] * self.completes[job]) } else { all_waits };
        totals.completed += completed;
        totals.reneged += BLOCK as f64 - completed;
        totals.waits += waits;
        totals.sojourns += waits + services;
        totals.area += all_waits + services;
        totals.busy += services;
        totals.queued += all_waits;
        for (tail, count) in &mut totals.wait_tails {
            *count += sum(
                #[inline(always)]
                |job| select(self.waits[job] > *tail, self.completes[job], 0.0),
            );
        }
        if let Some(histogram) = &mut totals.wait_histogram {
            (0..BLOCK).for_each(|job| histogram.record(self.waits[job], self.completes[job]));
        }
        for (tail, count) in &mut totals.tails {
            *count += sum(
                #[inline(always)]
                |job| select(for_comparison(self.sojourn(job)) > *tail, self.completes[job], 0.0),
            );
        }
        if let Some(histogram) = &mut totals.histogram {
            (0..BLOCK).for_each(|job| histogram.record(self.sojourn(job), self.completes[job]));
        }
    }

    #[inline(never)]
    fn tally_at_an_edge(&self, mut arrival: f64, (start, end): (f64, f64), totals: &mut Totals) -> u64 {
        for job in 0..BLOCK {
            arrival += self.interarrivals[job];
            if arrival >= end {
                return job as u64;
            }
            let (wait, sojourn, completes) = (self.waits[job], self.sojourn(job), self.completes[job]);
            // Taking the overhangs off keeps the digits that a difference of two clock readings would lose.
            let (early, late) = (start - arrival, greatest(arrival + sojourn - end, 0.0));
            totals.area += greatest(sojourn - late - greatest(early, 0.0), 0.0);
            totals.busy += greatest(self.services[job] - late - greatest(early - wait, 0.0), 0.0);
            totals.queued += greatest(wait - greatest(arrival + wait - end, 0.0) - greatest(early, 0.0), 0.0);
            if (start..end).contains(&(arrival + sojourn)) {
                totals.completed += completes;
                totals.reneged += 1.0 - completes;
                totals.waits += completes * wait;
                totals.sojourns += completes * sojourn;
                totals.record(for_comparison(sojourn), completes);
                totals.record_wait(wait, completes);
            }
        }
        BLOCK as u64
    }
}

/// A size of 0.3 at speed 3 does not take longer than 0.1.
#[inline(always)]
fn for_comparison(sojourn: f64) -> f64 {
    sojourn * (1.0 - WORK_ROUNDING)
}

#[inline(always)]
fn fold(term: impl Fn(usize) -> f64, combine: impl Fn(f64, f64) -> f64) -> f64 {
    let mut parts = [0.0; PARTS];
    for row in 0..BLOCK / PARTS {
        for (column, part) in parts.iter_mut().enumerate() {
            *part = combine(*part, term(row * PARTS + column));
        }
    }
    parts.into_iter().fold(0.0, combine)
}

#[inline(always)]
fn sum(term: impl Fn(usize) -> f64) -> f64 {
    fold(term, |a, b| a + b)
}

/// When each server will be free of the jobs that have come.
struct FreeTimes {
    times: EventList,
    now: f64,
    steps: usize,
}

impl FreeTimes {
    /// Each job is offered the server that is free first. O(log servers) a job.
    #[inline(never)]
    fn kiefer_wolfowitz(&mut self, block: &mut Block, servers: usize) {
        let mut now = self.now;
        self.steps += BLOCK;
        if self.steps >= REBASE_STEPS.max(servers) {
            self.times.rebase(std::mem::take(&mut now));
            self.steps = 0;
        }
        for job in 0..BLOCK {
            now += block.interarrivals[job];
            // A wait is no finer than the clock was when the service ahead of it began.
            if servers <= REBASE_STEPS && block.services[job] < FINEST_DELAY * now {
                self.times.rebase(std::mem::take(&mut now));
            }
            let (free, server) = self.times.first();
            let begins = greatest(free, now);
            block.waits[job] = begins - now;
            if block.waits[job] <= block.patiences[job] {
                self.times.set(server, begins + block.services[job]);
            }
        }
        self.now = now;
    }
}
