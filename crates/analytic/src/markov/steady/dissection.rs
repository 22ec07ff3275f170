//! An order of elimination that keeps a chain sparse (George and Liu, automatic nested dissection).
//!
//! A level of a breadth-first search cuts the states in two. Each side is ordered in the same way, and the cut goes last.

use std::collections::VecDeque;
use std::ops::Range;

use super::Rates;
use crate::budget::Budget;
use crate::markov::Found;

/// So few states are not cut any further.
const SMALLEST_PART: usize = 16;
/// The operations of looking at a move in a search, and of clearing and filling one entry of a dense matrix.
const SEARCH_COST: f64 = 16.0;
const ENTRY_COST: f64 = 8.0;
/// The most numbers that an elimination may hold, which take 1 GB.
const MOST_ENTRIES: f64 = 1.25e8;

/// States that are eliminated together, in one dense matrix. All are known by their positions in the order.
pub(super) struct Front {
    pub(super) own: Range<usize>,
    /// The later states that they are linked to by then, in rising order.
    pub(super) border: Vec<u32>,
    /// The fronts whose borders begin here.
    pub(super) children: Vec<usize>,
}

impl Front {
    /// Those of eliminating its own states.
    pub(super) fn operations(&self) -> f64 {
        operations(self.own.len(), self.border.len())
    }
}

fn operations(own: usize, border: usize) -> f64 {
    let (rest, size) = (border as f64, (own + border) as f64);
    (size.powi(3) - rest.powi(3)) / 3.0 + ENTRY_COST * size * size
}

pub(super) struct Dissection {
    /// The state at each position, and the position of each state.
    pub(super) order: Vec<u32>,
    pub(super) positions: Vec<u32>,
    pub(super) fronts: Vec<Front>,
}

impl Dissection {
    /// `None` as soon as the elimination is seen to need more than these `operations`, the budget or the memory.
    pub(super) fn within(rates: &Rates, reversed: &Rates, operations: f64, budget: &Budget) -> Found<Option<Self>> {
        let mut graph = Graph { rates, reversed, marks: vec![0; rates.states()], searches: 0 };
        let Some(blocks) = graph.blocks(operations, budget)? else { return Ok(None) };
        let order = Vec::from_iter(blocks.iter().flat_map(|block| block.own.iter().copied()));
        let (mut positions, mut owners) = (vec![0; order.len()], Vec::with_capacity(order.len()));
        (0..).zip(&order).for_each(|(position, state)| positions[*state as usize] = position);
        let mut fronts = Vec::new();
        for Block { own, mut border } in blocks {
            let own = owners.len()..owners.len() + own.len();
            owners.resize(own.end, fronts.len());
            border.iter_mut().for_each(|state| *state = positions[*state as usize]);
            border.sort_unstable();
            fronts.push(Front { own, border, children: Vec::new() });
        }
        for index in 0..fronts.len() {
            if let Some(&first) = fronts[index].border.first() {
                fronts[owners[first as usize]].children.push(index);
            }
        }
        Ok(Some(Self { order, positions, fronts }))
    }
}

/// A cut through a part, or a whole part that is small, and the states of earlier cuts around that part.
struct Block {
    own: Vec<u32>,
    border: Vec<u32>,
}

fn neighbours(rates: &Rates, reversed: &Rates, state: u32) -> impl Iterator<Item = usize> {
    rates.row(state as usize).chain(reversed.row(state as usize)).map(|(other, _)| other)
}

struct Graph<'a> {
    rates: &'a Rates,
    reversed: &'a Rates,
    /// By state: the last search that reached it, or `PLACED`.
    marks: Vec<u32>,
    searches: u32,
}

const PLACED: u32 = u32::MAX;

impl Graph<'_> {
    /// In the order of elimination. The costliest are found first.
    fn blocks(&mut self, most_operations: f64, budget: &Budget) -> Found<Option<Vec<Block>>> {
        let degree = 1.0 + 2.0 * self.rates.moves() as f64 / self.rates.states() as f64;
        let mut parts = VecDeque::from(self.parts(0..self.rates.states() as u32));
        let (mut blocks, mut total, mut kept, mut largest) = (Vec::new(), 0.0, 0.0, 0.0f64);
        while let Some(part) = parts.pop_front() {
            budget.spend(2.0 * SEARCH_COST * degree * part.len() as f64)?;
            let border = self.border(&part);
            let own = if part.len() <= SMALLEST_PART { part.clone() } else { self.cut(part[part.len() - 1]) };
            let (rest, size) = (border.len() as f64, (own.len() + border.len()) as f64);
            total += operations(own.len(), border.len());
            (kept, largest) = (kept + (size * size - rest * rest) / 2.0, largest.max(size * size));
            if total > most_operations.min(budget.left()) || kept + 3.0 * largest > MOST_ENTRIES {
                return Ok(None);
            }
            own.iter().for_each(|state| self.marks[*state as usize] = PLACED);
            parts.extend(self.parts(part));
            blocks.push(Block { own, border });
        }
        blocks.reverse();
        Ok(Some(blocks))
    }

    /// The connected parts of those `states` that have no place. Each ends with a state at its edge.
    fn parts(&mut self, states: impl IntoIterator<Item = u32>) -> Vec<Vec<u32>> {
        let earlier = self.searches;
        let part = |state: u32| (self.marks[state as usize] <= earlier).then(|| self.search(state).0);
        states.into_iter().filter_map(part).collect()
    }

    fn border(&self, part: &[u32]) -> Vec<u32> {
        let around = part.iter().flat_map(|state| neighbours(self.rates, self.reversed, *state));
        let mut border = Vec::from_iter(around.filter(|state| self.marks[*state] == PLACED).map(|state| state as u32));
        border.sort_unstable();
        border.dedup();
        border
    }

    /// The states without a place that are linked to `start`, nearest first, and the range of each distance.
    fn search(&mut self, start: u32) -> (Vec<u32>, Vec<Range<usize>>) {
        self.searches += 1;
        self.marks[start as usize] = self.searches;
        let (mut found, mut levels, mut done) = (vec![start], Vec::new(), 0);
        while done < found.len() {
            let level = done..found.len();
            for index in level.clone() {
                neighbours(self.rates, self.reversed, found[index]).for_each(|next| {
                    if self.marks[next] < self.searches {
                        self.marks[next] = self.searches;
                        found.push(next as u32);
                    }
                });
            }
            done = level.end;
            levels.push(level);
        }
        (found, levels)
    }

    /// The level that is smallest beside the smaller of its two sides, seen from a state at the edge of its part.
    fn cut(&mut self, edge: u32) -> Vec<u32> {
        let (found, levels) = self.search(edge);
        let smaller_side = |level: &Range<usize>| level.start.min(found.len() - level.end) as f64;
        let price = |level: &Range<usize>| level.len() as f64 / smaller_side(level);
        let is_balanced = |level: &Range<usize>| level.end.min(found.len() - level.start) >= found.len() / 4;
        let best = levels.into_iter().filter(is_balanced).min_by(|a, b| price(a).total_cmp(&price(b)));
        found[best.expect("the level of the median is balanced")].to_vec()
    }
}
