//! Servers that each work on one job, which they take from a waiting line.

use super::completions::Completions;
use super::discipline::Discipline;
use crate::queue::ids::JobId;
use crate::queue::jobs::{Job, Jobs, Progress, Ticket};
use crate::queue::sum::Time;

/// The order in which jobs start. `virtual_time` is that of [`Completions`].
pub(super) trait Line {
    fn push(&mut self, ticket: Ticket, job: &Job);

    /// Takes the job that starts next.
    fn pop(&mut self, jobs: &Jobs, virtual_time: f64) -> Option<JobId>;

    /// Drops void tickets, after the virtual clock has been set back to 0. O(n).
    fn rebase(&mut self, jobs: &Jobs);

    /// No job is present. Void tickets that still wait go when an idle server looks for a job.
    #[inline(always)]
    fn restart(&mut self) {}

    #[inline(always)]
    fn preempts(&self) -> bool {
        false
    }

    /// With every server busy: the job in service that must give way to the first that waits. It is back in line.
    fn preempt(&mut self, _: &Jobs, _virtual_time: f64) -> Option<JobId> {
        None
    }
}

/// The mark of a job that is not in service is the work that it has received.
#[derive(Debug, Clone)]
#[repr(C)]
pub(super) struct Servers<L> {
    idle: u64,
    line: L,
    completions: Completions,
}

impl<L> Servers<L> {
    pub(super) fn new(servers: u64, line: L) -> Self {
        Self { idle: servers, line, completions: Completions::new(servers == 1) }
    }
}

/// The work that a job at such servers has received.
#[inline(always)]
pub(super) fn served(job: &Job, virtual_time: f64) -> f64 {
    match job.visit.progress {
        Progress::InService => (virtual_time - job.visit.mark).min(job.visit.size).max(0.0),
        _ => job.visit.mark,
    }
}

impl<L: Line> Discipline for Servers<L> {
    #[inline(always)]
    fn enqueue(&mut self, id: JobId, job: &mut Job) -> bool {
        self.line.push(job.visit_ticket(id), job);
        self.idle > 0 || self.line.preempts()
    }

    #[inline(always)]
    fn start_service(&mut self, jobs: &mut Jobs, now: Time) {
        let virtual_time = self.completions.virtual_time;
        loop {
            if self.idle == 0 {
                let Some(id) = self.line.preempts().then(|| self.line.preempt(jobs, virtual_time)).flatten() else {
                    break;
                };
                jobs[id].visit.mark = served(&jobs[id], virtual_time);
                jobs[id].preempt();
                self.completions.cancel();
                self.idle += 1;
            }
            let Some(id) = self.line.pop(jobs, virtual_time) else { break };
            let job = &mut jobs[id];
            job.visit.start_service(now);
            self.completions.add(id, job, job.visit.size - job.visit.mark);
            job.visit.mark = virtual_time - job.visit.mark;
            self.idle -= 1;
        }
        self.completions.skip_void(jobs);
    }

    #[inline(always)]
    fn until_completion(&self) -> f64 {
        self.completions.until_first()
    }

    #[inline(always)]
    fn serve(&mut self, work: f64) {
        self.completions.advance(work);
    }

    #[inline(always)]
    fn is_done(&self, slack: f64) -> bool {
        self.completions.least_until_first() <= slack
    }

    #[inline(always)]
    fn finish(&mut self, jobs: &mut Jobs, _: Time) -> JobId {
        self.completions.take_first(jobs)
    }

    fn remove(&mut self, _: &Job) {
        self.completions.cancel();
    }

    #[inline(always)]
    fn release_server(&mut self, _: &Job) {
        self.idle += 1;
    }

    fn served(&self, job: &Job) -> f64 {
        served(job, self.completions.virtual_time)
    }

    fn work_needed(&self, job: &Job) -> f64 {
        job.visit.size
    }

    fn rebase(&mut self, jobs: &mut Jobs) {
        self.completions.rebase(jobs);
        self.line.rebase(jobs);
    }

    #[inline(always)]
    fn restart(&mut self) {
        self.completions.restart();
        self.line.restart();
    }

    fn resize(&mut self, jobs: &Jobs) {
        self.completions.resize(jobs, |job| job.visit.size);
    }
}
