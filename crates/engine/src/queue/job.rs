//! Jobs, and the store of those present at a station.

use std::ops::{Index, IndexMut};

/// What a job carries with it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Job {
    /// Its place among all arrivals, from 0. A network gives its stations the slot of the job's journey instead.
    pub(super) number: u64,
    pub(super) class: usize,
    pub(super) size: f64,
    /// The time from its arrival until it quits. May be infinite.
    pub(super) patience: f64,
}

/// A job's stay at a station.
#[derive(Debug, Clone, Copy)]
pub(super) struct Visit {
    pub(super) job: Job,
    /// On the station's clock.
    pub(super) arrived: f64,
    /// The time that it waited, once `started`.
    pub(super) wait: f64,
    /// The discipline's own record of the job's progress.
    pub(super) mark: f64,
    pub(super) started: bool,
    /// Whether it has started, and now waits again.
    pub(super) interrupted: bool,
    ticket: Ticket,
}

impl Visit {
    #[inline(always)]
    pub(super) fn start(&mut self, now: f64) {
        (self.started, self.wait) = (true, now - self.arrived);
    }

    #[inline(always)]
    pub(super) fn in_service(&self) -> bool {
        self.started && !self.interrupted
    }
}

/// How an admitted job left a station.
#[derive(Debug, Clone, Copy)]
pub(super) struct Departure {
    pub(super) job: Job,
    /// If not, it quit.
    pub(super) completed: bool,
    pub(super) sojourn: f64,
    pub(super) wait: f64,
    pub(super) served: f64,
    /// The most that rounding may have added to the sojourn.
    pub(super) blur: f64,
}

impl Departure {
    /// The sojourn for a strict comparison, in which a stay of 0.1 + 0.2 does not exceed 0.3.
    #[inline(always)]
    pub(super) fn least_sojourn(&self) -> f64 {
        (self.sojourn - self.blur).max(0.5 * self.sojourn)
    }
}

/// Names a visit, and can tell when that is over: its slot in the low half, and the slot's generation in the high one.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

const VACANT: Ticket = Ticket(u64::MAX);

impl Ticket {
    #[inline(always)]
    fn slot(self) -> usize {
        self.0 as u32 as usize
    }
}

/// The visits in progress. O(1) to add, find or remove one; slots are reused, so memory follows the jobs present.
#[derive(Debug, Clone, Default)]
pub(super) struct Visits {
    slots: Vec<Visit>,
    free: Vec<Ticket>,
}

impl Visits {
    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    /// What a pass over all the visits costs.
    pub(super) fn slots(&self) -> usize {
        self.slots.len()
    }

    #[inline(always)]
    pub(super) fn add(&mut self, job: Job, arrived: f64) -> Ticket {
        let visit = |ticket| Visit { job, arrived, wait: 0.0, mark: 0.0, started: false, interrupted: false, ticket };
        let Some(ticket) = self.free.pop() else {
            let ticket = Ticket(self.slots.len() as u64);
            self.slots.push(visit(ticket));
            return ticket;
        };
        self[ticket] = visit(ticket);
        ticket
    }

    /// Ends a visit. It can still be read until the next one is added.
    #[inline(always)]
    pub(super) fn remove(&mut self, ticket: Ticket) {
        self.free.push(Ticket(ticket.0.wrapping_add(1 << 32)));
        self[ticket].ticket = VACANT;
    }

    /// Whether the ticket's job is still here.
    #[inline(always)]
    pub(super) fn holds(&self, ticket: Ticket) -> bool {
        self[ticket].ticket == ticket
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Visit> {
        self.slots.iter().filter(|visit| visit.ticket != VACANT)
    }

    pub(super) fn tickets(&self) -> impl Iterator<Item = Ticket> {
        self.iter().map(|visit| visit.ticket)
    }

    /// Stops at the last job present, so an empty store costs nothing.
    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Visit> {
        let present = self.len();
        self.slots.iter_mut().filter(|visit| visit.ticket != VACANT).take(present)
    }
}

impl Index<Ticket> for Visits {
    type Output = Visit;

    #[inline(always)]
    fn index(&self, ticket: Ticket) -> &Visit {
        &self.slots[ticket.slot()]
    }
}

impl IndexMut<Ticket> for Visits {
    #[inline(always)]
    fn index_mut(&mut self, ticket: Ticket) -> &mut Visit {
        &mut self.slots[ticket.slot()]
    }
}
