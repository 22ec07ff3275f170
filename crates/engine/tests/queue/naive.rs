//! A network simulated the obvious way: every job's work is updated at every event, in exact fractions.

use std::collections::VecDeque;

use crate::case::{Case, Station};
use crate::decisions::{Decisions, decisions};
use crate::exact::Exact;

/// A visit to a station.
#[derive(Debug, Clone)]
pub(crate) struct Record {
    pub(crate) job: usize,
    pub(crate) class: usize,
    pub(crate) station: usize,
    /// The visits that came before it in its journey.
    pub(crate) step: usize,
    pub(crate) arrival: Exact,
    pub(crate) size: Exact,
    pub(crate) served: Exact,
    pub(crate) start: Option<Exact>,
    pub(crate) end: Option<(Exact, &'static str)>,
    kept_size: Exact,
    in_service: bool,
}

#[derive(Debug, Clone, Copy)]
enum Next {
    /// It has completed the visit with this index.
    After(usize),
    /// It starts a round of this closed class.
    Round(usize),
}

pub(crate) struct Naive<'a> {
    case: &'a Case,
    now: Exact,
    /// In the order of arrival.
    visits: Vec<Record>,
    /// By station: the tokens, the state of the speed, and when that ends.
    states: Vec<(Exact, usize, Exact)>,
    /// By class: the draws so far of the size that stays, and of the one at the last step.
    draws: Vec<[usize; 2]>,
    /// Times and classes.
    listed: VecDeque<(Exact, usize)>,
    /// By class.
    decisions: Vec<Decisions>,
    /// Each job that is between stations, by its number.
    moving: Vec<(usize, Next)>,
    jobs: usize,
}

impl<'a> Naive<'a> {
    /// Every visit that begins before `horizon`.
    pub(crate) fn simulate(case: &'a Case, horizon: Exact) -> Vec<Record> {
        let classes = || case.classes.iter().enumerate();
        let open = classes().filter(|(_, class)| class.population.is_none());
        let mut listed: Vec<_> =
            open.flat_map(|(place, class)| class.jobs.iter().map(move |job| (Exact::tenths(job.0), place))).collect();
        listed.sort();
        let closed = classes().flat_map(|(place, class)| vec![place; class.population.unwrap_or(0)]);
        let moving: Vec<_> = closed.enumerate().map(|(job, class)| (job, Next::Round(class))).collect();
        let mut naive = Self {
            case,
            now: Exact::ZERO,
            visits: Vec::new(),
            states: case
                .stations
                .iter()
                .map(|at| (Exact::tenths(at.depth), 0, Exact::tenths(at.speeds[0].1)))
                .collect(),
            draws: vec![[0; 2]; case.classes.len()],
            listed: listed.into(),
            decisions: classes().map(|(place, class)| decisions(case, place, class)).collect(),
            jobs: moving.len(),
            moving,
        };
        while naive.now < horizon {
            naive.round();
            if naive.listed.is_empty()
                && !case.has_closed_class()
                && naive.visits.iter().all(|visit| visit.end.is_some())
            {
                break;
            }
            naive.advance();
        }
        naive.visits
    }

    fn present(&self, station: usize) -> Vec<usize> {
        (0..self.visits.len())
            .filter(|&at| self.visits[at].station == station && self.visits[at].end.is_none())
            .collect()
    }

    fn speed(&self, station: usize) -> Exact {
        Exact::tenths(self.case.stations[station].speeds[self.states[station].1].0)
    }

    fn advance(&mut self) {
        let now = self.now;
        let reach = |missing: Exact, rate: Exact| match missing > Exact::ZERO {
            true => (rate > Exact::ZERO).then(|| now + missing / rate),
            false => Some(now),
        };
        let (mut times, mut rates) = (Vec::from_iter(self.listed.front().map(|next| next.0)), Vec::new());
        for (place, station) in self.case.stations.iter().enumerate() {
            let (present, (tokens, _, switch)) = (self.present(place), self.states[place]);
            times.push(switch);
            for (visit, &index) in present.iter().map(|index| (&self.visits[*index], index)) {
                times.extend(self.deadline(visit));
                if visit.in_service {
                    rates.push((index, self.share(visit, station, &present) * self.speed(place)));
                    times.extend(reach(visit.size - visit.served, rates[rates.len() - 1].1));
                }
            }
            let first = present.first().filter(|_| station.discipline == "token_bucket");
            times.extend(first.and_then(|&first| reach(self.visits[first].size - tokens, self.speed(place))));
        }
        self.now = times.into_iter().min().unwrap();
        for (index, rate) in rates {
            self.visits[index].served = self.visits[index].served + rate * (self.now - now);
        }
        for (place, station) in self.case.stations.iter().enumerate() {
            let (earned, (tokens, state, switch)) = (self.speed(place) * (self.now - now), &mut self.states[place]);
            *tokens = Exact::tenths(station.depth).min(*tokens + earned);
            if self.now == *switch {
                *state = (*state + 1) % station.speeds.len();
                *switch = self.now + Exact::tenths(station.speeds[*state].1);
            }
        }
    }

    /// Completions and reneging everywhere, then all arrivals, then service starts.
    fn round(&mut self) {
        (0..self.case.stations.len()).for_each(|station| self.release(station));
        self.moving.sort_by_key(|(job, _)| *job);
        while !self.moving.is_empty() {
            match self.moving.remove(0) {
                (job, Next::Round(class)) => self.enter(job, class),
                (_, Next::After(index)) => self.go_on(index),
            }
        }
        let now = self.now;
        while let Some((_, class)) = self.listed.pop_front_if(|next| next.0 == now) {
            self.jobs += 1;
            self.enter(self.jobs - 1, class);
        }
        (0..self.case.stations.len()).for_each(|station| self.choose(station));
    }

    fn release(&mut self, station: usize) {
        let mut passing = self.case.stations[station].discipline == "token_bucket";
        for index in self.present(station) {
            let reneges = self.deadline(&self.visits[index]) == Some(self.now);
            let (visit, tokens) = (&mut self.visits[index], &mut self.states[station].0);
            passing &= visit.size <= *tokens;
            if passing {
                (*tokens, visit.served, visit.start) = (*tokens - visit.size, visit.size, Some(self.now));
            }
            if visit.start.is_some() && visit.served == visit.size {
                self.end(index, "completed");
            } else if reneges {
                self.end(index, "reneged");
            }
        }
    }

    fn end(&mut self, index: usize, outcome: &'static str) {
        self.visits[index].end = Some((self.now, outcome));
        let Record { job, class, .. } = self.visits[index];
        if outcome == "completed" {
            self.moving.push((job, Next::After(index)));
        } else if self.case.classes[class].population.is_some() {
            self.moving.push((job, Next::Round(class)));
        }
    }

    fn go_on(&mut self, index: usize) {
        let Record { job, class, station, step, kept_size, .. } = self.visits[index];
        let listed = &self.case.classes[class];
        let next = match listed.routing {
            Some(_) => self.decisions[class][station].pop_front().expect("there are decisions enough"),
            None => listed.route.get(step + 1).copied(),
        };
        match next {
            Some(station) => self.arrive(job, class, (step + 1, station), kept_size),
            None if listed.population.is_some() => self.enter(job, class),
            None => {}
        }
    }

    fn enter(&mut self, job: usize, class: usize) {
        let listed = &self.case.classes[class];
        let size = self.draw(class, 0, &listed.jobs.iter().map(|job| job.1).collect::<Vec<_>>());
        self.arrive(job, class, (0, listed.route[0]), size);
    }

    fn draw(&mut self, class: usize, which: usize, sizes: &[usize]) -> Exact {
        self.draws[class][which] += 1;
        Exact::tenths(sizes[(self.draws[class][which] - 1) % sizes.len()])
    }

    fn arrive(&mut self, job: usize, class: usize, (step, station): (usize, usize), kept_size: Exact) {
        let listed = &self.case.classes[class];
        let fresh = listed.last_sizes.as_ref().filter(|_| listed.route.last() == Some(&station));
        let size = fresh.map_or(kept_size, |sizes| self.draw(class, 1, sizes));
        let (at, arrival) = (&self.case.stations[station], self.now);
        // Jobs that have their tokens leave at this instant, and take no place.
        let mut needed = Exact::ZERO;
        let mut has_tokens = |size: Exact| {
            needed = needed + size;
            at.discipline == "token_bucket" && needed <= self.states[station].0
        };
        let found = self.present(station).into_iter().filter(|&index| !has_tokens(self.visits[index].size)).count();
        let needs_place = !has_tokens(size);
        let (served, start, end) = (Exact::ZERO, None, None);
        self.visits.push(Record {
            job,
            class,
            station,
            step,
            arrival,
            size,
            served,
            start,
            end,
            kept_size,
            in_service: false,
        });
        if at.balks_at == Some(found) || at.max_jobs.is_some_and(|most| needs_place && found + at.permanent >= most) {
            self.end(self.visits.len() - 1, "blocked");
        }
    }

    /// Puts the jobs present in the discipline's order, and serves the first ones.
    fn choose(&mut self, place: usize) {
        let (station, mut present) = (&self.case.stations[place], self.present(place));
        let priority = |index: usize| self.case.classes[self.visits[index].class].priorities[place];
        match station.discipline {
            "lifo_preemptive" => present.reverse(),
            "priority" => present.sort_by_key(|&index| (!self.visits[index].in_service, priority(index))),
            "priority_preemptive" => present.sort_by_key(|&index| priority(index)),
            "srpt" => present.sort_by_key(|&index| self.visits[index].size - self.visits[index].served),
            _ => {}
        }
        for (ahead, &index) in present.iter().enumerate() {
            self.visits[index].in_service = match station.discipline {
                "token_bucket" => false,
                "gps" => present[..ahead].iter().all(|&other| self.visits[other].class != self.visits[index].class),
                "ps" | "dps" | "delay" => station.max_sharing.is_none_or(|most| ahead + station.permanent < most),
                _ => ahead < station.servers,
            };
            if self.visits[index].in_service {
                self.visits[index].start.get_or_insert(self.now);
            }
        }
    }

    fn deadline(&self, visit: &Record) -> Option<Exact> {
        let (time, per_size, in_service) = self.case.classes[visit.class].patience?;
        (in_service || visit.start.is_none())
            .then(|| visit.arrival + Exact::tenths(time) + Exact::whole(per_size) * visit.size)
    }

    /// The servers that a job in service has.
    fn share(&self, visit: &Record, station: &Station, present: &[usize]) -> Exact {
        if station.discipline == "delay" {
            return Exact::whole(1);
        }
        let weight = |visit: &Record| {
            usize::from(visit.in_service)
                * if station.is_weighted() { self.case.classes[visit.class].weight } else { 1 }
        };
        let total = station.permanent + present.iter().map(|&index| weight(&self.visits[index])).sum::<usize>();
        Exact::whole(1).min(Exact::whole(station.servers * weight(visit)) / Exact::whole(total))
    }
}
