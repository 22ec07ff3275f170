//! A state of the chain, in a form that forgets what its future does not depend on.

use std::cmp::Ordering;
use std::ops::Range;

use fluxq_model::queue::Discipline;

use super::network::Network;
use crate::markov::steady::Stored;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Location {
    /// At this copy of a station. Copies are numbered through all stations.
    Copy(u16),
    /// In the line in front of this region.
    Line(u16),
    /// Between two tries.
    Pausing,
    /// On its way, or blocked without a server to keep.
    Between,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Status {
    /// In this phase of its size or its pause. It may have been interrupted.
    Started(u16),
    /// It has had its own size, and waits for the rest of its batch.
    Done,
    /// It becomes `kind` at `copy` when there is room, after so many others.
    Blocked {
        kind: u16,
        copy: u16,
        behind: u16,
    },
    Waiting,
    /// It has come at this instant, and may yet start without a wait.
    Arriving,
}

/// What a task knows of the job that waits for it. That job has no other record.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Task {
    /// The job's kind.
    pub(super) fork: u16,
    /// The tasks that must still join, which is 0 once the job has gone, and those that may still be lost.
    pub(super) needed: u8,
    pub(super) spare: u8,
}

/// So many jobs that are alike, and next to each other.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Jobs {
    pub(super) at: Location,
    pub(super) status: Status,
    pub(super) kind: u16,
    /// The step that a further try starts from, and the tries that have failed if they are limited.
    pub(super) retry: (u16, u16),
    pub(super) task: Option<Task>,
    pub(super) is_tagged: bool,
    pub(super) count: u32,
    /// From 1, the same for the tasks that one job waits for. Otherwise 0.
    pub(super) family: u32,
}

impl Jobs {
    pub(super) fn one(kind: u16) -> Self {
        let (at, status) = (Location::Between, Status::Arriving);
        Self { at, status, kind, retry: (0, 0), task: None, is_tagged: false, count: 1, family: 0 }
    }

    pub(super) fn has_started(&self) -> bool {
        !matches!(self.status, Status::Waiting | Status::Arriving)
    }

    pub(super) fn copy(&self) -> Option<u16> {
        if let Location::Copy(copy) = self.at { Some(copy) } else { None }
    }
}

/// What is left to do at this instant. A state with anything left takes no time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Pending {
    Nothing,
    /// Time 0: the arrivals of this class, and of those after it, are yet to begin.
    Setup(u16),
    /// So many jobs of a batch or a closed population are still to come. A geometric batch does not count them.
    Arrivals {
        class: u16,
        left: u32,
    },
    Service,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) struct State {
    pub(super) pending: Pending,
    /// The phase of each copy's speed, then of each class's arrivals, and then each dispatcher's turn.
    pub(super) phases: Vec<u16>,
    pub(super) jobs: Vec<Jobs>,
}

impl State {
    /// The state at time 0.
    pub(super) fn first(network: &Network) -> Self {
        let mut phases = Vec::from_iter(network.site_of.iter().map(|site| network.sites[*site].speed.first));
        phases.resize(phases.len() + network.sources.len() + network.queue.dispatchers.len(), 0);
        Self { pending: Pending::Setup(0), phases, jobs: Vec::new() }
    }

    pub(super) fn takes_time(&self) -> bool {
        self.pending == Pending::Nothing
    }

    pub(super) fn arrival_phase(&mut self, network: &Network, class: usize) -> &mut u16 {
        &mut self.phases[network.site_of.len() + class]
    }

    pub(super) fn turn(&mut self, network: &Network, dispatcher: usize) -> &mut u16 {
        &mut self.phases[network.site_of.len() + network.sources.len() + dispatcher]
    }

    pub(super) fn count(&self, counts: impl Fn(&Jobs) -> bool) -> u32 {
        self.jobs.iter().filter(|jobs| counts(jobs)).map(|jobs| jobs.count).sum()
    }

    pub(super) fn present(&self, copy: u16) -> u32 {
        self.count(|jobs| jobs.at == Location::Copy(copy))
    }

    /// The entries at a copy, once they are sorted.
    pub(super) fn range(&self, copy: u16) -> Range<usize> {
        let at = Location::Copy(copy);
        self.jobs.partition_point(|jobs| jobs.at < at)..self.jobs.partition_point(|jobs| jobs.at <= at)
    }

    /// Whether exchanging two copies changes nothing, so that an event at either leads to the same lumped state.
    pub(super) fn are_twins(&self, network: &Network, a: u16, b: u16) -> bool {
        let jobs = |copy: u16| {
            let here = self.jobs.iter().filter(move |jobs| jobs.at == Location::Copy(copy));
            here.map(|jobs| Jobs { at: Location::Between, ..*jobs })
        };
        let (site, [first, second]) = (network.site(a), [a, b].map(|copy| self.phases[usize::from(copy)]));
        site.is_lumped && site.copies.contains(&b) && first == second && jobs(a).eq(jobs(b))
    }

    /// Takes one job out of an entry.
    pub(super) fn remove(&mut self, index: usize) -> Jobs {
        let job = Jobs { count: 1, ..self.jobs[index] };
        self.jobs[index].count -= 1;
        if self.jobs[index].count == 0 {
            self.jobs.remove(index);
        }
        job
    }

    /// Gives its own entry to the job that has so many `before` it in this one.
    pub(super) fn single_out(&mut self, index: usize, before: u32) -> &mut Jobs {
        let all = self.jobs[index];
        if all.count > 1 {
            let parts = [before, 1, all.count - before - 1].into_iter().filter(|count| *count > 0);
            self.jobs.splice(index..=index, parts.map(|count| Jobs { count, ..all }));
        }
        &mut self.jobs[index + usize::from(before > 0)]
    }

    /// Sorts the jobs by location, and within it in the order of service.
    pub(super) fn sort(&mut self, network: &Network) {
        self.jobs.sort_by(|a, b| a.at.cmp(&b.at).then_with(|| compare(network, a, b)));
        self.jobs.dedup_by(|later, earlier| {
            let are_alike = Jobs { count: earlier.count, ..*later } == *earlier;
            earlier.count += if are_alike { later.count } else { 0 };
            are_alike
        });
    }

    /// Picks one of the states that differ only in the numbers of copies and families. With families two of them may
    /// stay apart, which costs states and changes no result.
    pub(super) fn normalize(&mut self, network: &Network) {
        self.sort(network);
        network.sites.iter().filter(|site| site.is_lumped).for_each(|site| self.sort_copies(site.copies.clone()));
        let Some(last) = self.jobs.iter().map(|jobs| jobs.family).max().filter(|last| *last > 0) else { return };
        let (mut numbers, mut families) = (vec![0; last as usize + 1], 0);
        for jobs in self.jobs.iter_mut().filter(|jobs| jobs.family > 0) {
            let number = &mut numbers[jobs.family as usize];
            if *number == 0 {
                families += 1;
                *number = families;
            }
            jobs.family = *number;
        }
        self.sort(network);
    }

    fn sort_copies(&mut self, copies: Range<u16>) {
        let mut contents =
            Vec::from_iter(copies.clone().map(|copy| (self.phases[usize::from(copy)], self.range(copy))));
        let whole = contents[0].1.start..contents[contents.len() - 1].1.end;
        let nameless = |range: &Range<usize>| {
            self.jobs[range.clone()].iter().map(|jobs| Jobs { at: Location::Between, family: 0, ..*jobs })
        };
        contents.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| nameless(&a.1).cmp(nameless(&b.1))));
        let mut sorted = Vec::with_capacity(whole.len());
        for (copy, (phase, range)) in copies.zip(contents) {
            self.phases[usize::from(copy)] = phase;
            sorted.extend(self.jobs[range].iter().map(|jobs| Jobs { at: Location::Copy(copy), ..*jobs }));
        }
        self.jobs[whole].copy_from_slice(&sorted);
    }
}

impl Stored for State {
    fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.phases[..]) + size_of_val(&self.jobs[..])
    }
}

pub(super) fn is_preemptive(discipline: Discipline) -> bool {
    matches!(discipline, Discipline::LifoPreemptive | Discipline::PriorityPreemptive)
}

/// Whether the order in which such jobs came decides anything.
pub(super) fn keeps_order(network: &Network, jobs: &Jobs) -> bool {
    let Some(station) = jobs.copy().map(|copy| network.site(copy).station) else {
        return matches!(jobs.at, Location::Line(_));
    };
    let is_random = station.discipline == Discipline::Random || station.within() == Discipline::Random;
    is_preemptive(station.discipline) || !(jobs.has_started() || is_random)
}

/// Of two entries at one location. Those that are equal stay in the order in which they came.
fn compare(network: &Network, a: &Jobs, b: &Jobs) -> Ordering {
    let discipline = a.copy().map(|copy| network.site(copy).station.discipline);
    let rank = |jobs: &Jobs| {
        let kind = network.kind(jobs.kind);
        let has_a_server = jobs.has_started() && !discipline.is_some_and(is_preemptive);
        let line = match discipline {
            None => 0.0,
            Some(Discipline::Gps) => kind.step.class as f64,
            Some(_) => kind.priority,
        };
        (!has_a_server, line)
    };
    let by_content = || Jobs { count: 0, ..*a }.cmp(&Jobs { count: 0, ..*b });
    match rank(a).partial_cmp(&rank(b)) {
        Some(Ordering::Equal) if !keeps_order(network, a) => by_content(),
        order => order.unwrap_or(Ordering::Equal),
    }
}
