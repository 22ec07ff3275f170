//! A buffer and its source, one replication in each vector lane.

use fluxq_model::buffer::BufferMetric;

use super::Dimensions;
use super::levels::Exposure;
use super::statistics::{FluidStatistics, Reading, Totals};
use crate::lanes::{self, Kernel};
use crate::simulator::stretches;
use crate::vector_math::{greatest, least, select};
use crate::{FastPath, Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Window};

/// Each level costs every step a few instructions. Past this many the table, which searches them, is faster.
const MOST_LEVELS: usize = 8;

/// A source and its feedback, in arithmetic with no branch and no table to gather from. Every method must be
/// `#[inline(always)]`.
pub(crate) trait LaneSource: Send + Sync + 'static {
    /// Whether it has a congested mode, which starts at the upper threshold and ends at the lower.
    const HAS_MODES: bool;
    const PATH: FastPath;

    /// See [`Profile::event_cost`].
    fn event_cost(&self) -> f64;

    /// What it keeps beside the [`LaneState`].
    type Run<const L: usize>;

    fn start<const L: usize>(&self, lanes: [&Streams; L]) -> Self::Run<L>;

    /// What every lane does next.
    fn offer<const L: usize>(&self, run: &mut Self::Run<L>, now: &LaneState<L>, offer: &mut Offer<L>);

    /// Takes note of a step: how long it took, and whether it ended with the source's jump, as 1 or 0.
    #[inline(always)]
    fn elapse<const L: usize>(&self, _: &mut Self::Run<L>, _durations: &[f64; L], _jumped: &[f64; L]) {}

    /// Ends a stretch, which some lanes have finished before others. None may remember that.
    #[inline(always)]
    fn end_stretch<const L: usize>(&self, _: &mut Self::Run<L>) {}
}

/// What a source does until its next jump, or until the content reaches `low` or `high`.
pub(crate) struct Offer<const L: usize> {
    pub(crate) input: [f64; L],
    pub(crate) to_jump: [f64; L],
    pub(crate) next_state: [f64; L],
    pub(crate) low: [f64; L],
    pub(crate) high: [f64; L],
}

/// A simulator that lanes may take over from, with what they need of it. It still serves the pilot runs.
pub(crate) struct Scalar {
    pub(crate) simulator: Box<dyn Simulator>,
    pub(crate) readings: Vec<Reading>,
    pub(crate) dimensions: Dimensions,
    pub(crate) first_state: usize,
}

pub(crate) struct Laned<S> {
    scalar: Scalar,
    profile: Profile,
    source: S,
    levels: Vec<f64>,
    /// Whether any metric needs more than the fluid sent and the content's integral.
    detailed: bool,
}

/// The simulator in lanes, or as it is if some metric needs more of the path than lanes keep.
pub(crate) fn widen(source: impl LaneSource, scalar: Scalar) -> Box<dyn Simulator> {
    let statistics = FluidStatistics::new(&scalar.readings, scalar.dimensions);
    let levels = statistics.levels.levels().to_vec();
    if statistics.needs_pieces() || levels.len() > MOST_LEVELS {
        scalar.simulator
    } else {
        Box::new(Laned::new(source, scalar, levels))
    }
}

impl<S: LaneSource> Laned<S> {
    pub(crate) fn new(source: S, scalar: Scalar, levels: Vec<f64>) -> Self {
        use BufferMetric::{MeanContent, MeanDelay, Throughput};
        let simple = |reading: &Reading| {
            matches!(reading, Reading::Buffer(Throughput | MeanContent | MeanDelay) | Reading::TheoryOnly)
        };
        let profile = scalar.simulator.profile().clone().on(S::PATH, source.event_cost() + levels.len() as f64);
        let profile = Profile { lanes: lanes::WIDEST, ..profile };
        Self { detailed: !scalar.readings.iter().all(simple), scalar, profile, source, levels }
    }
}

impl<S: LaneSource> Simulator for Laned<S> {
    fn profile(&self) -> &Profile {
        &self.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        self.scalar.simulator.start(streams)
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.scalar.simulator.start_congested(streams, events)
    }

    fn replicate(&self, block: &[Streams], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        lanes::replicate(self, block, window, meter)
    }
}

impl<S: LaneSource> Kernel for Laned<S> {
    #[inline(always)]
    fn run<const L: usize>(&self, lanes: [&Streams; L], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        let mut run = self.source.start(lanes);
        let first = [self.scalar.first_state as f64; L];
        let mut state = LaneState::<L> { content: [0.0; L], state: first, congested: [0.0; L], events: [0.0; L] };
        let mut sums = Sums::zero();
        for (span, measured) in [(window.warmup, false), (window.length, true)] {
            sums = Sums::zero();
            for stretch in stretches(self.profile(), span) {
                meter.poll()?;
                if measured && self.detailed {
                    self.advance::<L, true>(&mut state, &mut sums, &mut run, stretch, &self.levels);
                } else {
                    self.advance::<L, false>(&mut state, &mut sums, &mut run, stretch, &[]);
                }
            }
        }
        let outcome = |lane: usize| {
            let mut statistics = FluidStatistics::new(&self.scalar.readings, self.scalar.dimensions);
            statistics.totals = sums.totals(lane);
            let above =
                sums.above.iter().map(|[time, admitted]| Exposure { time: time[lane], admitted: admitted[lane] });
            statistics.levels.add_totals(above);
            Outcome { observations: statistics.take(), events: state.events[lane] as u64 }
        };
        Ok((0..L).map(outcome).collect())
    }
}

#[derive(Clone, Copy)]
pub(crate) struct LaneState<const L: usize> {
    pub(crate) content: [f64; L],
    /// The source's state, or the number of active users.
    pub(crate) state: [f64; L],
    /// 1 or 0.
    pub(crate) congested: [f64; L],
    events: [f64; L],
}

/// [`Totals`], lane by lane.
#[derive(Clone, Copy)]
struct Sums<const L: usize> {
    time: [f64; L],
    sent: [f64; L],
    twice_area: [f64; L],
    offered: [f64; L],
    lost: [f64; L],
    empty: [f64; L],
    busy: [f64; L],
    full: [f64; L],
    at_threshold: [f64; L],
    state_area: [f64; L],
    congested: [f64; L],
    signals: [f64; L],
    drains: [f64; L],
    completions: [f64; L],
    /// By level: the time above it, and the fluid admitted then.
    above: [[[f64; L]; 2]; MOST_LEVELS],
}

impl<const L: usize> Sums<L> {
    fn zero() -> Self {
        let zero = [0.0; L];
        Self {
            time: zero,
            sent: zero,
            twice_area: zero,
            offered: zero,
            lost: zero,
            empty: zero,
            busy: zero,
            full: zero,
            at_threshold: zero,
            state_area: zero,
            congested: zero,
            signals: zero,
            drains: zero,
            completions: zero,
            above: [[zero; 2]; MOST_LEVELS],
        }
    }

    fn totals(&self, lane: usize) -> Totals {
        Totals {
            time: self.time[lane],
            offered: self.offered[lane],
            sent: self.sent[lane],
            lost: self.lost[lane],
            area: self.twice_area[lane] / 2.0,
            empty: self.empty[lane],
            busy: self.busy[lane],
            full: self.full[lane],
            at_mark: self.at_threshold[lane],
            state_area: self.state_area[lane],
            congested: self.congested[lane],
            signals: self.signals[lane],
            drains: self.drains[lane],
            completions: self.completions[lane],
        }
    }
}

impl<S: LaneSource> Laned<S> {
    /// Simulates `span` in every lane. A lane whose time is up takes steps of length 0 until the others' is too.
    #[inline(always)]
    fn advance<const L: usize, const DETAILED: bool>(
        &self,
        state: &mut LaneState<L>,
        sums: &mut Sums<L>,
        run: &mut S::Run<L>,
        span: f64,
        levels: &[f64],
    ) {
        let Dimensions { capacity, size, thresholds: [lower, upper], .. } = self.scalar.dimensions;
        // The band of `same_rate`, within which the user's decimals mean a drift of 0.
        let level_drift = 1e-12 * capacity;
        let (mut now, mut total, mut left) = (*state, *sums, [span; L]);
        let [mut tops, mut paces, mut durations, mut admitted, mut jumped, zero] = [[0.0; L]; 6];
        let mut offer = Offer { input: zero, to_jump: zero, next_state: zero, low: zero, high: zero };
        while left.iter().fold(false, |any, left| any | (*left > 0.0)) {
            self.source.offer(run, &now, &mut offer);
            for lane in 0..L {
                let (content, state) = (now.content[lane], now.state[lane]);
                let (input, to_jump, next_state) = (offer.input[lane], offer.to_jump[lane], offer.next_state[lane]);
                let excess = select((input - capacity).abs() <= level_drift, 0.0, input - capacity);
                let (overflows, idles) = ((content == size) & (excess > 0.0), (content == 0.0) & (excess < 0.0));
                let drift = select(overflows | idles, 0.0, excess);
                let free = content + drift * least(to_jump, left[lane]);
                let next = greatest(offer.low[lane], least(offer.high[lane], free));
                let (cut_short, pace) = (next != free, 1.0 / drift);
                let duration = least(select(cut_short, (next - content) * pace, to_jump), left[lane]);
                let jumps = !cut_short & (to_jump < left[lane]);
                now.events[lane] += select(jumps | cut_short, 1.0, 0.0);
                now.state[lane] = select(jumps, next_state, state);
                now.content[lane] = next;
                left[lane] -= duration;
                (durations[lane], jumped[lane]) = (duration, select(jumps, 1.0, 0.0));
                if S::HAS_MODES {
                    let congested = now.congested[lane];
                    now.congested[lane] = select(next >= upper, 1.0, select(next <= lower, 0.0, congested));
                    if DETAILED {
                        total.congested[lane] += congested * duration;
                        total.signals[lane] += (now.congested[lane] - congested).abs();
                    }
                }

                let still = select(drift == 0.0, duration, 0.0);
                let empty = (content == 0.0) & (drift == 0.0);
                total.time[lane] += duration;
                total.sent[lane] += select(empty, least(input, capacity), capacity) * duration;
                total.twice_area[lane] += (content + next) * duration;
                if DETAILED {
                    let loss = select(overflows, excess, 0.0);
                    total.offered[lane] += input * duration;
                    total.lost[lane] += loss * duration;
                    total.empty[lane] += select(empty, duration, 0.0);
                    total.busy[lane] += select(empty, 0.0, duration);
                    total.full[lane] += select(content == size, still, 0.0);
                    total.at_threshold[lane] += select(content == upper, still, 0.0);
                    total.state_area[lane] += state * duration;
                    total.drains[lane] += select(cut_short & (next == 0.0), 1.0, 0.0);
                    total.completions[lane] += select(jumps & (next_state < state), 1.0, 0.0);
                    (tops[lane], paces[lane], admitted[lane]) = (greatest(content, next), pace.abs(), input - loss);
                }
            }
            self.source.elapse(run, &durations, &jumped);
            for (level, [time, fluid]) in levels.iter().zip(&mut total.above) {
                for lane in 0..L {
                    let over =
                        select(tops[lane] > *level, least((tops[lane] - level) * paces[lane], durations[lane]), 0.0);
                    time[lane] += over;
                    fluid[lane] += over * admitted[lane];
                }
            }
        }
        self.source.end_stretch(run);
        (*state, *sums) = (now, total);
    }
}
