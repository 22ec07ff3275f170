//! Where importance sampling should aim. A target's tilt lists stretches of time from the present backwards, each as
//! `slots, theta of each class`, and weights a path by exp(sum of theta x work).
//!
//! Without buffers one slot is tilted, and the targets are the leaves of the branch and bound, which cover the event.
//! A buffer fills over some number k of slots, in which the mean rates must lose buffer / k in the bufferless network.
//! That is the same problem for the distribution of k slots' mean, and every k that matters adds its leaves.

use std::collections::BTreeMap;
use std::rc::Rc;

use fluxq_model::gps_network::Place;
use fluxq_model::{Target, TiltHints};

use super::branch::{BUDGET, Least, Search};
use super::cumulants::Cumulants;
use super::exponent::{Theory, Union};
use super::relaxation::Event;
use super::window::window_law;

/// Logarithms of probabilities, below the likeliest target's: leaves are split down to the first, windows stop growing
/// at the second, and leaves are dropped beyond the third.
const REFINED: f64 = 8.0;
pub(super) const FADED: f64 = 18.0;
const DROPPED: f64 = 35.0;
const LONGEST_WINDOW: usize = 1_024;
const MOST_TARGETS: usize = 4_000;
/// Setting up a search takes about this much work for each pair of hops.
const SETUP_WORK: u64 = 50;

/// Finds the ways for events to happen, within one budget. Its methods give `None` when they cannot list them all.
pub(super) struct Scout<'a> {
    pub(super) theory: &'a Theory<'a>,
    laws: BTreeMap<usize, Rc<[Cumulants]>>,
    work_left: u64,
}

/// What the buffers do in a window, as shares of their size.
#[derive(Clone, Copy)]
pub(super) struct Buffers<'a> {
    /// What a target must fill.
    pub(super) filled: f64,
    /// What the `backlogged` places hold at the start.
    pub(super) held: f64,
    pub(super) backlogged: &'a [Place],
}

impl Buffers<'_> {
    pub(super) fn filling(filled: f64) -> Self {
        Self { filled, held: 0.0, backlogged: &[] }
    }
}

/// Empty if the event is impossible without buffers, or if its ways to happen cannot all be listed.
pub(super) fn tilt_hints(theory: &Theory, union: &Union) -> TiltHints {
    let targets = Scout { theory, laws: BTreeMap::new(), work_left: BUDGET / 2 }.targets(union);
    let targets = targets.map(|targets| distinct(targets, DROPPED / theory.network.scale, MOST_TARGETS + 1));
    TiltHints { targets: targets.filter(|targets| targets.len() <= MOST_TARGETS).unwrap_or_default() }
}

impl Scout<'_> {
    fn targets(&mut self, union: &Union) -> Option<Vec<Target>> {
        let unbuffered = self.in_window(union, 1, Buffers::filling(0.0), f64::INFINITY)?;
        if unbuffered.is_empty() || !self.theory.layout.upstream_of(&union.concat()).has_buffers() {
            return Some(unbuffered);
        }
        let mut targets = self.in_any_window(union, Buffers::filling(1.0), f64::INFINITY)?;
        targets.extend(self.after_backlogs(union, &targets)?);
        // These ignore the buffers and only guard the rest, so they must not pass for the likeliest.
        let floor = least_cost(&targets) + REFINED / self.theory.network.scale;
        targets.extend(unbuffered.into_iter().map(|guard| Target { cost: guard.cost.max(floor), ..guard }));
        floor.is_finite().then_some(targets)
    }

    /// The leaves for every window that could cost less than `ceiling`, and not much more than the best.
    pub(super) fn in_any_window(&mut self, union: &Union, buffers: Buffers, mut ceiling: f64) -> Option<Vec<Target>> {
        let (scale, mut targets, mut window) = (self.theory.network.scale, Vec::new(), 1);
        while window <= LONGEST_WINDOW {
            let leaves = self.in_window(union, window, buffers, ceiling)?;
            let cost = least_cost(&leaves);
            targets.extend(leaves);
            ceiling = ceiling.min(cost + FADED / scale);
            // Longer windows cost more than this, and add nothing once the buffer no longer matters.
            let (_, floor) = self.search(union, window, Buffers { filled: 0.0, ..buffers }, ceiling)?;
            if floor >= ceiling || scale * (cost - floor) < 0.1 {
                return Some(targets);
            }
            window += 1 + window / 32;
        }
        None
    }

    fn in_window(&mut self, union: &Union, window: usize, buffers: Buffers, ceiling: f64) -> Option<Vec<Target>> {
        let (mut searches, least) = self.search(union, window, buffers, ceiling)?;
        if least > ceiling {
            return Some(Vec::new());
        }
        let mut targets = Vec::new();
        for search in &mut searches {
            let before = search.relaxation.work();
            search.refine(ceiling.min(least + REFINED / self.theory.network.scale), self.work_left / 100);
            self.work_left = self.work_left.saturating_sub(search.relaxation.work() - before);
            let classes = search.relaxation.event.flows.layout.classes();
            for leaf in search.cover() {
                let mut tilt = vec![0.0; 1 + self.theory.laws.len()];
                tilt[0] = window as f64;
                classes
                    .iter()
                    .zip(&leaf.tilt.thetas)
                    .for_each(|(class, theta)| tilt[1 + class] = theta / window as f64);
                targets.push(Target { cost: leaf.cost, tilt });
            }
        }
        Some(targets)
    }

    /// The searches for one window, advanced to their least cost or until it is known to be above `ceiling`.
    fn search(&mut self, union: &Union, window: usize, buffers: Buffers, ceiling: f64) -> Option<(Vec<Search>, f64)> {
        let laws = self.laws(window);
        let search = |places: &Vec<Place>| {
            let mut event = Event::new(self.theory.layout.upstream_of(places), places, &laws);
            let layout = &event.flows.layout;
            let per_slot = |hop: usize| layout.server_of(hop).buffer / (window as f64 * self.theory.network.scale);
            event.targets.iter_mut().for_each(|(hop, excess)| *excess = buffers.filled * per_slot(*hop));
            for hop in (0..layout.hops.len()).filter(|&hop| buffers.backlogged.contains(&layout.hops[hop].place)) {
                event.flows.backlog[hop] = buffers.held * per_slot(hop);
            }
            Search::new(event).ok()
        };
        let mut searches = union.iter().map(search).collect::<Option<Vec<_>>>()?;
        let least = Least::of(&mut searches, ceiling, self.work_left);
        let work = |search: &Search| search.relaxation.work() + SETUP_WORK * search.relaxation.root.len().pow(2) as u64;
        self.work_left = self.work_left.checked_sub(searches.iter().map(work).sum())?;
        (!matches!(least, Least::Bounded(bound) if bound <= ceiling)).then(|| (searches, least.cost()))
    }

    /// The distribution of each class's mean rate over a window.
    pub(super) fn laws(&mut self, window: usize) -> Rc<[Cumulants]> {
        let classes = self.theory.network.classes.values();
        self.laws.entry(window).or_insert_with(|| classes.map(|class| window_law(class, window)).collect()).clone()
    }
}

pub(super) fn least_cost(targets: &[Target]) -> f64 {
    targets.iter().map(|target| target.cost).fold(f64::INFINITY, f64::min)
}

/// The `most` cheapest different targets, up to `gap` above the best. Many leaves share their cheapest point.
pub(super) fn distinct(mut targets: Vec<Target>, gap: f64, most: usize) -> Vec<Target> {
    targets.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let ceiling = least_cost(&targets) + gap;
    let mut kept: Vec<Target> = Vec::new();
    for target in targets.into_iter().take_while(|target| target.cost <= ceiling) {
        let close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-5 * a.abs();
        let same =
            |other: &Target| other.tilt.len() == target.tilt.len() && other.tilt.iter().zip(&target.tilt).all(close);
        if kept.len() < most && !kept.iter().rev().any(same) {
            kept.push(target);
        }
    }
    kept
}
