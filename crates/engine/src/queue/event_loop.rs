//! The event loop, for one station and for networks alike.
//!
//! An event costs O(log(sources + stations)), beside its cost at the stations that it touches. One that shares its instant
//! with no other is carried out at once. Otherwise its parts are deferred, and come back in the order of the tie rule.

use super::clock::{Action, Event};
use super::ids::{JobId, SourceId, StationId, StepId};
use super::jobs::{Fate, Stay};
use super::limits::{MOST_EVENTS_AN_INSTANT, MOST_JOBS, endless_batch, endless_instant, never_ends, too_many_jobs};
use super::observer::Observer;
use super::state::State;
use crate::{Halt, Meter};

impl State {
    /// Runs until the observer wants a pause, or else to just before the time `end`. An infinite `end` means until the
    /// last listed job has left, and then, with no more arrivals or new rounds, until no job is present.
    pub(super) fn run_to(
        &mut self,
        end: f64,
        observer: &mut (impl Observer + ?Sized),
        meter: &Meter,
    ) -> Result<(), Halt> {
        debug_assert!(end > 0.0, "the first instant is at time 0");
        let mut event = if self.clock.is_tied() { Event::Tie } else { self.next_event(end)? };
        loop {
            match event {
                Event::Arrival(source) => self.arrive(source, observer)?,
                Event::Station(station) => self.depart(station, observer),
                Event::Tie => {}
                Event::End => break,
            }
            if self.clock.is_tied() {
                self.finish_round(observer)?;
            }
            if self.events >= self.upkeep.due {
                self.keep_up(meter)?;
            }
            if observer.wants_pause() {
                break;
            }
            event = self.next_event(end)?;
        }
        debug_assert_eq!(self.jobs.len(), self.stations.iter().map(|station| station.jobs()).sum::<usize>());
        self.charge(meter)
    }

    #[inline(always)]
    fn next_event(&mut self, end: f64) -> Result<Event, Halt> {
        if end < f64::INFINITY { Ok(self.clock.advance(end)) } else { self.next_event_to_the_finish() }
    }

    #[inline(never)]
    fn next_event_to_the_finish(&mut self) -> Result<Event, Halt> {
        if !self.is_draining && self.listed_left.all_left(self.events)? {
            self.clock.cancel_arrivals();
            self.is_draining = true;
        }
        if self.is_draining && self.jobs.len() == 0 {
            return Ok(Event::End);
        }
        Some(self.clock.advance(f64::INFINITY)).filter(|event| *event != Event::End).ok_or_else(never_ends)
    }

    /// Carries out the deferred actions.
    #[inline(never)]
    fn finish_round(&mut self, observer: &mut (impl Observer + ?Sized)) -> Result<(), Halt> {
        let first_number = self.next_number;
        while let Some(action) = self.clock.next_action() {
            match action {
                Action::Release(station) => {
                    while let Some((job, fate)) = self.release(station, observer) {
                        self.clock.defer(Action::MoveOn { number: self.jobs[job].number, job, fate });
                    }
                    self.mark_dirty(station);
                }
                Action::MoveOn { job, fate, .. } => self.move_on(job, fate, observer),
                Action::StartRound { job, .. } => {
                    let step = self.enter(job, None, observer);
                    self.visit(job, step, observer);
                }
                Action::Arrive(_) if self.next_number - first_number >= MOST_JOBS as u64 => return Err(endless_batch()),
                Action::Arrive(source) => self.arrive(source, observer)?,
                Action::StartService(station) => {
                    self.stations[station].is_dirty = false;
                    self.start_service(station);
                }
            }
        }
        Ok(())
    }

    /// A job comes from outside.
    #[inline(always)]
    fn arrive(&mut self, source: SourceId, observer: &mut (impl Observer + ?Sized)) -> Result<(), Halt> {
        let (class, size) = (self.sources[source].class, self.sources[source].traced_size()?);
        self.schedule_arrival(source);
        let job = self.add_job(class);
        let step = self.enter(job, size, observer);
        self.visit(job, step, observer);
        Ok(())
    }

    /// A station's own event, which shares its instant with that of no other.
    #[inline(always)]
    fn depart(&mut self, station: StationId, observer: &mut (impl Observer + ?Sized)) {
        if let Some((job, fate)) = self.release(station, observer) {
            if self.clock.can_tie() && self.stations[station].has_more_due(self.clock.time_tolerance()) {
                self.clock.defer(Action::MoveOn { number: self.jobs[job].number, job, fate });
                return self.clock.defer(Action::Release(station));
            }
            self.move_on(job, fate, observer);
        }
        self.mark_dirty(station);
    }

    /// Ends the visit of one job that completes or reneges now. When there is none, the speed may change.
    #[inline(always)]
    fn release(&mut self, station: StationId, observer: &mut (impl Observer + ?Sized)) -> Option<(JobId, Fate)> {
        self.clock.touch(station);
        let (id, stay) =
            self.stations[station].release(&mut self.jobs, self.clock.time_tolerance(), &mut self.events)?;
        let job = &mut self.jobs[id];
        job.journey.add(&stay);
        observer.departed(Some(station), job, &stay, self.clock.time());
        Some((id, stay.fate))
    }

    /// Sends a job whose visit has ended to its next step, out of the network, or into its next round.
    #[inline(always)]
    fn move_on(&mut self, job: JobId, fate: Fate, observer: &mut (impl Observer + ?Sized)) {
        let routing = &self.model.steps[self.jobs[job].step].routing;
        let next = if fate == Fate::Completed { routing.next_step(&mut self.samplers) } else { None };
        let step = match next {
            Some(step) => step,
            None if self.leave(job, fate, observer) => self.enter(job, None, observer),
            None => return,
        };
        self.visit(job, step, observer);
    }

    #[inline(always)]
    fn enter(&mut self, job: JobId, traced_size: Option<f64>, observer: &mut (impl Observer + ?Sized)) -> StepId {
        let step = self.begin_journey(job, traced_size);
        observer.arrived(None, &self.jobs[job], self.clock.time());
        step
    }

    /// Brings a job to the station of a step.
    #[inline(never)]
    fn visit(&mut self, job: JobId, step: StepId, observer: &mut (impl Observer + ?Sized)) {
        let station = self.begin_visit(job, step);
        self.events += 1;
        observer.arrived(Some(station), &self.jobs[job], self.clock.time());
        if self.stations[station].jobs() >= self.model.admissions[station].sure_room
            && self.is_turned_away(job, station)
        {
            return self.block(job, station, observer);
        }
        if self.stations[station].enqueue(job, self.clock.touch(station), &mut self.jobs) {
            self.mark_dirty(station);
        }
    }

    #[inline(never)]
    fn is_turned_away(&mut self, job: JobId, id: StationId) -> bool {
        self.catch_up(id);
        let (found, needs_place) = self.stations[id].as_found_by(job, &self.jobs, self.clock.time_tolerance());
        !self.model.admissions[id].admits(found, needs_place, &mut self.samplers)
    }

    #[inline(never)]
    fn block(&mut self, id: JobId, station: StationId, observer: &mut (impl Observer + ?Sized)) {
        let job = &self.jobs[id];
        observer.departed(Some(station), job, &Stay::blocked(&job.visit), self.clock.time());
        if self.leave(id, Fate::Blocked, observer) {
            self.clock.defer(Action::StartRound { number: self.jobs[id].number, job: id });
        }
        self.mark_dirty(station);
    }

    /// Ends a journey, and says whether its job starts another.
    #[inline(always)]
    fn leave(&mut self, id: JobId, fate: Fate, observer: &mut (impl Observer + ?Sized)) -> bool {
        let job = &self.jobs[id];
        observer.departed(None, job, &job.journey.end(fate), self.clock.time());
        let class = &self.model.classes[job.class];
        if class.population > 0 && !self.is_draining {
            return true;
        }
        if class.is_listed {
            self.listed_left.count_out(self.events);
        }
        self.jobs.remove(id);
        false
    }

    /// Something has changed at a station. Service starts there when all the jobs of this round have come.
    #[inline(always)]
    fn mark_dirty(&mut self, station: StationId) {
        if !self.clock.is_tied() {
            self.start_service(station);
        } else if !std::mem::replace(&mut self.stations[station].is_dirty, true) {
            self.clock.defer(Action::StartService(station));
        }
    }

    /// Rebases the clock, and holds the run to its limits.
    #[cold]
    fn keep_up(&mut self, meter: &Meter) -> Result<(), Halt> {
        self.clock.rebase();
        self.upkeep.due = self.events + self.clock.steps_a_rebase() as u64;
        if self.clock.time().since(self.upkeep.last.0) > 0.0 {
            self.upkeep.last = (self.clock.time(), self.events);
        } else if self.events - self.upkeep.last.1 > MOST_EVENTS_AN_INSTANT {
            return Err(endless_instant());
        }
        if self.jobs.len() > MOST_JOBS {
            let stations = self.stations.iter().zip(&self.model.stations);
            let name = &stations.max_by_key(|(station, _)| station.jobs()).expect("there is one").1.name;
            let within = if self.stations.len() > 1 { "in the network, the most " } else { "" };
            return Err(too_many_jobs(&format!("{within}at `{name}`")));
        }
        self.charge(meter)
    }

    fn charge(&mut self, meter: &Meter) -> Result<(), Halt> {
        meter.charge(self.events - std::mem::replace(&mut self.upkeep.charged, self.events))
    }
}
