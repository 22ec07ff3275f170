//! Waiting lines in front of shared servers.
//!
//! One line with `max_sharing` places in service is limited sharing, and with a place for each server it is first in,
//! first out. A line for each class, with one place, is generalized processor sharing.

use std::collections::VecDeque;

use super::{Discipline, Sharing};
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;

#[derive(Debug, Clone)]
pub(in crate::queue) struct Lines {
    sharing: Sharing<true>,
    /// One for all, or one for each class.
    lines: Vec<Line>,
    /// The lines where a job may be able to start.
    stirred: Vec<usize>,
}

#[derive(Debug, Clone)]
struct Line {
    waiting: VecDeque<Ticket>,
    /// May be infinite.
    free_places: f64,
}

impl Lines {
    /// The line of a job that comes or goes.
    #[inline(always)]
    fn stir(&mut self, visit: &Visit) -> &mut Line {
        let line = if self.lines.len() == 1 { 0 } else { visit.job.class };
        self.stirred.push(line);
        &mut self.lines[line]
    }
}

impl Discipline for Lines {
    fn new(plan: &StationPlan) -> Self {
        let line = Line { waiting: VecDeque::new(), free_places: plan.service_places };
        Self { sharing: Sharing::new(plan), lines: vec![line; plan.lines], stirred: Vec::new() }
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
        while let Some(line) = self.stirred.pop() {
            let line = &mut self.lines[line];
            while line.free_places > 0.0
                && let Some(ticket) = line.waiting.pop_front()
            {
                if visits.holds(ticket) {
                    line.free_places -= 1.0;
                    visits[ticket].start(now);
                    self.sharing.join(ticket, visits);
                }
            }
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
            self.lines.iter_mut().for_each(|line| line.waiting.retain(|ticket| visits.holds(*ticket)));
        }
        self.sharing.rebase(visits)
    }

    fn resize(&mut self, visits: &Visits) {
        self.sharing.resize(visits);
    }
}
