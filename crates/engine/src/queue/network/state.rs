//! The event loop of a network.
//!
//! An instant goes in the order of the tie rule, across all stations: jobs complete and quit; those that go on arrive,
//! oldest first; closed jobs that were just turned away start again; jobs come from outside; and service starts. What
//! then takes no time, such as passing a full bucket, happens in a further round of the same instant.

use std::sync::Arc;

use super::journeys::{Journey, Journeys};
use super::plan::{ClassDraws, Plan};
use super::timetable::Timetable;
use crate::queue::arrivals::Arrivals;
use crate::queue::discipline::Any;
use crate::queue::finish::{Awaited, never_ends};
use crate::queue::job::{Departure, Job};
use crate::queue::station::{Resident, Station};
use crate::queue::sum::Sum;
use crate::queue::{MOST_JOBS, REBASE_STEPS, TIE, TYPED, too_many_jobs};
use crate::streams::Generator;
use crate::{Halt, Meter, Streams};

/// The share of the network clock's reading that may be rounding, beside what each station allows for its own.
const NETWORK_TIE: f64 = 0.5 * REBASE_STEPS as f64 * f64::EPSILON;
const MOST_EVENTS_AN_INSTANT: u64 = 8 * MOST_JOBS as u64;

/// Is told what happens to jobs. The numbers in `job` and `departure` rise with the time of arrival, and `number` is
/// the one that a job keeps.
pub(in crate::queue) trait Witness {
    fn entered(&mut self, _job: &Job, _clock: Sum) {}

    fn arrived(&mut self, station: usize, number: u64, job: &Job, admitted: bool, clock: Sum);

    fn departed(&mut self, station: usize, number: u64, departure: &Departure, clock: Sum);

    /// The end of a journey, as if the network were one station.
    fn left(&mut self, _departure: &Departure, _blocked: bool, _clock: Sum) {}

    /// Asked after each round.
    fn wants_pause(&self) -> bool {
        false
    }
}

#[derive(Debug, Clone)]
#[repr(C, align(64))]
struct Node {
    /// The network's time when the station's clock was last moved.
    touched_at: f64,
    /// The most rounding in the time of its next event.
    blur: f64,
    /// Whether it takes part in the present round.
    stirred: bool,
    station: Station<Any>,
}

impl Node {
    #[inline(always)]
    fn catch_up(&mut self, now: f64) {
        let time = (now - std::mem::replace(&mut self.touched_at, now)).min(self.station.until_next());
        self.station.elapse(time.max(0.0));
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    Completed,
    Quit,
    /// A closed class's job starts a round.
    Starts,
}

/// Everything that a run's future depends on, and no statistics.
#[derive(Debug, Clone)]
pub(in crate::queue) struct Network {
    plan: Arc<Plan>,
    nodes: Vec<Node>,
    timetable: Timetable,
    classes: Vec<ClassDraws>,
    arrivals: Arrivals,
    arrival_at: f64,
    journeys: Journeys,
    /// Closed jobs come first in the numbering.
    closed_jobs: u64,
    serial: u64,
    /// The time since the last rebase, and that between the last two.
    now: f64,
    reach: f64,
    steps_to_rebase: usize,
    pub(super) clock: Sum,
    pub(super) events: u64,
    events_this_instant: u64,
    typed_blur: f64,
    /// The most rounding in the time of the present instant.
    blur: f64,
    awaited: Awaited,
    /// Whether the run only drains.
    closing: bool,
    stirred: Vec<usize>,
    /// The jobs between stations: each one's number, slot, and why.
    moving: Vec<(u64, u64, Cause)>,
    newcomers: Vec<Job>,
}

impl Network {
    pub(in crate::queue) fn new(plan: &Arc<Plan>, streams: &Streams) -> Self {
        let node = |plan| Node { touched_at: 0.0, blur: 0.0, stirred: true, station: Station::new(plan, streams) };
        let (arrivals, mut journeys) = (Arrivals::new(&plan.sources, streams), Journeys::default());
        let closed = plan.classes.iter().enumerate().flat_map(|(class, plan)| (0..plan.population).map(move |_| class));
        let start = |(number, class)| (number, journeys.add(Journey::new(number, class, 0.0)), Cause::Starts);
        let moving: Vec<_> = (0..).zip(closed).map(start).collect();
        let mut network = Self {
            plan: plan.clone(),
            nodes: plan.stations.iter().map(node).collect(),
            timetable: Timetable::new(plan.stations.len()),
            classes: plan.classes.iter().map(|class| class.start(streams)).collect(),
            arrival_at: arrivals.gap,
            arrivals,
            journeys,
            closed_jobs: moving.len() as u64,
            serial: 0,
            now: 0.0,
            reach: 0.0,
            steps_to_rebase: REBASE_STEPS,
            clock: Sum::default(),
            events: 0,
            events_this_instant: 0,
            typed_blur: 0.0,
            blur: 0.0,
            awaited: Awaited::new(&plan.sources),
            closing: false,
            stirred: (0..plan.stations.len()).collect(),
            moving,
            newcomers: Vec::new(),
        };
        network.settle();
        network
    }

    /// Puts a job of an open class straight into the station of one of its legs, whatever would turn it away.
    pub(super) fn plant(&mut self, class: usize, leg: usize) {
        let kept = self.arrivals.sizes_of(class).draw();
        let slot = self.journeys.add(Journey::new(self.closed_jobs, class, kept));
        self.journeys[slot].leg = leg;
        let leg = &self.plan.classes[class].legs[leg];
        let (size, patience) = self.classes[class].visit(leg, kept);
        self.nodes[leg.station].station.take_in(Job { number: slot, class, size, patience });
        self.stirred.push(leg.station);
        self.settle();
    }

    /// Runs until the witness wants a pause, or else to just before the time `end`. An infinite `end` means until the
    /// last listed job has left, and then, with no more arrivals or new rounds, until the network is empty.
    pub(in crate::queue) fn run_to(
        &mut self,
        end: f64,
        witness: &mut (impl Witness + ?Sized),
        meter: &Meter,
    ) -> Result<(), Halt> {
        loop {
            if end.is_infinite() && self.awaited.all_left(self.events)? {
                self.arrivals.close();
                (self.arrival_at, self.closing) = (f64::INFINITY, true);
                if self.jobs() == 0 {
                    return Ok(());
                }
            }
            let (due, own_blur) = match self.timetable.first() {
                _ if !self.moving.is_empty() => (self.now, 0.0),
                (due, station) => (due, self.nodes[station].blur),
            };
            let shared = NETWORK_TIE * (self.now + self.reach) + self.typed_blur;
            // An arrival sets the time of an instant that it shares, so that rounding never moves the arrivals.
            let arrives = self.arrival_at <= due + own_blur + shared + self.arrivals.blur;
            let (time, blur) = if arrives { (self.arrival_at, self.arrivals.blur) } else { (due, own_blur) };
            let (step, mut blur) = ((time - self.now).max(0.0), blur + shared);
            if step * (1.0 + NETWORK_TIE) >= end * (1.0 - TYPED) - self.clock.value() - blur {
                return self.stop_at(end, step);
            }
            self.now = self.now.max(time);
            self.clock.add(step);
            if arrives && let Some(time) = self.arrivals.listed_time() {
                (self.clock, self.typed_blur) = (Sum::of(time), TYPED * time);
                blur += self.typed_blur;
            }
            let before = self.events;
            self.blur = blur;
            self.release(blur, witness);
            self.move_on(witness);
            if arrives {
                self.receive(witness)?;
            }
            self.settle();
            meter.charge(self.events - before)?;
            self.events_this_instant = if step > 0.0 { 0 } else { self.events_this_instant + self.events - before };
            if self.events_this_instant > MOST_EVENTS_AN_INSTANT {
                return Err(endless_round());
            }
            if witness.wants_pause() {
                return Ok(());
            }
        }
    }

    /// Lets jobs complete and quit at every station that is due within `blur`.
    #[inline(always)]
    fn release(&mut self, blur: f64, witness: &mut (impl Witness + ?Sized)) {
        loop {
            let (due, place) = self.timetable.first();
            let node = &mut self.nodes[place];
            if due > self.now + blur + node.blur {
                return;
            }
            self.timetable.set(place, f64::INFINITY);
            self.stirred.push(place);
            // The station's own time to its event is finer than the network's.
            node.station.elapse(node.station.until_next().max(0.0));
            (node.touched_at, node.stirred) = (self.now, true);
            self.events += node.station.release(node.station.blur() + blur, |mut departure| {
                let (slot, journey) = (departure.job.number, &mut self.journeys[departure.job.number]);
                journey.add_visit(&departure);
                departure.job.number = journey.visit;
                witness.departed(place, journey.number, &departure, self.clock);
                self.moving.push((
                    journey.number,
                    slot,
                    if departure.completed { Cause::Completed } else { Cause::Quit },
                ));
            });
        }
    }

    #[inline(always)]
    fn move_on(&mut self, witness: &mut (impl Witness + ?Sized)) {
        if self.moving.len() > 1 {
            self.moving.sort_unstable();
        }
        let mut moved = 0;
        while let Some(&(_, slot, cause)) = self.moving.get(moved) {
            moved += 1;
            let Journey { class, leg, .. } = self.journeys[slot];
            if cause == Cause::Completed
                && let Some(next) = self.classes[class].after(&self.plan.classes[class].legs, leg)
            {
                self.journeys[slot].leg = next;
            } else if cause == Cause::Starts || self.leave(slot, cause == Cause::Completed, false, witness) {
                let size = self.arrivals.sizes_of(class).draw();
                self.journeys[slot] = Journey::new(self.journeys[slot].number, class, size);
                self.enter(slot, witness);
            } else {
                continue;
            }
            self.events += 1;
            self.visit(slot, witness);
        }
        self.moving.clear();
    }

    #[inline(always)]
    fn receive(&mut self, witness: &mut (impl Witness + ?Sized)) -> Result<(), Halt> {
        self.events += self.arrivals.arrive(|job| self.newcomers.push(job))?;
        self.arrival_at = self.now + self.arrivals.gap;
        for index in 0..self.newcomers.len() {
            let Job { number, class, size, .. } = self.newcomers[index];
            let slot = self.journeys.add(Journey::new(self.closed_jobs + number, class, size));
            self.enter(slot, witness);
            self.visit(slot, witness);
        }
        self.newcomers.clear();
        if self.jobs() > MOST_JOBS { Err(self.overflow()) } else { Ok(()) }
    }

    #[inline(always)]
    fn enter(&mut self, slot: u64, witness: &mut (impl Witness + ?Sized)) {
        self.serial += 1;
        self.journeys[slot].serial = self.serial;
        witness.entered(&self.journeys[slot].as_job(), self.clock);
    }

    /// Brings a job to the station of its present leg.
    fn visit(&mut self, slot: u64, witness: &mut (impl Witness + ?Sized)) {
        let journey = &mut self.journeys[slot];
        let (number, class, leg) = (journey.number, journey.class, &self.plan.classes[journey.class].legs[journey.leg]);
        let (size, patience) = self.classes[class].visit(leg, journey.size);
        let node = &mut self.nodes[leg.station];
        if !std::mem::replace(&mut node.stirred, true) {
            node.catch_up(self.now);
            self.stirred.push(leg.station);
        }
        let job = Job { number: slot, class, size, patience };
        let admitted = node.station.admit(job, node.station.blur() + self.blur);
        self.serial += 1;
        journey.visit = self.serial;
        witness.arrived(leg.station, number, &Job { number: self.serial, ..job }, admitted, self.clock);
        if !admitted && self.leave(slot, false, true, witness) {
            self.moving.push((number, slot, Cause::Starts));
        }
    }

    /// Ends a journey, and says whether its job starts another.
    #[inline]
    fn leave(&mut self, slot: u64, completed: bool, blocked: bool, witness: &mut (impl Witness + ?Sized)) -> bool {
        let journey = &self.journeys[slot];
        witness.left(&journey.as_departure(completed), blocked, self.clock);
        let again = journey.number < self.closed_jobs && !self.closing;
        if !again {
            self.awaited.count_out(&self.plan.sources, journey.class);
            self.journeys.remove(slot);
        }
        again
    }

    /// Ends a round: service starts, and the stations that took part find their next events.
    #[inline]
    fn settle(&mut self) {
        while let Some(place) = self.stirred.pop() {
            let node = &mut self.nodes[place];
            node.station.settle();
            let time = node.station.until_next().max(0.0);
            (node.blur, node.stirred) = (if time.is_finite() { node.station.blur() + TIE * time } else { 0.0 }, false);
            self.timetable.set(place, self.now + time);
        }
        self.steps_to_rebase -= 1;
        if self.steps_to_rebase == 0 {
            self.rebase();
        }
    }

    /// O(stations), once in at least as many rounds.
    #[cold]
    fn rebase(&mut self) {
        self.reach = std::mem::take(&mut self.now);
        self.timetable.rebase(self.reach);
        self.nodes.iter_mut().for_each(|node| node.touched_at -= self.reach);
        self.arrival_at -= self.reach;
        self.steps_to_rebase = REBASE_STEPS.max(self.nodes.len());
    }

    /// Moves up to `end`, but not past the event that is `first` away.
    #[cold]
    fn stop_at(&mut self, end: f64, first: f64) -> Result<(), Halt> {
        if end.is_infinite() {
            return Err(never_ends());
        }
        let step = Sum::of(end).since(self.clock).min(first).max(0.0);
        self.now += step;
        self.clock.add(step);
        Ok(())
    }

    #[cold]
    fn overflow(&self) -> Halt {
        let fullest = (0..self.nodes.len()).max_by_key(|&place| self.jobs_at(place)).unwrap_or(0);
        too_many_jobs(&format!("in the network, the most at `{}`", self.plan.names[fullest]))
    }

    pub(super) fn jobs(&self) -> usize {
        self.journeys.len()
    }

    pub(super) fn jobs_at(&self, station: usize) -> usize {
        self.nodes[station].station.jobs()
    }

    /// A station as it was when it was last touched.
    pub(super) fn station(&self, station: usize) -> &Station<Any> {
        &self.nodes[station].station
    }

    /// Brings every station's clock to the present.
    pub(super) fn catch_up(&mut self) {
        self.nodes.iter_mut().for_each(|node| node.catch_up(self.now));
    }

    pub(super) fn station_mut(&mut self, station: usize) -> &mut Station<Any> {
        &mut self.nodes[station].station
    }

    /// The jobs present, with their ages since they entered. Follows [`Network::catch_up`].
    pub(super) fn residents(&self) -> impl Iterator<Item = Resident> {
        let visits = self.nodes.iter().flat_map(|node| node.station.residents());
        visits.map(|visit| Resident { age: visit.age + self.journeys[visit.number].elapsed, served: 0.0, ..visit })
    }

    /// What is known of the phases of the arrivals and the speeds, as one number.
    pub(super) fn environment(&self) -> usize {
        self.arrivals.phases() + self.nodes.iter().map(|node| node.station.speed_state()).sum::<usize>()
    }

    /// Takes new random streams, and draws anew the gaps, durations and sizes that have not shown yet.
    pub(super) fn diverge(&mut self, seeds: &mut Generator) {
        self.classes.iter_mut().for_each(|class| class.reseed(seeds));
        self.arrivals.gap = self.arrival_at - self.now;
        self.arrivals.diverge(seeds);
        self.arrival_at = self.now + self.arrivals.gap;
        self.catch_up();
        for node in &mut self.nodes {
            node.station.diverge(seeds, |job, served| {
                let leg = &self.plan.classes[job.class].legs[self.journeys[job.number].leg];
                match leg.law {
                    _ if !leg.hides_size => job.size,
                    Some(law) => self.classes[job.class].sizes[law].redraw(job.size, served),
                    None => self.arrivals.sizes_of(job.class).redraw(job.size, served),
                }
            });
        }
        self.stirred.extend(0..self.nodes.len());
        self.settle();
    }
}

#[cold]
fn endless_round() -> Halt {
    Halt::Refused(format!(
        "more than {MOST_EVENTS_AN_INSTANT} events happen at one instant, so jobs go round in no time; give them a \
         positive size and patience at some station"
    ))
}
