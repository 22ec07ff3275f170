//! Dispatchers. A job costs O(sample), or O(log candidates) with a tree that every change at a station keeps in order.

use fluxq_model::queue::{self as described, Dispatcher, Policy, common_drain_rate};

use super::picker::{Key, Picker};
use super::plan::{CoordinationPlan, PlacePlan};
use super::{MOST_CACHED_STATIONS, Round};
use crate::prefetch::prefetch;
use crate::queue::compile::Compiled;
use crate::queue::ids::{SamplerId, StationId};
use crate::queue::station::Station;
use crate::queue::sum::Time;

/// So few candidates are quicker to pass over than to keep in a tree.
const MOST_WITHOUT_A_TREE: usize = 8;
/// Amounts of work that differ by less than this share of the work that a station has had since it was empty are equal.
const WORK_TIE: f64 = 1e-12;
/// The last bits of a time, which are about that share of it.
const NOISY_BITS: u32 = 12;

#[derive(Debug)]
pub(super) struct DispatcherPlan {
    policy: Policy,
    sample: Option<usize>,
    /// Every copy, with the place of its station in `to`.
    candidates: Vec<(u32, StationId)>,
    pub(super) uniforms: SamplerId,
    has_tree: bool,
    /// Where all candidates work at this one rate, the time at which each would be empty orders them for good.
    drain_rate: Option<f64>,
}

impl DispatcherPlan {
    /// `targets` are the places of its stations. `is_held` says where a job that is blocked may stop a server.
    pub(super) fn new(
        (name, dispatcher): (&String, &Dispatcher),
        targets: &[usize],
        stations: &[&described::Station],
        is_held: &[bool],
        model: &mut Compiled,
    ) -> Self {
        let copies = |(target, place): (u32, &usize)| {
            model.stations[*place].copies.clone().map(move |copy| (target, StationId::new(copy)))
        };
        let candidates: Vec<_> = (0..).zip(targets).flat_map(copies).collect();
        let drains_steadily = !targets.is_empty() && !targets.iter().any(|place| is_held[*place]);
        let drain_rate = drains_steadily
            .then(|| common_drain_rate(&Vec::from_iter(targets.iter().map(|it| stations[*it]))))
            .flatten();
        let (policy, sample) = (dispatcher.policy, dispatcher.sample.map(|sample| sample as usize));
        let has_order = policy.is_adaptive() && (policy != Policy::LeastWork || drain_rate.is_some());
        let has_tree = has_order && sample.is_none() && candidates.len() > MOST_WITHOUT_A_TREE;
        Self {
            policy,
            sample,
            candidates,
            uniforms: model.uniforms(format!("dispatchers.{name}")),
            has_tree,
            drain_rate,
        }
    }

    /// Lets its stations know what it needs of them. It is the dispatcher at `place`.
    pub(super) fn enrol(&self, place: usize, targets: &[usize], stations: &mut [PlacePlan], model: &Compiled) {
        let mut first = 0;
        for &target in targets {
            stations[target].is_weighed |= self.policy == Policy::LeastWork;
            stations[target].watchers.extend(self.has_tree.then_some((place, first)));
            first += model.stations[target].copies.len();
        }
    }

    /// The least is picked.
    #[inline]
    fn key(&self, station: &Station, backlog: impl FnOnce() -> f64) -> f64 {
        match self.policy {
            Policy::LeastWork => backlog(),
            Policy::IdleFirst => f64::from(!station.has_free_server()),
            _ => station.jobs() as f64,
        }
    }
}

/// The work left at a station.
#[derive(Debug, Clone, Copy, Default)]
struct Backlog {
    work: f64,
    as_of: Time,
    drain_rate: f64,
    /// The most that it has been since it was 0, which sets its rounding.
    peak: f64,
}

impl Backlog {
    fn at(&self, now: Time) -> f64 {
        (self.work - self.drain_rate * now.since(self.as_of)).max(0.0)
    }

    /// When it would be gone at this rate, or 0 if it is. Times that are equal as decimals come out equal.
    fn empty_at(&self, drain_rate: f64) -> f64 {
        let time = if self.work > WORK_TIE * self.peak { self.as_of.value() + self.work / drain_rate } else { 0.0 };
        f64::from_bits((time.to_bits() + (1 << (NOISY_BITS - 1))) >> NOISY_BITS << NOISY_BITS)
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct Dispatching {
    /// By dispatcher.
    pickers: Vec<Picker>,
    /// By copy. Empty if no dispatcher asks for work.
    backlogs: Vec<Backlog>,
}

impl Dispatching {
    pub(super) fn new(plan: &CoordinationPlan, stations: usize) -> Self {
        let picker = |it: &DispatcherPlan| Picker::new(it.policy, it.sample, it.candidates.len());
        let weighed = if plan.stations.iter().any(|station| station.is_weighed) { stations } else { 0 };
        Self { pickers: plan.dispatchers.iter().map(picker).collect(), backlogs: vec![Backlog::default(); weighed] }
    }

    /// No job is present yet.
    pub(super) fn note_all(&mut self, plan: &CoordinationPlan, stations: &[Station]) {
        for (dispatcher, picker) in plan.dispatchers.iter().zip(&mut self.pickers).filter(|(it, _)| it.has_tree) {
            let keys =
                dispatcher.candidates.iter().map(|(_, station)| dispatcher.key(&stations[station.index()], || 0.0));
            picker.keep_in_order(keys);
        }
    }
}

impl Round<'_> {
    /// The place in `to` of the station that a dispatcher picks, and the copy.
    pub(super) fn dispatch(&mut self, dispatcher: usize) -> (usize, StationId) {
        let (plan, Dispatching { pickers, backlogs }) = (&self.plan.dispatchers[dispatcher], &mut self.own.dispatching);
        let (count, uniforms, now) = (plan.candidates.len(), &mut self.samplers[plan.uniforms], self.clock.time());
        let candidate = pickers[dispatcher].pick(uniforms, |candidate| {
            let ((_, station), mut tolerance) = (plan.candidates[candidate], 0.0);
            if count > MOST_CACHED_STATIONS {
                prefetch(&self.stations[station]);
            }
            let value = plan.key(&self.stations[station], || {
                let Backlog { peak, drain_rate, .. } = backlogs[station];
                tolerance = WORK_TIE * peak + drain_rate * self.clock.time_tolerance();
                backlogs[station].at(now)
            });
            Key { value, tolerance }
        });
        let (target, station) = plan.candidates[candidate];
        if count > MOST_CACHED_STATIONS {
            prefetch(&self.stations[station]);
        }
        (target as usize, station)
    }

    /// The jobs at a station have changed, and with them its work by this much.
    #[inline]
    pub(super) fn note_jobs(&mut self, id: StationId, work: f64) {
        let Some(place) = self.model.place_of(id) else { return };
        let (PlacePlan { watchers, is_weighed, .. }, station, now) =
            (&self.plan.stations[place], &self.stations[id], self.clock.time());
        let Dispatching { pickers, backlogs } = &mut self.own.dispatching;
        if *is_weighed {
            let backlog = &mut backlogs[id];
            let work = if station.jobs() == 0 { 0.0 } else { (backlog.at(now) + work).max(0.0) };
            *backlog = Backlog {
                work,
                as_of: now,
                peak: if station.jobs() == 0 { 0.0 } else { backlog.peak.max(work) },
                ..*backlog
            };
        }
        for &(dispatcher, first) in watchers {
            let plan = &self.plan.dispatchers[dispatcher];
            let empty_at = || backlogs[id].empty_at(plan.drain_rate.unwrap_or(1.0));
            let candidate = first + id.index() - self.model.stations[place].copies.start;
            pickers[dispatcher].note(candidate, || plan.key(station, empty_at));
        }
    }

    /// Service has started at a station, in a round that has noted its jobs.
    #[inline]
    pub(super) fn note_drain_rate(&mut self, station: StationId) {
        let is_weighed = || self.model.place_of(station).is_some_and(|place| self.plan.stations[place].is_weighed);
        if let Some(backlog) = self.own.dispatching.backlogs.get_mut(station.index()).filter(|_| is_weighed()) {
            backlog.drain_rate = self.stations[station].drain_rate();
        }
    }
}
