//! Users in vector lanes.

use fluxq_model::access::Access;

use crate::buffer::laned::{LaneSource, LaneState, Offer};
use crate::lanes::LaneJumps;
use crate::variate::{Sampler, Variate};
use crate::vector_math::{ABSENT, greatest, least, select, tag_of, tagged};
use crate::{FastPath, Streams};

#[derive(Clone, Copy)]
pub(super) struct LanedUsers {
    users: f64,
    capacity: f64,
    size: f64,
    threshold: f64,
    slow: f64,
    fast: f64,
    think_rate: f64,
    file_rate: f64,
}

impl LanedUsers {
    pub(super) fn new(access: &Access) -> Self {
        Self {
            users: access.users as f64,
            capacity: access.capacity,
            size: access.buffer.value(),
            threshold: access.threshold,
            slow: access.guaranteed_rate,
            fast: access.peak_rate(),
            think_rate: 1.0 / access.think_time.mean(),
            file_rate: 1.0 / access.file_size.mean(),
        }
    }

    /// The input of so many active users, and the levels below and above the content.
    #[inline(always)]
    fn regime(self, content: f64, active: f64) -> (f64, f64, f64) {
        let Self { capacity, size, threshold, slow, fast, .. } = self;
        let (below, above) = (content < threshold, content > threshold);
        let (slowest, fastest) = (active * slow, active * fast);
        let input = select(below, fastest, select(above, slowest, greatest(slowest, least(fastest, capacity))));
        (input, select(above, threshold, 0.0), select(below, threshold, size))
    }
}

/// With exponential times. The clocks have no memory, so each step draws anew.
impl LaneSource for LanedUsers {
    const HAS_MODES: bool = false;
    const PATH: FastPath = FastPath::Lanes;
    type Run<const L: usize> = LaneJumps<L>;

    fn event_cost(&self) -> f64 {
        8.0
    }

    fn start<const L: usize>(&self, lanes: [&Streams; L]) -> LaneJumps<L> {
        LaneJumps::new(lanes)
    }

    #[inline(always)]
    fn offer<const L: usize>(&self, run: &mut LaneJumps<L>, now: &LaneState<L>, offer: &mut Offer<L>) {
        let (link, (exponentials, uniforms)) = (*self, run.next());
        for lane in 0..L {
            let active = now.state[lane];
            (offer.input[lane], offer.low[lane], offer.high[lane]) = link.regime(now.content[lane], active);
            let starts = (link.users - active) * link.think_rate;
            let rate = starts + offer.input[lane] * link.file_rate;
            offer.to_jump[lane] = exponentials[lane] / rate;
            offer.next_state[lane] = active + select(uniforms[lane] * rate < starts, 1.0, -1.0);
        }
    }

    fn end_stretch<const L: usize>(&self, run: &mut LaneJumps<L>) {
        run.reseed();
    }
}

/// A few users with any distributions. Each step passes over all of them, which has no branch to mispredict.
pub(super) struct FewUsers {
    link: LanedUsers,
    /// Of think times and of file sizes.
    variates: [Variate; 2],
}

impl FewUsers {
    /// Past so many, heaps cost less than a pass.
    pub(super) const MOST: u64 = 64;

    pub(super) fn new(access: &Access) -> Self {
        Self { link: LanedUsers::new(access), variates: [&access.think_time, &access.file_size].map(Variate::new) }
    }
}

/// Each pair is for thinking and for sending.
pub(super) struct FewUsersRun<const L: usize> {
    /// By user: what is left of the think time and of the file, one of which is [`ABSENT`].
    left: Vec<[[f64; L]; 2]>,
    /// The least of those, tagged with its user.
    first: [[f64; L]; 2],
    /// The rate of each active user, and whether a file ends before a think time, as 1 or 0.
    rates: [f64; L],
    file_ends: [f64; L],
    samplers: [[Sampler; 2]; L],
}

impl<const L: usize> FewUsersRun<L> {
    /// Lets time pass for every user, and finds the first of each kind.
    #[inline(always)]
    fn pass(&mut self, elapsed: [[f64; L]; 2]) {
        for (kind, elapsed) in elapsed.into_iter().enumerate() {
            let mut first = [f64::MAX; L];
            for (user, left) in self.left.iter_mut().enumerate() {
                for lane in 0..L {
                    left[kind][lane] -= elapsed[lane];
                    first[lane] = least(tagged(left[kind][lane], user), first[lane]);
                }
            }
            self.first[kind] = first;
        }
    }
}

impl LaneSource for FewUsers {
    const HAS_MODES: bool = false;
    const PATH: FastPath = FastPath::UserLanes;
    type Run<const L: usize> = FewUsersRun<L>;

    fn event_cost(&self) -> f64 {
        18.0 + 0.5 * self.link.users
    }

    fn start<const L: usize>(&self, lanes: [&Streams; L]) -> FewUsersRun<L> {
        let [think_time, file_size] = &self.variates;
        let mut samplers = lanes.map(|streams| {
            [Sampler::new(think_time, streams, "think_time"), Sampler::new(file_size, streams, "file_size")]
        });
        let thinking = |_| [std::array::from_fn(|lane| samplers[lane][0].draw()), [ABSENT; L]];
        let (left, zero) = ((0..self.link.users as usize).map(thinking).collect(), [0.0; L]);
        let mut run = FewUsersRun { left, first: [zero; 2], rates: zero, file_ends: zero, samplers };
        run.pass([zero; 2]);
        run
    }

    #[inline(always)]
    fn offer<const L: usize>(&self, run: &mut FewUsersRun<L>, now: &LaneState<L>, offer: &mut Offer<L>) {
        let link = self.link;
        for lane in 0..L {
            let active = now.state[lane];
            (offer.input[lane], offer.low[lane], offer.high[lane]) = link.regime(now.content[lane], active);
            run.rates[lane] = greatest(offer.input[lane] / greatest(active, 1.0), link.slow);
            let (to_start, to_end) = (run.first[0][lane], run.first[1][lane] / run.rates[lane]);
            run.file_ends[lane] = select(to_end <= to_start, 1.0, 0.0);
            offer.to_jump[lane] = greatest(least(to_start, to_end), 0.0);
            offer.next_state[lane] = active + 1.0 - 2.0 * run.file_ends[lane];
        }
    }

    #[inline(always)]
    fn elapse<const L: usize>(&self, run: &mut FewUsersRun<L>, durations: &[f64; L], jumped: &[f64; L]) {
        let mut elapsed = [*durations; 2];
        elapsed[1].iter_mut().zip(&run.rates).for_each(|(sent, rate)| *sent *= rate);
        for lane in (0..L).filter(|lane| jumped[*lane] > 0.0) {
            let ended = usize::from(run.file_ends[lane] > 0.0);
            let (user, begun) = (&mut run.left[tag_of(run.first[ended][lane])], 1 - ended);
            // The pass takes the elapsed part off again.
            (user[ended][lane], user[begun][lane]) = (ABSENT, run.samplers[lane][begun].draw() + elapsed[begun][lane]);
        }
        run.pass(elapsed);
    }
}
