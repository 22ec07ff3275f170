//! Things in the order of their times.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// A heap keyed by nonnegative times: O(log n) to add an item or to take the first.
#[derive(Debug, Clone)]
pub(super) struct Agenda<T>(BinaryHeap<Entry<T>>);

#[derive(Debug, Clone, Copy)]
struct Entry<T> {
    /// Nonnegative floats are ordered like their bits, which compare faster.
    time_bits: u64,
    item: T,
}

impl<T: Copy> Agenda<T> {
    pub(super) fn new() -> Self {
        Self(BinaryHeap::new())
    }

    #[inline(always)]
    pub(super) fn add(&mut self, time: f64, item: T) {
        self.0.push(Entry { time_bits: time.to_bits(), item });
    }

    /// Infinite if there is nothing.
    #[inline(always)]
    pub(super) fn first_time(&self) -> f64 {
        self.0.peek().map_or(f64::INFINITY, |entry| f64::from_bits(entry.time_bits))
    }

    /// Takes the first item, if its time is at most `limit`.
    #[inline(always)]
    pub(super) fn take_due(&mut self, limit: f64) -> Option<T> {
        if self.first_time() <= limit { self.0.pop().map(|entry| entry.item) } else { None }
    }

    /// Drops items from the front until one is wanted, and counts them. A cancelled item stays until it gets there,
    /// or until a rebase.
    #[inline(always)]
    pub(super) fn skip_to(&mut self, wanted: impl Fn(T) -> bool) -> usize {
        let before = self.0.len();
        while self.0.peek().is_some_and(|entry| !wanted(entry.item)) {
            self.0.pop();
        }
        before - self.0.len()
    }

    /// Makes `origin` time 0, and drops the items that are not wanted. O(n).
    #[inline]
    pub(super) fn rebase(&mut self, origin: f64, wanted: impl Fn(T) -> bool) {
        if self.0.is_empty() {
            return;
        }
        let mut entries = std::mem::take(&mut self.0).into_vec();
        entries.retain_mut(|entry| {
            entry.time_bits = (f64::from_bits(entry.time_bits) - origin).max(0.0).to_bits();
            wanted(entry.item)
        });
        self.0 = entries.into();
    }
}

impl<T> Ord for Entry<T> {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        other.time_bits.cmp(&self.time_bits)
    }
}

impl<T> PartialOrd for Entry<T> {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline(always)]
    fn le(&self, other: &Self) -> bool {
        other.time_bits <= self.time_bits
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.time_bits == other.time_bits
    }
}

impl<T> Eq for Entry<T> {}
