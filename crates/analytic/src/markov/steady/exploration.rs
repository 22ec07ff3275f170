//! The states of a chain, found from its moves, the likeliest first.
//!
//! A move to a state that is not yet explored is an escape, after which the chain starts again. As the set grows, that
//! chain's steady state tends to the true one (Gibson and Seneta, augmented truncations).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::hash::{BuildHasherDefault, Hash, Hasher};

use fluxq_linalg::mark_reachable;
use indexmap::IndexSet;

use super::Rates;
use crate::budget::Budget;
use crate::markov::Found;

/// States, each with its number.
pub(crate) type StateSet<S> = IndexSet<S, BuildHasherDefault<WordHasher>>;

const UNEXPLORED: u32 = u32::MAX;
const MOST_BYTES: usize = 1_000_000_000;
/// A move is held three times while the chain is solved.
const MOVE_BYTES: usize = 36;

pub(crate) trait Stored: Clone + Hash + Eq {
    /// About the memory that it takes.
    fn bytes(&self) -> usize;
}

/// Explored states are numbered in the order of their exploration, from the start at 0.
pub(crate) struct Exploration<S> {
    seen: StateSet<S>,
    /// By place in `seen`: the state's number, and until it has one an estimate of the flow into it.
    numbers: Vec<u32>,
    inflows: Vec<f64>,
    /// By number: the place in `seen`, and the moves to such places.
    explored: Vec<u32>,
    moves: Rates,
    bytes: usize,
}

impl<S: Stored> Exploration<S> {
    pub(crate) fn from(start: S) -> Self {
        let (seen, moves) = (StateSet::from_iter([start]), Rates::default());
        Self { seen, numbers: vec![UNEXPLORED], inflows: vec![1.0], explored: Vec::new(), moves, bytes: 0 }
    }

    /// Those that are explored, by number.
    pub(crate) fn states(&self) -> impl ExactSizeIterator<Item = &S> {
        self.explored.iter().map(|place| &self.seen[*place as usize])
    }

    /// Those that an escape leads to.
    pub(crate) fn frontier(&self) -> impl Iterator<Item = &S> {
        self.seen.iter().zip(&self.numbers).filter(|(_, number)| **number == UNEXPLORED).map(|(state, _)| state)
    }

    /// The states that are known to exist, explored or not.
    pub(crate) fn seen(&self) -> usize {
        self.seen.len()
    }

    pub(crate) fn is_whole(&self) -> bool {
        self.explored.len() == self.seen.len()
    }

    /// Explores until there are so many `states`, or no more. `moves` lists those of the next state, with their rates.
    pub(crate) fn grow(&mut self, states: usize, mut moves: impl FnMut(&S) -> Found<Vec<(S, f64)>>) -> Found<()> {
        // Positive doubles are in the order of their bits.
        let entry = |inflow: f64, place: usize| (inflow.to_bits(), Reverse(place));
        let open = (0..self.seen.len()).filter(|place| self.numbers[*place] == UNEXPLORED);
        let mut open = BinaryHeap::from_iter(open.map(|place| entry(self.inflows[place], place)));
        while self.explored.len() < states
            && let Some((_, Reverse(from))) = open.pop()
        {
            if self.numbers[from] != UNEXPLORED {
                continue;
            }
            if self.bytes > MOST_BYTES {
                return Err(format!("the chain has over {} states, which fill its 1 GB", self.seen.len()));
            }
            let (found, known) = (moves(&self.seen[from])?.into_iter(), self.seen.len());
            self.numbers[from] = self.explored.len() as u32;
            self.explored.push(from as u32);
            // A copy has no spare capacity.
            let mut place = |to: S| self.seen.get_index_of(&to).unwrap_or_else(|| self.seen.insert_full(to.clone()).0);
            let mut row = Vec::from_iter(found.map(|(to, rate)| (place(to), rate)));
            self.bytes += MOVE_BYTES * row.len() + self.seen[known..].iter().map(S::bytes).sum::<usize>();
            row.retain(|(to, _)| *to != from);
            self.numbers.resize(self.seen.len(), UNEXPLORED);
            self.inflows.resize(self.seen.len(), 0.0);
            let leaving: f64 = row.iter().map(|(_, rate)| rate).sum();
            for &(to, rate) in row.iter().filter(|(to, _)| self.numbers[*to] == UNEXPLORED) {
                self.inflows[to] += self.inflows[from] * rate / leaving;
                open.push(entry(self.inflows[to], to));
            }
            self.moves.push(row.into_iter().map(|(to, rate)| (to as u32, rate)), 0.0);
        }
        Ok(())
    }

    /// The stationary distribution over the explored states, and the rate of escapes. It guides further growth.
    pub(crate) fn solve(&mut self, budget: &Budget) -> Found<(Vec<f64>, f64)> {
        let mut rates = Rates::default();
        for state in 0..self.explored.len() {
            let row = self.moves.row(state).map(|(to, rate)| (self.numbers[to], rate));
            let escape = row.clone().filter(|(to, _)| *to == UNEXPLORED).map(|(_, rate)| rate).sum();
            rates.push(row.filter(|(to, _)| *to != UNEXPLORED), escape);
        }
        let law = super::stationary(&rates, budget)?;
        self.inflows.fill(0.0);
        for (state, chance) in law.iter().enumerate() {
            self.moves.row(state).for_each(|(to, rate)| self.inflows[to] += chance * rate);
        }
        let escape = law.iter().zip(&rates.exits).map(|(chance, rate)| chance * rate).sum();
        Ok((law, escape))
    }

    /// By number: whether `from` leads to a state without an escape, passing only through states that are `open`.
    pub(crate) fn reachable(&self, from: usize, open: impl Fn(&S) -> bool) -> Vec<bool> {
        let mut reached = vec![false; self.explored.len()];
        mark_reachable(from, &mut reached, |state| {
            let is_open = open(&self.seen[self.explored[state] as usize]);
            let after = self.moves.row(state).map(|(to, _)| self.numbers[to]);
            after.filter(move |to| is_open && *to != UNEXPLORED).map(|to| to as usize)
        });
        reached
    }
}

/// Multiplicative hashing (Knuth). A state is many small numbers, on which the standard hasher is slow.
#[derive(Default)]
pub(crate) struct WordHasher(u64);

impl Hasher for WordHasher {
    fn write(&mut self, bytes: &[u8]) {
        for chunk in bytes.chunks(8) {
            self.write_u64(chunk.iter().fold(0, |word, byte| word << 8 | u64::from(*byte)));
        }
    }

    fn write_u8(&mut self, word: u8) {
        self.write_u64(word.into());
    }

    fn write_u16(&mut self, word: u16) {
        self.write_u64(word.into());
    }

    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    fn write_u64(&mut self, word: u64) {
        self.0 = (self.0.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    fn finish(&self) -> u64 {
        self.0 ^ self.0 >> 32
    }
}
