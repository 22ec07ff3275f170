//! The time spent above each of many levels.

use super::Piece;

/// An amount of time, and the fluid admitted during it.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Exposure {
    pub(crate) time: f64,
    pub(crate) admitted: f64,
}

impl Exposure {
    #[inline]
    fn add(&mut self, time: f64, admitted_rate: f64) {
        self.time += time;
        self.admitted += time * admitted_rate;
    }
}

/// Costs O(log levels + levels crossed) a piece.
#[derive(Debug, Clone)]
pub(crate) struct Levels {
    /// In rising order.
    levels: Vec<f64>,
    /// From pieces that cross the level.
    crossing: Vec<Exposure>,
    /// From pieces that lie above this level, but not wholly above the next.
    clear: Vec<Exposure>,
}

impl Levels {
    pub(crate) fn new(mut levels: Vec<f64>) -> Self {
        levels.sort_by(f64::total_cmp);
        levels.dedup();
        let none = vec![Exposure::default(); levels.len()];
        Self { levels, crossing: none.clone(), clear: none }
    }

    /// In rising order.
    pub(crate) fn levels(&self) -> &[f64] {
        &self.levels
    }

    /// Adds totals above each level that were collected elsewhere.
    pub(crate) fn add_totals(&mut self, totals: impl Iterator<Item = Exposure>) {
        for (own, more) in self.crossing.iter_mut().zip(totals) {
            *own = Exposure { time: own.time + more.time, admitted: own.admitted + more.admitted };
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.levels.is_empty()
    }

    #[inline]
    pub(crate) fn add(&mut self, piece: &Piece, times: f64) {
        let (low, high) = if piece.from < piece.to { (piece.from, piece.to) } else { (piece.to, piece.from) };
        if self.levels.first().is_none_or(|lowest| high <= *lowest) {
            return;
        }
        let (time, admitted_rate) = (piece.duration * times, piece.regime.input - piece.regime.loss);
        let below = self.levels.partition_point(|level| *level < low);
        if let Some(nearest) = below.checked_sub(1) {
            self.clear[nearest].add(time, admitted_rate);
        }
        for (level, exposure) in
            self.levels[below..].iter().zip(&mut self.crossing[below..]).take_while(|(level, _)| **level < high)
        {
            exposure.add(time * (high - level) / (high - low), admitted_rate);
        }
    }

    /// The totals strictly above each level since the last call, as a function of the level.
    pub(crate) fn take(&mut self) -> impl Fn(f64) -> Exposure + use<'_> {
        let mut above = Exposure::default();
        let mut totals = std::mem::replace(&mut self.crossing, vec![above; self.levels.len()]);
        for (total, clear) in totals.iter_mut().zip(&mut self.clear).rev() {
            let clear = std::mem::take(clear);
            above = Exposure { time: above.time + clear.time, admitted: above.admitted + clear.admitted };
            *total = Exposure { time: total.time + above.time, admitted: total.admitted + above.admitted };
        }
        let levels = &self.levels;
        move |level| totals[levels.partition_point(|known| *known < level)]
    }
}

/// The time that one piece spends strictly above `level`.
pub(crate) fn time_above(piece: &Piece, level: f64) -> f64 {
    let (low, high) = (piece.from.min(piece.to), piece.from.max(piece.to));
    match () {
        () if high <= level => 0.0,
        () if low >= level => piece.duration,
        () => piece.duration * (high - level) / (high - low),
    }
}
