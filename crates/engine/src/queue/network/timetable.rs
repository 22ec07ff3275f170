//! When each station's next event is due.

/// A tournament tree: O(1) to find the earliest station, and O(log stations), with no branch to mispredict, to change
/// a station's time.
#[derive(Debug, Clone)]
pub(super) struct Timetable {
    /// Node i holds the earlier of nodes 2i and 2i + 1, and the stations are the second half. Times are nonnegative,
    /// and so ordered like their bits.
    nodes: Vec<(u64, usize)>,
}

impl Timetable {
    /// Nothing is due.
    pub(super) fn new(stations: usize) -> Self {
        Self { nodes: (0..2 * stations).map(|node| (f64::INFINITY.to_bits(), node % stations)).collect() }
    }

    #[inline(always)]
    pub(super) fn first(&self) -> (f64, usize) {
        (f64::from_bits(self.nodes[1].0), self.nodes[1].1)
    }

    #[inline]
    pub(super) fn set(&mut self, station: usize, time: f64) {
        let (mut node, mut winner) = (self.nodes.len() / 2 + station, (time.to_bits(), station));
        self.nodes[node] = winner;
        while node > 1 {
            let rival = self.nodes[node ^ 1];
            winner = std::hint::select_unpredictable(rival.0 < winner.0, rival, winner);
            node /= 2;
            self.nodes[node] = winner;
        }
    }

    /// Makes `origin` time 0, which keeps the order. O(stations).
    pub(super) fn rebase(&mut self, origin: f64) {
        self.nodes.iter_mut().for_each(|(bits, _)| *bits = (f64::from_bits(*bits) - origin).max(0.0).to_bits());
    }
}
