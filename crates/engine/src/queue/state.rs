//! The event loop of one station.

use std::sync::Arc;

use fluxq_model::queue::{self as model, Queue};

use super::arrivals::Arrivals;
use super::discipline::Discipline;
use super::finish::{Awaited, never_ends};
use super::job::{Departure, Job};
use super::source::SourcePlan;
use super::station::Station;
use super::station_plan::StationPlan;
use super::sum::Sum;
use super::{MOST_JOBS, TIE, TYPED, too_many_jobs};
use crate::{Halt, Meter, Streams};

/// A one-station model prepared for simulation.
#[derive(Debug)]
pub(super) struct Plan {
    name: String,
    station: Arc<StationPlan>,
    sources: Vec<SourcePlan>,
}

impl Plan {
    pub(super) fn new(queue: &Queue, name: &str, station: &model::Station) -> Self {
        let sources = queue.classes.iter().map(|(name, class)| SourcePlan::new(name, class)).collect();
        Self { name: name.to_owned(), station: Arc::new(StationPlan::new(queue, 0, name, station)), sources }
    }
}

/// Is told what happens to jobs. `clock` is the time since the run began.
pub(super) trait Observer {
    fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum);

    fn departed(&mut self, departure: &Departure, clock: Sum);

    /// Asked after each instant.
    fn wants_pause(&self) -> bool {
        false
    }
}

/// Everything that a run's future depends on, and no statistics. A copy costs O(jobs + classes).
#[derive(Debug, Clone)]
pub(super) struct State<'a, D> {
    plan: &'a Plan,
    pub(super) station: Station<D>,
    arrivals: Arrivals,
    pub(super) clock: Sum,
    pub(super) events: u64,
    /// The rounding in the listed times so far.
    typed_blur: f64,
    awaited: Awaited,
}

impl<'a, D: Discipline> State<'a, D> {
    pub(super) fn new(plan: &'a Plan, streams: &Streams) -> Self {
        Self {
            plan,
            station: Station::new(&plan.station, streams),
            arrivals: Arrivals::new(&plan.sources, streams),
            clock: Sum::default(),
            events: 0,
            typed_blur: 0.0,
            awaited: Awaited::new(&plan.sources),
        }
    }

    /// Runs until the observer wants a pause, or else to just before the time `end`. An infinite `end` means until the
    /// last listed job has left, and then, with no more arrivals, until the station is empty.
    pub(super) fn run_to(
        &mut self,
        end: f64,
        observer: &mut (impl Observer + ?Sized),
        meter: &Meter,
    ) -> Result<(), Halt> {
        let (last, to_the_finish) = (end * (1.0 - TYPED), end.is_infinite());
        loop {
            if to_the_finish && self.awaited.all_left(self.events)? {
                self.arrivals.close();
                if self.station.jobs() == 0 {
                    return Ok(());
                }
            }
            let before = self.events;
            let (own, gap, tie) = (self.station.until_next(), self.arrivals.gap, self.tie());
            let left = last - self.clock.value() - tie;
            // An arrival sets the time of an instant that it shares, so that rounding never moves the arrivals. This
            // branch cannot be predicted, so as little as possible is done to `own` on the way to it.
            let earliest = gap * (1.0 - TIE) - tie;
            if earliest <= own {
                if gap >= left {
                    return self.stop_at(end, gap);
                }
                self.elapse(gap);
                if let Some(time) = self.arrivals.listed_time() {
                    (self.clock, self.typed_blur) = (Sum::of(time), TYPED * time);
                }
                let blur = self.tie();
                if own <= gap + blur {
                    self.release(blur, observer);
                }
                self.arrive(blur, observer)?;
            } else {
                if own * (1.0 + TIE) >= left {
                    return self.stop_at(end, own);
                }
                self.elapse(if own > 0.0 { own } else { 0.0 });
                self.release(self.blur(), observer);
            }
            self.station.settle();
            meter.charge(self.events - before)?;
            if observer.wants_pause() {
                return Ok(());
            }
        }
    }

    /// How near to the present an event of the station counts as simultaneous.
    #[inline(always)]
    fn blur(&self) -> f64 {
        self.station.blur() + self.typed_blur
    }

    /// The same, when an arrival or the end of a span is involved.
    #[inline(always)]
    pub(super) fn tie(&self) -> f64 {
        self.blur() + self.arrivals.blur
    }

    #[inline(always)]
    fn elapse(&mut self, time: f64) {
        self.station.elapse(time);
        self.arrivals.gap -= time;
        self.clock.add(time);
    }

    #[inline(always)]
    fn release(&mut self, blur: f64, observer: &mut (impl Observer + ?Sized)) {
        self.events += self.station.release(
            blur,
            #[inline(always)]
            |departure| {
                self.awaited.count_out(&self.plan.sources, departure.job.class);
                observer.departed(&departure, self.clock);
            },
        );
    }

    #[inline(always)]
    fn arrive(&mut self, blur: f64, observer: &mut (impl Observer + ?Sized)) -> Result<(), Halt> {
        self.events += self.arrivals.arrive(
            #[inline(always)]
            |job| {
                let admitted = self.station.admit(job, blur);
                if !admitted {
                    self.awaited.count_out(&self.plan.sources, job.class);
                }
                observer.arrived(&job, admitted, self.clock);
            },
        )?;
        if self.station.jobs() > MOST_JOBS { Err(self.overflow()) } else { Ok(()) }
    }

    /// Moves up to `end`, but not past the event that is `first` away.
    #[cold]
    fn stop_at(&mut self, end: f64, first: f64) -> Result<(), Halt> {
        if end.is_infinite() {
            return Err(never_ends());
        }
        self.elapse(Sum::of(end).since(self.clock).min(first).max(0.0));
        Ok(())
    }

    #[cold]
    fn overflow(&self) -> Halt {
        too_many_jobs(&format!("at `{}`", self.plan.name))
    }
}
