//! A speed that fluctuates.

use std::sync::Arc;

use fluxq_model::chain::{leaving_rate, stationary_law};
use fluxq_model::queue::Speed;

use super::draws::{Draws, NamedLaw};
use crate::Streams;
use crate::choice::Choice;
use crate::sampler::Law;
use crate::streams::{Generator, offspring, uniform};

/// A speed as a semi-Markov process. A constant has one state, which lasts for ever.
#[derive(Debug)]
pub(super) struct SpeedPlan {
    stream: String,
    first: Choice,
    states: Vec<State>,
}

#[derive(Debug)]
struct State {
    speed: f64,
    duration: NamedLaw,
    /// Absent in a cycle.
    next: Option<Choice>,
}

impl SpeedPlan {
    /// `key` is the speed's path inside the model.
    pub(super) fn new(speed: &Speed, key: String) -> Self {
        let stream = |state: usize| format!("{key}.{state}");
        let lasting = |rate: f64, state| {
            let law = if rate > 0.0 { Law::Exponential { mean: 1.0 / rate } } else { Law::Constant(f64::INFINITY) };
            NamedLaw::of(law, stream(state))
        };
        let (first, states) = match speed {
            Speed::Constant(speed) => (vec![1.0], vec![State { speed: *speed, duration: lasting(0.0, 0), next: None }]),
            Speed::Markov(chain) => {
                let state = |(state, &speed)| State {
                    speed,
                    duration: lasting(leaving_rate(&chain.generator, state), state),
                    next: Some(Choice::of_jump(&chain.generator, state)),
                };
                (stationary_law(&chain.generator), chain.rates.iter().enumerate().map(state).collect())
            }
            Speed::SemiMarkov(process) => {
                let states = process.states.iter().enumerate().map(|(index, state)| State {
                    speed: state.rate,
                    duration: NamedLaw::new(&state.duration, stream(index)),
                    next: process.transitions.as_ref().map(|rows| Choice::new(rows[index].iter().copied())),
                });
                (vec![1.0], states.collect())
            }
        };
        Self { stream: key, first: Choice::new(first), states }
    }

    pub(super) fn start(self: &Arc<Self>, streams: &Streams) -> SpeedProcess {
        let mut generator = streams.generator(&self.stream);
        let state = self.first.pick(uniform(&mut generator));
        let durations = self.states.iter().map(|state| state.duration.start(streams)).collect();
        SpeedProcess { plan: self.clone(), state, duration: 0.0, durations, generator }
    }
}

#[derive(Debug, Clone)]
pub(super) struct SpeedProcess {
    plan: Arc<SpeedPlan>,
    state: usize,
    /// Of the present state.
    duration: f64,
    durations: Vec<Draws>,
    generator: Generator,
}

impl SpeedProcess {
    pub(super) fn speed(&self) -> f64 {
        self.plan.states[self.state].speed
    }

    pub(super) fn state(&self) -> usize {
        self.state
    }

    /// How long the state just entered lasts.
    pub(super) fn draw_duration(&mut self) -> f64 {
        self.duration = self.durations[self.state].draw();
        self.duration
    }

    pub(super) fn switch(&mut self) {
        self.state = match &self.plan.states[self.state].next {
            Some(next) => next.pick(uniform(&mut self.generator)),
            None => (self.state + 1) % self.plan.states.len(),
        };
    }

    /// Takes new streams, and gives a new value for the time `left` in the present state.
    pub(super) fn diverge(&mut self, seeds: &mut Generator, left: f64) -> f64 {
        if left.is_infinite() {
            return left;
        }
        self.generator = offspring(seeds);
        self.durations.iter_mut().for_each(|durations| durations.reseed(seeds));
        let old = self.duration;
        self.duration = self.durations[self.state].redraw(old, old - left);
        left + (self.duration - old)
    }
}
