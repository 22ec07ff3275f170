//! Weighted histograms for quantiles.
//!
//! Nonnegative doubles are ordered like their bits, so a value's leading bits name its bucket. That covers every double
//! with no unit to choose, which a histogram of integers cannot: one run may hold times that are 1e12 apart.

/// The bits of a double that its bucket ignores. Ten bits of the mantissa are left, so a bucket is at most 0.1% wide.
const DROPPED_BITS: u32 = 42;
const BUCKETS_AN_OCTAVE: usize = 1 << (52 - DROPPED_BITS);
/// Atoms sit at round numbers, which are edges. A value short of one by a relative 2e-10 or less counts as on it.
const NUDGE: u64 = 1 << 20;
/// The bucket of the largest doubles, whose upper edge is still finite.
const LAST_KEY: usize = (f64::MAX.to_bits() >> DROPPED_BITS) as usize - 1;
/// A weight that is not a count keeps six digits, so that it is short to store.
const DROPPED_WEIGHT_BITS: u32 = 32;

/// Records nonnegative values with weights. O(1) a record; memory follows the range of the values, not their number.
#[derive(Debug, Clone)]
pub struct Recorder {
    grid: Grid,
    /// The weights of the buckets from `first_key` on.
    weights: Vec<f64>,
    first_key: usize,
    /// Exact zeros are an atom of most queues, and are kept apart from values that are merely small.
    zeros: f64,
}

/// How keys become the ends of buckets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Grid {
    Real,
    /// A bucket ends at its last whole number, so values below 2048 are exact.
    Whole,
}

/// The weight of the values from `low` to `high`, both included.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bucket {
    pub low: f64,
    pub high: f64,
    pub weight: f64,
}

/// The occupied buckets, in rising order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Histogram(pub Vec<Bucket>);

impl Grid {
    /// The key of the bucket that holds `value`. Key 0 holds 0 alone.
    #[inline(always)]
    pub fn key(value: f64) -> usize {
        (value.to_bits().wrapping_add(NUDGE) >> DROPPED_BITS) as usize
    }

    /// `None` if there is no such key.
    pub fn bucket(self, key: usize, weight: f64) -> Option<Bucket> {
        let edge = |key: usize| f64::from_bits((key as u64) << DROPPED_BITS);
        (key <= LAST_KEY).then(|| {
            let high = match self {
                _ if key == 0 => 0.0,
                Self::Real => edge(key + 1),
                Self::Whole => edge(key + 1).ceil() - 1.0,
            };
            Bucket { low: edge(key), high, weight }
        })
    }
}

impl Recorder {
    pub fn real() -> Self {
        Self { grid: Grid::Real, weights: Vec::new(), first_key: 1, zeros: 0.0 }
    }

    /// For whole values.
    pub fn whole() -> Self {
        Self { grid: Grid::Whole, ..Self::real() }
    }

    #[inline(always)]
    pub fn record(&mut self, value: f64, weight: f64) {
        match self.weights.get_mut(Grid::key(value).wrapping_sub(self.first_key)) {
            Some(sum) => *sum += weight,
            None if value <= 0.0 => self.zeros += weight,
            None => self.record_outside(value, weight),
        }
    }

    /// Widens the range to the value's octave.
    #[cold]
    fn record_outside(&mut self, value: f64, weight: f64) {
        let key = Grid::key(value).clamp(1, LAST_KEY);
        let octave = key - key % BUCKETS_AN_OCTAVE;
        let (start, end) = (octave.max(1), (octave + BUCKETS_AN_OCTAVE).min(LAST_KEY + 1));
        if self.weights.is_empty() {
            self.first_key = start;
        } else if start < self.first_key {
            self.weights.splice(..0, std::iter::repeat_n(0.0, self.first_key - start));
            self.first_key = start;
        }
        self.weights.resize(self.weights.len().max(end - self.first_key), 0.0);
        self.weights[key - self.first_key] += weight;
    }

    /// What has been recorded since the last call.
    pub fn take(&mut self) -> Histogram {
        let shortened = |weight: f64| match weight.to_bits() + (1 << (DROPPED_WEIGHT_BITS - 1)) {
            _ if weight == weight as u64 as f64 => weight,
            bits => f64::from_bits(bits >> DROPPED_WEIGHT_BITS << DROPPED_WEIGHT_BITS),
        };
        let occupied = (self.first_key..).zip(&mut self.weights).filter(|(_, weight)| **weight > 0.0);
        let rest = occupied.map(|(key, weight)| (key, shortened(std::mem::take(weight))));
        let zeros = Some((0, std::mem::take(&mut self.zeros))).filter(|(_, weight)| *weight > 0.0);
        Histogram(zeros.into_iter().chain(rest).filter_map(|(key, weight)| self.grid.bucket(key, weight)).collect())
    }
}

impl Histogram {
    pub(crate) fn merge(&mut self, other: &Self) {
        self.0.extend(&other.0);
        // The sort is stable, and merges two sorted runs in linear time.
        self.0.sort_by(|a, b| a.high.total_cmp(&b.high));
        self.0.dedup_by(|later, kept| {
            let same = later.high == kept.high;
            kept.weight += if same { later.weight } else { 0.0 };
            same
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_bucket_holds_its_value_and_is_narrow_at_any_scale() {
        let (values, mut recorder) = ([7.3, 1e-200, 1e250, 0.01, 1.0, 1e-12, 1e12], Recorder::real());
        values.iter().for_each(|&value| recorder.record(value, value.sqrt()));
        let histogram = recorder.take();
        assert_eq!(histogram.0.len(), values.len());
        for value in values {
            let bucket = histogram.0.iter().find(|bucket| (bucket.low..bucket.high).contains(&value)).unwrap();
            assert!(bucket.high - bucket.low <= 1e-3 * value && (bucket.weight / value.sqrt() - 1.0).abs() < 1e-6);
        }
        assert_eq!(recorder.take(), Histogram::default());
    }

    #[test]
    fn rounding_does_not_split_an_atom() {
        let mut recorder = Recorder::real();
        [2.0 - 1e-13, 2.0, 2.0 + 1e-13].into_iter().for_each(|value| recorder.record(value, 1.0));
        assert!(matches!(recorder.take().0[..], [Bucket { low: 2.0, weight: 3.0, .. }]));
    }

    #[test]
    fn whole_values_and_zeros_are_exact() {
        let mut recorder = Recorder::whole();
        [0.0, 3.0, 3.0, 2047.0, 2049.0].into_iter().for_each(|value| recorder.record(value, 2.0));
        let mut histogram = recorder.take();
        histogram.merge(&histogram.clone());
        let expected = [(0.0, 0.0, 4.0), (3.0, 3.0, 8.0), (2047.0, 2047.0, 4.0), (2048.0, 2049.0, 4.0)];
        assert_eq!(histogram.0, expected.map(|(low, high, weight)| Bucket { low, high, weight }));
    }
}
