//! A small Markov source in vector lanes. Each step passes over all its transitions, and each lane keeps the one it
//! takes.

use fluxq_model::buffer::drift;
use fluxq_model::chain::leaving_rate;
use fluxq_model::fluid::{Fluid, Mode};

use crate::buffer::laned::{LaneSource, LaneState, Offer};
use crate::lanes::LaneJumps;
use crate::vector_math::select;
use crate::{FastPath, Streams};

/// Past so many transitions in both modes, the table is nearly as fast.
const MOST_TRANSITIONS: usize = 12;
/// Lanes take every swing between the thresholds, while the table skips them. So many may fall in a state's mean stay.
const MOST_SWINGS: f64 = 1.0;

struct Transition {
    /// Twice the state, and 1 more in the congested mode.
    from: f64,
    /// The uniform numbers that choose it.
    chances: (f64, f64),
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
                let chances = (earlier, earlier + rate / leaving);
                transitions.push(Transition {
                    from,
                    chances,
                    to: to as f64,
                    input,
                    mean_stay: leaving.max(1e-300).recip(),
                });
                earlier = chances.1;
            }
            transitions.last_mut()?.chances.1 = 1.0;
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
    const PATH: FastPath = FastPath::Lanes;
    type Run<const L: usize> = LaneJumps<L>;

    fn event_cost(&self) -> f64 {
        8.0 + 0.5 * self.transitions.len() as f64
    }

    fn start<const L: usize>(&self, lanes: [&Streams; L]) -> LaneJumps<L> {
        LaneJumps::new(lanes)
    }

    #[inline(always)]
    fn offer<const L: usize>(&self, run: &mut LaneJumps<L>, now: &LaneState<L>, offer: &mut Offer<L>) {
        let ((exponentials, uniforms), &Self { end, start, size, .. }) = (run.next(), self);
        let [mut places, mut inputs, mut mean_stays, mut next_states] = [[0.0; L]; 4];
        for (lane, place) in places.iter_mut().enumerate() {
            *place = 2.0 * now.state[lane] + now.congested[lane];
        }
        // Exactly one transition is taken. Masks add it in, since a blend here would become a slow masked store.
        let add_if = |taken: bool, value: f64, sum: f64| {
            f64::from_bits(sum.to_bits() | value.to_bits() & u64::from(taken).wrapping_neg())
        };
        for &Transition { from, chances: (least, most), to, input, mean_stay } in &self.transitions {
            for lane in 0..L {
                let taken = (places[lane] == from) & (uniforms[lane] >= least) & (uniforms[lane] < most);
                inputs[lane] = add_if(taken, input, inputs[lane]);
                mean_stays[lane] = add_if(taken, mean_stay, mean_stays[lane]);
                next_states[lane] = add_if(taken, to, next_states[lane]);
            }
        }
        (offer.input, offer.next_state) = (inputs, next_states);
        for lane in 0..L {
            let congested = CONTROLLED && now.congested[lane] > 0.0;
            (offer.low[lane], offer.high[lane]) = (select(congested, end, 0.0), select(congested, size, start));
            offer.to_jump[lane] = exponentials[lane] * mean_stays[lane];
        }
    }

    fn end_stretch<const L: usize>(&self, run: &mut LaneJumps<L>) {
        run.reseed();
    }
}
