//! The exact distribution of a class's total work in one slot.

use fluxq_model::gps_network::Level;

/// Values less likely than this are dropped, and allowed for.
pub(super) const UNDERFLOW: f64 = 1e-305;
const MOST_VALUES: usize = 4_000_000;
const MOST_CONVOLUTION_STEPS: usize = 60_000_000;

pub(super) struct Aggregate {
    /// Per unit of scale, rising.
    pub(super) values: Vec<Level>,
    /// The probability of the values before each position, and of those from it on.
    pub(super) before: Vec<f64>,
    pub(super) from: Vec<f64>,
    /// The largest value, even if it was dropped.
    pub(super) highest: f64,
    /// Whether any value was dropped.
    pub(super) truncated: bool,
}

impl Aggregate {
    /// `None` if there are too many values.
    pub(super) fn new(count: u64, levels: &[Level], scale: f64) -> Option<Self> {
        let (mut values, truncated) = match *levels {
            [only] => (vec![Level { rate: count as f64 * only.rate, probability: 1.0 }], false),
            [low, high] => binomial(count, low, high),
            _ => convolution(count, levels)?,
        };
        values.iter_mut().for_each(|value| value.rate /= scale);
        let running = |sum: &mut f64, value: &Level| {
            *sum += value.probability;
            Some(*sum)
        };
        let before = [0.0].into_iter().chain(values.iter().scan(0.0, running)).collect();
        let mut from: Vec<f64> = [0.0].into_iter().chain(values.iter().rev().scan(0.0, running)).collect();
        from.reverse();
        Some(Self { values, before, from, highest: count as f64 * levels[levels.len() - 1].rate / scale, truncated })
    }

    /// How many values any sum must visit.
    pub(super) fn width(&self) -> usize {
        self.values.iter().filter(|value| value.probability > 1e-9).count()
    }
}

/// Outwards from the mode by ratios, which keeps the tails' relative accuracy.
fn binomial(count: u64, low: Level, high: Level) -> (Vec<Level>, bool) {
    let mode = (((count + 1) as f64 * high.probability) as u64).min(count);
    let ratio = |on: u64| (count - on) as f64 * high.probability / ((on + 1) as f64 * low.probability);
    let fading = |weight: &mut f64, factor: f64| {
        *weight *= factor;
        (*weight > UNDERFLOW).then_some(*weight)
    };
    let mut weights: Vec<f64> = (0..mode).rev().map(|on| 1.0 / ratio(on)).scan(1.0, fading).collect();
    let least = mode - weights.len() as u64;
    weights.reverse();
    weights.extend([1.0].into_iter().chain((mode..count).map(ratio).scan(1.0, fading)));
    let total: f64 = weights.iter().sum();
    let value = |(on, weight): (u64, &f64)| Level {
        rate: (count - on) as f64 * low.rate + on as f64 * high.rate,
        probability: weight / total,
    };
    ((least..).zip(&weights).map(value).collect(), weights.len() as u64 <= count)
}

/// One source at a time, merging the sums that differ by rounding alone.
fn convolution(count: u64, levels: &[Level]) -> Option<(Vec<Level>, bool)> {
    // Even on the coarsest lattice, n sources have about 20 sqrt(n) values that matter.
    if (count as f64).powf(1.5) * 10.0 * levels.len() as f64 > MOST_CONVOLUTION_STEPS as f64 {
        return None;
    }
    let (mut values, mut truncated, mut steps) = (vec![Level { rate: 0.0, probability: 1.0 }], false, 0);
    for _ in 0..count {
        steps += values.len() * levels.len();
        if values.len() * levels.len() > MOST_VALUES || steps > MOST_CONVOLUTION_STEPS {
            return None;
        }
        let shifted = |level: &Level| {
            let Level { rate, probability } = *level;
            values
                .iter()
                .map(move |value| Level { rate: value.rate + rate, probability: value.probability * probability })
        };
        let mut sums: Vec<Level> = levels.iter().flat_map(shifted).collect();
        sums.sort_by(|a, b| a.rate.total_cmp(&b.rate));
        let merged = |same: &[Level]| Level {
            rate: same[same.len() / 2].rate,
            probability: same.iter().map(|value| value.probability).sum(),
        };
        values = sums.chunk_by(|a, b| b.rate - a.rate <= 2e-13 * b.rate).map(merged).collect();
        truncated |= values.iter().any(|value| value.probability < UNDERFLOW);
        values.retain(|value| value.probability >= UNDERFLOW);
    }
    Some((values, truncated))
}
