//! Servers that each work on one job, taken in the order of a rank: priorities, last in first out, and shortest
//! remaining processing time.
//!
//! All jobs in service advance together, so virtual time orders their completions, as in [`super::Sharing`]. The mark
//! of a job in service is the virtual time at which it would have started without a break; that of any other job is
//! the work that it has received.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use fluxq_model::queue::Discipline as Kind;

use super::{Discipline, STALLED, VIRTUAL_BLUR};
use crate::queue::job::{Ticket, Visit, Visits};
use crate::queue::station_plan::StationPlan;

/// The last bits of a remaining size are rounding. Without them, sizes that are equal as decimals tie.
const NOISY_BITS: u32 = 20;

/// A rank, and then a turn that breaks ties. The least is served first.
type Key = (u64, u64);

/// Entries of jobs that have quit stay until they come to an end of their collection, or until a rebase.
#[derive(Debug, Clone)]
pub(in crate::queue) struct Ranked {
    kind: Kind,
    ranks: Arc<[u64]>,
    waiting: BinaryHeap<Reverse<(Key, Ticket)>>,
    /// The jobs in service, by the bits of their virtual finish and their turn.
    finishes: BTreeMap<Key, Ticket>,
    /// The same by their keys, where those are fixed and service can be interrupted.
    serving: BTreeMap<Key, Ticket>,
    first_finish: f64,
    idle_servers: u64,
    arrivals: u64,
    virtual_time: f64,
    rate: f64,
    pace: f64,
}

impl Ranked {
    fn keeps_serving(&self) -> bool {
        matches!(self.kind, Kind::PriorityPreemptive | Kind::LifoPreemptive)
    }

    fn rank(&self, visit: &Visit) -> u64 {
        match self.kind {
            Kind::Srpt => ((visit.job.size - self.served(visit)).to_bits() + (1 << (NOISY_BITS - 1))) >> NOISY_BITS,
            Kind::LifoPreemptive => 0,
            _ => self.ranks[visit.job.class],
        }
    }

    fn start(&mut self, (key, ticket): (Key, Ticket), visit: &mut Visit, now: f64) {
        if !visit.started {
            visit.start(now);
        }
        (visit.mark, visit.interrupted) = (self.virtual_time - visit.mark, false);
        self.finishes.insert((finish_bits(visit), key.1), ticket);
        if self.keeps_serving() {
            self.serving.insert(key, ticket);
        }
        self.idle_servers -= 1;
    }

    /// Sends the last job in service back to wait, if it comes after `rival`.
    fn interrupt_for(&mut self, rival: Key, visits: &mut Visits) -> bool {
        let Some((key, ticket)) = self.last_in_service(rival, visits).filter(|(key, _)| *key > rival) else {
            return false;
        };
        let visit = &mut visits[ticket];
        self.finishes.remove(&(finish_bits(visit), key.1));
        self.serving.remove(&key);
        (visit.mark, visit.interrupted) = (self.served(visit), true);
        self.waiting.push(Reverse((key, ticket)));
        self.idle_servers += 1;
        true
    }

    fn last_in_service(&mut self, rival: Key, visits: &Visits) -> Option<(Key, Ticket)> {
        let ordered = if self.kind == Kind::Srpt { &mut self.finishes } else { &mut self.serving };
        while ordered.last_key_value().is_some_and(|(_, ticket)| !visits.holds(*ticket)) {
            ordered.pop_last();
        }
        if self.kind != Kind::Srpt {
            return self.serving.last_key_value().map(|(key, ticket)| (*key, *ticket));
        }
        let present = self.finishes.iter().rev().filter(|(_, ticket)| visits.holds(**ticket));
        let mut keyed = present.map(|(&(_, turn), &ticket)| ((self.rank(&visits[ticket]), turn), ticket));
        let last = keyed.next().filter(|(key, _)| key.0 >= rival.0)?;
        Some(keyed.take_while(|(key, _)| key.0 == last.0.0).fold(last, Ord::max))
    }

    fn find_first(&mut self, visits: &Visits) {
        while self.finishes.first_key_value().is_some_and(|(_, ticket)| !visits.holds(*ticket)) {
            self.finishes.pop_first();
        }
        self.first_finish = self.finishes.first_key_value().map_or(f64::INFINITY, |(key, _)| f64::from_bits(key.0));
    }
}

/// Nonnegative floats are ordered like their bits.
fn finish_bits(visit: &Visit) -> u64 {
    ((visit.mark + visit.job.size).max(0.0) + 0.0).to_bits()
}

impl Discipline for Ranked {
    fn new(plan: &StationPlan) -> Self {
        Self {
            kind: plan.discipline,
            ranks: plan.ranks.clone(),
            waiting: BinaryHeap::new(),
            finishes: BTreeMap::new(),
            serving: BTreeMap::new(),
            first_finish: f64::INFINITY,
            idle_servers: plan.servers as u64,
            arrivals: 0,
            virtual_time: 0.0,
            rate: 0.0,
            pace: STALLED,
        }
    }

    #[inline(always)]
    fn until_completion(&self) -> f64 {
        (self.first_finish - self.virtual_time) * self.pace
    }

    #[inline(always)]
    fn serve(&mut self, time: f64) {
        self.virtual_time += time * self.rate;
    }

    #[inline]
    fn complete(&mut self, visits: &mut Visits, _: f64, blur: f64) -> Option<Ticket> {
        if (self.first_finish - self.virtual_time * (1.0 + VIRTUAL_BLUR)) * self.pace > blur {
            return None;
        }
        let ((_, turn), ticket) = self.finishes.pop_first()?;
        if self.keeps_serving() {
            self.serving.remove(&(self.rank(&visits[ticket]), turn));
        }
        self.idle_servers += 1;
        self.find_first(visits);
        Some(ticket)
    }

    fn withdraw(&mut self, visit: &Visit) {
        self.idle_servers += u64::from(visit.in_service());
    }

    fn join(&mut self, ticket: Ticket, visits: &mut Visits) {
        self.arrivals += 1;
        let turn = if self.kind == Kind::LifoPreemptive { !self.arrivals } else { self.arrivals };
        self.waiting.push(Reverse(((self.rank(&visits[ticket]), turn), ticket)));
    }

    fn settle(&mut self, visits: &mut Visits, now: f64) {
        while let Some(&Reverse((key, ticket))) = self.waiting.peek() {
            let present = visits.holds(ticket);
            if present && self.idle_servers == 0 && !self.interrupt_for(key, visits) {
                break;
            }
            // A job that was just interrupted comes after this one, which is still the first.
            self.waiting.pop();
            if present {
                self.start((key, ticket), &mut visits[ticket], now);
            }
        }
        self.find_first(visits);
    }

    fn set_speed(&mut self, speed: f64) {
        (self.rate, self.pace) = (speed, speed.recip().min(STALLED));
    }

    fn served(&self, visit: &Visit) -> f64 {
        if visit.in_service() { (self.virtual_time - visit.mark).clamp(0.0, visit.job.size) } else { visit.mark }
    }

    fn service_time(&self, visit: &Visit) -> f64 {
        visit.job.size * self.pace
    }

    fn rebase(&mut self, visits: &mut Visits) -> f64 {
        let origin = std::mem::take(&mut self.virtual_time);
        visits.iter_mut().filter(|visit| visit.in_service()).for_each(|visit| visit.mark -= origin);
        self.waiting.retain(|Reverse((_, ticket))| visits.holds(*ticket));
        self.serving.retain(|_, ticket| visits.holds(*ticket));
        self.resize(visits);
        0.0
    }

    fn resize(&mut self, visits: &Visits) {
        if !self.finishes.is_empty() {
            let present = self.finishes.iter().filter(|(_, ticket)| visits.holds(**ticket));
            self.finishes = present.map(|(key, &ticket)| ((finish_bits(&visits[ticket]), key.1), ticket)).collect();
        }
        self.find_first(visits);
    }
}
