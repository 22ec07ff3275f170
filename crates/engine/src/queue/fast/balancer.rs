//! A load balancer in front of FCFS copies with one server each. A job's departure is known when it joins a copy, so
//! a job needs no record but that time. It costs O(sample), or O(log copies) if the dispatcher looks at all of them.

use std::collections::VecDeque;

use fluxq_model::queue::{Class, Policy, Queue, Station};

use crate::Halt;
use crate::event_list::EventList;
use crate::queue::clock::{FINEST_DELAY, REBASE_STEPS};
use crate::queue::compile::Compiled;
use crate::queue::coordination::{Key, Picker};
use crate::queue::ids::SamplerId;
use crate::queue::limits::{MOST_JOBS, too_many_jobs};
use crate::variate::Sampler;
use crate::vector_math::{ABSENT, greatest, least};

/// A rebase passes over all the copies, so each has about this many jobs between two.
const REBASE_STEPS_A_COPY: usize = 8;

#[derive(Debug, Clone, Copy)]
pub(super) struct Balancer {
    policy: Policy,
    sample: Option<usize>,
    copies: usize,
    pub(super) uniforms: SamplerId,
}

impl Balancer {
    /// `None` unless each job makes one visit, to a copy that it picks at random or by one dispatcher.
    pub(super) fn new(queue: &Queue, station: &Station, class: &Class, model: &Compiled) -> Option<Self> {
        let (policy, sample) = match class.steps() {
            [visit] if visit.next.is_empty() => (Policy::Random, None),
            [first, visit] if first.next.len() == 1 && visit.next.is_empty() => {
                let dispatcher = queue.dispatchers.values().nth(first.dispatcher()?)?;
                (dispatcher.policy, dispatcher.sample.map(|sample| sample as usize))
            }
            _ => return None,
        };
        let uniforms = model.coordination.as_ref()?.first_uniforms()?;
        Some(Self { policy, sample, copies: station.copies as usize, uniforms })
    }

    /// Whether every job starts when it would in one line for all the servers.
    pub(super) fn is_one_line(&self) -> bool {
        self.policy == Policy::LeastWork && self.sample.is_none()
    }

    fn looks_at_all(&self) -> bool {
        self.policy.is_adaptive() && self.sample.is_none()
    }

    /// See [`crate::Profile::event_cost`].
    pub(super) fn event_cost(&self) -> f64 {
        let depth = if self.looks_at_all() { (self.copies as f64).log2() } else { 0.0 };
        10.0 + 10.0 * self.sample.unwrap_or(0) as f64 + 8.0 * depth
    }

    pub(super) fn start(&self, uniforms: Sampler) -> Farm {
        let mut picker = Picker::new(self.policy, self.sample, self.copies);
        if self.looks_at_all() {
            picker.keep_in_order(std::iter::repeat_n(0.0, self.copies));
        }
        let counts_jobs = matches!(self.policy, Policy::ShortestQueue | Policy::IdleFirst);
        let empty = Line { first: ABSENT, jobs: 0.0, later: VecDeque::new() };
        Farm {
            picker,
            uniforms,
            free_at: vec![0.0; self.copies],
            lines: vec![empty; if counts_jobs { self.copies } else { 0 }],
            most_counted: if self.policy == Policy::IdleFirst { 1.0 } else { f64::INFINITY },
            departures: self.looks_at_all().then(|| EventList::new(self.copies, ABSENT)),
            now: 0.0,
            steps: 0,
        }
    }
}

/// The departure times of the jobs at a copy. Those that have passed are dropped when the jobs are counted.
#[derive(Debug, Clone)]
struct Line {
    first: f64,
    jobs: f64,
    later: VecDeque<f64>,
}

impl Line {
    #[inline(always)]
    fn jobs_at(&mut self, now: f64) -> f64 {
        while self.first <= now {
            (self.first, self.jobs) = (self.later.pop_front().unwrap_or(ABSENT), self.jobs - 1.0);
        }
        self.jobs
    }

    #[inline(always)]
    fn add(&mut self, departure: f64) {
        if self.jobs == 0.0 {
            self.first = departure;
        } else {
            self.later.push_back(departure);
        }
        self.jobs += 1.0;
    }
}

/// The copies during a run.
pub(super) struct Farm {
    picker: Picker,
    uniforms: Sampler,
    /// By copy. The lines are kept only if the dispatcher counts jobs.
    free_at: Vec<f64>,
    lines: Vec<Line>,
    /// The dispatcher sees no difference between lines with at least so many jobs.
    most_counted: f64,
    /// The next departure from each copy, if the picker must be told of it.
    departures: Option<EventList>,
    now: f64,
    /// Since the last rebase.
    steps: usize,
}

impl Farm {
    /// Finds the `waits` of the next jobs.
    #[inline(always)]
    pub(super) fn serve(&mut self, interarrivals: &[f64], services: &[f64], waits: &mut [f64]) -> Result<(), Halt> {
        let copies = self.free_at.len();
        self.steps += waits.len();
        if self.steps >= REBASE_STEPS.max(REBASE_STEPS_A_COPY * copies) {
            self.rebase();
            if self.lines.iter().map(|line| line.jobs).sum::<f64>() > MOST_JOBS as f64 {
                return Err(too_many_jobs("at the copies"));
            }
        }
        for ((interarrival, service), wait) in interarrivals.iter().zip(services).zip(waits) {
            self.now += interarrival;
            // A wait is no finer than the clock was when the service ahead of it began.
            if copies <= REBASE_STEPS && 0.0 < *service && *service < FINEST_DELAY * self.now {
                self.rebase();
            }
            self.release();
            let Self { picker, uniforms, free_at, lines, most_counted, now, .. } = self;
            let copy = picker.pick(uniforms, |copy| {
                let jobs = lines.get_mut(copy).map(|line| least(line.jobs_at(*now), *most_counted));
                Key { value: jobs.unwrap_or_else(|| greatest(free_at[copy], *now)), tolerance: 0.0 }
            });
            let begins = greatest(free_at[copy], *now);
            (*wait, free_at[copy]) = (begins - *now, begins + service);
            if let Some(line) = lines.get_mut(copy) {
                line.add(free_at[copy]);
                self.note(copy);
            }
        }
        Ok(())
    }

    /// Tells the picker of the jobs that have left by now.
    #[inline(always)]
    fn release(&mut self) {
        while let Some((time, copy)) = self.departures.as_ref().map(EventList::first)
            && time <= self.now
        {
            self.lines[copy].jobs_at(self.now);
            self.note(copy);
        }
    }

    #[inline(always)]
    fn note(&mut self, copy: usize) {
        let (Some(departures), line) = (&mut self.departures, &self.lines[copy]) else { return };
        departures.set(copy, line.first);
        self.picker.note(copy, || least(line.jobs, self.most_counted));
    }

    /// Makes the present time 0.
    #[inline(never)]
    fn rebase(&mut self) {
        let origin = std::mem::take(&mut self.now);
        self.free_at.iter_mut().for_each(|time| *time = greatest(*time - origin, 0.0));
        for line in &mut self.lines {
            line.jobs_at(origin);
            line.later.iter_mut().chain([&mut line.first]).for_each(|time| *time -= origin);
        }
        if let Some(departures) = &mut self.departures {
            departures.refill(self.lines.iter().map(|line| line.first));
            self.picker.keep_in_order(self.lines.iter().map(|line| least(line.jobs, self.most_counted)));
        }
        self.steps = 0;
    }
}
