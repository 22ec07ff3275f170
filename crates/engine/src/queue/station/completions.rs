//! The jobs in service, in the order in which they will complete.

use crate::queue::clock::WORK_ROUNDING;
use crate::queue::ids::JobId;
use crate::queue::jobs::{Job, Jobs, Ticket};
use crate::time_heap::TimeHeap;
use crate::vector_math::greatest;

/// All jobs in service advance on one virtual clock, so each one's finish on it is known when it starts. A job's mark is
/// the virtual time at which it would have started, had it never been preempted.
#[derive(Debug, Clone)]
#[repr(C)]
pub(super) struct Completions {
    pub(super) virtual_time: f64,
    /// The entries whose service has been cut short.
    void: usize,
    finishes: TimeHeap<Ticket>,
}

impl Completions {
    pub(super) fn new() -> Self {
        Self { virtual_time: 0.0, void: 0, finishes: TimeHeap::new() }
    }

    /// `length` is the virtual time that the whole job takes.
    #[inline(always)]
    pub(super) fn add(&mut self, id: JobId, job: &Job, length: f64) {
        self.finishes.add(greatest(job.visit.mark + length, 0.0), job.service_ticket(id));
    }

    /// In virtual time. May be infinite.
    #[inline(always)]
    pub(super) fn until_first(&self) -> f64 {
        self.finishes.first_time() - self.virtual_time
    }

    /// The same, less what may be rounding.
    #[inline(always)]
    pub(super) fn least_until_first(&self) -> f64 {
        self.finishes.first_time() - self.virtual_time * (1.0 + WORK_ROUNDING)
    }

    #[inline(always)]
    pub(super) fn take_first(&mut self, jobs: &Jobs) -> JobId {
        let first = self.finishes.take_first();
        debug_assert!(jobs.is_served(first));
        self.skip_void(jobs);
        first.job()
    }

    /// One of the tickets is about to be void.
    #[inline(always)]
    pub(super) fn cancel(&mut self) {
        self.void += 1;
    }

    #[inline(always)]
    pub(super) fn skip_void(&mut self, jobs: &Jobs) {
        if self.void > 0 {
            self.void -= self.finishes.skip_to(|ticket| jobs.is_served(ticket));
        }
    }

    /// Returns the virtual time that has passed.
    #[inline(always)]
    pub(super) fn rebase(&mut self, jobs: &mut Jobs) -> f64 {
        let origin = std::mem::take(&mut self.virtual_time);
        if !self.finishes.is_empty() {
            self.void = 0;
            self.finishes.rebase(origin, |ticket| jobs.is_served(ticket));
            self.finishes.items().for_each(|ticket| jobs[ticket.job()].visit.mark -= origin);
        }
        origin
    }

    pub(super) fn resize(&mut self, jobs: &Jobs, length: impl Fn(&Job) -> f64) {
        let served: Vec<JobId> =
            self.finishes.items().filter(|ticket| jobs.is_served(*ticket)).map(Ticket::job).collect();
        self.finishes.clear();
        self.void = 0;
        served.into_iter().for_each(|id| self.add(id, &jobs[id], length(&jobs[id])));
    }
}
