//! The source under an exponential change of measure, with its likelihood ratio.
//!
//! A slot that moves from state i to j with a cells becomes exp(theta a) v_j / Z_i times as likely, where
//! Z_i = sum_j P_ij E[exp(theta A_j)] v_j. Any theta and positive v give a valid distribution, and its exact ratio.

use fluxq_model::leaky_bucket::Batch;

use super::modulation::Modulation;
use super::source::{EqualSlots, Failures, Source};
use crate::choice::Choice;
use crate::streams::{Generator, uniform};

pub(super) struct Tilt {
    pub(super) source: Source,
    theta: f64,
    log_v: Vec<f64>,
    log_z: Vec<f64>,
    /// The tilted chance of a cell in each state.
    p_any: Vec<f64>,
    stirs: Vec<Stir>,
}

/// What can end a lull, in which the source keeps its state and brings nothing.
struct Stir {
    /// The lull's length and its chance of ending in a slot, without the tilt.
    lull: Failures,
    plain_chance: f64,
    /// The same chance under the tilt, and the state of the slot that ends it.
    chance: f64,
    next: Choice,
}

impl Tilt {
    /// `None` unless the tilted distribution is within the range of floating point.
    pub(super) fn new(plain: &Modulation, theta: f64, log_v: &[f64]) -> Option<Self> {
        let gains: Vec<f64> = plain.batches.iter().zip(log_v).map(|(batch, v)| batch.log_mgf(theta) + v).collect();
        (theta >= 0.0 && log_v.len() == plain.batches.len() && gains.iter().all(|gain| gain.is_finite()))
            .then_some(())?;
        let batches: Vec<Batch> = plain.batches.iter().map(|batch| batch.tilted(theta)).collect();
        let (mut transitions, mut log_z, mut stirs) = (Vec::new(), Vec::new(), Vec::new());
        for (state, row) in plain.transitions.iter().enumerate() {
            let logs: Vec<f64> = row.iter().zip(&gains).map(|(p, gain)| p.ln() + gain).collect();
            let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            log_z.push(top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln());
            let tilted: Vec<f64> = logs.iter().map(|log| (log - log_z[state]).exp()).collect();
            let endings = |row: &[f64], batch: &Batch| {
                let mut endings = row.to_vec();
                endings[state] *= batch.p_any();
                endings
            };
            let plain_chance = endings(row, &plain.batches[state]).iter().sum();
            let endings = endings(&tilted, &batches[state]);
            let (lull, chance) = (Failures::new(plain_chance), endings.iter().sum());
            stirs.push(Stir { lull, plain_chance, chance, next: Choice::new(endings) });
            transitions.push(tilted);
        }
        let (source, p_any) = (Source::new(&transitions, &batches), batches.iter().map(Batch::p_any).collect());
        Some(Self { source, theta, log_v: log_v.to_vec(), log_z, p_any, stirs })
    }

    /// The logarithm of the plain chance over the tilted one, for a run that follows a slot in state `from`.
    pub(super) fn log_ratio(&self, from: usize, run: EqualSlots) -> f64 {
        let arrival = self.theta * run.cells as f64 + self.log_v[run.state];
        self.log_z[from] - arrival + (run.slots - 1) as f64 * (self.log_z[run.state] - arrival)
    }

    /// A tilted slot, given that it ends a lull in state `from`, and the logarithm of its plain chance over this one.
    pub(super) fn end_lull(&self, from: usize, generator: &mut Generator) -> (EqualSlots, f64) {
        let state = self.stirs[from].next.pick(uniform(generator));
        let any = state == from || uniform(generator) < self.p_any[state];
        let run = EqualSlots { state, cells: if any { self.source.size(state, generator) } else { 0 }, slots: 1 };
        (run, self.log_ratio(from, run) + self.stirs[from].chance.ln())
    }

    /// The length of a plain lull in `state`, and what it adds to the logarithm of the ratio: a stir is then certain.
    pub(super) fn lull(&self, state: usize, generator: &mut Generator) -> (u64, f64) {
        (self.stirs[state].lull.draw(generator), -self.stirs[state].plain_chance.ln())
    }
}
