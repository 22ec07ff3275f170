//! What the metrics need of a joint distribution, gathered slot by slot.

use super::sequence::{Continuation, Sequence};
use super::series::{Series, add_scaled};

/// The departures after which the next token is usable in a given number of slots.
#[derive(Clone)]
pub(super) struct Departures {
    /// Those that leave a cell behind.
    pub(super) busy: f64,
    /// Those that leave none, by the source's state.
    pub(super) idle: Vec<f64>,
}

/// Weights in a common scale, which is arbitrary.
pub(super) struct Totals {
    period: usize,
    queue: Vec<f64>,
    /// From a full pool down.
    spent: Vec<f64>,
    /// `spent` is 0 before this entry.
    live: usize,
    pool: usize,
    waits: Option<Vec<f64>>,
    lost: f64,
    /// Entry n: the next departure is n + 1 slots away at the soonest.
    departures: Vec<Departures>,
    /// No deficit at phase 0, by the source's state.
    pub(super) at_rest: Vec<f64>,
}

/// One steady state. Every weight is to be divided by that of `queue`, which counts slots.
pub(super) struct SteadyState {
    pub(super) queue: Sequence,
    /// The tokens missing from a full pool.
    pub(super) spent: Vec<f64>,
    pub(super) waits: Sequence,
    pub(super) lost: f64,
    pub(super) departures: Vec<Departures>,
    pub(super) at_rest: Vec<f64>,
}

impl Totals {
    pub(super) fn new(period: usize, states: usize, waits: bool) -> Self {
        let departures = vec![Departures { busy: 0.0, idle: vec![0.0; states] }; period];
        let (queue, spent, waits, at_rest) = (Vec::new(), Vec::new(), waits.then(Vec::new), Vec::new());
        Self { period, queue, spent, live: 0, pool: 0, waits, lost: 0.0, departures, at_rest }
    }

    pub(super) fn wants_waits(&self) -> bool {
        self.waits.is_some()
    }

    pub(super) fn longest_queue(&self) -> usize {
        self.queue.len()
    }

    /// Scales everything so far, and `pending` with it.
    pub(super) fn shrink(&mut self, factor: f64, pending: &mut [Series]) {
        if factor == 1.0 {
            return;
        }
        pending.iter_mut().for_each(|series| series.scale(factor));
        let departures = self.departures.iter_mut().flat_map(|kind| kind.idle.iter_mut().chain([&mut kind.busy]));
        let lists = [&mut self.queue[..], &mut self.spent[self.live..], &mut self.at_rest[..]].into_iter().flatten();
        let waits = self.waits.iter_mut().flatten();
        lists.chain(waits).chain(departures).chain([&mut self.lost]).for_each(|weight| *weight *= factor);
        self.live += self.spent[self.live..].iter().take_while(|&&weight| weight == 0.0).count();
        self.live = self.live.min(self.spent.len().saturating_sub(2));
    }

    /// Adds slots with this distribution of the queue, these tokens and this phase. The first call has a full pool.
    pub(super) fn add_slot(&mut self, queue: &Series, tokens: usize, phase: usize, lost: f64) {
        self.pool = self.pool.max(tokens);
        let (marginal, spent) = (queue.marginal(), self.pool - tokens);
        self.queue.resize(self.queue.len().max(marginal.len()), 0.0);
        add_scaled(&mut self.queue, 1.0, &marginal);
        self.spent.resize(self.spent.len().max(spent + 1), 0.0);
        self.spent[spent] += marginal.iter().sum::<f64>();
        self.lost += lost;
        if tokens > 0 {
            let departures = &mut self.departures[if tokens > 1 { 0 } else { (self.period - phase) % self.period }];
            add_scaled(&mut departures.idle, 1.0, &queue.at(1));
            departures.busy += marginal.iter().skip(2).sum::<f64>();
        }
    }

    /// Adds the weight at each phase that lies beyond the backlog's table, apart from the queue and the waits, which
    /// are continued.
    pub(super) fn add_beyond_table(&mut self, weight: f64) {
        self.departures[self.period - 1].busy += weight;
        self.spent.resize(self.pool + 1, 0.0);
        self.spent[self.pool - 1] += weight;
        self.spent[self.pool] += weight * (self.period - 1) as f64;
    }

    /// Adds cells by the number ahead of them. Each needs a slot of its own, and a token: one in the pool or to come.
    pub(super) fn add_waits(&mut self, positions: &[f64], tokens: usize, phase: usize) {
        let (Some(waits), period) = (&mut self.waits, self.period) else { return };
        for (ahead, weight) in positions.iter().enumerate().rev() {
            let token = ahead.checked_sub(tokens).map_or(0, |later| (period - phase) % period + 1 + later * period);
            let wait = token.max(ahead);
            waits.resize(waits.len().max(wait + 1), 0.0);
            waits[wait] += weight;
        }
    }

    /// `continued` is the length of the backlog's table and its continuation. Weights past that length are incomplete,
    /// and are replaced by the continuation.
    pub(super) fn finish(mut self, continued: Option<(usize, Continuation)>) -> SteadyState {
        let sequence = |mut table: Vec<f64>, per_cell: usize| {
            let continuation = continued.map(|(known, continuation)| {
                table.resize(known * per_cell, 0.0);
                Continuation { span: continuation.span * per_cell, ..continuation }
            });
            Sequence::new(table, continuation)
        };
        let waits = self.waits.take().map_or(Sequence::new(Vec::new(), None), |waits| sequence(waits, self.period));
        let Self { queue, spent, lost, departures, at_rest, .. } = self;
        SteadyState { queue: sequence(queue, 1), spent, waits, lost, departures, at_rest }
    }
}
