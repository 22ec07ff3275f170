//! What a station does under any discipline: it keeps its own clock, its jobs' deadlines and its speed.
//!
//! The clock restarts whenever the station is empty, so a job's times are as fine as its busy period is short, however
//! slow the rest of the model is.

use super::discipline::Discipline;
use super::plan::StationPlan;
use super::speed::VaryingSpeed;
use crate::Streams;
use crate::queue::clock::{REBASE_STEPS, STATION_ROUNDING};
use crate::queue::ids::JobId;
use crate::queue::jobs::{Fate, Job, Jobs, Progress, Stay, Ticket};
use crate::queue::sum::Sum;
use crate::time_heap::TimeHeap;
use crate::vector_math::{greatest, least};

/// The time for a unit of work at speed 0. It is finite so that no work still takes no time.
const STALLED: f64 = 1e200;

/// The fields that every event reads come first, here and in the disciplines: a large network is bound by the cache.
#[derive(Debug, Clone)]
#[repr(C)]
pub(super) struct Core {
    /// The time since the last rebase, and since the station was last empty.
    pub(super) now: f64,
    busy_time: Sum,
    /// The time until its own next event.
    until_next: f64,
    pub(super) speed: f64,
    pace: f64,
    /// The next deadline or change of speed.
    timer: f64,
    /// The furthest that `now` has run while the jobs present were here, which sets the rounding in their times.
    max_clock: f64,
    /// Those that are not permanent.
    pub(super) jobs: usize,
    steps_to_rebase: isize,
    deadlines: Option<Box<TimeHeap<Ticket>>>,
    pub(super) varying_speed: Option<Box<VaryingSpeed>>,
    /// The `busy_time` since which no share has changed. It is kept only with deadlines.
    shares_since: Sum,
    pub(super) permanent_work: Sum,
}

impl Core {
    pub(super) fn new(plan: &StationPlan, streams: &Streams) -> Self {
        let varying_speed = plan.varying_speed.as_ref().map(|plan| Box::new(VaryingSpeed::new(plan, streams)));
        let speed = varying_speed.as_ref().map_or(plan.mean_speed, |varying| varying.speed());
        Self {
            now: 0.0,
            busy_time: Sum::default(),
            until_next: f64::INFINITY,
            speed,
            pace: speed.recip().min(STALLED),
            timer: f64::INFINITY,
            max_clock: 0.0,
            jobs: 0,
            steps_to_rebase: REBASE_STEPS as isize,
            deadlines: None,
            varying_speed,
            shares_since: Sum::default(),
            permanent_work: Sum::default(),
        }
    }

    /// How far apart rounding may have put two of its events that coincide now.
    #[inline(always)]
    pub(super) fn time_tolerance(&self) -> f64 {
        STATION_ROUNDING * (self.max_clock + self.now)
    }

    /// Lets `time` pass, but not beyond its next event.
    #[inline(always)]
    pub(super) fn elapse(&mut self, discipline: &mut impl Discipline, time: f64) {
        let time = least(time, self.until_next);
        (self.now, self.until_next) = (self.now + time, self.until_next - time);
        self.busy_time.add(time);
        discipline.serve(time * self.speed);
    }

    /// Returns whether the station's next event may have changed.
    #[inline(always)]
    pub(super) fn enqueue(&mut self, discipline: &mut impl Discipline, id: JobId, time: f64, jobs: &mut Jobs) -> bool {
        self.elapse(discipline, time);
        if self.jobs == 0 {
            self.rebase(discipline, jobs);
        }
        (self.jobs, self.steps_to_rebase) = (self.jobs + 1, self.steps_to_rebase - 1);
        let job = &mut jobs[id];
        (job.visit.arrived, job.visit.progress) = (self.busy_time, Progress::Waiting);
        let is_impatient = job.visit.patience < f64::INFINITY;
        if is_impatient {
            let deadlines = self.deadlines.get_or_insert_with(no_deadlines);
            deadlines.add(self.now + job.visit.patience, job.visit_ticket(id));
        }
        discipline.enqueue(id, job) | is_impatient
    }

    /// Returns the time until the station's next event.
    #[inline(always)]
    pub(super) fn start_service(&mut self, discipline: &mut impl Discipline, jobs: &mut Jobs) -> f64 {
        if self.steps_to_rebase < 0 {
            self.rebase_now_and_then(discipline, jobs);
        }
        discipline.start_service(jobs, self.busy_time);
        self.timer = self.varying_speed.as_ref().map_or(f64::INFINITY, |varying| varying.switch_at);
        if let Some(deadlines) = &mut self.deadlines {
            deadlines.skip_to(|ticket| may_renege(jobs, ticket));
            (self.timer, self.shares_since) = (least(deadlines.first_time(), self.timer), self.busy_time);
        }
        self.until_next = greatest(least(discipline.until_completion() * self.pace, self.timer - self.now), 0.0);
        self.until_next
    }

    #[inline(always)]
    pub(super) fn has_more_due(&self, discipline: &impl Discipline, time_tolerance: f64) -> bool {
        let tolerance = time_tolerance + self.time_tolerance();
        // The timer may be that of the job that has just left.
        let deadline = self.deadlines.as_ref().map_or(f64::INFINITY, |deadlines| deadlines.first_time());
        let timer = self.varying_speed.as_ref().map_or(deadline, |varying| least(varying.switch_at, deadline));
        discipline.is_done(tolerance * self.speed) | (timer <= self.now + tolerance)
    }

    /// Moves to its next event, and lets go of one job that completes then, or else of one that reneges. If there is
    /// none, it changes the speed if that is due.
    #[inline(always)]
    pub(super) fn release(
        &mut self,
        discipline: &mut impl Discipline,
        jobs: &mut Jobs,
        time_tolerance: f64,
        events: &mut u64,
    ) -> Option<(JobId, Stay)> {
        debug_assert!(self.until_next.is_finite());
        self.elapse(discipline, self.until_next);
        let time_tolerance = time_tolerance + self.time_tolerance();
        let latest = self.now + time_tolerance;
        let (id, fate, served) = if discipline.is_done(time_tolerance * self.speed) {
            let id = discipline.finish(jobs, self.busy_time);
            let job = &jobs[id];
            discipline.release_server(job);
            match self.timer <= latest {
                true => self.finish_or_deadline(id, job, discipline.work_needed(job)),
                false => (id, Fate::Completed, job.visit.size),
            }
        } else if let Some(id) = self.take_impatient(jobs, latest) {
            let (job, served) = (&jobs[id], discipline.served(&jobs[id]));
            if job.visit.progress == Progress::InService {
                discipline.remove(job);
                discipline.release_server(job);
            }
            // A stay that spans many rebases has rounding in proportion to the job, not to the clock.
            let is_done =
                job.visit.progress != Progress::Waiting && served >= job.visit.size * (1.0 - STATION_ROUNDING);
            if is_done { (id, Fate::Completed, job.visit.size) } else { (id, Fate::Reneged, served) }
        } else {
            *events += self.switch_speed(latest);
            return None;
        };
        let job = &mut jobs[id];
        job.end_visit();
        (self.jobs, *events) = (self.jobs - 1, *events + 1);
        let (visit, sojourn) = (&job.visit, self.busy_time.since(job.visit.arrived));
        Some((
            id,
            Stay { fate, size: visit.size, sojourn, wait: visit.wait, served, time_tolerance, window: visit.window },
        ))
    }

    /// A job may be too small for the clock to tell its finish from its deadline. If it has had one share throughout, the
    /// two can be compared without the clock.
    #[cold]
    fn finish_or_deadline(&self, id: JobId, Job { visit, .. }: &Job, work_needed: f64) -> (JobId, Fate, f64) {
        let needed = work_needed * self.pace;
        let one_share = self.shares_since.since(visit.arrived) == 0.0;
        match one_share && visit.reneges_in_service && needed > visit.patience * (1.0 + STATION_ROUNDING) {
            true => (id, Fate::Reneged, visit.size * visit.patience / needed),
            false => (id, Fate::Completed, visit.size),
        }
    }

    #[inline(always)]
    fn take_impatient(&mut self, jobs: &Jobs, latest: f64) -> Option<JobId> {
        let deadlines = self.deadlines.as_mut()?;
        std::iter::from_fn(|| deadlines.take_due(latest)).find(|ticket| may_renege(jobs, *ticket)).map(Ticket::job)
    }

    /// Returns the events.
    #[inline(never)]
    fn switch_speed(&mut self, latest: f64) -> u64 {
        let Some(varying) = self.varying_speed.as_mut().filter(|varying| varying.switch_at <= latest) else { return 0 };
        varying.switch(self.now);
        (self.speed, self.pace) = (varying.speed(), varying.speed().recip().min(STALLED));
        self.steps_to_rebase -= 1;
        1
    }

    /// Sets the clocks back to 0, so that rounding does not grow with the run. O(n), once in at least n steps.
    #[inline(always)]
    fn rebase(&mut self, discipline: &mut impl Discipline, jobs: &mut Jobs) {
        let origin = std::mem::take(&mut self.now);
        self.permanent_work.add(discipline.rebase(jobs));
        self.deadlines.iter_mut().for_each(|deadlines| deadlines.rebase(origin, |ticket| may_renege(jobs, ticket)));
        self.varying_speed.iter_mut().for_each(|varying| varying.rebase(origin));
        self.timer -= origin;
        self.steps_to_rebase = REBASE_STEPS.max(self.jobs) as isize;
        match self.jobs {
            0 => (self.max_clock, self.busy_time) = (0.0, Sum::default()),
            _ => self.max_clock = self.max_clock.max(origin),
        }
    }

    #[cold]
    #[inline(never)]
    pub(super) fn rebase_now_and_then(&mut self, discipline: &mut impl Discipline, jobs: &mut Jobs) {
        self.rebase(discipline, jobs);
    }
}

#[cold]
fn no_deadlines() -> Box<TimeHeap<Ticket>> {
    Box::new(TimeHeap::new())
}

#[inline(always)]
fn may_renege(jobs: &Jobs, ticket: Ticket) -> bool {
    let visit = &jobs[ticket.job()].visit;
    let is_exposed = (visit.progress == Progress::Waiting) | visit.reneges_in_service;
    jobs.is_visiting(ticket) & (visit.patience < f64::INFINITY) & is_exposed
}
