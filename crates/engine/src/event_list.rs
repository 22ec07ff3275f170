//! The earliest of a fixed number of times.

use std::hint::select_unpredictable;

/// A tournament tree over slots that each hold one nonnegative time. Equal times come in no particular order.
#[derive(Debug, Clone)]
pub(crate) struct EventList {
    /// Node i holds the earlier of nodes 2i and 2i + 1, and the slots are the second half. Nonnegative floats are
    /// ordered like their bits.
    nodes: Vec<(u64, usize)>,
}

impl EventList {
    /// Every slot holds `time`.
    pub(crate) fn new(slots: usize, time: f64) -> Self {
        let mut nodes: Vec<_> = (0..2 * slots).map(|node| (time.to_bits(), node % slots)).collect();
        (1..slots).rev().for_each(|node| nodes[node] = nodes[2 * node]);
        Self { nodes }
    }

    /// The earliest time, and its slot. O(1).
    #[inline(always)]
    pub(crate) fn first(&self) -> (f64, usize) {
        (f64::from_bits(self.nodes[1].0), self.nodes[1].1)
    }

    /// The earliest of the other slots, which is infinite if there are none. O(log slots).
    #[inline(always)]
    pub(crate) fn second(&self) -> (f64, usize) {
        let (mut node, mut best) = (self.nodes.len() / 2 + self.nodes[1].1, (f64::INFINITY.to_bits(), 0));
        while node > 1 {
            let rival = self.nodes[node ^ 1];
            (best, node) = (select_unpredictable(rival.0 < best.0, rival, best), node / 2);
        }
        (f64::from_bits(best.0), best.1)
    }

    pub(crate) fn time_of(&self, slot: usize) -> f64 {
        f64::from_bits(self.nodes[self.nodes.len() / 2 + slot].0)
    }

    /// O(log slots), with no branch to mispredict.
    #[inline(always)]
    pub(crate) fn set(&mut self, slot: usize, time: f64) {
        debug_assert!(time.is_sign_positive() && !time.is_nan(), "{time} is no time");
        let nodes = &mut self.nodes[..];
        let (mut node, mut winner) = (nodes.len() / 2 + slot, (time.to_bits(), slot));
        nodes[node] = winner;
        while node > 1 {
            let rival = nodes[node ^ 1];
            winner = select_unpredictable(rival.0 < winner.0, rival, winner);
            node /= 2;
            nodes[node] = winner;
        }
    }

    /// Makes `origin` time 0, which keeps the order. O(slots).
    pub(crate) fn rebase(&mut self, origin: f64) {
        self.nodes.iter_mut().for_each(|(bits, _)| *bits = (f64::from_bits(*bits) - origin).max(0.0).to_bits());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::streams::{Streams, uniform};

    #[test]
    fn the_first_two_are_those_of_a_sorted_list() {
        let mut generator = Streams::from_seed(1).generator("times");
        for slots in [1, 2, 3, 11, 64] {
            let (mut list, mut times) = (EventList::new(slots, f64::INFINITY), vec![f64::INFINITY; slots + 1]);
            for _ in 0..1000 {
                let slot = (uniform(&mut generator) * slots as f64) as usize;
                times[slot] = uniform(&mut generator);
                list.set(slot, times[slot]);
                let mut sorted = times.clone();
                sorted.sort_by(f64::total_cmp);
                assert_eq!(
                    [list.first().0, list.second().0, list.time_of(list.first().1)],
                    [sorted[0], sorted[1], sorted[0]]
                );
            }
        }
    }
}
