//! The arrivals of all classes, merged in time: O(log classes) each.

use super::agenda::Agenda;
use super::draws::Draws;
use super::job::Job;
use super::source::{Source, SourcePlan};
use super::{MOST_JOBS, REBASE_STEPS, TIE};
use crate::streams::Generator;
use crate::{Halt, Streams};

#[derive(Debug, Clone)]
pub(super) struct Arrivals {
    sources: Vec<Source>,
    /// Each class's next arrival. With listed times the calendar is never rebased, and holds them as they were given.
    calendar: Agenda<usize>,
    due: Vec<usize>,
    listed: bool,
    /// The share of a calendar time that may be rounding: none if all times are listed.
    tie: f64,
    steps_to_rebase: usize,
    jobs: u64,
    /// The time until the next arrival, which the event loop counts down.
    pub(super) gap: f64,
    /// The most rounding in `gap`.
    pub(super) blur: f64,
}

impl Arrivals {
    pub(super) fn new(plans: &[SourcePlan], streams: &Streams) -> Self {
        let mut sources: Vec<Source> = plans.iter().map(|plan| plan.start(streams)).collect();
        let mut calendar = Agenda::new();
        sources.iter_mut().enumerate().for_each(|(class, source)| calendar.add(source.next_after(0.0, &mut 0), class));
        let listed = plans.iter().any(|plan| plan.listed() > 0);
        let tie = if plans.iter().all(|plan| plan.listed() > 0) { 0.0 } else { TIE };
        let (due, steps_to_rebase) = (Vec::new(), REBASE_STEPS);
        let mut arrivals = Self { sources, calendar, due, listed, tie, steps_to_rebase, jobs: 0, gap: 0.0, blur: 0.0 };
        arrivals.look_ahead(0.0);
        arrivals
    }

    /// The time of the next arrival, when times are listed.
    #[inline(always)]
    pub(super) fn listed_time(&self) -> Option<f64> {
        self.listed.then(|| self.calendar.first_time())
    }

    /// Hands over every job of the instant that `gap` led to, class by class in the order of names. Returns the events.
    #[inline(always)]
    pub(super) fn arrive(&mut self, mut each: impl FnMut(Job)) -> Result<u64, Halt> {
        let ([source], false) = (&mut self.sources[..], self.listed) else { return self.arrive_by_calendar(each) };
        let mut events = 0;
        for _ in 0..MOST_JOBS {
            let job = source.draw_job(self.jobs, 0);
            self.gap = source.next_after(0.0, &mut events);
            (self.jobs, events) = (self.jobs + 1, events + 1);
            each(job);
            if self.gap > 0.0 {
                self.blur = TIE * self.gap;
                return Ok(events);
            }
        }
        Err(endless_instant())
    }

    #[inline(always)]
    fn arrive_by_calendar(&mut self, mut each: impl FnMut(Job)) -> Result<u64, Halt> {
        let mut now = self.calendar.first_time();
        self.due.clear();
        self.due.extend(std::iter::from_fn(|| self.calendar.take_due(now + self.blur)));
        self.due.sort_unstable();
        let (mut events, first) = (0, self.jobs);
        for &class in &self.due {
            let (source, mut next) = (&mut self.sources[class], now);
            while next <= now + self.blur {
                if self.jobs - first == MOST_JOBS as u64 {
                    return Err(endless_instant());
                }
                each(source.take_job(self.jobs, class)?);
                (self.jobs, events) = (self.jobs + 1, events + 1);
                next = source.next_after(now, &mut events);
            }
            self.calendar.add(next, class);
        }
        self.steps_to_rebase = self.steps_to_rebase.saturating_sub(1);
        if self.steps_to_rebase == 0 && !self.listed {
            self.calendar.rebase(std::mem::take(&mut now), |_| true);
            self.steps_to_rebase = REBASE_STEPS.max(self.sources.len());
        }
        self.look_ahead(now);
        Ok(events)
    }

    #[inline]
    fn look_ahead(&mut self, now: f64) {
        let next = self.calendar.first_time();
        (self.gap, self.blur) = (next - now, if next.is_finite() { self.tie * next } else { 0.0 });
    }

    /// No more jobs will come.
    pub(super) fn close(&mut self) {
        (self.gap, self.blur) = (f64::INFINITY, 0.0);
    }

    pub(super) fn sizes_of(&mut self, class: usize) -> &mut Draws {
        &mut self.sources[class].sizes
    }

    /// The sum of the classes' phases at their last arrivals.
    pub(super) fn phases(&self) -> usize {
        self.sources.iter().map(Source::phase).sum()
    }

    /// Takes new streams, and draws the rest of each class's gap anew. Not for listed times.
    pub(super) fn diverge(&mut self, seeds: &mut Generator) {
        if let [source] = &mut self.sources[..] {
            self.gap = source.diverge(seeds, self.gap);
            self.blur = if self.gap.is_finite() { TIE * self.gap } else { 0.0 };
            return;
        }
        let now = if self.gap.is_finite() { (self.calendar.first_time() - self.gap).max(0.0) } else { 0.0 };
        for (time, class) in self.calendar.drain() {
            self.calendar.add(now + self.sources[class].diverge(seeds, time - now), class);
        }
        self.look_ahead(now);
    }
}

#[cold]
fn endless_instant() -> Halt {
    Halt::Refused(format!("more than {MOST_JOBS} jobs arrive at one instant; spread the arrivals over time"))
}
