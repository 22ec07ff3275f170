//! A smaller chain, whose states are groups of states with strong flows between them.
//!
//! States are paired, and then the pairs (Notay, aggregation-based algebraic multigrid). Every chain here is listed by
//! inflows: a row holds the rates into its state.

use super::Rates;
use super::pair::{Pair, Rate};

/// Pairing goes on until a sweep is so many times as cheap. Above 2, two visits to each level cost a bounded multiple
/// of the first level.
const SAVING: f64 = 2.5;
/// A free neighbour is a partner only if its link is at least this part of the strongest.
const STRONG_LINK: f64 = 0.25;
/// Groups join only by a link with this part of all their states' flow. Sweeps could not balance a weaker one.
const WEAKEST_LINK: f64 = 0.01;
const NO_GROUP: u32 = u32::MAX;

pub(super) struct Aggregation {
    /// By state.
    pub(super) groups: Vec<u32>,
    /// By move: the move between groups that it is part of. One within a group has a place past the end.
    parents: Vec<u32>,
    pub(super) inflows: Rates<Pair>,
}

impl Aggregation {
    /// Groups by the flows under these `weights`. There are at most half as many groups as states.
    pub(super) fn of<R: Rate>(inflows: &Rates<R>, weights: &[Pair]) -> Self {
        let own_flows = flows(inflows, weights);
        let mut found = Self::with_groups(inflows, pairs(&own_flows, |_| 0.0));
        while !found.is_cheap_beside(inflows) {
            let sums = found.weigh(inflows, weights);
            let mut totals = vec![0.0; sums.len()];
            for (state, group) in found.groups.iter().enumerate() {
                totals[*group as usize] += own_flows.leaving(state);
            }
            let larger = pairs(&flows(&found.inflows, &sums), |group| WEAKEST_LINK * totals[group]);
            let count = group_count(&larger);
            if count < 2 || 4 * count > 3 * sums.len() {
                break;
            }
            found = Self::with_groups(inflows, found.groups.iter().map(|group| larger[*group as usize]).collect());
        }
        found
    }

    pub(super) fn is_cheap_beside<R: Rate>(&self, inflows: &Rates<R>) -> bool {
        SAVING * self.inflows.sweep_cost() <= inflows.sweep_cost()
    }

    /// Its rates are yet to be weighed.
    fn with_groups<R: Rate>(inflows: &Rates<R>, groups: Vec<u32>) -> Self {
        let mut members = Vec::from_iter(0..groups.len() as u32);
        members.sort_by_key(|state| groups[*state as usize]);
        let (mut parents, mut coarse) = (vec![u32::MAX; inflows.moves()], Rates::default());
        // By group: the last group that it was found to lead to, and the place of that move.
        let (mut last_moves, mut row) = (vec![(NO_GROUP, 0); group_count(&groups)], Vec::new());
        for (group, states) in (0..).zip(members.chunk_by(|a, b| groups[*a as usize] == groups[*b as usize])) {
            for place in states.iter().flat_map(|state| inflows.places(*state as usize)) {
                let from = groups[inflows.targets[place] as usize];
                if from != group {
                    if last_moves[from as usize].0 != group {
                        last_moves[from as usize] = (group, (coarse.moves() + row.len()) as u32);
                        row.push((from, Pair::default()));
                    }
                    parents[place] = last_moves[from as usize].1;
                }
            }
            coarse.push(row.drain(..), 0.0);
        }
        Self { groups, parents, inflows: coarse }
    }

    /// Gives each group the rates of its states, in proportion to their `weights`. Returns the groups' weights.
    pub(super) fn weigh<R: Rate>(&mut self, inflows: &Rates<R>, weights: &[Pair]) -> Vec<Pair> {
        let mut sums = vec![Pair::default(); self.inflows.states()];
        let members = || weights.iter().zip(&self.groups).map(|(weight, group)| (*weight, *group as usize));
        members().for_each(|(weight, group)| sums[group] += weight);
        let shares = Vec::from_iter(members().map(|(weight, group)| weight / sums[group]));
        self.inflows.rates.fill(Pair::default());
        for ((parent, from), rate) in self.parents.iter().zip(&inflows.targets).zip(&inflows.rates) {
            if let Some(sum) = self.inflows.rates.get_mut(*parent as usize) {
                *sum += shares[*from as usize] * *rate;
            }
        }
        sums
    }
}

fn group_count(groups: &[u32]) -> usize {
    groups.iter().max().map_or(0, |last| *last as usize + 1)
}

/// The flow into each state from each other, in the first of the two iterations.
fn flows<R: Rate>(inflows: &Rates<R>, weights: &[Pair]) -> Rates {
    let mut flows = Rates::default();
    for state in 0..inflows.states() {
        flows.push(inflows.row(state).map(|(from, rate)| (from as u32, (weights[from] * rate).0)), 0.0);
    }
    flows
}

/// The group of each state. It pairs with its best free neighbour, or else joins the group of its strongest. A link is
/// the flow in both directions, and a state without one of its `least_link` stays alone.
fn pairs(flows: &Rates, least_link: impl Fn(usize) -> f64) -> Vec<u32> {
    let outflows = flows.reversed();
    let (mut groups, mut links, mut count) = (vec![NO_GROUP; flows.states()], vec![0.0; flows.states()], 0);
    for state in 0..flows.states() {
        if groups[state] != NO_GROUP {
            continue;
        }
        let around = || flows.row(state).chain(outflows.row(state));
        around().for_each(|(other, flow)| links[other] += flow);
        let (mut strongest, mut best_free) = ((-1.0, state), (-1.0, state));
        around().for_each(|(other, _)| {
            let link = std::mem::take(&mut links[other]);
            if link > strongest.0 {
                strongest = (link, other);
            }
            if link > best_free.0 && groups[other] == NO_GROUP {
                best_free = (link, other);
            }
        });
        let least = least_link(state);
        let choices = [(best_free, least.max(STRONG_LINK * strongest.0)), (strongest, least)];
        let partner = choices.into_iter().find(|((link, _), least)| link >= least).map_or(state, |((_, it), _)| it);
        if groups[partner] == NO_GROUP {
            groups[partner] = count;
            count += 1;
        }
        groups[state] = groups[partner];
    }
    groups
}
