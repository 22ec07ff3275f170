//! A discipline that is chosen while the program runs, for the stations of a network.

use super::{Discipline, Lines, Ranked, Sharing, TokenBucket};
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;

/// Which type serves a station.
#[derive(Debug, Clone, Copy)]
pub(in crate::queue) enum Mechanism {
    Sharing,
    Line,
    WeightedLines,
    Ranked,
    Bucket,
}

impl Mechanism {
    pub(in crate::queue) fn of(station: &fluxq_model::queue::Station) -> Self {
        use fluxq_model::queue::Discipline::*;
        match station.discipline {
            Ps | Delay if station.never_queues() => Self::Sharing,
            Ps | Delay | Fifo => Self::Line,
            Dps | Gps => Self::WeightedLines,
            LifoPreemptive | Priority | PriorityPreemptive | Srpt => Self::Ranked,
            TokenBucket => Self::Bucket,
        }
    }
}

#[derive(Debug, Clone)]
#[repr(u8)]
pub(in crate::queue) enum Any {
    Sharing(Sharing<false>),
    Line(Lines<false>),
    WeightedLines(Lines<true>),
    Ranked(Ranked),
    Bucket(TokenBucket),
}

macro_rules! forward {
    ($any:ident.$method:ident($($argument:expr),*)) => {
        match $any {
            Any::Sharing(inner) => inner.$method($($argument),*),
            Any::Line(inner) => inner.$method($($argument),*),
            Any::WeightedLines(inner) => inner.$method($($argument),*),
            Any::Ranked(inner) => inner.$method($($argument),*),
            Any::Bucket(inner) => inner.$method($($argument),*),
        }
    };
}

impl Discipline for Any {
    fn new(plan: &StationPlan) -> Self {
        match plan.mechanism {
            Mechanism::Sharing => Self::Sharing(Sharing::new(plan)),
            Mechanism::Line => Self::Line(Lines::new(plan)),
            Mechanism::WeightedLines => Self::WeightedLines(Lines::new(plan)),
            Mechanism::Ranked => Self::Ranked(Ranked::new(plan)),
            Mechanism::Bucket => Self::Bucket(TokenBucket::new(plan)),
        }
    }

    #[inline]
    fn until_completion(&self) -> f64 {
        forward!(self.until_completion())
    }

    #[inline]
    fn serve(&mut self, time: f64) {
        forward!(self.serve(time));
    }

    #[inline]
    fn complete(&mut self, visits: &mut Visits, now: f64, blur: f64) -> Option<Ticket> {
        forward!(self.complete(visits, now, blur))
    }

    fn withdraw(&mut self, visit: &Visit) {
        forward!(self.withdraw(visit));
    }

    #[inline]
    fn join(&mut self, ticket: Ticket, visits: &mut Visits) {
        forward!(self.join(ticket, visits));
    }

    #[inline]
    fn settle(&mut self, visits: &mut Visits, now: f64) {
        forward!(self.settle(visits, now));
    }

    fn set_speed(&mut self, speed: f64) {
        forward!(self.set_speed(speed));
    }

    fn served(&self, visit: &Visit) -> f64 {
        forward!(self.served(visit))
    }

    fn service_time(&self, visit: &Visit) -> f64 {
        forward!(self.service_time(visit))
    }

    #[inline]
    fn rebase(&mut self, visits: &mut Visits) -> f64 {
        forward!(self.rebase(visits))
    }

    fn resize(&mut self, visits: &Visits) {
        forward!(self.resize(visits));
    }

    fn passing(&mut self, visits: &Visits, size: f64, blur: f64) -> (usize, bool) {
        forward!(self.passing(visits, size, blur))
    }

    fn advance_given(&self) -> f64 {
        forward!(self.advance_given())
    }
}
