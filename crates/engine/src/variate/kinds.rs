//! Each distribution, prepared for drawing.

use std::sync::Arc;

use fluxq_model::Distribution;

use super::blocks::{BlockGenerator, LONGEST_BLOCK, exponentials, gammas, normals, raise, transform, uniforms};
use super::phase_type::PhaseType;
use crate::choice::Choice;
use crate::vector_math::{apply, exp, least};

/// Cloning is O(1).
#[derive(Debug, Clone)]
pub(crate) enum Variate {
    Constant(f64),
    Exponential { mean: f64 },
    Uniform { low: f64, width: f64 },
    Gamma { shape: f64, scale: f64 },
    Hyperexponential(Arc<(Choice, Vec<f64>)>),
    Lognormal { mu: f64, sigma: f64 },
    Weibull { scale: f64, shape: f64 },
    Pareto(Pareto),
    PhaseType(Arc<PhaseType>),
    Empirical(Arc<[f64]>),
    Sequence { values: Arc<[f64]>, next: usize },
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Pareto {
    pub(super) minimum: f64,
    pub(super) shape: f64,
    maximum: f64,
    /// The probability that `maximum` conditions away.
    pub(super) cut_off: f64,
    /// A draw above this becomes the mean of such draws.
    pub(super) fold: f64,
}

impl Pareto {
    /// The value that is so many times the minimum, unless it is folded. Rounding never takes it past the maximum.
    #[inline(always)]
    pub(super) fn times_minimum(self, ratio: f64) -> f64 {
        let value = least(self.minimum * ratio, self.maximum);
        if value > self.fold { self.fold * self.shape / (self.shape - 1.0) } else { value }
    }
}

impl Variate {
    pub(crate) const UNIT_UNIFORM: Self = Self::Uniform { low: 0.0, width: 1.0 };

    pub(crate) fn new(distribution: &Distribution) -> Self {
        if let Some(rate) = distribution.exponential_rate() {
            return Self::Exponential { mean: 1.0 / rate };
        }
        match distribution {
            Distribution::Constant(value) => Self::Constant(*value),
            Distribution::Exponential { .. } => Self::Exponential { mean: distribution.mean() },
            Distribution::Uniform { low, high } => Self::Uniform { low: *low, width: high - low },
            &Distribution::Erlang { phases, mean } => Self::Gamma { shape: phases as f64, scale: mean / phases as f64 },
            &Distribution::Gamma { shape, mean } => Self::Gamma { shape, scale: mean / shape },
            Distribution::Hyperexponential { probabilities, means } => {
                Self::Hyperexponential(Arc::new((Choice::new(probabilities.iter().copied()), means.clone())))
            }
            Distribution::Lognormal { mean, cv } => {
                let variance = (cv * cv).ln_1p();
                Self::Lognormal { mu: mean.ln() - variance / 2.0, sigma: variance.sqrt() }
            }
            &Distribution::Weibull { shape, scale } => Self::Weibull { scale, shape },
            &Distribution::Pareto { shape, minimum, maximum, fold_above } => {
                let cut_off = maximum.map_or(0.0, |top| (minimum / top).powf(shape));
                let (maximum, fold) = (maximum.unwrap_or(f64::MAX), fold_above.unwrap_or(f64::INFINITY));
                Self::Pareto(Pareto { minimum, shape, maximum, cut_off, fold })
            }
            Distribution::PhaseType { initial, generator } => {
                Self::PhaseType(Arc::new(PhaseType::new(initial, generator)))
            }
            Distribution::Empirical(empirical) => Self::Empirical(empirical.values().clone()),
            Distribution::Sequence(values) => Self::Sequence { values: values.clone(), next: 0 },
        }
    }

    pub(super) fn is_random(&self) -> bool {
        !matches!(self, Self::Constant(_) | Self::Sequence { .. })
    }

    /// One draw of a phase-type distribution may take millions of steps, so none is made ahead.
    pub(super) fn longest_block(&self) -> usize {
        if matches!(self, Self::PhaseType(_)) { 1 } else { LONGEST_BLOCK }
    }

    #[inline(always)]
    pub(super) fn fill(&mut self, generator: &mut BlockGenerator, block: &mut [f64]) {
        match self {
            Self::Constant(value) => block.fill(*value),
            &mut Self::Exponential { mean } => {
                exponentials(generator, block);
                transform(block, |exponential| mean * exponential);
            }
            &mut Self::Uniform { low, width } => {
                uniforms(generator, block);
                transform(block, |uniform| low + width * uniform);
            }
            &mut Self::Gamma { shape, scale } => {
                gammas(shape, generator, block);
                transform(block, |gamma| scale * gamma);
            }
            Self::Hyperexponential(mixture) => {
                let ((phase, means), mut chances) = (&**mixture, [0.0; LONGEST_BLOCK]);
                exponentials(generator, block);
                uniforms(generator, &mut chances[..block.len()]);
                block.iter_mut().zip(&chances).for_each(|(value, chance)| *value *= means[phase.pick(*chance)]);
            }
            &mut Self::Lognormal { mu, sigma } => {
                normals(generator, block);
                apply(
                    block,
                    #[inline(always)]
                    |[a, b, c, d]| {
                        exp([sigma.mul_add(a, mu), sigma.mul_add(b, mu), sigma.mul_add(c, mu), sigma.mul_add(d, mu)])
                    },
                );
            }
            &mut Self::Weibull { scale, shape } => {
                exponentials(generator, block);
                raise(block, 1.0 / shape);
                transform(block, |power| scale * power);
            }
            &mut Self::Pareto(pareto) => {
                uniforms(generator, block);
                transform(block, |uniform| pareto.cut_off + uniform * (1.0 - pareto.cut_off));
                raise(block, -1.0 / pareto.shape);
                transform(block, |ratio| pareto.times_minimum(ratio));
            }
            Self::PhaseType(phases) => block.fill_with(|| phases.draw(&mut generator.scalar)),
            Self::Empirical(values) => {
                uniforms(generator, block);
                transform(block, |uniform| values[((uniform * values.len() as f64) as usize).min(values.len() - 1)]);
            }
            Self::Sequence { values, next } => {
                for value in block {
                    (*value, *next) = (values[*next], if *next + 1 < values.len() { *next + 1 } else { 0 });
                }
            }
        }
    }
}
