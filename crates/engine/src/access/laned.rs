//! The access link with exponential laws, one replication in each vector lane.
//!
//! The rates follow from the content and the active users by arithmetic alone, so there is no table to gather from.
//! The clocks have no memory, so each step draws anew, and one that a level cuts short changes no state.

use fluxq_model::access::Access;
use fluxq_model::buffer::BufferMetric;

use crate::buffer::gauge::{Gauge, Reading, Totals};
use crate::buffer::levels::Exposure;
use crate::buffer::markov::Markov;
use crate::lanes::{self, Kernel, LaneGenerator};
use crate::simulator::stretches;
use crate::vector_math::{greatest, least, select};
use crate::{FastPath, Halt, Meter, Outcome, Profile, Replication, Simulator, Streams, Window};

/// Each level costs every step a few instructions. Past this many the table, which searches them, is faster.
const MOST_LEVELS: usize = 8;

pub(super) struct Laned {
    /// Serves the pilot runs, which need to stop and look.
    markov: Markov,
    link: Link,
    levels: Vec<f64>,
    /// Whether any metric needs more than the fluid sent and the content's integral.
    detailed: bool,
}

#[derive(Clone, Copy)]
struct Link {
    users: f64,
    capacity: f64,
    size: f64,
    threshold: f64,
    slow: f64,
    fast: f64,
    think_rate: f64,
    file_rate: f64,
}

/// The fast simulator in lanes, or as it is if some metric needs more of the path than lanes keep.
pub(super) fn widen(access: &Access, mut markov: Markov) -> Box<dyn Simulator> {
    let gauge = Gauge::new(&markov.readings, markov.dimensions);
    let levels = gauge.levels.levels().to_vec();
    if gauge.has_histogram() || levels.len() > MOST_LEVELS {
        return Box::new(markov);
    }
    (markov.profile.lanes, markov.profile.fast_path) = (lanes::WIDEST, Some(FastPath::Lanes));
    Box::new(Laned::new(access, markov, levels))
}

impl Laned {
    pub(super) fn new(access: &Access, markov: Markov, levels: Vec<f64>) -> Self {
        use BufferMetric::{MeanContent, MeanDelay, Throughput};
        let simple = |reading: &Reading| {
            matches!(reading, Reading::Buffer(Throughput | MeanContent | MeanDelay) | Reading::TheoryOnly)
        };
        let link = Link {
            users: access.users as f64,
            capacity: access.capacity,
            size: access.buffer.value(),
            threshold: access.threshold,
            slow: access.guaranteed_rate,
            fast: access.peak_rate(),
            think_rate: 1.0 / access.think_time.mean(),
            file_rate: 1.0 / access.file_size.mean(),
        };
        Self { detailed: !markov.readings.iter().all(simple), markov, link, levels }
    }
}

impl Simulator for Laned {
    fn profile(&self) -> &Profile {
        &self.markov.profile
    }

    fn start(&self, streams: &Streams) -> Box<dyn Replication + '_> {
        self.markov.start(streams)
    }

    fn start_congested(&self, streams: &Streams, events: u64) -> Option<Box<dyn Replication + '_>> {
        self.markov.start_congested(streams, events)
    }

    fn replicate(&self, block: &[Streams], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        lanes::replicate(self, block, window, meter)
    }
}

impl Kernel for Laned {
    #[inline(always)]
    fn run<const L: usize>(&self, lanes: [&Streams; L], window: Window, meter: &Meter) -> Result<Vec<Outcome>, Halt> {
        let mut seeds = lanes.map(|streams| streams.generator("lanes"));
        let (mut state, mut sums) =
            (State::<L> { content: [0.0; L], active: [0.0; L], events: [0.0; L] }, Sums::zero());
        for (span, measured) in [(window.warmup, false), (window.length, true)] {
            sums = Sums::zero();
            for stretch in stretches(self.profile(), span) {
                meter.poll()?;
                // A lane that ends early goes on drawing, so each stretch starts from fresh seeds.
                let generator = LaneGenerator::seeded(&mut seeds);
                if measured && self.detailed {
                    self.link.advance::<L, true>(&mut state, &mut sums, generator, stretch, &self.levels);
                } else {
                    self.link.advance::<L, false>(&mut state, &mut sums, generator, stretch, &[]);
                }
            }
        }
        let outcome = |lane: usize| {
            let mut gauge = Gauge::new(&self.markov.readings, self.markov.dimensions);
            gauge.totals = sums.totals(lane);
            let above =
                sums.above.iter().map(|[time, admitted]| Exposure { time: time[lane], admitted: admitted[lane] });
            gauge.levels.add_totals(above);
            Outcome { observations: gauge.take(), events: state.events[lane] as u64 }
        };
        Ok((0..L).map(outcome).collect())
    }
}

#[derive(Clone, Copy)]
struct State<const L: usize> {
    content: [f64; L],
    active: [f64; L],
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
    active_area: [f64; L],
    drains: [f64; L],
    completions: [f64; L],
    /// By level: the time above it, and the fluid admitted then.
    above: [[[f64; L]; 2]; MOST_LEVELS],
}

impl<const L: usize> Sums<L> {
    fn zero() -> Self {
        let [time, sent, twice_area, offered, lost, empty, busy, full, at_threshold, active_area, drains, completions] =
            [[0.0; L]; 12];
        let above = [[[0.0; L]; 2]; MOST_LEVELS];
        Self {
            time,
            sent,
            twice_area,
            offered,
            lost,
            empty,
            busy,
            full,
            at_threshold,
            active_area,
            drains,
            completions,
            above,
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
            state_area: self.active_area[lane],
            drains: self.drains[lane],
            completions: self.completions[lane],
            ..Totals::default()
        }
    }
}

impl Link {
    /// Simulates `span` in every lane. A lane whose time is up takes steps of length 0 until the others' is too.
    #[inline(always)]
    fn advance<const L: usize, const DETAILED: bool>(
        self,
        state: &mut State<L>,
        sums: &mut Sums<L>,
        mut generator: LaneGenerator<L>,
        span: f64,
        levels: &[f64],
    ) {
        let Self { users, capacity, size, threshold, slow, fast, think_rate, file_rate } = self;
        // The band of `same_rate`, within which the user's decimals mean a drift of 0.
        let level_drift = 1e-12 * capacity;
        let (mut now, mut total, mut left) = (*state, *sums, [span; L]);
        let [mut tops, mut paces, mut durations, mut admitted] = [[0.0; L]; 4];
        while left.iter().fold(false, |any, left| any | (*left > 0.0)) {
            for lane in 0..L {
                let (content, active) = (now.content[lane], now.active[lane]);
                let (below, above) = (content < threshold, content > threshold);
                let (slowest, fastest) = (active * slow, active * fast);
                let input = select(below, fastest, select(above, slowest, greatest(slowest, least(fastest, capacity))));
                let excess = select((input - capacity).abs() <= level_drift, 0.0, input - capacity);
                let (overflows, idles) = ((content == size) & (excess > 0.0), (content == 0.0) & (excess < 0.0));
                let drift = select(overflows | idles, 0.0, excess);
                let starts = (users - active) * think_rate;
                let rate = starts + input * file_rate;
                let to_jump = generator.exponential(lane) / rate;
                let begins = generator.uniform(lane) * rate < starts;

                let free = content + drift * least(to_jump, left[lane]);
                let next = greatest(select(above, threshold, 0.0), least(select(below, threshold, size), free));
                let (cut_short, pace) = (next != free, 1.0 / drift);
                let duration = least(select(cut_short, (next - content) * pace, to_jump), left[lane]);
                let jumps = !cut_short & (to_jump < left[lane]);
                now.events[lane] += select(jumps | cut_short, 1.0, 0.0);
                now.active[lane] = active + select(jumps, select(begins, 1.0, -1.0), 0.0);
                now.content[lane] = next;
                left[lane] -= duration;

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
                    total.at_threshold[lane] += select(content == threshold, still, 0.0);
                    total.active_area[lane] += active * duration;
                    total.drains[lane] += select(cut_short & (next == 0.0), 1.0, 0.0);
                    total.completions[lane] += select(jumps & !begins, 1.0, 0.0);
                    (tops[lane], paces[lane], durations[lane], admitted[lane]) =
                        (greatest(content, next), pace.abs(), duration, input - loss);
                }
            }
            for (level, [time, fluid]) in levels.iter().zip(&mut total.above) {
                for lane in 0..L {
                    let over =
                        select(tops[lane] > *level, least((tops[lane] - level) * paces[lane], durations[lane]), 0.0);
                    time[lane] += over;
                    fluid[lane] += over * admitted[lane];
                }
            }
        }
        (*state, *sums) = (now, total);
    }
}
