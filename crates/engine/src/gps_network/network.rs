//! One slot of a network: every node shares its capacity by water-filling, and work crosses its whole route.

use fluxq_model::gps_network::{Layout, TIE};

/// One class's queue at one node, and what the last slot did there.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Queue {
    pub(super) content: f64,
    pub(super) served: f64,
    pub(super) lost: f64,
    /// The content plus the slot's input.
    demand: f64,
    weight: f64,
    buffer: f64,
    /// Amounts that differ by no more than this are equal.
    tie: f64,
    node: usize,
    /// Where a first hop finds its input among the arrivals.
    source: Option<usize>,
}

#[derive(Debug, Clone)]
struct Node {
    capacity: f64,
    hops: Vec<usize>,
}

/// The state of a layout's queues. Arrivals come one for each of the layout's classes, in order.
#[derive(Debug, Clone)]
pub(super) struct Network {
    /// In the order of the layout's hops.
    pub(super) queues: Vec<Queue>,
    nodes: Vec<Node>,
    /// The service per unit of weight at each node; infinite at one that serves everything.
    levels: Vec<f64>,
    /// The nodes that may still turn out to be congested in this slot.
    suspects: Vec<usize>,
    feedforward: bool,
}

impl Network {
    pub(super) fn empty(layout: &Layout, scale: f64) -> Self {
        let mut queues = vec![Queue::default(); layout.hops.len()];
        let mut nodes = Vec::new();
        for (node, server) in layout.servers.iter().enumerate() {
            let (capacity, buffer) = (server.capacity * scale, server.buffer);
            for &hop in &server.hops {
                let (weight, tie) = (layout.hops[hop].weight, TIE * (capacity + buffer));
                queues[hop] = Queue { weight, buffer, tie, node, ..Queue::default() };
            }
            nodes.push(Node { capacity, hops: server.hops.clone() });
        }
        let firsts = queues.iter_mut().zip(&layout.hops).filter(|(_, hop)| hop.first);
        firsts.enumerate().for_each(|(source, (queue, _))| queue.source = Some(source));
        let levels = vec![f64::INFINITY; nodes.len()];
        Self { queues, nodes, levels, suspects: Vec::new(), feedforward: layout.feedforward }
    }

    /// Sets every queue to this share of its buffer.
    pub(super) fn fill(&mut self, share: f64) {
        self.queues.iter_mut().for_each(|queue| queue.content = share * queue.buffer);
    }

    pub(super) fn copy_contents(&mut self, other: &Self) {
        self.queues.iter_mut().zip(&other.queues).for_each(|(own, other)| own.content = other.content);
    }

    pub(super) fn same_contents(&self, other: &Self) -> bool {
        self.queues.iter().zip(&other.queues).all(|(own, other)| (own.content - other.content).abs() <= 0.1 * own.tie)
    }

    /// The work that reached a hop in the last slot.
    #[inline]
    pub(super) fn input(&self, hop: usize, arrivals: &[f64]) -> f64 {
        self.queues[hop].source.map_or_else(|| self.queues[hop - 1].served, |source| arrivals[source])
    }

    /// Runs one slot, and tells whether any work was lost.
    #[inline]
    pub(super) fn step(&mut self, arrivals: &[f64]) -> bool {
        if self.feedforward {
            self.serve_in_order(arrivals);
        } else {
            self.serve_by_progressive_filling(arrivals);
        }
        let mut any_lost = false;
        for queue in &mut self.queues {
            let left = queue.demand - queue.served;
            let overflows = left > queue.buffer + queue.tie;
            queue.content = if left < queue.buffer { left } else { queue.buffer };
            queue.lost = if overflows { left - queue.buffer } else { 0.0 };
            any_lost |= overflows;
        }
        any_lost
    }

    fn serve_in_order(&mut self, arrivals: &[f64]) {
        for node in &self.nodes {
            let mut total = 0.0;
            for &hop in &node.hops {
                let demand = self.queues[hop].content + self.input(hop, arrivals);
                (self.queues[hop].demand, self.queues[hop].served) = (demand, demand);
                total += demand;
            }
            if total > node.capacity {
                let level = node.level(&self.queues);
                node.hops.iter().for_each(|&hop| self.queues[hop].serve(level));
            }
        }
    }

    /// With one weight for each class, a class held back upstream at a higher level still fills its share at a lower
    /// one. So the lowest level is right whatever the others are: fix it, and repeat with the rest.
    fn serve_by_progressive_filling(&mut self, arrivals: &[f64]) {
        self.levels.fill(f64::INFINITY);
        self.suspects.clear();
        self.suspects.extend(0..self.nodes.len());
        loop {
            let mut passed_on = 0.0;
            for queue in &mut self.queues {
                queue.demand = queue.content + queue.source.map_or(passed_on, |source| arrivals[source]);
                queue.serve(self.levels[queue.node]);
                passed_on = queue.served;
            }
            let mut lowest = (f64::INFINITY, 0);
            self.suspects.retain(|&index| {
                let node = &self.nodes[index];
                let total: f64 = node.hops.iter().map(|&hop| self.queues[hop].demand).sum();
                let congested = self.levels[index] == f64::INFINITY && total > node.capacity;
                let level = if congested { node.level(&self.queues) } else { f64::INFINITY };
                if level < lowest.0 {
                    lowest = (level, index);
                }
                congested
            });
            if lowest.0 == f64::INFINITY {
                return;
            }
            self.levels[lowest.1] = lowest.0;
        }
    }
}

impl Queue {
    #[inline]
    fn serve(&mut self, level: f64) {
        let share = self.weight * level;
        self.served = if share < self.demand { share } else { self.demand };
    }
}

impl Node {
    /// The level L with sum min(demand, weight L) = capacity. Each round hands what the satisfied classes leave to the
    /// others, so the level only rises.
    fn level(&self, queues: &[Queue]) -> f64 {
        let mut level = 0.0;
        loop {
            let (mut spare, mut hungry) = (self.capacity, 0.0);
            for queue in self.hops.iter().map(|&hop| &queues[hop]) {
                let satisfied = queue.demand <= queue.weight * level;
                spare -= if satisfied { queue.demand } else { 0.0 };
                hungry += if satisfied { 0.0 } else { queue.weight };
            }
            if hungry == 0.0 {
                return f64::INFINITY;
            }
            if spare / hungry <= level {
                return level;
            }
            level = spare / hungry;
        }
    }
}
