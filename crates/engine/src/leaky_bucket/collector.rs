//! The statistics of counts that come in arithmetic progressions.

use fluxq_model::leaky_bucket::{Metric, Quantity, Statistic};
use fluxq_stats::{Observation, Recorder};

/// Takes the values of the model's quantities, in any order.
pub(super) trait Observer {
    /// Whether `quantity` is wanted at all. Work for the others is skipped.
    fn wants(&self, quantity: Quantity) -> bool;

    /// `terms` values from `first` up, `step` apart, each seen `times` times. Either count may be 0.
    fn see_rising(&mut self, quantity: Quantity, first: u64, step: u64, terms: u64, times: u64);

    /// The same from `first` down.
    #[inline(always)]
    fn see_falling(&mut self, quantity: Quantity, first: u64, step: u64, terms: u64, times: u64) {
        self.see_rising(quantity, first - step * terms.saturating_sub(1), step, terms, times);
    }

    #[inline(always)]
    fn see(&mut self, quantity: Quantity, value: u64, times: u64) {
        self.see_rising(quantity, value, 1, 1, times);
    }
}

/// Wants nothing.
pub(super) struct Blind;

impl Observer for Blind {
    fn wants(&self, _: Quantity) -> bool {
        false
    }

    fn see_rising(&mut self, _: Quantity, _: u64, _: u64, _: u64, _: u64) {}
}

/// One quantity's totals.
#[derive(Default)]
struct Collector {
    wanted: bool,
    /// Whether more than the mean is wanted.
    detailed: bool,
    count: u64,
    twice_sum: f64,
    /// The levels that tails and probabilities are asked at, in rising order.
    marks: Vec<u64>,
    /// Entry i counts the values above mark i - 1, up to mark i.
    between: Vec<u64>,
    histogram: Option<Recorder>,
}

impl Collector {
    fn new(statistics: &[Statistic]) -> Self {
        let mut marks: Vec<u64> = Vec::new();
        for statistic in statistics {
            match *statistic {
                Statistic::Pmf(value) => marks.extend([value.saturating_sub(1), value]),
                Statistic::Tail(value) => marks.push(value),
                _ => {}
            }
        }
        marks.sort_unstable();
        marks.dedup();
        let histogram = statistics.iter().any(|s| matches!(s, Statistic::Quantile(_))).then(Recorder::whole);
        let (wanted, detailed) = (!statistics.is_empty(), histogram.is_some() || !marks.is_empty());
        Self { wanted, detailed, between: vec![0; marks.len() + 1], marks, histogram, ..Self::default() }
    }

    #[inline(never)]
    fn add_details(&mut self, first: u64, step: u64, terms: u64, times: u64) {
        let last = first + step * (terms - 1);
        let (mut index, mut placed) = (self.marks.partition_point(|&mark| mark < first), 0);
        while let Some(&mark) = self.marks.get(index).filter(|&&mark| mark < last) {
            let up_to_mark = (mark - first) / step + 1;
            self.between[index] += (up_to_mark - placed) * times;
            (index, placed) = (index + 1, up_to_mark);
        }
        self.between[index] += (terms - placed) * times;
        let Some(histogram) = &mut self.histogram else { return };
        // Values that share a bucket go in together. A bucket is a power of two wide, with 1024 to an octave.
        let mut placed = 0;
        while placed < terms {
            let value = first + step * placed;
            let width = 1 << (value | 1024).ilog2() >> 10;
            let together = if width <= step { 1 } else { ((value | (width - 1)).min(last) - value) / step.max(1) + 1 };
            let together = if step == 0 { terms } else { together };
            histogram.record(value as f64, (together * times) as f64);
            placed += together;
        }
    }

    /// The numerator of a statistic whose denominator is `count`.
    fn total(&self, statistic: Statistic) -> f64 {
        let index = |value: u64| self.marks.partition_point(|&mark| mark < value);
        match statistic {
            Statistic::Pmf(value) => self.between[index(value)] as f64,
            Statistic::Tail(value) => self.between[index(value) + 1..].iter().sum::<u64>() as f64,
            _ => self.twice_sum / 2.0,
        }
    }
}

/// What a list of metrics needs of each quantity.
pub(super) struct Collectors([Collector; 4]);

impl Collectors {
    pub(super) fn new(metrics: &[Metric]) -> Self {
        let collector = |wanted: Quantity| {
            let own = metrics.iter().filter_map(|metric| match *metric {
                Metric::Of(quantity, statistic) if quantity == wanted => Some(statistic),
                _ => None,
            });
            Collector::new(&own.collect::<Vec<_>>())
        };
        let mut all = <[Collector; 4]>::default();
        for quantity in [Quantity::Queue, Quantity::Tokens, Quantity::Wait, Quantity::Gap] {
            all[quantity as usize] = collector(quantity);
        }
        Self(all)
    }

    pub(super) fn total(&self, quantity: Quantity, statistic: Statistic) -> f64 {
        self.0[quantity as usize].total(statistic)
    }

    /// Forgets the totals of a quantity without quantiles.
    pub(super) fn clear(&mut self, quantity: Quantity) {
        let collector = &mut self.0[quantity as usize];
        (collector.count, collector.twice_sum) = (0, 0.0);
        collector.between.fill(0);
    }

    /// What was seen since the last call. `other` answers for the metrics that are not about a quantity.
    pub(super) fn take(&mut self, metrics: &[Metric], other: impl Fn(Metric) -> Observation) -> Vec<Observation> {
        let histograms = self.0.each_mut().map(|one| one.histogram.as_mut().map(Recorder::take).unwrap_or_default());
        let observe = |&metric: &Metric| match metric {
            Metric::Of(quantity, Statistic::Quantile(_)) => {
                Observation::Histogram(histograms[quantity as usize].clone())
            }
            Metric::Of(quantity, statistic) => {
                Observation::ratio(self.total(quantity, statistic), self.0[quantity as usize].count as f64)
            }
            _ => other(metric),
        };
        let observations = metrics.iter().map(observe).collect();
        [Quantity::Queue, Quantity::Tokens, Quantity::Wait, Quantity::Gap].into_iter().for_each(|one| self.clear(one));
        observations
    }
}

impl Observer for Collectors {
    #[inline(always)]
    fn wants(&self, quantity: Quantity) -> bool {
        self.0[quantity as usize].wanted
    }

    #[inline(always)]
    fn see_rising(&mut self, quantity: Quantity, first: u64, step: u64, terms: u64, times: u64) {
        let collector = &mut self.0[quantity as usize];
        if !collector.wanted {
            return;
        }
        let (count, ends) = (terms * times, 2 * first + step * terms.saturating_sub(1));
        collector.count += count;
        // The signed conversion is one instruction; the unsigned one is several.
        collector.twice_sum += count as i64 as f64 * ends as i64 as f64;
        if collector.detailed && count > 0 {
            collector.add_details(first, step, terms, times);
        }
    }
}
