//! A station: a part that an event loop drives.
//!
//! A station has its own clock, and speaks to the loop only in lengths of time. So it need not be touched between
//! the instants at which something happens to it. At such an instant the loop calls [`Station::elapse`], then
//! [`Station::release`], then [`Station::admit`] for each arrival, then [`Station::settle`]: the order of the tie rule.

use std::sync::Arc;

use super::agenda::Agenda;
use super::discipline::Discipline;
use super::job::{Departure, Job, Ticket, Visit, Visits};
use super::speed::SpeedProcess;
use super::station_plan::StationPlan;
use super::sum::Sum;
use super::{REBASE_STEPS, TIE};
use crate::Streams;
use crate::streams::{Generator, offspring, uniform};

/// What a station could do and did over a stretch of time, beside its work on jobs that come and go.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Usage {
    /// The work that the servers could have done.
    pub(super) capacity: f64,
    /// The work done on each permanent job, and on all of them.
    pub(super) permanent_each: f64,
    pub(super) permanent_all: f64,
    /// The growth of [`Discipline::advance_given`].
    pub(super) advanced: f64,
}

/// A job that is still at the station.
#[derive(Debug, Clone, Copy)]
pub(super) struct Resident {
    pub(super) number: u64,
    pub(super) class: usize,
    pub(super) age: f64,
    pub(super) served: f64,
}

/// The fields that every event reads come first, here and in the disciplines: a large network is bound by the cache.
#[derive(Debug, Clone)]
#[repr(C)]
pub(super) struct Station<D> {
    now: f64,
    /// Rates have not changed since this time.
    settled_at: f64,
    switch_at: f64,
    /// The next deadline or change of speed.
    timer: f64,
    /// The furthest that the clock has run while the jobs present were here, which sets the rounding in their times.
    reach: f64,
    steps_to_rebase: isize,
    /// An arrival that finds fewer jobs is always admitted.
    sure_room: usize,
    /// Whether there are deadlines or changes of speed.
    timed: bool,
    speed: f64,
    /// The speed's integral up to the time `supplied_at`.
    supplied: Sum,
    supplied_at: f64,
    permanent_work: Sum,
    visits: Visits,
    discipline: D,
    plan: Arc<StationPlan>,
    deadlines: Agenda<Ticket>,
    speeds: Box<SpeedProcess>,
    balking: Option<Generator>,
    advance_before: f64,
}

impl<D: Discipline> Station<D> {
    pub(super) fn new(plan: &Arc<StationPlan>, streams: &Streams) -> Self {
        let (mut speed, mut discipline) = (plan.speed.start(streams), D::new(plan));
        discipline.set_speed(speed.speed());
        let mut station = Self {
            plan: plan.clone(),
            balking: plan.balking_stream.as_ref().map(|stream| streams.generator(stream)),
            discipline,
            visits: Visits::default(),
            deadlines: Agenda::new(),
            switch_at: speed.draw_duration(),
            speed: speed.speed(),
            speeds: Box::new(speed),
            sure_room: plan.sure_room(),
            timed: plan.timed,
            now: 0.0,
            settled_at: 0.0,
            timer: f64::INFINITY,
            reach: 0.0,
            steps_to_rebase: REBASE_STEPS as isize,
            supplied: Sum::default(),
            supplied_at: 0.0,
            permanent_work: Sum::default(),
            advance_before: 0.0,
        };
        station.settle();
        station
    }

    /// The jobs present that are not permanent.
    #[inline(always)]
    pub(super) fn jobs(&self) -> usize {
        self.visits.len()
    }

    /// The time until the station's own next event. Rounding may take it a hair below 0.
    #[inline(always)]
    pub(super) fn until_next(&self) -> f64 {
        let (completion, timer) = (self.discipline.until_completion(), self.timer - self.now);
        if completion < timer { completion } else { timer }
    }

    /// How far apart rounding may have put two events that coincide now.
    #[inline(always)]
    pub(super) fn blur(&self) -> f64 {
        TIE * (self.reach + self.now)
    }

    #[inline(always)]
    pub(super) fn elapse(&mut self, time: f64) {
        self.now += time;
        self.discipline.serve(time);
    }

    /// Lets go of the jobs that complete, and then those that quit, now or within `blur`. Returns the events.
    #[inline(always)]
    pub(super) fn release(&mut self, blur: f64, mut leave: impl FnMut(Departure)) -> u64 {
        let mut events = 0;
        while let Some(ticket) = self.discipline.complete(&mut self.visits, self.now, blur) {
            self.visits.remove(ticket);
            let Visit { job, wait, arrived, .. } = self.visits[ticket];
            let mut departure =
                Departure { job, completed: true, sojourn: self.now - arrived, wait, served: job.size, blur };
            if self.timer <= self.now + blur
                && arrived == self.settled_at
                && let Some(served) = self.served_by_deadline(ticket)
            {
                (departure.completed, departure.served) = (false, served);
            }
            leave(departure);
            events += 1;
        }
        if self.timer <= self.now + blur {
            while let Some(ticket) = self.deadlines.take_due(self.now + blur) {
                if self.plan.may_quit(&self.visits, ticket) {
                    leave(self.quit(ticket, blur));
                    events += 1;
                }
            }
            if self.switch_at <= self.now + blur {
                self.switch_speed();
                events += 1;
            }
        }
        events
    }

    /// A job may be too small for the clock to tell its finish from its deadline. It has had one rate throughout, so
    /// the two can be compared without the clock. Gives the work done on it, if its deadline came first.
    #[cold]
    fn served_by_deadline(&self, ticket: Ticket) -> Option<f64> {
        let visit = &self.visits[ticket];
        let (job, needed) = (visit.job, self.discipline.service_time(visit));
        let too_late = self.plan.quits_in_service[job.class] && needed > job.patience * (1.0 + TIE);
        too_late.then(|| job.size * job.patience / needed)
    }

    #[inline]
    fn quit(&mut self, ticket: Ticket, blur: f64) -> Departure {
        self.visits.remove(ticket);
        let visit = &self.visits[ticket];
        let (job, served) = (visit.job, self.discipline.served(visit));
        self.discipline.withdraw(visit);
        // A stay that spans many rebases has rounding in proportion to the job, not to the clock.
        let completed = visit.started && served >= job.size * (1.0 - TIE);
        let served = if completed { job.size } else { served };
        Departure { job, completed, sojourn: self.now - visit.arrived, wait: visit.wait, served, blur }
    }

    fn switch_speed(&mut self) {
        self.count_supply();
        self.speeds.switch();
        self.speed = self.speeds.speed();
        self.discipline.set_speed(self.speed);
        self.switch_at = self.now + self.speeds.draw_duration();
        self.steps_to_rebase -= 1;
    }

    /// Takes a job in, unless the station is full or the job balks. `blur` is the rounding in the present time.
    #[inline(always)]
    pub(super) fn admit(&mut self, job: Job, blur: f64) -> bool {
        self.steps_to_rebase -= 1;
        let admitted = self.jobs() < self.sure_room || !self.turns_away(job.size, blur);
        if admitted {
            self.take_in(job);
        }
        admitted
    }

    #[inline(always)]
    pub(super) fn take_in(&mut self, job: Job) {
        if self.jobs() == 0 {
            self.rebase();
        }
        let ticket = self.visits.add(job, self.now);
        self.discipline.join(ticket, &mut self.visits);
        if job.patience < f64::INFINITY {
            self.deadlines.add(self.now + job.patience, ticket);
        }
    }

    #[inline(never)]
    fn turns_away(&mut self, size: f64, blur: f64) -> bool {
        let (passing, passes) = self.discipline.passing(&self.visits, size, blur);
        let chance = self.plan.refusal_chance(self.jobs() - passing, !passes);
        self.balking.as_mut().map_or(chance == 1.0, |generator| uniform(generator) < chance)
    }

    /// Ends an instant: service starts, and the next event is found.
    #[inline(always)]
    pub(super) fn settle(&mut self) {
        if self.steps_to_rebase < 0 {
            self.rebase();
        }
        self.discipline.settle(&mut self.visits, self.now);
        if self.timed {
            self.deadlines.skip_to(|ticket| self.plan.may_quit(&self.visits, ticket));
            (self.timer, self.settled_at) = (self.deadlines.first_time().min(self.switch_at), self.now);
        }
    }

    /// Sets the clocks back to 0, so that rounding does not grow with the run. O(n), once in at least n steps.
    #[inline(never)]
    fn rebase(&mut self) {
        self.count_supply();
        let origin = std::mem::take(&mut self.now);
        self.permanent_work.add(self.discipline.rebase(&mut self.visits));
        if self.timed {
            self.deadlines.rebase(origin, |ticket| self.plan.may_quit(&self.visits, ticket));
        }
        self.visits.iter_mut().for_each(|visit| visit.arrived -= origin);
        for time in [&mut self.settled_at, &mut self.switch_at, &mut self.timer, &mut self.supplied_at] {
            *time -= origin;
        }
        self.reach = if self.jobs() == 0 { 0.0 } else { self.reach.max(origin) };
        self.steps_to_rebase = REBASE_STEPS.max(self.visits.slots()) as isize;
    }

    fn count_supply(&mut self) {
        self.supplied.add(self.speed * (self.now - self.supplied_at));
        self.supplied_at = self.now;
    }

    /// The usage since the last call. O(n).
    pub(super) fn take_usage(&mut self) -> Usage {
        self.rebase();
        let (permanent_each, advance) =
            (std::mem::take(&mut self.permanent_work).value(), self.discipline.advance_given());
        Usage {
            capacity: std::mem::take(&mut self.supplied).value() * self.plan.counted_servers,
            permanent_each,
            permanent_all: permanent_each * self.plan.permanent,
            advanced: advance - std::mem::replace(&mut self.advance_before, advance),
        }
    }

    pub(super) fn residents(&self) -> impl Iterator<Item = Resident> {
        self.visits.iter().map(|visit| Resident {
            number: visit.job.number,
            class: visit.job.class,
            age: self.now - visit.arrived,
            served: self.discipline.served(visit),
        })
    }

    /// Makes the job with this number stay until it completes. O(n).
    pub(super) fn make_patient(&mut self, number: u64) {
        let tagged = self.visits.iter_mut().filter(|visit| visit.job.number == number);
        tagged.for_each(|visit| visit.job.patience = f64::INFINITY);
        self.settle();
    }

    pub(super) fn probes(&self) -> [f64; 3] {
        [self.jobs() as f64, self.discipline.advance_given(), self.speed]
    }

    pub(super) fn speed_state(&self) -> usize {
        self.speeds.state()
    }

    /// Takes new streams, and a new size for each job from `redraw`, which is told the work done on it. O(n log n).
    /// [`Station::settle`] must follow.
    pub(super) fn diverge(&mut self, seeds: &mut Generator, mut redraw: impl FnMut(&Job, f64) -> f64) {
        self.balking.iter_mut().for_each(|generator| *generator = offspring(seeds));
        self.switch_at = self.now + self.speeds.diverge(seeds, self.switch_at - self.now);
        for visit in self.visits.iter_mut() {
            visit.job.size = redraw(&visit.job, self.discipline.served(visit));
        }
        self.discipline.resize(&self.visits);
    }
}
