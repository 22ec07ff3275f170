//! Waiting lines in front of shared servers.
//!
//! One line with `max_sharing` places in service is limited sharing, and with a place for each server it is first in,
//! first out. A line for each class, with one place, is generalized processor sharing.

use std::collections::VecDeque;

use super::{Discipline, Sharing};
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;

/// With `WEIGHTED`, classes have weights, and may have lines of their own. Without it there is just `first`.
#[derive(Debug, Clone)]
#[repr(C)]
pub(in crate::queue) struct Lines<const WEIGHTED: bool> {
    first: Line,
    sharing: Sharing<WEIGHTED>,
    /// The lines of the classes after the first.
    others: Vec<Line>,
    /// Those of them where a job may be able to start.
    stirred: Vec<usize>,
}

#[derive(Debug, Clone)]
struct Line {
    waiting: VecDeque<Ticket>,
    /// May be infinite.
    free_places: f64,
}

impl Line {
    #[inline(always)]
    fn start_service(&mut self, servers: &mut impl Discipline, visits: &mut Visits, now: f64) {
        while self.free_places > 0.0
            && let Some(ticket) = self.waiting.pop_front()
        {
            if visits.holds(ticket) {
                self.free_places -= 1.0;
                visits[ticket].start(now);
                servers.join(ticket, visits);
            }
        }
    }
}

impl<const WEIGHTED: bool> Lines<WEIGHTED> {
    /// The line of a job that comes or goes.
    #[inline(always)]
    fn stir(&mut self, visit: &Visit) -> &mut Line {
        if !WEIGHTED || self.others.is_empty() || visit.job.class == 0 {
            return &mut self.first;
        }
        self.stirred.push(visit.job.class - 1);
        &mut self.others[visit.job.class - 1]
    }
}

impl<const WEIGHTED: bool> Discipline for Lines<WEIGHTED> {
    fn new(plan: &StationPlan) -> Self {
        let first = Line { waiting: VecDeque::new(), free_places: plan.service_places };
        Self { sharing: Sharing::new(plan), others: vec![first.clone(); plan.lines - 1], first, stirred: Vec::new() }
    }

    #[inline(always)]
    fn until_completion(&self) -> f64 {
        self.sharing.until_completion()
    }

    #[inline(always)]
    fn serve(&mut self, time: f64) {
        self.sharing.serve(time);
    }

    #[inline(always)]
    fn complete(&mut self, visits: &mut Visits, now: f64, blur: f64) -> Option<Ticket> {
        let ticket = self.sharing.complete(visits, now, blur)?;
        self.stir(&visits[ticket]).free_places += 1.0;
        Some(ticket)
    }

    fn withdraw(&mut self, visit: &Visit) {
        if visit.started {
            self.sharing.withdraw(visit);
            self.stir(visit).free_places += 1.0;
        }
    }

    #[inline(always)]
    fn join(&mut self, ticket: Ticket, visits: &mut Visits) {
        self.stir(&visits[ticket]).waiting.push_back(ticket);
    }

    #[inline(always)]
    fn settle(&mut self, visits: &mut Visits, now: f64) {
        self.first.start_service(&mut self.sharing, visits, now);
        while WEIGHTED && let Some(line) = self.stirred.pop() {
            self.others[line].start_service(&mut self.sharing, visits, now);
        }
        self.sharing.settle(visits, now);
    }

    fn set_speed(&mut self, speed: f64) {
        self.sharing.set_speed(speed);
    }

    fn served(&self, visit: &Visit) -> f64 {
        if visit.started { self.sharing.served(visit) } else { 0.0 }
    }

    fn service_time(&self, visit: &Visit) -> f64 {
        self.sharing.service_time(visit)
    }

    fn rebase(&mut self, visits: &mut Visits) -> f64 {
        // In an empty station every line has a free place, and `settle` empties it.
        if visits.len() > 0 {
            std::iter::once(&mut self.first)
                .chain(&mut self.others)
                .for_each(|line| line.waiting.retain(|ticket| visits.holds(*ticket)));
        }
        self.sharing.rebase(visits)
    }

    fn resize(&mut self, visits: &Visits) {
        self.sharing.resize(visits);
    }
}
