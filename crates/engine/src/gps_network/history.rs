//! A random past, drawn backwards from the present, and the steady-state queues that it leaves.

use std::ops::Range;

use super::network::Network;
use super::traffic::{SlotDistribution, Traffic};

/// The most arrivals that one history may hold, and the most slots of a search for the periodic steady state.
const MOST_STORED: usize = 1 << 23;
/// A queue that wanders freely all but never empties in each of this many stretches in a row.
const EMPTY_STARTS: usize = 16;

/// The arrivals of the latest slots. Age 0 is the newest slot.
#[derive(Debug, Clone)]
pub(super) struct History<'a> {
    traffic: Traffic<'a>,
    arrivals: Vec<f64>,
    pub(super) network: Network,
    /// The same network from another start.
    shadow: Network,
    /// The slots that the last history took to forget its start, as a first try for the next.
    usual_lead: usize,
    /// The slots drawn or run so far.
    pub(super) slots: u64,
}

impl<'a> History<'a> {
    pub(super) fn new(traffic: Traffic<'a>, network: &Network) -> Self {
        let (network, shadow) = (network.clone(), network.clone());
        Self { traffic, arrivals: Vec::new(), network, shadow, usual_lead: 2, slots: 0 }
    }

    /// The longest lead that fits in memory.
    pub(super) fn longest_lead(&self) -> usize {
        MOST_STORED / self.traffic.classes()
    }

    /// Starts a new history, independent of the last, with this many slots.
    pub(super) fn redraw(&mut self, laws: &[SlotDistribution], slots: usize) {
        self.traffic.restart();
        self.arrivals.clear();
        self.reach_back(laws, slots);
    }

    /// Draws older slots, until there are this many.
    pub(super) fn reach_back(&mut self, laws: &[SlotDistribution], slots: usize) {
        let (classes, known) = (self.traffic.classes(), self.arrivals.len());
        self.arrivals.resize(known.max(slots * classes), 0.0);
        self.arrivals[known..].chunks_exact_mut(classes).for_each(|slot| self.traffic.draw(laws, slot));
        self.slots += ((self.arrivals.len() - known) / classes) as u64;
    }

    pub(super) fn arrivals(&self, age: usize) -> &[f64] {
        &self.arrivals[age * self.traffic.classes()..][..self.traffic.classes()]
    }

    /// Runs the slot of this age, and tells whether any work was lost.
    pub(super) fn step(&mut self, age: usize) -> bool {
        self.slots += 1;
        self.network.step(&self.arrivals[age * self.traffic.classes()..])
    }

    /// Brings the queues to their steady state just before the newest `slots` slots, by coupling from the past (Propp
    /// and Wilson): go back until the start no longer matters. From a lead of `patience` on, only empty starts count.
    /// False if `longest_lead` is not enough; the queues are then those of the empty start.
    pub(super) fn settle(
        &mut self,
        laws: &[SlotDistribution],
        slots: usize,
        patience: usize,
        longest_lead: usize,
    ) -> bool {
        let mut lead = self.usual_lead.min(longest_lead);
        loop {
            self.reach_back(laws, slots + lead);
            if let Some(apart) = self.forget_full_start(slots, lead) {
                self.usual_lead = (3 * apart).max(self.usual_lead * 3 / 4);
                return true;
            }
            if lead >= patience && self.forget_empty_starts(slots, lead) {
                self.usual_lead = patience;
                return true;
            }
            if 2 * lead > longest_lead {
                return false;
            }
            lead *= 2;
        }
    }

    /// Runs the lead from empty, and gives the slots until a network that starts full meets it. That must happen in
    /// the first half, which leaves a margin for the starts in between, since a network is not quite monotone.
    fn forget_full_start(&mut self, slots: usize, lead: usize) -> Option<usize> {
        self.network.fill(0.0);
        self.shadow.fill(1.0);
        self.run_beside_shadow(slots..slots + lead, lead.div_ceil(2))
    }

    /// Runs the lead from empty, and tells whether networks that start empty at many later times all soon meet it. This
    /// settles a huge buffer that would take too long to drain, and a periodic class that gets exactly its mean.
    fn forget_empty_starts(&mut self, slots: usize, lead: usize) -> bool {
        self.network.fill(0.0);
        let boundary = |part: usize| slots + lead * part / EMPTY_STARTS;
        let mut all_met = true;
        for part in (0..EMPTY_STARTS).rev() {
            self.shadow.fill(0.0);
            all_met &= self.run_beside_shadow(boundary(part)..boundary(part + 1), lead).is_some();
        }
        all_met
    }

    /// Runs these slots, oldest first, and gives how many it took the shadow to meet the network, if at most `most`.
    fn run_beside_shadow(&mut self, ages: Range<usize>, most: usize) -> Option<usize> {
        let (mut met, mut apart) = (false, 0);
        for age in ages.rev() {
            self.step(age);
            if !met && apart < most {
                self.shadow.step(&self.arrivals[age * self.traffic.classes()..]);
                (met, apart) = (self.network.same_contents(&self.shadow), apart + 1);
            }
        }
        self.slots += apart as u64;
        met.then_some(apart)
    }

    /// For a history that repeats after its `period` slots: starts empty, and repeats it until the queues recur.
    pub(super) fn settle_on_orbit(&mut self, period: usize) -> bool {
        self.network.fill(0.0);
        (0..MOST_STORED / period).any(|_| {
            self.shadow.copy_contents(&self.network);
            (0..period).rev().for_each(|age| _ = self.step(age));
            self.network.same_contents(&self.shadow)
        })
    }
}
