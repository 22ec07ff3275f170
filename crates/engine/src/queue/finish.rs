//! The end of a run with listed arrivals.

use super::source::SourcePlan;
use crate::Halt;

/// So many events in which no listed job leaves mean that one is starved.
const MOST_IDLE_EVENTS: u64 = 1_000_000_000;

/// Counts the listed jobs that have yet to leave.
#[derive(Debug, Clone)]
pub(super) struct Awaited {
    jobs: u64,
    /// The jobs and the run's events when one last left.
    progress: (u64, u64),
}

impl Awaited {
    pub(super) fn new(sources: &[SourcePlan]) -> Self {
        let jobs = sources.iter().map(SourcePlan::listed).sum();
        Self { jobs, progress: (jobs, 0) }
    }

    #[inline(always)]
    pub(super) fn count_out(&mut self, sources: &[SourcePlan], class: usize) {
        if self.jobs > 0 && sources[class].listed() > 0 {
            self.jobs -= 1;
        }
    }

    /// Whether the last one has left, when the run has taken `events`.
    #[inline]
    pub(super) fn all_left(&mut self, events: u64) -> Result<bool, Halt> {
        if self.jobs != self.progress.0 {
            self.progress = (self.jobs, events);
        }
        if self.jobs > 0 && events.saturating_sub(self.progress.1) > MOST_IDLE_EVENTS {
            return Err(starved());
        }
        Ok(self.jobs == 0)
    }
}

#[cold]
fn starved() -> Halt {
    Halt::Refused(format!(
        "no listed job has left in {MOST_IDLE_EVENTS} events, so other classes may starve them for ever; set `length`"
    ))
}

/// Nothing more will happen, and yet a job is present.
#[cold]
pub(super) fn never_ends() -> Halt {
    Halt::Refused("a job is too large ever to finish; bound its `size`, or set `length`".into())
}
