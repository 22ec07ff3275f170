//! The weights of a count: a table, and possibly a geometric continuation.

use super::series::sums_from;

/// Past a table's end, the weight at n + `span` is exp(-`decay`) times that at n.
#[derive(Debug, Clone, Copy)]
pub(super) struct Continuation {
    pub(super) span: usize,
    pub(super) decay: f64,
}

pub(super) struct Sequence {
    table: Vec<f64>,
    /// The weight from each entry of the table on, for ever.
    from: Vec<f64>,
    continuation: Option<Continuation>,
}

impl Sequence {
    pub(super) fn new(table: Vec<f64>, continuation: Option<Continuation>) -> Self {
        let beyond = continuation.map_or(0.0, |Continuation { span, decay }| {
            table[table.len() - span..].iter().sum::<f64>() / decay.exp_m1()
        });
        let from = sums_from(&table).iter().map(|sum| sum + beyond).collect();
        Self { table, from, continuation }
    }

    pub(super) fn total(&self) -> f64 {
        self.from.first().copied().unwrap_or(0.0)
    }

    pub(super) fn at(&self, count: u64) -> f64 {
        self.read(&self.table, count)
    }

    pub(super) fn above(&self, count: u64) -> f64 {
        self.read(&self.from, count + 1)
    }

    /// The weight at `count` and below, without a subtraction inside the table.
    pub(super) fn up_to(&self, count: u64) -> f64 {
        let last = (self.table.len() as u64).saturating_sub(1);
        let inside: f64 = self.table.iter().take(count.min(last) as usize + 1).sum();
        inside + (self.above(last) - self.above(count.max(last)))
    }

    /// The sum of count times weight, which is the sum of the tails.
    pub(super) fn moment(&self) -> f64 {
        let beyond = self.continuation.map_or(0.0, |Continuation { span, decay }| {
            self.from[self.from.len() - span..].iter().sum::<f64>() / decay.exp_m1()
        });
        self.from.iter().skip(1).rev().sum::<f64>() + beyond
    }

    fn read(&self, list: &[f64], count: u64) -> f64 {
        let len = list.len() as u64;
        match self.continuation {
            _ if count < len => list[count as usize],
            None => 0.0,
            Some(Continuation { span, decay }) => {
                let spans = (count - len) / span as u64 + 1;
                list[(count - spans * span as u64) as usize] * (-decay * spans as f64).exp()
            }
        }
    }
}
