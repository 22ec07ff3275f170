//! Learns how much each bin of states matters to the rare event.
//!
//! A tuning ensemble keeps a few copies in every bin that it reaches, and counts the moves between bins. In the small
//! Markov chain of those moves, a bin's importance is what the metric is expected to collect before the chain is back
//! among the commonest bins. The chain is crude, but only the order of the bins and their rough spacing are used.

use super::ensemble::{Ensemble, Step};
use super::{HEIGHTS, PUSHES, Particle};
use crate::Tuning;

const BINS: usize = HEIGHTS * PUSHES;
const COPIES_A_BIN: usize = 2;
const LEAST_STEPS: u64 = 400;
const MOST_SWEEPS: usize = 2000;
/// The commonest bins hold this share of the weight.
const COMMON_SHARE: f64 = 0.25;

pub(super) struct Importance {
    /// By bin: the whole part of the log of its importance, counted from the least.
    levels: Vec<usize>,
    /// The least level of the bins that collect most of the metric, and a weight far below what they hold.
    upper_levels: (usize, f64),
    pub(super) steps_to_reach: u64,
    pub(super) events: u64,
}

/// What the tuning run saw of one bin. In each step its copies count for one visit together, by their weights.
#[derive(Clone, Default)]
struct Visits {
    count: f64,
    weight: f64,
    collected: f64,
    moves: Vec<(usize, f64)>,
}

impl Importance {
    /// Takes half of the budget at most, and gives up if half of that does not reach the event.
    pub(super) fn learn(model: &impl Particle, tuning: Tuning) -> Option<Self> {
        let (mut ensemble, budget) = (Ensemble::new(model, tuning.streams), tuning.budget / 2);
        let (mut visits, mut held) = (vec![Visits::default(); BINS], vec![0.0; BINS]);
        let (mut steps, mut reached) = (0, None);
        while match reached {
            None => ensemble.events < budget / 2,
            Some(first) => steps < first + LEAST_STEPS.max(4 * first) && ensemble.events < budget,
        } {
            let before = ensemble.events;
            ensemble.resample(|bin| bin, COPIES_A_BIN);
            ensemble.weights().for_each(|(bin, _)| held[bin] = 0.0);
            ensemble.weights().for_each(|(bin, weight)| held[bin] += weight);
            steps += 1;
            let count = |step: Step| {
                reached = reached.or((step.seen.numerator > 0.0).then_some(steps));
                visits[step.from].add(&step, step.weight / held[step.from].max(f64::MIN_POSITIVE));
            };
            ensemble.step(count).ok()?;
            tuning.meter.charge(ensemble.events - before).ok()?;
        }
        let (steps_to_reach, levels) = (reached?, levels(&visits, &expected_totals(&visits)));
        let contribution = |bin: &usize| visits[*bin].weight * visits[*bin].collected / visits[*bin].count;
        let richest = (0..BINS)
            .filter(|&bin| visits[bin].count > 0.0)
            .max_by(|a, b| contribution(a).total_cmp(&contribution(b)))?;
        let upper_levels =
            (levels[richest].saturating_sub(2), (1e-3 * visits[richest].weight / steps as f64).max(f64::MIN_POSITIVE));
        Some(Self { levels, upper_levels, steps_to_reach, events: ensemble.events })
    }

    pub(super) fn level(&self, bin: usize) -> usize {
        self.levels[bin]
    }

    pub(super) fn upper_levels(&self) -> (usize, f64) {
        self.upper_levels
    }
}

impl Visits {
    fn add(&mut self, step: &Step, share: f64) {
        self.count += share;
        self.weight += step.weight;
        self.collected += share * step.seen.numerator;
        match self.moves.iter_mut().find(|(to, _)| *to == step.to) {
            Some((_, count)) => *count += share,
            None => self.moves.push((step.to, share)),
        }
    }
}

/// Solves h = collected + P h, with h = 0 on the commonest bins, by Gauss-Seidel sweeps from the top.
fn expected_totals(visits: &[Visits]) -> Vec<f64> {
    let mut bins: Vec<usize> = (0..BINS).filter(|&bin| visits[bin].count > 0.0).collect();
    bins.sort_by(|a, b| visits[*a].weight.total_cmp(&visits[*b].weight));
    let mut common = COMMON_SHARE * visits.iter().map(|bin| bin.weight).sum::<f64>();
    while let Some(bin) = bins.pop_if(|_| common > 0.0) {
        common -= visits[bin].weight;
    }
    let mut totals = vec![0.0; BINS];
    for _ in 0..MOST_SWEEPS {
        let mut changed = false;
        for &bin in &bins {
            let Visits { collected, moves, count, .. } = &visits[bin];
            let onward = moves.iter().filter(|(to, _)| *to != bin);
            let (sum, leaving) = onward.fold((*collected, 1e-6 * count), |(sum, leaving), (to, share)| {
                (sum + share * totals[*to], leaving + share)
            });
            changed |= sum / leaving > 1.0001 * totals[bin];
            totals[bin] = sum / leaving;
        }
        if !changed {
            break;
        }
    }
    totals
}

fn levels(visits: &[Visits], totals: &[f64]) -> Vec<usize> {
    // Below the importance of an ordinary state there is nothing to tell apart.
    let mut known: Vec<usize> = (0..BINS).filter(|&bin| totals[bin] > 0.0).collect();
    known.sort_by(|a, b| totals[*a].total_cmp(&totals[*b]));
    let mut below = known.iter().map(|&bin| visits[bin].weight).sum::<f64>() / 2.0;
    let median = known.iter().find(|&&bin| {
        below -= visits[bin].weight;
        below <= 0.0
    });
    let ordinary = median.map_or(1.0, |&bin| totals[bin]);
    // A bin that the tuning run hardly saw borrows from the nearest one that it knows.
    let trusted: Vec<usize> = (0..BINS).filter(|&bin| visits[bin].count >= 8.0).collect();
    let distance = |a: usize, b: usize| 2 * (a / PUSHES).abs_diff(b / PUSHES) + (a % PUSHES).abs_diff(b % PUSHES);
    let nearest = |bin: usize| trusted.iter().copied().min_by_key(|&other| distance(bin, other)).unwrap_or(bin);
    (0..BINS).map(|bin| (totals[nearest(bin)] / ordinary).max(1.0).ln() as usize).collect()
}
