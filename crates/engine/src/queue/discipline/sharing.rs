//! Processor sharing by virtual time: the work that a job of weight 1 has received. A job's finish in virtual time is
//! known when it starts, so one heap orders the completions whatever the rates do.

use std::sync::Arc;

use super::{Discipline, STALLED, VIRTUAL_BLUR};
use crate::queue::agenda::Agenda;
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;
use crate::queue::sum::Sum;

/// Serves every job at once. A visit's mark is the virtual time at its start.
#[derive(Debug, Clone)]
#[repr(C)]
pub(in crate::queue) struct Sharing<const WEIGHTED: bool> {
    /// Entries of `finishes` whose jobs have quit.
    void: usize,
    virtual_time: f64,
    /// Virtual time per unit of time, and its inverse.
    rate: f64,
    pace: f64,
    capacity: f64,
    capacity_pace: f64,
    /// The weight in service, permanent jobs included. Equal weights are whole, and need only `count`.
    count: f64,
    /// Less weight than this leaves servers idle.
    saturating_weight: f64,
    finishes: Agenda<Ticket>,
    weight: Sum,
    weights: Arc<[f64]>,
    servers: f64,
}

impl<const WEIGHTED: bool> Sharing<WEIGHTED> {
    #[inline(always)]
    fn weight_of(&self, visit: &Visit) -> f64 {
        if WEIGHTED { self.weights[visit.job.class] } else { 1.0 }
    }

    #[inline(always)]
    fn add_weight(&mut self, weight: f64) {
        if WEIGHTED { self.weight.add(weight) } else { self.count += weight }
    }

    #[inline(always)]
    fn skip_void(&mut self, visits: &Visits) {
        if self.void > 0 {
            self.void -= self.finishes.skip_to(|ticket| visits.holds(ticket));
        }
    }
}

impl<const WEIGHTED: bool> Discipline for Sharing<WEIGHTED> {
    fn new(plan: &StationPlan) -> Self {
        let lightest = plan.weights.iter().copied().fold(f64::INFINITY, f64::min);
        Self {
            finishes: Agenda::new(),
            void: 0,
            virtual_time: 0.0,
            rate: 0.0,
            pace: STALLED,
            capacity: 0.0,
            capacity_pace: STALLED,
            servers: plan.servers,
            weight: Sum::of(plan.permanent),
            count: plan.permanent,
            saturating_weight: plan.servers * if plan.permanent > 0.0 { lightest.min(1.0) } else { lightest },
            weights: plan.weights.clone(),
        }
    }

    #[inline(always)]
    fn until_completion(&self) -> f64 {
        (self.finishes.first_time() - self.virtual_time) * self.pace
    }

    #[inline(always)]
    fn serve(&mut self, time: f64) {
        self.virtual_time += time * self.rate;
    }

    #[inline(always)]
    fn complete(&mut self, visits: &mut Visits, _: f64, blur: f64) -> Option<Ticket> {
        if (self.finishes.first_time() - self.virtual_time * (1.0 + VIRTUAL_BLUR)) * self.pace > blur {
            return None;
        }
        let ticket = self.finishes.take_due(f64::INFINITY)?;
        self.add_weight(-self.weight_of(&visits[ticket]));
        self.skip_void(visits);
        Some(ticket)
    }

    #[inline]
    fn withdraw(&mut self, visit: &Visit) {
        self.add_weight(-self.weight_of(visit));
        self.void += 1;
    }

    #[inline(always)]
    fn join(&mut self, ticket: Ticket, visits: &mut Visits) {
        let visit = &mut visits[ticket];
        (visit.started, visit.mark) = (true, self.virtual_time);
        let weight = self.weight_of(visit);
        self.finishes.add(self.virtual_time + visit.job.size / weight, ticket);
        self.add_weight(weight);
    }

    #[inline(always)]
    fn settle(&mut self, visits: &mut Visits, _: f64) {
        self.skip_void(visits);
        let weight = if WEIGHTED { self.weight.value() } else { self.count };
        let shares = if weight > self.saturating_weight { weight } else { self.saturating_weight };
        (self.rate, self.pace) = (self.capacity / shares, shares * self.capacity_pace);
    }

    fn set_speed(&mut self, speed: f64) {
        self.capacity = speed * self.servers;
        self.capacity_pace = self.capacity.recip().min(STALLED);
    }

    #[inline]
    fn served(&self, visit: &Visit) -> f64 {
        ((self.virtual_time - visit.mark) * self.weight_of(visit)).min(visit.job.size)
    }

    #[inline]
    fn service_time(&self, visit: &Visit) -> f64 {
        visit.job.size / self.weight_of(visit) * self.pace
    }

    #[inline]
    fn rebase(&mut self, visits: &mut Visits) -> f64 {
        let origin = std::mem::take(&mut self.virtual_time);
        self.finishes.rebase(origin, |ticket| visits.holds(ticket));
        self.void = 0;
        visits.iter_mut().for_each(|visit| visit.mark -= origin);
        origin
    }

    fn resize(&mut self, visits: &Visits) {
        self.finishes.clear();
        self.void = 0;
        for ticket in visits.tickets().filter(|ticket| visits[*ticket].started) {
            let visit = &visits[ticket];
            self.finishes.add((visit.mark + visit.job.size / self.weight_of(visit)).max(0.0), ticket);
        }
    }
}
