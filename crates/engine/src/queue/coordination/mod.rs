//! Journeys whose way depends on other jobs: across copies and classes, through dispatchers, forks and regions, with
//! blocking and further tries.
//!
//! Every event goes by its [`Action`]s, so there is one order whether or not anything ties. [`journey`] takes a job from
//! step to step, and each other module is what it calls on at one seam of that way.

mod batch;
mod blocking;
mod dispatch;
mod fork;
mod journey;
mod least_tree;
mod passage;
mod picker;
mod plan;
mod region;
mod retry;

use self::blocking::Blocking;
use self::dispatch::Dispatching;
use self::fork::Joins;
use self::passage::Passage;
pub(super) use self::picker::{Key, Picker};
pub(super) use self::plan::{CoordinationPlan, is_coordinated};
use self::region::Region;
use super::action::Action;
use super::changes::Changes;
use super::clock::Clock;
use super::compile::Compiled;
use super::ids::{ClassId, SourceId, StationId};
use super::jobs::Jobs;
use super::limits::{MOST_EVENTS_AN_INSTANT, MOST_JOBS, endless_batch, endless_instant};
use super::listed::ListedJobsLeft;
use super::observer::Observer;
use super::state::State;
use super::station::Station;
use super::station_sizes::StationSizes;
use crate::Halt;
use crate::prefetch::prefetch;
use crate::variate::Sampler;

/// More stations than this do not fit in a core's own cache.
const MOST_CACHED_STATIONS: usize = 256;

/// It is empty where jobs are not coordinated.
#[derive(Debug, Clone, Default)]
pub(super) struct Coordination {
    /// By job.
    passages: Vec<Passage>,
    dispatching: Dispatching,
    joins: Joins,
    blocking: Blocking,
    regions: Vec<Region>,
    /// The tasks made, and the places in lines given out.
    turns: u64,
}

impl Coordination {
    /// There are so many `stations`, with all copies and the orbit.
    pub(super) fn new(model: &Compiled, stations: usize) -> Self {
        let Some(plan) = &model.coordination else { return Self::default() };
        Self {
            dispatching: Dispatching::new(plan, stations),
            blocking: Blocking::new(plan, stations),
            regions: plan.regions.iter().map(Region::new).collect(),
            ..Self::default()
        }
    }

    /// O(the most joins that there have been at once).
    pub(super) fn tasks(&self) -> usize {
        self.joins.slots.iter().map(|join| join.out as usize).sum()
    }

    /// Lets the dispatchers see the stations as they start.
    pub(super) fn note_all(&mut self, model: &Compiled, stations: &[Station]) {
        if let Some(plan) = &model.coordination {
            self.dispatching.note_all(plan, stations);
        }
    }
}

/// The parts of a run that one action works on.
struct Round<'a> {
    model: &'a Compiled,
    plan: &'a CoordinationPlan,
    own: &'a mut Coordination,
    changes: &'a Changes,
    clock: &'a mut Clock,
    jobs: &'a mut Jobs,
    station_sizes: &'a mut StationSizes,
    stations: &'a mut Vec<Station>,
    samplers: &'a mut Vec<Sampler>,
    observer: &'a mut dyn Observer,
    listed_left: &'a mut ListedJobsLeft,
    events: &'a mut u64,
    window: u32,
    is_draining: bool,
}

impl State {
    #[inline(always)]
    fn round<'a>(&'a mut self, observer: &'a mut dyn Observer) -> Round<'a> {
        let Self {
            model,
            coordination: own,
            changes,
            clock,
            jobs,
            station_sizes,
            stations,
            samplers,
            listed_left,
            events,
            window,
            is_draining,
            ..
        } = self;
        let plan = model.coordination.as_ref().expect("jobs are coordinated");
        Round {
            model,
            plan,
            own,
            changes,
            clock,
            jobs,
            station_sizes,
            stations,
            samplers,
            observer,
            listed_left,
            events,
            window: *window,
            is_draining: *is_draining,
        }
    }

    #[inline(never)]
    pub(super) fn finish_coordinated_round(&mut self, observer: &mut dyn Observer) -> Result<(), Halt> {
        let (first_number, first_event) = (self.next_number, self.events);
        // The next station is fetched during this round, and its job after it.
        let next = (self.stations.len() > MOST_CACHED_STATIONS).then(|| self.clock.station_after_the_first()).flatten();
        next.into_iter().for_each(|station| prefetch(&self.stations[station]));
        while let Some(action) = self.clock.next_action() {
            match action {
                Action::Release(station) => self.round(observer).release(station),
                Action::Change => {
                    let changed = self.follow_schedules();
                    self.round(observer).after_changes(&changed);
                }
                Action::MoveOn { job, fate, .. } => self.round(observer).move_on(job, fate),
                Action::Unblock(station) => self.round(observer).unblock(station),
                Action::OpenRegion(region) => self.round(observer).open_region(region),
                Action::Send { .. } if self.events - first_event > MOST_EVENTS_AN_INSTANT => {
                    return Err(endless_instant());
                }
                Action::Send { job, .. } => self.round(observer).send(job),
                Action::StartRound { job, .. } => self.round(observer).start(job, None),
                Action::Arrive(_)
                    if self.next_number - first_number >= MOST_JOBS as u64 || self.jobs.len() > 2 * MOST_JOBS =>
                {
                    return Err(endless_batch());
                }
                Action::Arrive(source) => self.arrive_together(source, observer)?,
                Action::StartService(station) => {
                    self.stations[station].is_dirty = false;
                    self.start_service::<true>(station);
                    self.round(observer).after_start(station);
                }
                Action::FindDeadlock(station) => self.round(observer).find_deadlock(station)?,
            }
        }
        if let Some(job) = next.and_then(|station| self.stations[station].look_ahead()) {
            prefetch(&self.jobs[job]);
            prefetch(&self.coordination.passages[job]);
        }
        Ok(())
    }

    fn arrive_together(&mut self, source: SourceId, observer: &mut dyn Observer) -> Result<(), Halt> {
        let (class, size) = (self.sources[source].class, self.sources[source].traced_size()?);
        self.station_sizes.take_from(&self.sources[source]);
        self.schedule_arrival::<true>(source);
        let Some(count) = self.round(observer).draw_batch(class) else {
            let job = self.add_job(class);
            self.station_sizes.give(job);
            self.round(observer).start(job, size);
            return Ok(());
        };
        if self.model.classes[class].is_listed {
            self.listed_left.count_in(count - 1);
        }
        self.surge(class, count, size, observer);
        Ok(())
    }

    /// So many jobs of an open class arrive now, one after the other.
    pub(super) fn surge(&mut self, class: ClassId, count: u64, traced_size: Option<f64>, observer: &mut dyn Observer) {
        for _ in 0..count {
            let job = self.add_job(class);
            self.station_sizes.give(job);
            self.round(observer).start_in_turn(job, traced_size);
        }
    }
}

impl Round<'_> {
    /// The jobs at a station have changed, and with them its work by this much.
    #[inline]
    fn touch(&mut self, station: StationId, work: f64) {
        self.note_jobs(station, work);
        if !std::mem::replace(&mut self.stations[station].is_dirty, true) {
            self.clock.defer(Action::StartService(station));
        }
    }

    fn after_changes(&mut self, changed: &[StationId]) {
        for &station in changed {
            self.touch(station, 0.0);
            self.offer_room(station);
        }
    }

    #[inline]
    fn after_start(&mut self, station: StationId) {
        self.note_drain_rate(station);
        self.suspect_deadlock(station);
    }
}
