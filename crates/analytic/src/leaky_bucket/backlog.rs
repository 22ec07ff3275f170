//! The deficit chain above the pool, where every token is spent and cells wait for the next ones.
//!
//! Seen just after each token's use, the backlog r moves to min(r + S, buffer) - 1, with S the arrivals of a period,
//! and -1 means that a token is saved. This chain is of M/G/1 type, and Ramaswami's recursion solves it.

use fluxq_linalg::{Matrix, column, from_rows, product, row_sums, row_times};

use fluxq_model::leaky_bucket::gcd;

use super::budget::{Budget, OVERHEAD};
use super::censored_level::CensoredLevel;
use super::decay::Pencil;
use super::sequence::Continuation;
use super::series::{NEGLIGIBLE, Series, agree, block, sums_from};
use crate::search::bisect_upwards;

/// Rounding moves the tail's decay by about 1e-16 a cell, so a slower decay would not keep eight digits.
const SLOWEST_DECAY: f64 = 1e-7;

struct Level {
    /// Row i, count d: from state i at d levels below, the first visit at or below this level is at it (H of
    /// Ramaswami's recursion).
    landings: Vec<Series>,
    censored: CensoredLevel,
}

impl Level {
    fn new(landings: Vec<Series>, blocks: &[Series]) -> Result<Self, String> {
        Ok(Self { censored: CensoredLevel::new(&block(&landings, 0), &block(blocks, 0))?, landings })
    }
}

pub(super) struct Backlog {
    /// From a full buffer downwards. The last stands for all below it.
    levels: Vec<Level>,
    buffer: usize,
    /// The most arrivals in a period.
    pub(super) jump: usize,
    /// The greatest common divisor of the backlog's changes over the source's cycles.
    pub(super) span: usize,
}

/// The backlog's weights, and the factor by which all earlier weights must shrink to stay in proportion.
pub(super) struct Solved {
    pub(super) weights: Series,
    pub(super) shrink: f64,
    /// With a continuation, the weights reach far enough for a period's arrivals to keep it.
    pub(super) continuation: Option<Continuation>,
}

/// How far into the tail the metrics look.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// The longest queue that is asked about.
    pub(super) cells: usize,
    /// The least tail that a quantile leaves.
    pub(super) share: f64,
}

impl Backlog {
    /// `blocks` is the distribution of a period's arrivals, from each state.
    pub(super) fn new(blocks: &[Series], buffer: usize, budget: &Budget) -> Result<Self, String> {
        let levels =
            if buffer == usize::MAX { vec![unbounded_level(blocks, budget)?] } else { levels(blocks, buffer, budget)? };
        Ok(Self { levels, buffer, jump: blocks[0].len(), span: span(blocks) })
    }

    fn level(&self, backlog: usize) -> &Level {
        &self.levels[(self.buffer - 1 - backlog).min(self.levels.len() - 1)]
    }

    /// For each backlog below `len`, the distribution of the source's state when a token is next saved, column by
    /// column.
    pub(super) fn clearing(&self, len: usize) -> Vec<Series> {
        let states = self.levels[0].landings.len();
        let (mut columns, mut passage) = (vec![Series::zeros(states, 0); states], Matrix::identity(states, states));
        for backlog in 0..len {
            passage = product(&self.level(backlog).censored.passage, &passage);
            columns.iter_mut().enumerate().for_each(|(j, series)| series.push(column(&passage, j)));
        }
        columns
    }

    /// The weights that follow from `entries`, the flow into each backlog from outside. A continuation starts
    /// well past `irregular`, the longest queue of the lower levels.
    pub(super) fn solve(
        &self,
        mut entries: Series,
        irregular: usize,
        reach: Reach,
        budget: &Budget,
    ) -> Result<Solved, String> {
        let states = entries.0.len();
        for backlog in (1..entries.len()).rev() {
            entries.add_at(backlog - 1, &row_times(&entries.at(backlog), &self.level(backlog).censored.passage));
        }
        let continuation = self.continuation()?;
        let window = self.jump + self.span;
        let mut checkpoint = (entries.len().max(irregular) + 2 * window).next_multiple_of(2 * self.span);
        let (mut weights, mut shrink) = (Series::zeros(states, 0), 1.0);
        // Weights before `live` have been scaled to 0, and the last `faint` ones are negligible.
        let (mut live, mut faint) = (0, 0);
        // The weight past everything that is asked about or irregular.
        let (asked, mut beyond) = (reach.cells.max(checkpoint), 0.0);
        for backlog in 0..self.buffer {
            budget.spend(&[states, states * self.jump.min(backlog + 1) * 3 + 2 * OVERHEAD])?;
            budget.hold(&[4, states, backlog])?;
            let level = self.level(backlog);
            let mut arrivals: Vec<f64> = entries.at(backlog).iter().map(|entry| entry * shrink).collect();
            for (below, landings) in weights.0.iter().zip(&level.landings) {
                for (sum, by_jump) in arrivals.iter_mut().zip(&landings.0) {
                    *sum += below.iter().rev().zip(&by_jump[1..]).map(|(weight, p)| weight * p).sum::<f64>();
                }
            }
            let (vector, factor) = level.censored.weights(&arrivals);
            if factor != 1.0 {
                shrink *= factor;
                weights.0.iter_mut().flat_map(|list| &mut list[live..]).for_each(|weight| *weight *= factor);
                live += (live..backlog).take_while(|&old| weights.0.iter().all(|list| list[old] == 0.0)).count();
            }
            weights.push(&vector);
            faint = if vector.iter().all(|&weight| weight < NEGLIGIBLE) { faint + 1 } else { 0 };
            if faint >= self.jump && backlog >= entries.len() {
                break;
            }
            beyond = beyond * factor + if backlog > asked { vector.iter().sum() } else { 0.0 };
            // Long bursts keep the weights from settling, but what is left of them soon stops mattering.
            if let Some(Continuation { span, decay }) = continuation.filter(|_| beyond > 0.0 && backlog % window == 0) {
                let recent: f64 = weights.0.iter().flat_map(|list| &list[backlog - window..]).sum();
                if recent * (1.0 + span as f64 / decay) < 1e-14 * reach.share * beyond {
                    break;
                }
            }
            if weights.len() == checkpoint {
                if continuation.is_some_and(|continuation| is_geometric(&weights, window, continuation)) {
                    return Ok(Solved { weights, shrink, continuation });
                }
                checkpoint *= 2;
            }
        }
        weights.trim();
        Ok(Solved { weights, shrink, continuation: None })
    }

    /// The decay of the recursion itself: the theta at which sum_d H_d exp(theta d) (I - H_0)^-1 has Perron root 1.
    /// `None` where the weights underflow soon enough to be listed.
    fn continuation(&self) -> Result<Option<Continuation>, String> {
        if self.buffer != usize::MAX {
            return Ok(None);
        }
        let Level { landings, censored } = &self.levels[0];
        let diverges = |theta: f64| {
            let growth: Vec<f64> = (1..self.jump).map(|jump| (theta * jump as f64).exp().min(1e305)).collect();
            let row = |landings: &Series| {
                let grown = landings.0.iter().map(|by_jump| by_jump[1..].iter().zip(&growth).map(|(p, z)| p * z).sum());
                censored.visits_after(&grown.collect::<Vec<f64>>())
            };
            theta > 1.0 || !Pencil::of_matrix(from_rows(&landings.iter().map(row).collect::<Vec<_>>())).converges()
        };
        match bisect_upwards(0.0, SLOWEST_DECAY, diverges) {
            Some(theta) if theta <= SLOWEST_DECAY => {
                Err(format!("the tail ratio is within {SLOWEST_DECAY:e} of 1, too close to keep eight digits"))
            }
            Some(theta) if theta < 1.0 => Ok(Some(Continuation { span: self.span, decay: theta * self.span as f64 })),
            _ => Ok(None),
        }
    }
}

/// Whether the last `window` weights are those half as far out, decayed, and repeat with the continuation's span. The
/// recursion has no negative term and looks back less than a window, so they then go on like that.
fn is_geometric(weights: &Series, window: usize, Continuation { span, decay }: Continuation) -> bool {
    let len = weights.len();
    [len / 2, span].into_iter().all(|lag| {
        let factor = (-decay * (lag / span) as f64).exp();
        weights.0.iter().all(|list| {
            let expected: Vec<f64> = list[len - lag - window..len - lag].iter().map(|weight| weight * factor).collect();
            agree(&list[len - window..], &expected, 1e-12 + (1e-15 * lag as f64).min(1e-9))
        })
    })
}

/// The levels under a finite buffer, each from the one above: H_d = A_(d+1) + H'_(d+1) G'.
fn levels(blocks: &[Series], buffer: usize, budget: &Budget) -> Result<Vec<Level>, String> {
    let (states, jump) = (blocks.len(), blocks[0].len());
    let top = blocks.iter().map(|row| Series(row.0.iter().map(|list| sums_from(&list[1..])).collect()));
    let mut levels = vec![Level::new(top.collect(), blocks)?];
    while levels.len() < buffer {
        budget.spend(&[states, states, states * jump + 20 * OVERHEAD])?;
        budget.hold(&[levels.len(), states, states + 1, jump + 20])?;
        let above = &levels[levels.len() - 1];
        let next = |(row, landings): (&Series, &Series)| {
            let mut next = row.lowered();
            next.add(1.0, &landings.lowered().times(&above.censored.passage));
            next
        };
        let landings: Vec<Series> = blocks.iter().zip(&above.landings).map(next).collect();
        let same = |(new, old): (&Series, &Series)| new.0.iter().zip(&old.0).all(|(a, b)| agree(a, b, f64::EPSILON));
        if landings.iter().zip(&above.landings).all(same) {
            break;
        }
        levels.push(Level::new(landings, blocks)?);
    }
    Ok(levels)
}

/// The level of an unlimited buffer, by the iteration G <- (I - H_0)^-1 A_0 on stochastic matrices.
fn unbounded_level(blocks: &[Series], budget: &Budget) -> Result<Level, String> {
    let (states, jump) = (blocks.len(), blocks[0].len());
    // Horner's rule, which leaves sum_(i >= d) A_i G^(i - d) at count d.
    let horner = |passage: &Matrix| -> Result<Vec<Series>, String> {
        budget.spend(&[states, jump + 10, states * states + OVERHEAD])?;
        let mut rows = blocks.to_vec();
        for row in &mut rows {
            (1..jump).rev().for_each(|count| row.add_at(count - 1, &row_times(&row.at(count), passage)));
        }
        Ok(rows)
    };
    // Starting from 0 finds the entries that are positive, so that the others are exactly 0 throughout.
    let mut passage = Matrix::zeros(states, states);
    let positive = |matrix: &Matrix| matrix.as_slice().iter().filter(|&&p| p > 0.0).count();
    loop {
        let known = positive(&passage);
        let sums = block(&horner(&passage)?, 0);
        let totals = row_sums(&sums);
        let chance = |i: usize, j: usize| if totals[i] >= NEGLIGIBLE { sums[(i, j)] / totals[i] } else { 0.0 };
        passage = Matrix::from_fn(states, states, chance);
        if positive(&passage) <= known {
            break;
        }
    }
    // The error is the last change times the steps that the iteration needs to settle, so it runs twice as long.
    let (mut steps, mut settled_at) = (0, None);
    loop {
        let level = Level::new(horner(&passage)?.iter().map(Series::lowered).collect(), blocks)?;
        steps += 1;
        if agree(level.censored.passage.as_slice(), passage.as_slice(), 1e-13) {
            settled_at.get_or_insert(steps);
        }
        if settled_at.is_some_and(|settled| steps > 2 * settled) {
            return Ok(level);
        }
        passage = level.censored.passage;
    }
}

fn span(blocks: &[Series]) -> usize {
    let mut heights: Vec<Option<i64>> = vec![None; blocks.len()];
    let mut span = 0;
    while let Some(start) = heights.iter().position(Option::is_none) {
        heights[start] = Some(0);
        let mut open = vec![(start, 0)];
        while let Some((from, height)) = open.pop() {
            for (to, list) in blocks[from].0.iter().enumerate() {
                for reached in (height - 1..).zip(list).filter(|(_, p)| **p > 0.0).map(|(reached, _)| reached) {
                    if heights[to].is_none() {
                        open.push((to, reached));
                    }
                    span = gcd(span, heights[to].get_or_insert(reached).abs_diff(reached));
                }
            }
        }
    }
    span.max(1) as usize
}
