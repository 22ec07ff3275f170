//! Draws from the distributions of a scenario.

use std::sync::Arc;

use fluxq_linalg::{Matrix, column, from_rows, gth_solve};
use fluxq_model::Distribution;
use fluxq_model::chain::leaving_rate;
use rand_distr::{Distribution as _, Gamma, StandardNormal};

use crate::choice::Choice;
use crate::streams::{Generator, Streams, exponential, offspring, uniform};
use crate::{DrawnLaw, Halt};

/// A draw cannot be interrupted, and this many steps take a tenth of a second.
const MOST_STEPS_A_DRAW: f64 = 1e7;
/// So many steps of a draw are a part of its event.
const FREE_STEPS: f64 = 8.0;

/// A distribution prepared for drawing. Cloning is O(1).
#[derive(Debug, Clone)]
pub(crate) enum Law {
    Constant(f64),
    Exponential {
        mean: f64,
    },
    Uniform {
        low: f64,
        width: f64,
    },
    Gamma(Gamma<f64>),
    Mixture(Arc<(Choice, Vec<f64>)>),
    Lognormal {
        mu: f64,
        sigma: f64,
    },
    Weibull {
        scale: f64,
        shape: f64,
    },
    /// `cut_off` is the probability conditioned away, and a draw above `fold` becomes `folded`.
    Pareto {
        minimum: f64,
        shape: f64,
        cut_off: f64,
        fold: f64,
        folded: f64,
    },
    PhaseType(Arc<PhaseType>),
    Empirical(Arc<[f64]>),
    Sequence(Arc<[f64]>),
}

#[derive(Debug)]
pub(crate) struct PhaseType {
    initial: Choice,
    /// Each phase's mean stay and next phase; one past the last phase is the end.
    phases: Vec<(f64, Choice)>,
}

impl Law {
    pub(crate) fn new(distribution: &Distribution) -> Self {
        let gamma =
            |shape: f64, mean: f64| Self::Gamma(Gamma::new(shape, mean / shape).expect("parameters are checked"));
        if let Some(rate) = distribution.exponential_rate() {
            return Self::Exponential { mean: 1.0 / rate };
        }
        match distribution {
            Distribution::Constant(value) => Self::Constant(*value),
            Distribution::Exponential { .. } => Self::Exponential { mean: distribution.mean() },
            Distribution::Uniform { low, high } => Self::Uniform { low: *low, width: high - low },
            Distribution::Erlang { phases, mean } => gamma(*phases as f64, *mean),
            Distribution::Gamma { shape, mean } => gamma(*shape, *mean),
            Distribution::Hyperexponential { probabilities, means } => {
                Self::Mixture(Arc::new((Choice::new(probabilities.iter().copied()), means.clone())))
            }
            Distribution::Lognormal { mean, cv } => {
                let variance = (cv * cv).ln_1p();
                Self::Lognormal { mu: mean.ln() - variance / 2.0, sigma: variance.sqrt() }
            }
            &Distribution::Weibull { shape, scale } => Self::Weibull { scale, shape },
            &Distribution::Pareto { shape, minimum, maximum, fold_above } => {
                let (cut_off, fold) =
                    (maximum.map_or(0.0, |top| (minimum / top).powf(shape)), fold_above.unwrap_or(f64::INFINITY));
                Self::Pareto { minimum, shape, cut_off, fold, folded: fold * shape / (shape - 1.0) }
            }
            Distribution::PhaseType { initial, generator } => {
                let phase = |(from, ending): (usize, f64)| {
                    let moves =
                        generator[from].iter().enumerate().map(|(to, &rate)| if to == from { 0.0 } else { rate });
                    (1.0 / (leaving_rate(generator, from) + ending), Choice::new(moves.chain([ending])))
                };
                let phases = exit_rates(generator).into_iter().enumerate().map(phase).collect();
                Self::PhaseType(Arc::new(PhaseType { initial: Choice::new(initial.iter().copied()), phases }))
            }
            Distribution::Empirical(empirical) => Self::Empirical(empirical.values().clone()),
            Distribution::Sequence(values) => Self::Sequence(values.clone()),
        }
    }

    /// Draws from this law on the stream called `name`.
    pub(crate) fn sampler(&self, streams: &Streams, name: &str) -> Sampler {
        Sampler { law: self.clone(), generator: streams.generator(name), position: 0 }
    }
}

/// A law with its own stream.
#[derive(Debug, Clone)]
pub(crate) struct Sampler {
    law: Law,
    generator: Generator,
    /// The next value of a sequence.
    position: usize,
}

impl Sampler {
    #[inline(always)]
    pub(crate) fn draw(&mut self) -> f64 {
        match self.law {
            Law::Exponential { mean } => mean * exponential(&mut self.generator),
            _ => self.draw_general(),
        }
    }

    /// Goes on with an independent stream.
    pub(crate) fn reseed(&mut self, seeds: &mut Generator) {
        self.generator = offspring(seeds);
    }

    /// A new draw of a value that is known to exceed `age`. `None` if there is no cheap one, and the old must stay.
    pub(crate) fn redraw_beyond(&mut self, age: f64) -> Option<f64> {
        match self.law {
            Law::Constant(_) | Law::Sequence(_) => None,
            Law::Exponential { .. } => Some(age + self.draw()),
            Law::Weibull { scale, shape } => {
                Some(scale * ((age / scale).powf(shape) + exponential(&mut self.generator)).powf(1.0 / shape))
            }
            Law::Pareto { minimum, shape, cut_off, fold, folded } if age < fold => {
                let beyond = (minimum / age.max(minimum)).powf(shape);
                Some(pareto(
                    minimum,
                    shape,
                    cut_off + (1.0 - uniform(&mut self.generator)) * (beyond - cut_off),
                    fold,
                    folded,
                ))
            }
            _ => (0..8).map(|_| self.draw()).find(|value| *value > age),
        }
    }

    fn draw_general(&mut self) -> f64 {
        let generator = &mut self.generator;
        match &self.law {
            Law::Constant(value) => *value,
            Law::Exponential { mean } => mean * exponential(generator),
            Law::Uniform { low, width } => low + width * uniform(generator),
            Law::Gamma(gamma) => gamma.sample(generator),
            Law::Mixture(mixture) => mixture.1[mixture.0.pick(uniform(generator))] * exponential(generator),
            Law::Lognormal { mu, sigma } => {
                let normal: f64 = StandardNormal.sample(generator);
                (mu + sigma * normal).exp()
            }
            Law::Weibull { scale, shape } => scale * exponential(generator).powf(1.0 / shape),
            &Law::Pareto { minimum, shape, cut_off, fold, folded } => {
                pareto(minimum, shape, cut_off + (1.0 - uniform(generator)) * (1.0 - cut_off), fold, folded)
            }
            Law::PhaseType(law) => {
                let (mut phase, mut time) = (law.initial.pick(uniform(generator)), 0.0);
                while let Some((mean_stay, next)) = law.phases.get(phase) {
                    time += mean_stay * exponential(generator);
                    phase = next.pick(uniform(generator));
                }
                time
            }
            Law::Empirical(values) => {
                values[((uniform(generator) * values.len() as f64) as usize).min(values.len() - 1)]
            }
            Law::Sequence(values) => {
                let value = values[self.position];
                self.position = (self.position + 1) % values.len();
                value
            }
        }
    }
}

/// The rate at which a phase-type law ends from each phase: what its row lacks of 0, beyond the ten digits that are typed.
pub(crate) fn exit_rates(generator: &[Vec<f64>]) -> Vec<f64> {
    let exit =
        |(phase, row): (usize, &Vec<f64>)| Some(-row.iter().sum::<f64>()).filter(|rate| *rate > -1e-9 * row[phase]);
    generator.iter().enumerate().map(|row| exit(row).unwrap_or(0.0)).collect()
}

/// From each phase, the mean number of steps until the chain takes one of its `exits`. Refuses too many.
pub(crate) fn steps_to_exit(key: &str, generator: &[Vec<f64>], exits: &[f64]) -> Result<Vec<f64>, Halt> {
    let leaving = Matrix::from_fn(exits.len(), 1, |phase, _| leaving_rate(generator, phase) + exits[phase]);
    let steps =
        gth_solve(&from_rows(generator), exits, &leaving).map_or(Vec::new(), |steps| column(&steps, 0).to_vec());
    match steps.iter().copied().fold(0.0, f64::max) {
        most if most > MOST_STEPS_A_DRAW => Err(Halt::Refused(format!(
            "one draw of `{key}` can take about {most:.0e} changes of phase, and the limit is {MOST_STEPS_A_DRAW:e}; \
             merge the phases that swap so fast"
        ))),
        _ => Ok(steps),
    }
}

/// The [`crate::Profile::event_weight`] of a model with these draws among `event_rate` events.
pub(crate) fn event_weight(laws: &[DrawnLaw], event_rate: f64) -> Result<f64, Halt> {
    laws.iter().try_fold(1.0, |weight, DrawnLaw { key, law, rate }| {
        let Distribution::PhaseType { initial, generator } = law else { return Ok(weight) };
        let steps = steps_to_exit(key, generator, &exit_rates(generator))?;
        let mean: f64 = initial.iter().zip(steps).map(|(chance, steps)| chance * steps).sum();
        Ok(weight + (mean - FREE_STEPS).max(0.0) * rate / event_rate)
    })
}

/// The value that is exceeded with probability `tail`.
fn pareto(minimum: f64, shape: f64, tail: f64, fold: f64, folded: f64) -> f64 {
    let value = minimum * tail.powf(-1.0 / shape);
    if value > fold { folded } else { value.min(f64::MAX) }
}

#[cfg(test)]
mod tests {
    use fluxq_model::Model;

    use super::*;

    fn distribution(text: &str) -> Distribution {
        let link = "[model.access]\nusers = 1\ncapacity = 9\nguaranteed_rate = 1\nthink_time = 1\nfile_size = ";
        let Model::Access(query) = Model::parse(&format!("{link}{text}")).unwrap() else { unreachable!() };
        query.system.file_size
    }

    /// The sampler and the formulas for the moments share no code. False alarms: 24 tests at five sigma, about 2e-5.
    #[test]
    fn draws_have_the_first_two_moments_of_their_law() {
        let laws = [
            "{ exponential = { rate = 4 } }",
            "{ uniform = { low = 1, high = 4 } }",
            "{ erlang = { phases = 3, mean = 2 } }",
            "{ gamma = { shape = 0.4, mean = 2 } }",
            "{ hyperexponential = { probabilities = [0.9, 0.1], means = [1, 5] } }",
            "{ lognormal = { mean = 2, cv = 0.5 } }",
            "{ weibull = { shape = 0.8, scale = 3 } }",
            "{ pareto = { shape = 9, minimum = 2 } }",
            "{ pareto = { shape = 1, minimum = 2, maximum = 50 } }",
            "{ pareto = { shape = 1.25, minimum = 1, fold_above = 20 } }",
            "{ phase_type = { initial = [0.7, 0.3], generator = [[-3, 2], [1, -1.5]] } }",
            "{ empirical = { values = [0, 1, 1, 7] } }",
        ];
        for text in laws {
            let law = distribution(text);
            let mut sampler = Law::new(&law).sampler(&Streams::from_seed(1), text);
            let draws: Vec<f64> = (0..400_000).map(|_| sampler.draw()).collect();
            let moment = |order: i32| draws.iter().map(|x| x.powi(order)).sum::<f64>() / draws.len() as f64;
            for (order, exact) in [(1, law.mean()), (2, law.second_moment())] {
                let error = ((moment(2 * order) - moment(order).powi(2)) / draws.len() as f64).sqrt();
                assert!((moment(order) - exact).abs() < 5.0 * error, "{text}: moment {order} is {}", moment(order));
            }
        }
    }

    /// False alarms: 4 tests at five sigma, about 2e-6.
    #[test]
    fn a_redraw_has_the_law_of_the_draws_that_last_as_long() {
        let laws = ["{ exponential = { mean = 2 } }", "{ weibull = { shape = 0.7, scale = 1 } }"];
        for text in laws
            .into_iter()
            .chain(["{ pareto = { shape = 2, minimum = 1, maximum = 9 } }", "{ gamma = { shape = 2, mean = 2 } }"])
        {
            let mut sampler = Law::new(&distribution(text)).sampler(&Streams::from_seed(1), text);
            let lasting: Vec<f64> = (0..200_000).map(|_| sampler.draw()).filter(|value| *value > 1.5).collect();
            let changes: Vec<f64> =
                lasting.iter().map(|old| sampler.redraw_beyond(1.5).unwrap_or(*old) - old).collect();
            let spread = changes.iter().map(|change| change * change).sum::<f64>().sqrt();
            assert!(spread > 0.0 && changes.iter().sum::<f64>().abs() < 5.0 * spread, "{text}");
        }
    }

    #[test]
    fn a_sequence_repeats_in_order() {
        let mut sampler = Law::new(&distribution("{ sequence = [3, 1] }")).sampler(&Streams::from_seed(1), "sizes");
        assert_eq!([sampler.draw(), sampler.draw(), sampler.draw()], [3.0, 1.0, 3.0]);
    }
}
