//! Users with exponential times, in vector lanes.

use fluxq_model::access::Access;

use crate::buffer::laned::{LaneSource, LaneState, Offer};
use crate::lanes::LaneGenerator;
use crate::vector_math::{greatest, least, select};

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
}

impl LaneSource for LanedUsers {
    const HAS_MODES: bool = false;
    type Ahead<const L: usize> = ();

    #[inline(always)]
    fn look_ahead<const L: usize>(&self, _: &LaneState<L>, _: &mut LaneGenerator<L>) {}

    #[inline(always)]
    fn offer<const L: usize>(
        &self,
        now: &LaneState<L>,
        (): &(),
        generator: &mut LaneGenerator<L>,
        lane: usize,
    ) -> Offer {
        let Self { users, capacity, size, threshold, slow, fast, think_rate, file_rate } = *self;
        let (content, active) = (now.content[lane], now.state[lane]);
        let (below, above) = (content < threshold, content > threshold);
        let (slowest, fastest) = (active * slow, active * fast);
        let input = select(below, fastest, select(above, slowest, greatest(slowest, least(fastest, capacity))));
        let starts = (users - active) * think_rate;
        let rate = starts + input * file_rate;
        let to_jump = generator.exponential(lane) / rate;
        let next_state = active + select(generator.uniform(lane) * rate < starts, 1.0, -1.0);
        Offer { input, to_jump, next_state, low: select(above, threshold, 0.0), high: select(below, threshold, size) }
    }
}
