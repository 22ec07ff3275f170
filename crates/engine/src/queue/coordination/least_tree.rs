//! The least of a fixed number of keys, with all its ties.

use std::hint::select_unpredictable;

/// A tree whose nodes each hold the least key below them, and the number of leaves that have it. On the way up or down no
/// branch depends on a key, since it could not be predicted.
#[derive(Debug, Clone)]
pub(super) struct LeastTree {
    /// Nodes in groups of four, level by level. The node at place p joins group p + 1, and the last level is the leaves.
    groups: Vec<[Node; 4]>,
    first_leaf: usize,
    root: Node,
}

#[derive(Debug, Clone, Copy)]
struct Node {
    /// Those of a key that is not negative, which are ordered like it.
    bits: u64,
    ties: u64,
}

impl Node {
    #[inline(always)]
    fn leaf(key: f64) -> Self {
        debug_assert!(key.is_sign_positive(), "{key} is negative");
        Self { bits: key.to_bits(), ties: 1 }
    }

    #[inline(always)]
    fn ties_at(self, bits: u64) -> u64 {
        select_unpredictable(self.bits == bits, self.ties, 0)
    }

    #[inline(always)]
    fn join(self, other: Self) -> Self {
        let bits = select_unpredictable(self.bits < other.bits, self.bits, other.bits);
        Self { bits, ties: self.ties_at(bits) + other.ties_at(bits) }
    }
}

impl LeastTree {
    /// O(n).
    pub(super) fn new(keys: impl ExactSizeIterator<Item = f64>) -> Self {
        let (mut first_leaf, mut leaves) = (0, 4);
        while leaves < keys.len() {
            (first_leaf, leaves) = (first_leaf + leaves, 4 * leaves);
        }
        let absent = Node { bits: u64::MAX, ties: 0 };
        let mut groups = vec![[absent; 4]; (first_leaf + leaves) / 4];
        groups.as_flattened_mut()[first_leaf..].iter_mut().zip(keys).for_each(|(leaf, key)| *leaf = Node::leaf(key));
        for place in (0..first_leaf).rev() {
            groups[place / 4][place % 4] = groups[place + 1].into_iter().fold(absent, Node::join);
        }
        Self { root: groups[0].into_iter().fold(absent, Node::join), groups, first_leaf }
    }

    /// O(log n).
    #[inline]
    pub(super) fn set(&mut self, leaf: usize, key: f64) {
        let (mut place, mut node) = (self.first_leaf + leaf, Node::leaf(key));
        if self.groups[place / 4][place % 4].bits == node.bits {
            return;
        }
        loop {
            let (group, own) = (&mut self.groups[place / 4], place % 4);
            group[own] = node;
            node = node.join(group[own ^ 1].join(group[own ^ 2]).join(group[own ^ 3]));
            let Some(above) = (place / 4).checked_sub(1) else { break };
            place = above;
        }
        self.root = node;
    }

    /// Of the leaves with the least key, the one that lies this `share` of the way through them. O(log n).
    #[inline]
    pub(super) fn pick(&self, share: f64) -> usize {
        let (mut group, mut skipped) = (0, (share * self.root.ties as f64) as u64);
        loop {
            let (mut place, mut ties, mut passed) = (4 * group, 0, 0);
            for node in &self.groups[group][..3] {
                ties += node.ties_at(self.root.bits);
                place += usize::from(ties <= skipped);
                passed = select_unpredictable(ties <= skipped, ties, passed);
            }
            if place >= self.first_leaf {
                return place - self.first_leaf;
            }
            (group, skipped) = (place + 1, skipped - passed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::streams::{Streams, uniform};

    #[test]
    fn it_picks_what_a_pass_over_the_keys_does() {
        let mut generator = Streams::from_seed(1).generator("keys");
        for leaves in [1, 2, 11, 64] {
            let (mut tree, mut keys) = (LeastTree::new(vec![1.0; leaves].into_iter()), vec![1.0; leaves]);
            for _ in 0..1000 {
                let [leaf, key, share] = [leaves as f64, 4.0, 1.0].map(|scale| scale * uniform(&mut generator));
                keys[leaf as usize] = key.floor();
                tree.set(leaf as usize, key.floor());
                let least = keys.iter().copied().fold(f64::INFINITY, f64::min);
                let ties: Vec<usize> = (0..leaves).filter(|leaf| keys[*leaf] == least).collect();
                assert_eq!(tree.pick(share), ties[(share * ties.len() as f64) as usize]);
            }
        }
    }
}
