//! A network's routes by number. Nodes and classes count from 0 in the order of their names.

use super::GpsNetwork;

/// One class at one node.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub node: usize,
    pub class: usize,
}

/// One step of a route.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Hop {
    pub place: Place,
    /// The class's weight at this node. Only ratios within a node matter.
    pub weight: f64,
    /// Whether the work comes from the sources. Otherwise it comes from the hop before this one in the list.
    pub first: bool,
}

/// A node that some route crosses.
#[derive(Debug, Clone, PartialEq)]
pub struct Server {
    /// Per unit of scale.
    pub capacity: f64,
    /// Of each class, not scaled.
    pub buffer: f64,
    /// Positions in [`Layout::hops`].
    pub hops: Vec<usize>,
}

/// A network, or the part of one that some places depend on.
#[derive(Debug, Clone, PartialEq)]
pub struct Layout {
    /// Class by class, each along its route.
    pub hops: Vec<Hop>,
    /// In a feedforward network, each comes after all that feed it.
    pub servers: Vec<Server>,
    pub feedforward: bool,
    /// The capacity and buffer of every node of the whole network.
    nodes: Vec<(f64, f64)>,
}

impl Layout {
    /// The layout of a network whose routes name known nodes.
    pub(super) fn of(network: &GpsNetwork) -> Self {
        let nodes: Vec<_> = network.nodes.iter().collect();
        let mut hops = Vec::new();
        for (class, (name, traffic)) in network.classes.iter().enumerate() {
            for (step, visited) in traffic.route.iter().enumerate() {
                let node = nodes.partition_point(|(name, _)| *name < visited);
                let weight = nodes[node].1.weights.get(name).copied().unwrap_or(traffic.weight);
                hops.push(Hop { place: Place { node, class }, weight, first: step == 0 });
            }
        }
        Self::new(hops, nodes.iter().map(|(_, node)| (node.capacity, node.buffer)).collect())
    }

    fn new(hops: Vec<Hop>, nodes: Vec<(f64, f64)>) -> Self {
        let mut at_node = vec![Vec::new(); nodes.len()];
        hops.iter().enumerate().for_each(|(index, hop)| at_node[hop.place.node].push(index));
        let links = hops.windows(2).filter(|pair| !pair[1].first).map(|pair| (pair[0].place.node, pair[1].place.node));
        let mut order = fluxq_linalg::topological_order(nodes.len(), links);
        let (feedforward, mut ordered) = (order.len() == nodes.len(), vec![false; nodes.len()]);
        order.iter().for_each(|&node| ordered[node] = true);
        order.extend((0..nodes.len()).filter(|&node| !ordered[node]));
        let server =
            |node: usize| Server { capacity: nodes[node].0, buffer: nodes[node].1, hops: at_node[node].clone() };
        let servers = order.into_iter().map(server).filter(|server| !server.hops.is_empty()).collect();
        Self { hops, servers, feedforward, nodes }
    }

    /// The nodes of `places` and all that feed them, directly or not. Nothing else bears on those places.
    pub fn upstream_of(&self, places: &[Place]) -> Self {
        let mut kept = vec![false; self.nodes.len()];
        places.iter().for_each(|place| kept[place.node] = true);
        let mut grew = true;
        while std::mem::take(&mut grew) {
            for pair in self.hops.windows(2).rev().filter(|pair| !pair[1].first) {
                if kept[pair[1].place.node] && !kept[pair[0].place.node] {
                    (kept[pair[0].place.node], grew) = (true, true);
                }
            }
        }
        Self::new(self.hops.iter().filter(|hop| kept[hop.place.node]).copied().collect(), self.nodes.clone())
    }

    /// One node, fed by its classes' sources directly.
    pub fn isolated(&self, node: usize) -> Self {
        let hops = self.hops.iter().filter(|hop| hop.place.node == node).map(|hop| Hop { first: true, ..*hop });
        Self::new(hops.collect(), self.nodes.clone())
    }

    /// The position in `hops` of a place that this layout holds.
    pub fn position(&self, place: Place) -> usize {
        self.hops.iter().position(|hop| hop.place == place).expect("the place is in the layout")
    }

    /// The server of the hop at this position.
    pub fn server_of(&self, hop: usize) -> &Server {
        self.servers.iter().find(|server| server.hops.contains(&hop)).expect("every hop has a server")
    }

    /// The places along a class's route.
    pub fn route(&self, class: usize) -> Vec<Place> {
        self.hops.iter().map(|hop| hop.place).filter(|place| place.class == class).collect()
    }

    /// The classes that cross this layout, in rising order.
    pub fn classes(&self) -> Vec<usize> {
        self.hops.iter().filter(|hop| hop.first).map(|hop| hop.place.class).collect()
    }

    pub fn has_buffers(&self) -> bool {
        self.servers.iter().any(|server| server.buffer > 0.0)
    }
}
