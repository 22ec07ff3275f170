//! One slot of the source, as an operator on distributions and on expectations.

use fluxq_linalg::{Matrix, column, from_rows, times_column};
use fluxq_model::leaky_bucket::Batch;

use super::budget::{Budget, OVERHEAD};
use super::modulation::Modulation;
use super::series::{NEGLIGIBLE, Series, add_scaled, convolve, sums_from};

/// One state's batch distribution, down to negligible terms.
pub(super) struct Sizes {
    pub(super) pmf: Vec<f64>,
    /// P(A >= n).
    pub(super) at_least: Vec<f64>,
    /// E[(A - n)^+].
    pub(super) excess: Vec<f64>,
    /// For a geometric distribution, the ratio of its terms. A convolution is then a recursion.
    ratio: Option<f64>,
}

impl Sizes {
    pub(super) fn new(batch: &Batch, budget: &Budget) -> Result<Self, String> {
        let falling = |ratio: &dyn Fn(usize) -> f64, most: usize| -> Vec<f64> {
            let terms = (1..=most).scan(1.0, |term, step| {
                *term *= ratio(step);
                (*term >= NEGLIGIBLE).then_some(*term)
            });
            [1.0].into_iter().chain(terms).collect()
        };
        let mut pmf = match *batch {
            Batch::Bernoulli(chance) => vec![1.0 - chance, chance],
            Batch::Pmf(ref pmf) => pmf.clone(),
            Batch::Geometric(mean) => {
                budget.hold(&[3, (710.0 * (1.0 + mean)) as usize])?;
                falling(&|_| mean / (1.0 + mean), usize::MAX)
            }
            // Outwards from the mode, since exp(-mean) may underflow.
            Batch::Poisson(mean) => {
                let mode = mean as usize;
                let mut pmf = falling(&|step| (mode + 1 - step) as f64 / mean, mode);
                pmf.resize(mode + 1, 0.0);
                pmf.reverse();
                pmf.extend(&falling(&|step| mean / (mode + step) as f64, usize::MAX)[1..]);
                pmf
            }
        };
        let total = sums_from(&pmf)[0];
        pmf.iter_mut().for_each(|p| *p /= total);
        let at_least = sums_from(&pmf);
        let ratio = if let Batch::Geometric(mean) = batch { Some(mean / (1.0 + mean)) } else { None };
        Ok(Self { excess: sums_from(&at_least[1..]), at_least, pmf, ratio })
    }

    /// The first `len` terms of `law` convolved with `terms`, which is this distribution's `pmf` or a tail of it.
    fn spread(&self, law: &[f64], terms: &[f64], len: usize) -> Vec<f64> {
        let (Some(ratio), Some(first), false) = (self.ratio, terms.first(), law.is_empty()) else {
            return convolve(law, terms, len);
        };
        let mut sum = 0.0;
        let next = |count: usize| {
            sum = ratio * sum + law.get(count).map_or(0.0, |weight| first * weight);
            sum
        };
        (0..len.min(law.len() + terms.len() - 1)).map(next).collect()
    }

    /// The mean of `values` a batch further on. The last value stands for all that follow.
    fn gather(&self, values: &[f64]) -> Vec<f64> {
        let last = values.len() - 1;
        if let Some(ratio) = self.ratio {
            let mut means = values.to_vec();
            (0..last).rev().for_each(|count| means[count] = self.pmf[0] * values[count] + ratio * means[count + 1]);
            return means;
        }
        let mut means: Vec<f64> =
            (0..=last).map(|count| self.at_least.get(last - count).map_or(0.0, |p| p * values[last])).collect();
        self.pmf.iter().take(last).enumerate().for_each(|(size, &p)| add_scaled(&mut means, p, &values[size..last]));
        means
    }
}

/// The source, feeding a queue that holds at most `buffer` cells.
pub(super) struct Arrivals {
    transitions: Matrix,
    reversed: Matrix,
    sizes: Vec<Sizes>,
    /// `usize::MAX` for no limit.
    pub(super) buffer: usize,
    /// a_0: the source moves and brings nothing.
    pub(super) silent: Matrix,
    /// The chance of a cell in the next slot, from each state.
    pub(super) p_any: Vec<f64>,
}

impl Arrivals {
    pub(super) fn new(source: &Modulation, buffer: usize, budget: &Budget) -> Result<Self, String> {
        let states = source.batches.len();
        budget.spend(&[states, states, states, 10])?;
        let mut sizes: Vec<Sizes> = Vec::new();
        for batch in &source.batches {
            sizes.push(Sizes::new(batch, budget)?);
            budget.hold(&[3, sizes.iter().map(|sizes| sizes.pmf.len()).sum()])?;
        }
        let transitions = from_rows(&source.transitions);
        let silent = Matrix::from_fn(states, states, |i, j| transitions[(i, j)] * sizes[j].pmf[0]);
        let p_any = times_column(&transitions, &source.batches.iter().map(Batch::p_any).collect::<Vec<_>>());
        Ok(Self { reversed: transitions.transpose(), transitions, sizes, buffer, silent, p_any })
    }

    pub(super) fn states(&self) -> usize {
        self.sizes.len()
    }

    /// The multiplications in one slot on a series of this length.
    pub(super) fn cost(&self, len: usize) -> usize {
        let per_state = |sizes: &Sizes| {
            let terms = sizes.pmf.len().min(self.buffer);
            let spread = if sizes.ratio.is_some() { 10 * (len + terms) } else { (len + 10) * terms };
            spread + len * self.states() + 5 * OVERHEAD
        };
        self.sizes.iter().map(per_state).sum()
    }

    /// The distribution of the queue after a slot's arrivals.
    pub(super) fn forward(&self, law: &Series) -> Series {
        let mut next = law.times(&self.transitions);
        for (list, sizes) in next.0.iter_mut().zip(&self.sizes) {
            let mut grown = sizes.spread(list, &sizes.pmf, self.buffer);
            if list.len() + sizes.pmf.len() - 1 > self.buffer && !list.is_empty() {
                grown.push(self.at_room(list, &sizes.at_least));
            }
            *list = grown;
        }
        next.resize(next.0.iter().map(Vec::len).max().unwrap_or(0));
        next.trim();
        next
    }

    /// The mean of `values`, a function of the state and the queue, after a slot's arrivals. Its last entry stands for
    /// every longer queue, which is how a full buffer acts.
    pub(super) fn backward(&self, values: &Series) -> Series {
        Series(values.0.iter().zip(&self.sizes).map(|(list, sizes)| sizes.gather(list)).collect()).times(&self.reversed)
    }

    /// The mean number of cells that a slot loses.
    pub(super) fn lost(&self, law: &Series) -> f64 {
        if self.buffer == usize::MAX {
            return 0.0;
        }
        let moved = law.times(&self.transitions);
        moved.0.iter().zip(&self.sizes).map(|(list, sizes)| self.at_room(list, &sizes.excess)).sum()
    }

    /// Entry n is the chance that a slot admits a cell with n others ahead of it.
    pub(super) fn positions(&self, law: &Series) -> Vec<f64> {
        let mut positions = Vec::new();
        for (list, sizes) in law.times(&self.transitions).0.iter().zip(&self.sizes) {
            let more = sizes.spread(list, &sizes.at_least[1..], self.buffer);
            positions.resize(positions.len().max(more.len()), 0.0);
            add_scaled(&mut positions, 1.0, &more);
        }
        positions
    }

    /// The mean of `by_room` at the room left in the buffer.
    fn at_room(&self, law: &[f64], by_room: &[f64]) -> f64 {
        law.iter().enumerate().filter_map(|(queue, p)| Some(p * by_room.get(self.buffer - queue)?)).sum()
    }

    /// From each state, the joint distribution of the state and the admitted cells after `slots` slots without a
    /// departure.
    pub(super) fn over(&self, slots: usize, budget: &Budget) -> Result<Vec<Series>, String> {
        let unit = Matrix::identity(self.states(), self.states());
        let mut rows: Vec<Series> = (0..self.states()).map(|state| Series::point(column(&unit, state))).collect();
        for _ in 0..slots {
            let len = rows.iter().map(Series::len).max().unwrap_or(0);
            budget.spend(&[self.states(), self.cost(len)])?;
            budget.hold(&[self.states(), self.states(), len])?;
            rows.iter_mut().for_each(|row| *row = self.forward(row));
        }
        let len = rows.iter().map(Series::len).max().unwrap_or(0).max(2);
        rows.iter_mut().for_each(|row| row.resize(len));
        Ok(rows)
    }

    /// The longest queue that is not negligible within `slots` slots of an empty one, while a cell leaves in each.
    pub(super) fn reach(&self, slots: usize, budget: &Budget) -> Result<usize, String> {
        let (mut law, mut longest) = (Series::point(&vec![1.0; self.states()]), 1);
        for _ in 0..slots {
            budget.spend(&[self.cost(law.len())])?;
            law = self.forward(&law).lowered();
            longest = longest.max(law.len());
            if law.len() == 0 || longest == self.buffer {
                break;
            }
        }
        Ok(longest)
    }
}
