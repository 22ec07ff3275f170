//! A station: a [`Core`] under one of the disciplines.
//!
//! It speaks to the event loop only in lengths of time, so it need not be touched between the instants at which
//! something happens to it.

mod completions;
mod core;
mod discipline;
mod fcfs;
mod limited_sharing;
mod plan;
mod preemptive;
mod priority;
mod servers;
mod sharing;
mod speed;
mod token_bucket;

pub(super) use plan::StationPlan;

use self::core::Core;
pub(super) use self::core::Leaver;
use self::discipline::Discipline;
use self::fcfs::Fcfs;
use self::limited_sharing::LimitedSharing;
use self::preemptive::{Order, Preemptive};
use self::priority::Priority;
use self::servers::Servers;
use self::sharing::Sharing;
use self::token_bucket::TokenBucket;
use super::ids::JobId;
use super::jobs::{Job, Jobs, Stay, Visit};
use super::sum::Time;
use crate::Streams;
use crate::streams::Generator;

#[derive(Debug, Clone)]
#[repr(u8)]
enum AnyDiscipline {
    Fcfs(Servers<Fcfs>),
    Priority(Servers<Priority>),
    Preemptive(Servers<Preemptive>),
    Sharing(Sharing<false>),
    LimitedSharing(LimitedSharing),
    TokenBucket(TokenBucket),
}

/// Evaluates `$body` with `$discipline` as its own type, so that a whole operation costs one branch.
macro_rules! under {
    ($any:expr, $discipline:ident => $body:expr) => {
        match $any {
            AnyDiscipline::Fcfs($discipline) => $body,
            AnyDiscipline::Priority($discipline) => $body,
            AnyDiscipline::Preemptive($discipline) => $body,
            AnyDiscipline::Sharing($discipline) => $body,
            AnyDiscipline::LimitedSharing($discipline) => $body,
            AnyDiscipline::TokenBucket($discipline) => $body,
        }
    };
}

impl AnyDiscipline {
    fn new(plan: &StationPlan) -> Self {
        use fluxq_model::queue::Discipline as Named;
        let preemptive = |order| Self::Preemptive(Servers::new(plan.servers, Preemptive::new(order, plan.servers)));
        let priority = |preempts| Self::Priority(Servers::new(plan.servers, Priority::new(plan.ranks, preempts)));
        match plan.discipline {
            Named::Fifo | Named::Delay => Self::Fcfs(Servers::new(plan.servers, Fcfs::default())),
            Named::Priority => priority(false),
            Named::PriorityPreemptive => priority(true),
            Named::Srpt => preemptive(Order::Srpt),
            Named::LifoPreemptive => preemptive(Order::Lcfs),
            Named::Ps if plan.service_places.is_infinite() => Self::Sharing(Sharing::new(plan)),
            Named::Ps | Named::Dps => Self::LimitedSharing(LimitedSharing::new(plan, 1)),
            Named::Gps => Self::LimitedSharing(LimitedSharing::new(plan, plan.weights.len())),
            Named::TokenBucket => Self::TokenBucket(TokenBucket::new(plan.depth)),
        }
    }
}

/// What a station could do and did over a window, beside its work on jobs that come and go.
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

#[derive(Debug, Clone)]
#[repr(C, align(64))]
pub(super) struct Station {
    core: Core,
    /// Whether service is yet to start in the present round.
    pub(super) is_dirty: bool,
    discipline: AnyDiscipline,
    advance_before: f64,
}

impl Station {
    pub(super) fn new(plan: &StationPlan, streams: &Streams) -> Self {
        Self {
            core: Core::new(plan, streams),
            is_dirty: false,
            discipline: AnyDiscipline::new(plan),
            advance_before: 0.0,
        }
    }

    /// The jobs present that are not permanent.
    #[inline(always)]
    pub(super) fn jobs(&self) -> usize {
        self.core.jobs
    }

    #[inline(always)]
    pub(super) fn time_tolerance(&self) -> f64 {
        self.core.time_tolerance()
    }

    pub(super) fn catch_up(&mut self, time: Time) {
        under!(&mut self.discipline, it => self.core.catch_up(it, time));
    }

    /// The time until its next event, as of the last start of service.
    #[inline(always)]
    pub(super) fn until_next(&self) -> f64 {
        self.core.until_next
    }

    /// Takes a job in. Returns whether [`Station::start_service`] must follow.
    #[inline(always)]
    pub(super) fn enqueue<const FULL: bool>(&mut self, id: JobId, job: &mut Job, time: Time) -> bool {
        under!(&mut self.discipline, it => self.core.enqueue::<FULL>(it, id, job, time))
    }

    #[inline(always)]
    pub(super) fn start_service<const FULL: bool>(&mut self, jobs: &mut Jobs) {
        under!(&mut self.discipline, it => self.core.start_service::<FULL>(it, jobs));
    }

    /// See [`Core::release`].
    #[inline(never)]
    pub(super) fn release(
        &mut self,
        jobs: &mut Jobs,
        time: Time,
        time_tolerance: f64,
        events: &mut u64,
    ) -> Option<Leaver> {
        under!(&mut self.discipline, it => {
            self.core.join_instant(it, time);
            self.core.release::<true>(it, jobs, time_tolerance, events)
        })
    }

    /// The same for an event that is alone in its round. Service starts too, unless more is due within `time_tolerance`,
    /// which is `None` where nothing ties, or the job may come straight back. Says whether it has.
    #[inline(always)]
    pub(super) fn release_alone<const FULL: bool>(
        &mut self,
        jobs: &mut Jobs,
        time: Time,
        time_tolerance: Option<f64>,
        events: &mut u64,
    ) -> (Option<Leaver>, bool) {
        under!(&mut self.discipline, it => {
            self.core.reach_own_event(it, time);
            let leaver = self.core.release::<FULL>(it, jobs, time_tolerance.unwrap_or(0.0), events);
            let goes_on = leaver.is_some_and(|leaver| {
                leaver.may_return || time_tolerance.is_some_and(|tolerance| self.core.has_more_due(it, tolerance))
            });
            if !goes_on {
                self.core.start_service::<FULL>(it, jobs);
            }
            (leaver, !goes_on)
        })
    }

    /// Whether another [`Station::release`] may find something to do at this instant.
    pub(super) fn has_more_due(&self, time_tolerance: f64) -> bool {
        under!(&self.discipline, it => self.core.has_more_due(it, time_tolerance))
    }

    /// The visit of a job that has just been released.
    #[inline(always)]
    pub(super) fn stay_of(&self, &Leaver { fate, served, .. }: &Leaver, visit: &Visit, time_tolerance: f64) -> Stay {
        let &Visit { size, wait, window, arrived, .. } = visit;
        Stay { fate, size, sojourn: self.core.time().since(arrived), wait, served, time_tolerance, window }
    }

    /// The jobs that an arrival finds, and whether it needs a place among them.
    pub(super) fn as_found_by(&mut self, id: JobId, jobs: &Jobs, time_tolerance: f64) -> (usize, bool) {
        let slack = (time_tolerance + self.time_tolerance()) * self.core.speed;
        let (passing, passes) = under!(&mut self.discipline, it => it.passing(jobs, jobs[id].visit.size, slack));
        (self.jobs() - passing, !passes)
    }

    /// The work that a job here has received.
    pub(super) fn served(&self, job: &Job) -> f64 {
        under!(&self.discipline, it => it.served(job))
    }

    fn advance_given(&self) -> f64 {
        under!(&self.discipline, it => it.advance_given())
    }

    /// The usage since the last call, which was `length` ago. O(n).
    pub(super) fn take_usage(&mut self, plan: &StationPlan, jobs: &mut Jobs, length: f64) -> Usage {
        under!(&mut self.discipline, it => self.core.rebase(it, jobs));
        let (advance, permanent_each) =
            (self.advance_given(), under!(&mut self.discipline, it => it.take_permanent_work()));
        let supplied = self.core.varying_speed.as_mut().map(|varying| std::mem::take(&mut varying.supplied).value());
        Usage {
            capacity: supplied.unwrap_or(length * plan.mean_speed) * plan.counted_servers,
            permanent_each,
            permanent_all: permanent_each * plan.permanent,
            advanced: advance - std::mem::replace(&mut self.advance_before, advance),
        }
    }

    pub(super) fn probes(&self) -> [f64; 3] {
        [self.jobs() as f64, self.advance_given(), self.core.speed]
    }

    pub(super) fn speed_state(&self) -> usize {
        self.core.varying_speed.as_ref().map_or(0, |varying| varying.state)
    }

    /// Draws the speed's future anew, and takes note of the jobs' new sizes. [`Station::start_service`] must follow.
    pub(super) fn resample_future(&mut self, seeds: &mut Generator, jobs: &Jobs) {
        self.core.varying_speed.iter_mut().for_each(|varying| varying.resample_future(seeds, self.core.now));
        under!(&mut self.discipline, it => it.resize(jobs));
    }
}
