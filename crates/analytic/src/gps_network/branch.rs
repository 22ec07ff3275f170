//! The cheapest way for an event to happen, by best-first branch and bound on which hops pass and which are clipped.
//!
//! The event is not convex, and a local search can miss its cheapest point. Each node of the tree is a convex set with
//! a cheapest point of its own, and at any time the leaves cover the event. The worst case is exponential.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::relaxation::{Event, Fate, Relaxation, Solved};
use super::tilt::Tilt;

/// A larger linear program would take too long for even a few branchings.
const MOST_HOPS: usize = 400;
/// The steps of arithmetic that one search may take: several seconds.
pub(super) const BUDGET: u64 = 6_000_000_000;
/// Costs that differ by less than this share are equal.
const SAME_COST: f64 = 1e-10;
/// A hop that is nearer than this to passing or to being clipped is consistent.
const CONSISTENT: f64 = 1e-10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// The cheapest point is in the event.
    Attained,
    Branch(usize),
    /// Rounding prevents a tighter bound.
    Stuck,
}

/// A convex set and its cheapest point.
#[derive(Debug, Clone)]
pub(super) struct Leaf {
    pub(super) cost: f64,
    pub(super) tilt: Tilt,
    pub(super) state: State,
    fates: Vec<Fate>,
    /// Among equal costs the newest goes first, which dives to a point of the event.
    serial: u64,
}

impl Leaf {
    fn rank(&self) -> f64 {
        self.cost * if self.state == State::Attained { 1.0 - SAME_COST } else { 1.0 }
    }
}

impl Ord for Leaf {
    fn cmp(&self, other: &Self) -> Ordering {
        let attained = |leaf: &Self| leaf.state == State::Attained;
        (other.rank().total_cmp(&self.rank()))
            .then(attained(self).cmp(&attained(other)))
            .then(self.serial.cmp(&other.serial))
    }
}

impl PartialOrd for Leaf {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Leaf {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Leaf {}

pub(super) struct Search {
    pub(super) relaxation: Relaxation,
    leaves: BinaryHeap<Leaf>,
    /// Leaves that cannot be split and were set aside, to look for dearer ones.
    finished: Vec<Leaf>,
    serial: u64,
}

impl Search {
    pub(super) fn new(event: Event) -> Result<Self, String> {
        let hops = event.flows.layout.hops.len();
        if hops > MOST_HOPS {
            return Err(format!("the loss depends on {hops} hops, and the limit is {MOST_HOPS}"));
        }
        let (relaxation, leaves) = (Relaxation::new(event), BinaryHeap::new());
        let mut search = Self { relaxation, leaves, finished: Vec::new(), serial: 0 };
        let (tilt, fates) = (Tilt::none(&search.relaxation.event.laws), search.relaxation.root.clone());
        let mut root = Leaf { cost: 0.0, tilt, state: State::Attained, fates, serial: 0 };
        if search.relaxation.event.holds_at(&root.tilt.rates()) {
            search.leaves.push(root);
        } else {
            let fates = std::mem::take(&mut root.fates);
            search.grow(&root, fates);
        }
        Ok(search)
    }

    /// The cheapest leaf that has not been set aside.
    pub(super) fn cheapest(&self) -> Option<&Leaf> {
        self.leaves.peek()
    }

    fn rank(&self) -> f64 {
        self.cheapest().map_or(f64::INFINITY, Leaf::rank)
    }

    /// Splits the cheapest leaf, or sets it aside if it cannot be split.
    fn step(&mut self) {
        let Some(leaf) = self.leaves.pop() else { return };
        let State::Branch(hop) = leaf.state else { return self.finished.push(leaf) };
        for fate in [Fate::Clipped, Fate::Passes] {
            let mut fates = leaf.fates.clone();
            fates[hop] = fate;
            self.grow(&leaf, fates);
        }
    }

    /// Splits the leaves that cost at most `ceiling` until each is attained, or `budget` more work is spent.
    pub(super) fn refine(&mut self, ceiling: f64, budget: u64) {
        let limit = self.relaxation.work() + budget;
        while self.cheapest().is_some_and(|leaf| leaf.cost <= ceiling) && self.relaxation.work() < limit {
            self.step();
        }
    }

    /// Convex sets that cover the event.
    pub(super) fn cover(&self) -> impl Iterator<Item = &Leaf> {
        self.finished.iter().chain(&self.leaves)
    }

    fn grow(&mut self, parent: &Leaf, fates: Vec<Fate>) {
        let mut tilt = parent.tilt.clone();
        let state = match self.relaxation.solve(&fates, &mut tilt) {
            Solved::Empty => return,
            Solved::Optimal => {
                let sent = self.relaxation.sent(&tilt);
                if self.relaxation.event.holds_at(&sent) { State::Attained } else { self.branching(&fates) }
            }
            Solved::Stuck => {
                tilt = parent.tilt.clone();
                fates.iter().position(|fate| *fate == Fate::Open).map_or(State::Stuck, State::Branch)
            }
        };
        let cost = if tilt.cost() > parent.cost * (1.0 + 1e-3 * SAME_COST) { tilt.cost() } else { parent.cost };
        self.serial += 1;
        self.leaves.push(Leaf { cost, tilt, state, fates, serial: self.serial });
    }

    /// The hop to blame for the relaxation's promise of work that the true flows do not bring to a target's node.
    /// Branching on the most inconsistent hop alone wastes most splits on hops that do not matter.
    fn branching(&self, fates: &[Fate]) -> State {
        let (relaxation, flows) = (&self.relaxation, &self.relaxation.event.flows);
        let unmet = relaxation
            .event
            .targets
            .iter()
            .filter(|&&(hop, excess)| flows.loss(hop) <= excess + CONSISTENT * flows.input[hop]);
        let rivals = unmet.flat_map(|&(hop, _)| &flows.layout.server_of(hop).hops);
        let mut starved: Vec<(f64, usize)> = (rivals.filter(|&&hop| !flows.layout.hops[hop].first))
            .map(|&hop| (relaxation.output(hop) - flows.input[hop], hop - 1))
            .collect();
        starved.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut seen = vec![false; fates.len()];
        let blamed = starved.into_iter().find_map(|(_, hop)| self.blame(hop, fates, &mut seen));
        let inconsistency = |hop: &usize| relaxation.distances(*hop).into_iter().fold(f64::INFINITY, f64::min);
        let open = (0..fates.len()).filter(|&hop| fates[hop] == Fate::Open);
        blamed
            .or_else(|| open.max_by(|a, b| inconsistency(a).total_cmp(&inconsistency(b))))
            .map_or(State::Stuck, State::Branch)
    }

    /// Follows a wrong output to a hop that is neither passing nor clipped: upstream if the input was already wrong,
    /// and otherwise to the rivals at this node that are wrong the other way.
    fn blame(&self, hop: usize, fates: &[Fate], seen: &mut [bool]) -> Option<usize> {
        let (relaxation, flows) = (&self.relaxation, &self.relaxation.event.flows);
        let surplus = relaxation.surplus(hop);
        if surplus == 0.0 || std::mem::replace(&mut seen[hop], true) {
            return None;
        }
        let [from_passing, from_clipped] = relaxation.distances(hop);
        if surplus < 0.0 && fates[hop] == Fate::Open && from_passing.min(from_clipped) > CONSISTENT {
            return Some(hop);
        }
        let inherited = if surplus > 0.0 { surplus > flows.loss(hop) } else { from_passing <= CONSISTENT };
        if let Some(found) =
            (inherited && !flows.layout.hops[hop].first).then(|| self.blame(hop - 1, fates, seen)).flatten()
        {
            return Some(found);
        }
        let rivals = flows.layout.server_of(hop).hops.iter().map(|&rival| (relaxation.surplus(rival) * surplus, rival));
        let mut opposed: Vec<(f64, usize)> = rivals.filter(|(product, _)| *product < 0.0).collect();
        opposed.sort_by(|a, b| a.0.total_cmp(&b.0));
        opposed.into_iter().find_map(|(_, rival)| self.blame(rival, fates, seen))
    }
}

/// The least cost of a union of events.
#[derive(Debug, Clone)]
pub(super) enum Least {
    /// With the position of the search that attains it.
    Attained(usize, Tilt),
    Impossible,
    /// The searches stopped at this lower bound.
    Bounded(f64),
}

impl Least {
    /// Advances the searches, always the one with the lowest bound, until the least cost is known, or it is known to
    /// be above `ceiling`, or `budget` is spent.
    pub(super) fn of(searches: &mut [Search], ceiling: f64, budget: u64) -> Self {
        loop {
            let work: u64 = searches.iter().map(|search| search.relaxation.work()).sum();
            let lowest = searches.iter_mut().enumerate().min_by(|a, b| a.1.rank().total_cmp(&b.1.rank()));
            let Some((index, search)) = lowest else { return Self::Impossible };
            let Some(leaf) = search.cheapest() else { return Self::Impossible };
            match leaf.state {
                State::Attained => return Self::Attained(index, leaf.tilt.on_closure(&search.relaxation.event.laws)),
                State::Branch(_) if leaf.cost <= ceiling && work < budget => search.step(),
                _ => return Self::Bounded(leaf.cost),
            }
        }
    }

    /// The least cost, or a lower bound on it.
    pub(super) fn cost(&self) -> f64 {
        match self {
            // A mean load that equals a capacity leaves the square of a rounding error.
            Self::Attained(_, tilt) => Some(tilt.cost()).filter(|cost| *cost > 1e-24).unwrap_or(0.0),
            Self::Impossible => f64::INFINITY,
            Self::Bounded(bound) => *bound,
        }
    }
}
