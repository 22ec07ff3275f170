//! The source, as runs of slots with the same state and the same batch.

use fluxq_model::chain::leaving_rate;
use fluxq_model::leaky_bucket::Batch;
use rand_distr::{Distribution, Poisson};

use crate::choice::Choice;
use crate::streams::{Generator, Streams, exponential, uniform};

/// Longer than any run of the simulator.
pub(super) const NEVER: u64 = 1 << 62;
/// Poisson batches up to this mean come from a table of `POISSON_TABLE` sizes, which leaves out less than 1e-40.
const TABULATED_MEAN: f64 = 10.0;
const POISSON_TABLE: u32 = 80;

/// The failures before a first success.
#[derive(Debug, Clone, Copy)]
pub(super) struct Failures {
    scale: f64,
}

impl Failures {
    pub(super) fn new(success: f64) -> Self {
        Self { scale: 1.0 / (-success.min(1.0)).ln_1p().abs() }
    }

    #[inline(always)]
    pub(super) fn draw(self, generator: &mut Generator) -> u64 {
        // `min` also takes care of 0 times infinity.
        (exponential(generator) * self.scale).min(NEVER as f64) as i64 as u64
    }
}

/// A batch, given that it is not empty.
#[derive(Debug, Clone)]
enum Size {
    Fixed(u64),
    Table(Choice),
    Geometric(Failures),
    Poisson(Poisson<f64>),
}

#[derive(Debug, Clone)]
struct State {
    /// The slots of a visit, after its first.
    stay: Failures,
    next: Choice,
    /// The empty slots before a batch, unless every slot is alike.
    silence: Option<Failures>,
    size: Size,
}

impl State {
    fn new(transitions: &[Vec<f64>], state: usize, batch: &Batch) -> Self {
        let size = match *batch {
            Batch::Bernoulli(_) => Size::Fixed(1),
            Batch::Pmf(ref pmf) if pmf[1..].iter().filter(|&&p| p > 0.0).count() <= 1 => {
                Size::Fixed(pmf.iter().rposition(|&p| p > 0.0).unwrap_or(0) as u64)
            }
            Batch::Pmf(ref pmf) => Size::Table(Choice::new(pmf[1..].iter().copied())),
            Batch::Geometric(mean) => Size::Geometric(Failures::new(1.0 / (1.0 + mean))),
            Batch::Poisson(mean) if mean <= TABULATED_MEAN => {
                let terms = (2..POISSON_TABLE)
                    .scan(1.0, |term, size| Some(std::mem::replace(term, *term * mean / f64::from(size))));
                // Sizes that a uniform number cannot resolve would only make the table larger.
                Size::Table(Choice::new(terms.take_while(|&term| term > 1e-20)))
            }
            Batch::Poisson(mean) => Size::Poisson(Poisson::new(mean.min(1e15)).expect("the mean is positive")),
        };
        let alike = matches!(size, Size::Fixed(cells) if cells == 0 || batch.p_any() == 1.0);
        let (stay, next) = (Failures::new(leaving_rate(transitions, state)), Choice::of_jump(transitions, state));
        Self { stay, next, silence: (!alike).then(|| Failures::new(batch.p_any())), size }
    }
}

/// A modulated source, prepared for drawing.
#[derive(Debug, Clone)]
pub(super) struct Source {
    states: Vec<State>,
}

/// Slots in a row, in one state and with `cells` arrivals in each.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct EqualSlots {
    pub(super) state: usize,
    pub(super) cells: u64,
    pub(super) slots: u64,
}

impl Source {
    pub(super) fn new(transitions: &[Vec<f64>], batches: &[Batch]) -> Self {
        Self {
            states: batches.iter().enumerate().map(|(state, batch)| State::new(transitions, state, batch)).collect(),
        }
    }

    /// A batch of `state` that is not empty.
    #[inline]
    pub(super) fn size(&self, state: usize, generator: &mut Generator) -> u64 {
        match &self.states[state].size {
            Size::Fixed(cells) => *cells,
            Size::Table(choice) => 1 + choice.pick(uniform(generator)) as u64,
            Size::Geometric(failures) => 1 + failures.draw(generator),
            Size::Poisson(law) => loop {
                let cells = law.sample(generator) as u64;
                if cells > 0 {
                    break cells;
                }
            },
        }
    }
}

/// One path of a source. It does not depend on how the path is cut into runs.
#[derive(Clone)]
pub(super) struct Arrivals {
    moves: Generator,
    batches: Generator,
    /// The state of the last slot.
    state: usize,
    /// The slots left in this state.
    stay: u64,
    /// The empty slots left before the next batch, if the stay lasts.
    silence: u64,
}

impl Arrivals {
    /// The slots that follow one in `state`.
    pub(super) fn new(source: &Source, state: usize, streams: &Streams) -> Self {
        let (moves, batches) = (streams.generator("states"), streams.generator("batches"));
        let mut arrivals = Self { moves, batches, state, stay: 0, silence: 0 };
        arrivals.restart(source, state);
        arrivals
    }

    /// Forgets what was drawn ahead, and goes on as after a slot in `state`.
    #[inline(always)]
    pub(super) fn restart(&mut self, source: &Source, state: usize) {
        (self.state, self.stay) = (state, source.states[state].stay.draw(&mut self.moves));
        if let Some(silence) = source.states[state].silence {
            self.silence = silence.draw(&mut self.batches);
        }
    }

    pub(super) fn state(&self) -> usize {
        self.state
    }

    /// A uniform number for a copy of the path to look ahead with.
    pub(super) fn spare_uniform(&mut self) -> f64 {
        uniform(&mut self.moves)
    }

    /// The next run, of at most `limit(cells)` slots, which must be positive.
    #[inline(always)]
    pub(super) fn next(&mut self, source: &Source, limit: impl FnOnce(u64) -> u64) -> EqualSlots {
        if self.stay == 0 {
            let next = match source.states.len() {
                2 => 1 - self.state,
                _ => source.states[self.state].next.pick(uniform(&mut self.moves)),
            };
            self.restart(source, next);
            self.stay += 1;
        }
        let (cells, slots) = match source.states[self.state].silence {
            None => {
                let cells = source.size(self.state, &mut self.batches);
                (cells, self.stay.min(limit(cells)))
            }
            Some(_) if self.silence > 0 => {
                let slots = self.silence.min(self.stay).min(limit(0));
                self.silence -= slots;
                (0, slots)
            }
            Some(silence) => {
                self.silence = silence.draw(&mut self.batches);
                (source.size(self.state, &mut self.batches), 1)
            }
        };
        self.stay -= slots;
        EqualSlots { state: self.state, cells, slots }
    }
}
