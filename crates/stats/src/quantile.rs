//! The interval for a quantile: the levels at which the tail's own interval does not rule the order out.

use crate::histogram::{Bucket, Histogram};
use crate::ratio::{self, ROUNDING, Tally, normal_quantile};
use crate::sample::{Estimate, Evidence, Measure};

/// One group's weight above each of its buckets.
struct Tails<'a> {
    buckets: &'a [Bucket],
    /// Entry i is the weight of buckets i and up.
    from: Vec<f64>,
}

impl<'a> Tails<'a> {
    fn new(histogram: &'a Histogram) -> Self {
        let mut from = vec![0.0; histogram.0.len() + 1];
        (0..histogram.0.len()).rev().for_each(|i| from[i] = from[i + 1] + histogram.0[i].weight);
        Self { buckets: &histogram.0, from }
    }

    fn above(&self, level: f64) -> Tally {
        Tally {
            numerator: self.from[self.buckets.partition_point(|bucket| bucket.high <= level)],
            denominator: self.from[0],
        }
    }
}

/// The least x with P(X <= x) >= `order`. The ends are outer bucket edges, so the interval holds the resolution.
pub(crate) fn estimate(groups: &[Histogram], order: f64, alpha: f64, chances: f64) -> Option<Estimate> {
    let mut all = Histogram::default();
    groups.iter().for_each(|group| all.merge(group));
    let last = all.0.len().checked_sub(1)?;
    let tails: Vec<Tails> = groups.iter().map(Tails::new).collect();
    let tail_above = |bucket: &Bucket| {
        let tallies: Vec<Tally> = tails.iter().map(|group| group.above(bucket.high)).collect();
        ratio::estimate(&tallies, Measure::Share, alpha, chances).expect("some group has weight")
    };
    let allowed = (1.0 - order) * (1.0 + ROUNDING);
    let middle = all.0.partition_point(|bucket| tail_above(bucket).mean > allowed).min(last);
    let low = all.0[all.0[..middle].partition_point(|bucket| tail_above(bucket).low > allowed)].low;
    let beyond = all.0[middle..].partition_point(|bucket| tail_above(bucket).high > allowed);
    let high = all.0.get(middle + beyond).map_or(f64::INFINITY, |bucket| bucket.high);

    let Bucket { low: from, high: to, .. } = all.0[middle];
    let mean = shortest_decimal(from, to);
    let thin = tail_above(&all.0[middle]).evidence == Evidence::Few && beyond > 0;
    let evidence = if high.is_infinite() || thin { Evidence::Few } else { Evidence::Enough };
    Some(Estimate { mean, low, high, standard_error: (high - low) / (2.0 * normal_quantile(alpha / 2.0)), evidence })
}

/// Any value in a bucket is as good as another, but atoms sit at round numbers such as a threshold or a fixed size.
fn shortest_decimal(low: f64, high: f64) -> f64 {
    let middle = (low + high) / 2.0;
    let rounded = |decimals: usize| format!("{middle:.decimals$e}").parse::<f64>().ok();
    (0..8).filter_map(rounded).find(|value| (low..high).contains(value)).unwrap_or(middle)
}
