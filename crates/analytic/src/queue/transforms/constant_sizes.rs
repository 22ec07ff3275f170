//! M/D/c, by the queue at instants that lie one service time D apart (Crommelin).
//!
//! All the jobs in service at one such instant have left by the next, so with A arrivals in between the queue moves as
//! Q' = (Q + A - c)+, and Q + A jobs are present.

use std::cell::{Ref, RefCell};

use fluxq_model::same_rate;

use super::line::Line;
use super::numerics::{Accuracy, Chance, Poisson};
use super::solution::{Event, Fate, Solution};
use super::{Method, Solved, metrics};
use crate::budget::{Budget, assume_fits_in_memory};
use crate::queue::setting::{Found, Setting, assume};
use crate::search::bisect_upwards;

pub(super) const METHOD: Method = Method {
    name: "crommelin",
    is_meant_for: |setting| {
        setting.serves_in_order()
            && setting.poisson_rate().is_ok()
            && setting.assume_no_loss().is_ok()
            && setting.constant_size(None).is_ok()
    },
    covers: metrics::all,
    solve: |setting, budget| ConstantSizes::solve(setting, budget),
};

/// The chain is cut where the queue is exp(-MARGIN) times as likely as the longest that is asked about.
const MARGIN: f64 = 60.0;
/// Past exp(-UNDERFLOW) a chance is 0.
const UNDERFLOW: f64 = 620.0;

struct ConstantSizes<'a> {
    servers: usize,
    service: f64,
    /// E[A].
    load: f64,
    /// P(Q >= n) is at most exp(-decay n), and falls at that rate (Lundberg).
    decay: f64,
    /// The distribution of Q, and the length up to which it is right.
    queue: RefCell<(Vec<f64>, f64)>,
    budget: &'a Budget<'a>,
}

impl<'a> ConstantSizes<'a> {
    fn solve(setting: &'a Setting<'a>, budget: &'a Budget<'a>) -> Solved<'a> {
        let (line, rate) = (Line::of_patient_jobs(setting)?, setting.poisson_rate()?);
        assume(line.room.is_infinite(), "needs no `max_jobs`")?;
        let service = setting.constant_size(None)? / line.speed;
        let load = rate * service;
        let decay = bisect_upwards(0.0, 1.0, |decay| load * decay.exp_m1() > line.servers * decay);
        let decay = decay.filter(|decay| *decay < 300.0).ok_or("the load is too light for a float")?;
        let queue = RefCell::new((Vec::new(), -1.0));
        Ok(Box::new(Self { servers: line.servers as usize, service, load, decay, queue, budget }))
    }

    /// The distribution of Q, right at least up to `needed`.
    fn queue(&self, needed: f64) -> Found<Ref<'_, Vec<f64>>> {
        let (needed, known) = (needed.min(UNDERFLOW / self.decay), self.queue.borrow().1);
        if needed > known {
            let covered = needed.max(2.0 * known).max(self.servers as f64);
            *self.queue.borrow_mut() = (self.eliminate(covered + MARGIN / self.decay + self.servers as f64)?, covered);
        }
        Ok(Ref::map(self.queue.borrow(), |(chances, _)| chances))
    }

    /// The elimination of Grassmann, Taksar and Heyman on the band of the chain, cut at `longest`.
    fn eliminate(&self, longest: f64) -> Found<Vec<f64>> {
        // A long queue is built by steps in which A has this mean.
        let tilted = self.load * self.decay.exp();
        let width = (tilted + 15.0 * tilted.sqrt() + 80.0).ceil();
        let operations = longest * (width - self.servers as f64) * (0.5 * self.servers as f64 + 12.0);
        self.budget.pay(operations, || format!("a chain of {longest:.0} states for {} servers", self.servers))?;
        assume_fits_in_memory(longest * width)?;
        let (states, width, down) = (longest as usize + 2, width as usize, self.servers);
        let (arrivals, up) = (Poisson::with_mean(self.load), width - 1 - down);
        // The move from i to j is at i x width + j + down - i.
        let mut band = (0..width).map(|count| arrivals.of(count)).collect::<Vec<_>>().repeat(states);
        for (from, row) in band.chunks_mut(width).enumerate().take(down) {
            row[down - from] = row[..=down - from].iter().sum();
        }
        let mut pivots = vec![1.0; states];
        for state in (1..states).rev() {
            self.budget.poll()?;
            let (kept, gone) = band.split_at_mut(state * width);
            let falls = &gone[down.saturating_sub(state)..down];
            pivots[state] = falls.iter().sum();
            for from in state.saturating_sub(up)..state {
                let entry = from * width + state + down - from;
                let share = kept[entry] / pivots[state];
                kept[entry - falls.len()..entry].iter_mut().zip(falls).for_each(|(to, fall)| *to += share * fall);
            }
        }
        let mut chances = vec![1.0];
        for (state, pivot) in pivots.iter().enumerate().skip(1) {
            let inflow =
                (state.saturating_sub(up)..state).map(|from| chances[from] * band[from * width + state + down - from]);
            let chance = inflow.sum::<f64>() / pivot;
            chances.push(if chance > 1e-290 { chance } else { 0.0 });
        }
        let total: f64 = chances.iter().sum();
        Ok(chances.iter().map(|chance| chance / total).collect())
    }

    /// The chances that a wait is within so many `services`, and beyond. For (k - 1) D <= t < k D, a job waits at most t if the
    /// queue and the arrivals of a time k D - t are fewer than k c (Franx, on the M/D/c waiting time).
    fn split_at(&self, services: f64) -> Found<(f64, f64)> {
        let rounds = services.floor() + 1.0;
        let places = rounds * self.servers as f64;
        if (places - self.load - Poisson::reach(self.load)) * self.decay > UNDERFLOW {
            return Ok((1.0, 0.0));
        }
        let (queue, places) = (self.queue(places)?, places as usize);
        self.budget.pay(4.0 * queue.len() as f64, || format!("a chain of {} states", queue.len()))?;
        let arrivals = Poisson::with_mean(self.load * (rounds - services));
        let (mut shorter, mut longer) = (vec![0.0; queue.len() + 1], vec![0.0; queue.len() + 1]);
        (0..queue.len()).for_each(|jobs| shorter[jobs + 1] = shorter[jobs] + queue[jobs]);
        (0..queue.len()).rev().for_each(|jobs| longer[jobs] = longer[jobs + 1] + queue[jobs]);
        Ok(arrivals.iter().fold((0.0, 0.0), |(within, beyond), (count, chance)| {
            let left = places.saturating_sub(count).min(queue.len());
            (within + chance * shorter[left], beyond + chance * longer[left])
        }))
    }
}

impl Solution for ConstantSizes<'_> {
    fn accuracy(&self) -> Accuracy {
        let error = 2e-15 * (self.servers as f64 + 1.0 / self.decay + 4.0);
        Accuracy { of_decay: error, ..Accuracy::relative(error) }
    }

    fn fate(&self, _: Option<usize>) -> Found<Fate> {
        let in_line: f64 = self.queue(0.0)?.iter().enumerate().map(|(jobs, chance)| jobs as f64 * chance).sum();
        let (at_once, delayed) = self.split_at(0.0)?;
        Ok(Fate::of_patient_job(0.0, at_once, delayed, in_line * self.service / self.load))
    }

    fn counts(&self, last: usize) -> Found<Vec<f64>> {
        let queue = self.queue(last as f64)?;
        let (arrivals, last) = (Poisson::with_mean(self.load), last.min(queue.len() + self.servers));
        // Above c the jobs present are c more than the queue.
        let present = |jobs: usize| match jobs.checked_sub(self.servers) {
            Some(waiting @ 1..) => queue.get(waiting).copied().unwrap_or(0.0),
            _ => queue[..=jobs].iter().enumerate().map(|(waiting, chance)| chance * arrivals.of(jobs - waiting)).sum(),
        };
        Ok((0..=last).map(present).collect())
    }

    fn chance(&self, event: Event, _: Option<usize>, time: f64) -> Found<Chance> {
        // Decimals that are meant to be equal count as equal.
        let services = time / self.service;
        let services = if same_rate(services, services.round()) { services.round() } else { services };
        let late = match event {
            Event::StartsWithin => return Ok(self.accuracy().of(self.split_at(services)?.0)),
            Event::WaitsBeyond => self.split_at(services)?.1,
            Event::StaysBeyond if services >= 1.0 => self.split_at(services - 1.0)?.1,
            Event::StaysBeyond => return Ok(Chance::exactly(1.0)),
        };
        // Under a light load the tail plunges just before each whole number, where the rounding of the time shows.
        let servers = self.servers as f64;
        let steepness = servers / (1.0 - services.fract()).max(self.load / servers);
        let error = late * 2.0 * f64::EPSILON * services * steepness;
        Ok(self.accuracy().of(late) + Chance { value: 0.0, error })
    }
}
