//! A small Markov source in vector lanes. Each step passes over all its transitions, and each lane keeps the one it takes.

use fluxq_model::buffer::drift;
use fluxq_model::chain::leaving_rate;
use fluxq_model::fluid::{Fluid, Mode};

use crate::buffer::laned::{LaneSource, LaneState, Offer};
use crate::lanes::LaneGenerator;
use crate::vector_math::select;

/// Past so many transitions in both modes, the table is nearly as fast.
const MOST_TRANSITIONS: usize = 12;
/// Lanes take every swing between the thresholds, while the table skips them. So many may fall in a state's mean stay.
const MOST_SWINGS: f64 = 1.0;

struct Transition {
    /// Twice the state, and 1 more in the congested mode.
    from: f64,
    /// The chance of the earlier transitions from there.
    earlier: f64,
    to: f64,
    input: f64,
    mean_stay: f64,
}

/// `CONTROLLED` is whether there is a congested mode.
pub(super) struct LanedSource<const CONTROLLED: bool> {
    transitions: Vec<Transition>,
    end: f64,
    start: f64,
    size: f64,
}

impl<const CONTROLLED: bool> LanedSource<CONTROLLED> {
    /// `None` where the table does better.
    pub(super) fn new(fluid: &Fluid) -> Option<Self> {
        let (size, states) = (fluid.buffer.value(), 0..fluid.source.rates.len());
        let (end, start) = fluid.congestion.as_ref().map_or((0.0, size), |control| (control.end, control.start));
        let modes = if CONTROLLED { &[Mode::Normal, Mode::Congested][..] } else { &[Mode::Normal] };
        let mut transitions = Vec::new();
        for (state, &mode) in states.clone().flat_map(|state| modes.iter().map(move |mode| (state, mode))) {
            let source = fluid.source_in(mode);
            let (leaving, mut earlier) = (leaving_rate(&source.generator, state), 0.0);
            let moves =
                source.generator[state].iter().copied().enumerate().filter(|(to, rate)| *to != state && *rate > 0.0);
            for (to, rate) in moves.chain((leaving == 0.0).then_some((state, 0.0))) {
                let (from, input) = ((2 * state + mode as usize) as f64, source.rates[state]);
                transitions.push(Transition {
                    from,
                    earlier,
                    to: to as f64,
                    input,
                    mean_stay: leaving.max(1e-300).recip(),
                });
                earlier += rate / leaving;
            }
        }
        let swings_often = |state: usize| {
            let [(up, leaves_rising), (down, leaves_falling)] = [Mode::Normal, Mode::Congested]
                .map(|mode| fluid.source_in(mode))
                .map(|source| (drift(source.rates[state], fluid.capacity), leaving_rate(&source.generator, state)));
            up > 0.0 && down < 0.0 && MOST_SWINGS * (start - end) * (leaves_rising / up - leaves_falling / down) < 1.0
        };
        (transitions.len() <= MOST_TRANSITIONS && !{ states }.any(swings_often)).then_some(Self {
            transitions,
            end,
            start,
            size,
        })
    }
}

impl<const CONTROLLED: bool> LaneSource for LanedSource<CONTROLLED> {
    const HAS_MODES: bool = CONTROLLED;
    /// The input, the mean stay and the next state.
    type Ahead<const L: usize> = [[f64; L]; 3];

    #[inline(always)]
    fn look_ahead<const L: usize>(&self, now: &LaneState<L>, generator: &mut LaneGenerator<L>) -> [[f64; L]; 3] {
        let [mut places, mut chances, mut inputs, mut mean_stays, mut next_states] = [[0.0; L]; 5];
        for lane in 0..L {
            (places[lane], chances[lane]) = (2.0 * now.state[lane] + now.congested[lane], generator.uniform(lane));
        }
        for &Transition { from, earlier, to, input, mean_stay } in &self.transitions {
            for lane in 0..L {
                let taken = (places[lane] == from) & (chances[lane] >= earlier);
                inputs[lane] = select(taken, input, inputs[lane]);
                mean_stays[lane] = select(taken, mean_stay, mean_stays[lane]);
                next_states[lane] = select(taken, to, next_states[lane]);
            }
        }
        [inputs, mean_stays, next_states]
    }

    #[inline(always)]
    fn offer<const L: usize>(
        &self,
        now: &LaneState<L>,
        [inputs, mean_stays, next_states]: &[[f64; L]; 3],
        generator: &mut LaneGenerator<L>,
        lane: usize,
    ) -> Offer {
        let congested = CONTROLLED && now.congested[lane] > 0.0;
        let (low, high) = (select(congested, self.end, 0.0), select(congested, self.size, self.start));
        Offer {
            input: inputs[lane],
            to_jump: generator.exponential(lane) * mean_stays[lane],
            next_state: next_states[lane],
            low,
            high,
        }
    }
}
