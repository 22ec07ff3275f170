//! A token bucket: jobs pass in order, each at the moment when the bucket holds its size in tokens.

use std::collections::VecDeque;

use super::{Discipline, STALLED};
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;
use crate::queue::sum::Sum;

#[derive(Debug, Clone)]
pub(in crate::queue) struct TokenBucket {
    waiting: VecDeque<Ticket>,
    /// The first waiting job's size; infinite if there is none.
    needed: f64,
    tokens: Sum,
    depth: f64,
    rate: f64,
    pace: f64,
    promised: Promised,
}

/// The head of the line that is known to have its tokens, during one round of arrivals.
#[derive(Debug, Clone, Default)]
struct Promised {
    entries: usize,
    jobs: usize,
    tokens: Sum,
}

impl TokenBucket {
    #[inline(always)]
    fn find_first(&mut self, visits: &Visits) {
        while self.waiting.pop_front_if(|ticket| !visits.holds(*ticket)).is_some() {}
        self.needed = self.waiting.front().map_or(f64::INFINITY, |ticket| visits[*ticket].job.size);
    }

    /// Sizes that add up to the depth as decimals may miss it by a rounding as floats.
    #[inline(always)]
    fn shortfall(&self) -> f64 {
        let missing = self.needed - self.tokens.value();
        if missing > 4.0 * f64::EPSILON * self.depth { missing } else { 0.0 }
    }
}

impl Discipline for TokenBucket {
    fn new(plan: &StationPlan) -> Self {
        let (waiting, depth) = (VecDeque::new(), plan.depth);
        Self {
            waiting,
            needed: f64::INFINITY,
            tokens: Sum::of(depth),
            depth,
            rate: 0.0,
            pace: STALLED,
            promised: Promised::default(),
        }
    }

    #[inline(always)]
    fn until_completion(&self) -> f64 {
        self.shortfall() * self.pace
    }

    #[inline(always)]
    fn serve(&mut self, time: f64) {
        self.tokens.add(time * self.rate);
        if self.tokens.value() > self.depth {
            self.tokens = Sum::of(self.depth);
        }
    }

    #[inline(always)]
    fn complete(&mut self, visits: &mut Visits, now: f64, blur: f64) -> Option<Ticket> {
        let slack = blur * self.rate;
        if self.shortfall() > slack {
            return None;
        }
        let ticket = self.waiting.pop_front()?;
        self.tokens.add(-self.needed);
        if self.tokens.value() < 0.0 {
            self.tokens = Sum::default();
        }
        visits[ticket].start(now);
        self.find_first(visits);
        Some(ticket)
    }

    fn withdraw(&mut self, _: &Visit) {}

    #[inline(always)]
    fn join(&mut self, ticket: Ticket, _: &mut Visits) {
        self.waiting.push_back(ticket);
    }

    #[inline(always)]
    fn settle(&mut self, visits: &mut Visits, _: f64) {
        self.promised = Promised::default();
        self.find_first(visits);
    }

    fn set_speed(&mut self, speed: f64) {
        (self.rate, self.pace) = (speed, speed.recip().min(STALLED));
    }

    fn served(&self, _: &Visit) -> f64 {
        0.0
    }

    fn service_time(&self, _: &Visit) -> f64 {
        0.0
    }

    fn rebase(&mut self, visits: &mut Visits) -> f64 {
        self.promised = Promised::default();
        self.waiting.retain(|ticket| visits.holds(*ticket));
        0.0
    }

    fn resize(&mut self, visits: &Visits) {
        self.find_first(visits);
    }

    fn passing(&mut self, visits: &Visits, size: f64, blur: f64) -> (usize, bool) {
        let tokens = self.tokens.value() + 4.0 * f64::EPSILON * self.depth + blur * self.rate;
        let Promised { entries, jobs, tokens: promised } = &mut self.promised;
        for &ticket in self.waiting.range(*entries..) {
            if visits.holds(ticket) {
                if promised.value() + visits[ticket].job.size > tokens {
                    return (*jobs, false);
                }
                promised.add(visits[ticket].job.size);
                *jobs += 1;
            }
            *entries += 1;
        }
        (*jobs, promised.value() + size <= tokens)
    }

    fn advance_given(&self) -> f64 {
        self.depth - self.tokens.value()
    }
}
