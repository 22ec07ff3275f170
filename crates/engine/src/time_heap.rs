//! Things in the order of their times.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// The earliest items are kept sorted, up to this many. Most queues are no longer, and for them a sorted list has half
/// the mispredicted branches of a heap.
const NEAR: usize = 48;

/// Items with nonnegative times: O(log n) to add one or to take the first. Equal times come in no particular order.
#[derive(Debug, Clone)]
#[repr(C)]
pub(crate) struct TimeHeap<T> {
    /// 0 only if there is nothing at all.
    near: usize,
    far: BinaryHeap<Entry<T>>,
    /// Places 1 to `near` hold the earliest times and items, the first one last. Place 0 holds infinity.
    sorted: [(f64, T); NEAR + 1],
}

#[derive(Debug, Clone, Copy)]
struct Entry<T> {
    /// Nonnegative floats are ordered like their bits, which compare faster.
    time_bits: u64,
    item: T,
}

impl<T: Copy + Default> TimeHeap<T> {
    pub(crate) fn new() -> Self {
        Self { sorted: [(f64::INFINITY, T::default()); NEAR + 1], near: 0, far: BinaryHeap::new() }
    }

    #[inline(always)]
    pub(crate) fn add(&mut self, time: f64, item: T) {
        if self.far.peek().is_some_and(|entry| entry.time_bits <= time.to_bits()) {
            return self.far.push(Entry { time_bits: time.to_bits(), item });
        }
        let mut place = self.near + 1;
        while self.sorted[place - 1].0 < time {
            self.sorted[place] = self.sorted[place - 1];
            place -= 1;
        }
        self.sorted[place] = (time, item);
        self.near += 1;
        if self.near == NEAR {
            self.spill();
        }
    }

    /// Moves the later half of the sorted items to the heap.
    #[cold]
    fn spill(&mut self) {
        let moved =
            (1..=NEAR / 2).map(|place| Entry { time_bits: self.sorted[place].0.to_bits(), item: self.sorted[place].1 });
        moved.for_each(|entry| self.far.push(entry));
        self.sorted.copy_within(NEAR / 2 + 1.., 1);
        self.near -= NEAR / 2;
    }

    pub(crate) fn clear(&mut self) {
        self.near = 0;
        self.far.clear();
    }

    /// The times and items, in no order.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (f64, T)> {
        let far = self.far.iter().map(|entry| (f64::from_bits(entry.time_bits), entry.item));
        self.sorted[1..=self.near].iter().copied().chain(far)
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = T> {
        self.entries().map(|(_, item)| item)
    }

    /// Infinite if there is nothing.
    #[inline(always)]
    pub(crate) fn first_time(&self) -> f64 {
        self.sorted[self.near].0
    }

    /// Takes the first item, if its time is at most `limit`.
    #[inline(always)]
    pub(crate) fn take_due(&mut self, limit: f64) -> Option<T> {
        (self.first_time() <= limit && self.near > 0).then(|| self.take_first())
    }

    #[inline(always)]
    pub(crate) fn take_first(&mut self) -> T {
        debug_assert!(self.near > 0);
        let item = self.sorted[self.near].1;
        self.near -= 1;
        if self.near == 0 && !self.far.is_empty() {
            self.refill();
        }
        item
    }

    #[inline(never)]
    fn refill(&mut self) {
        if let Some(entry) = self.far.pop() {
            (self.sorted[1], self.near) = ((f64::from_bits(entry.time_bits), entry.item), 1);
        }
    }

    /// Drops items from the front until one is wanted, and counts them. A cancelled item stays until it gets there,
    /// or until a rebase.
    #[inline(always)]
    pub(crate) fn skip_to(&mut self, wanted: impl Fn(T) -> bool) -> usize {
        let mut dropped = 0;
        while self.near > 0 && !wanted(self.sorted[self.near].1) {
            self.take_first();
            dropped += 1;
        }
        dropped
    }

    /// Makes `origin` time 0, and drops the items that are not wanted. O(n).
    #[inline]
    pub(crate) fn rebase(&mut self, origin: f64, wanted: impl Fn(T) -> bool) {
        let moved = |time: f64| (time - origin).max(0.0);
        for place in 1..std::mem::take(&mut self.near) + 1 {
            if wanted(self.sorted[place].1) {
                self.near += 1;
                self.sorted[self.near] = (moved(self.sorted[place].0), self.sorted[place].1);
            }
        }
        if self.far.is_empty() {
            return;
        }
        let mut entries = std::mem::take(&mut self.far).into_vec();
        entries.retain_mut(|entry| {
            entry.time_bits = moved(f64::from_bits(entry.time_bits)).to_bits();
            wanted(entry.item)
        });
        self.far = entries.into();
        if self.near == 0 {
            self.refill();
        }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Streams;
    use crate::streams::uniform;

    #[test]
    fn items_leave_in_order_as_the_heap_grows_and_shrinks() {
        let (mut heap, mut plain) = (TimeHeap::new(), Vec::<(f64, usize)>::new());
        let mut generator = Streams::from_seed(1).generator("times");
        for step in 0..20_000 {
            if uniform(&mut generator) < if step / 1000 % 2 == 0 { 0.6 } else { 0.35 } {
                plain.push((1.0 + uniform(&mut generator), step));
                heap.add(plain[plain.len() - 1].0, step);
                plain.sort_by(|a, b| b.0.total_cmp(&a.0));
            } else {
                assert_eq!(heap.take_due(f64::INFINITY), plain.pop().map(|(_, item)| item));
            }
            if step % 300 == 0 {
                heap.rebase(1e-3, |item| item % 5 > 0);
                plain =
                    plain.iter().filter(|(_, item)| item % 5 > 0).map(|&(time, item)| (time - 1e-3, item)).collect();
            }
            assert_eq!(heap.first_time(), plain.last().map_or(f64::INFINITY, |(time, _)| *time));
        }
    }
}
