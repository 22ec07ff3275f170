//! The flows through a bufferless network: the water-filling of Lemma 2.1, and the fixed point over all nodes.

use fluxq_model::gps_network::Layout;

/// The flows for one vector of external rates, with room to compute them again.
#[derive(Debug, Clone)]
pub(super) struct Flows {
    pub(super) layout: Layout,
    /// What reaches each hop, and what leaves it.
    pub(super) input: Vec<f64>,
    pub(super) output: Vec<f64>,
    /// Added to each hop's input, to stand for work left in a buffer.
    pub(super) backlog: Vec<f64>,
    /// Each hop's class, as a position among the layout's classes.
    pub(super) class_of: Vec<usize>,
    /// The most that each hop may pass on, from the levels found so far.
    share: Vec<f64>,
    sorted: Vec<(f64, usize)>,
}

impl Flows {
    pub(super) fn new(layout: Layout) -> Self {
        let (zeros, classes) = (vec![0.0; layout.hops.len()], layout.classes());
        let class_of = layout.hops.iter().map(|hop| classes.partition_point(|&c| c < hop.place.class)).collect();
        let (input, output, backlog) = (zeros.clone(), zeros.clone(), zeros.clone());
        Self { layout, input, output, backlog, class_of, share: zeros, sorted: Vec::new() }
    }

    /// `rates` has one entry for each of the layout's classes, per unit of scale.
    pub(super) fn solve(&mut self, rates: &[f64]) {
        self.share.fill(f64::INFINITY);
        self.propagate(rates);
        // In a feedforward network the first congested node has its true inputs. With one weight for each class, so in
        // effect has the node of the lowest level: whatever clips a class upstream leaves it above its share there.
        let mut first_open = 0;
        loop {
            let mut next = (f64::INFINITY, 0);
            for server in first_open..self.layout.servers.len() {
                let level = self.open_level(server);
                if level < next.0 {
                    next = (level, server);
                    if self.layout.feedforward {
                        first_open = server + 1;
                        break;
                    }
                }
            }
            let (level @ ..f64::INFINITY, server) = next else { return };
            for &hop in &self.layout.servers[server].hops {
                self.share[hop] = self.layout.hops[hop].weight * level;
            }
            self.propagate(rates);
        }
    }

    pub(super) fn loss(&self, hop: usize) -> f64 {
        self.input[hop] - self.output[hop]
    }

    fn propagate(&mut self, rates: &[f64]) {
        for (index, hop) in self.layout.hops.iter().enumerate() {
            let arriving = if hop.first { rates[self.class_of[index]] } else { self.output[index - 1] };
            self.input[index] = arriving + self.backlog[index];
            self.output[index] = self.input[index].min(self.share[index]);
        }
    }

    /// The level of a congested node that has none yet, and otherwise infinity. With the classes sorted by input over
    /// weight, it is the largest of (capacity - the inputs before n) / (the weights from n on).
    fn open_level(&mut self, server: usize) -> f64 {
        let (server, hops) = (&self.layout.servers[server], &self.layout.hops);
        let total: f64 = server.hops.iter().map(|&hop| self.input[hop]).sum();
        if total <= server.capacity || self.share[server.hops[0]].is_finite() {
            return f64::INFINITY;
        }
        self.sorted.clear();
        self.sorted.extend(server.hops.iter().map(|&hop| (self.input[hop] / hops[hop].weight, hop)));
        self.sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Summing from the far end keeps a small weight from being lost beside a large one.
        let mut weights = 0.0;
        for (key, hop) in self.sorted.iter_mut().rev() {
            weights += hops[*hop].weight;
            *key = weights;
        }
        let (mut spare, mut level) = (server.capacity, 0.0f64);
        for &(weights, hop) in &self.sorted {
            level = level.max(spare / weights);
            spare -= self.input[hop];
        }
        level
    }
}
