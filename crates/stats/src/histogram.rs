//! Weighted histograms for quantiles, on `hdrhistogram`.

/// Buckets are at most 0.1% wide.
const DIGITS: u8 = 3;
/// `hdrhistogram` counts whole numbers, so values and weights are measured in this share of a typical one.
const GRAIN: f64 = 1.0 / (1u64 << 20) as f64;

/// Records nonnegative values with weights. O(1) a record; memory follows the range of the values, not their number.
#[derive(Debug, Clone)]
pub struct Recorder {
    counts: hdrhistogram::Histogram<u64>,
    /// Exact zeros are an atom of most queues, and are kept apart from values that are merely small.
    zeros: u64,
    per_value: f64,
    per_weight: f64,
    whole: bool,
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

impl Recorder {
    /// For real values. They keep three digits from 0.002 to 1e12 times `typical_value`.
    pub fn real(typical_value: f64, typical_weight: f64) -> Self {
        let counts = hdrhistogram::Histogram::new(DIGITS).expect("three digits are supported");
        let (per_value, per_weight) = (1.0 / (typical_value * GRAIN), 1.0 / (typical_weight * GRAIN));
        Self { counts, zeros: 0, per_value, per_weight, whole: false }
    }

    /// For whole values with whole weights. Values below 2048 are exact.
    pub fn whole() -> Self {
        Self { per_value: 1.0, per_weight: 1.0, whole: true, ..Self::real(1.0, 1.0) }
    }

    #[inline]
    pub fn record(&mut self, value: f64, weight: f64) {
        let count = (weight * self.per_weight + 0.5) as u64;
        if value <= 0.0 {
            self.zeros = self.zeros.saturating_add(count);
        } else if count > 0 {
            let units = ((value * self.per_value) as u64).min(1 << 61);
            self.counts.record_n(units, count).expect("the histogram grows to hold any value below 2^62");
        }
    }

    /// What has been recorded since the last call.
    pub fn take(&mut self) -> Histogram {
        let zeros =
            (self.zeros > 0).then(|| Bucket { low: 0.0, high: 0.0, weight: self.zeros as f64 / self.per_weight });
        let rest = self.counts.iter_recorded().map(|step| Bucket {
            low: self.counts.lowest_equivalent(step.value_iterated_to()) as f64 / self.per_value,
            high: (step.value_iterated_to() + u64::from(!self.whole)) as f64 / self.per_value,
            weight: step.count_at_value() as f64 / self.per_weight,
        });
        let histogram = Histogram(zeros.into_iter().chain(rest).collect());
        self.counts.reset();
        self.zeros = 0;
        histogram
    }
}

impl Histogram {
    /// Adds a histogram from a recorder with the same units.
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
    fn a_bucket_holds_its_value_and_is_narrow() {
        for value in [0.01, 1.0, 7.3, 1e9] {
            let mut recorder = Recorder::real(1.0, 1.0);
            recorder.record(value, 0.25);
            let [bucket] = recorder.take().0[..] else { panic!("one value fills one bucket") };
            assert!(bucket.low <= value && value <= bucket.high && bucket.high - bucket.low <= 1e-3 * value);
            assert_eq!(bucket.weight, 0.25);
            assert_eq!(recorder.take(), Histogram::default());
        }
    }

    #[test]
    fn whole_values_and_zeros_are_exact() {
        let mut recorder = Recorder::whole();
        [0.0, 3.0, 3.0].into_iter().for_each(|value| recorder.record(value, 2.0));
        let mut histogram = recorder.take();
        histogram.merge(&histogram.clone());
        assert_eq!(
            histogram.0,
            [Bucket { low: 0.0, high: 0.0, weight: 4.0 }, Bucket { low: 3.0, high: 3.0, weight: 8.0 }]
        );
    }
}
