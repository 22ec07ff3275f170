//! Processor sharing with exponential sizes. Every job present is as likely as any other to finish next, so there are
//! no finish times to order, and a step has no branch that the processor could guess wrong.

use std::hint::select_unpredictable;

use super::totals::Totals;
use crate::Streams;
use crate::streams::{Generator, exponential, uniform};

pub(super) struct Memoryless {
    pub(super) arrival_rate: f64,
    /// Of the whole server.
    pub(super) service_rate: f64,
}

pub(super) struct MemorylessRun {
    times: Generator,
    moves: Generator,
    /// The arrival times of the jobs `present`, in no order, and then spare room.
    arrivals: Vec<f64>,
    present: usize,
    /// It restarts whenever the server is idle.
    now: f64,
}

impl Memoryless {
    pub(super) fn start(streams: &Streams) -> MemorylessRun {
        let (times, moves) = (streams.generator("times"), streams.generator("moves"));
        MemorylessRun { times, moves, arrivals: vec![0.0; 64], present: 0, now: 0.0 }
    }

    /// Simulates `span`, and returns the events in it.
    pub(super) fn advance(&self, run: &mut MemorylessRun, span: f64, totals: &mut Totals) -> u64 {
        let rate = self.arrival_rate + self.service_rate;
        // Indexed by whether the server is busy.
        let (mean_steps, arrival_shares) = ([1.0 / self.arrival_rate, 1.0 / rate], [1.0, self.arrival_rate / rate]);
        let per_departure_share = rate / self.service_rate;
        let (mut present, mut now, mut left, mut events) = (run.present, run.now, span, 0);
        let (mut area, mut busy, mut sojourns, mut completed) = (0.0, 0.0, 0.0, 0u64);
        let is_detailed = totals.is_detailed();
        loop {
            let working = present > 0;
            let drawn = exponential(&mut run.times) * mean_steps[usize::from(working)];
            let step = if drawn < left { drawn } else { left };
            let worked = f64::from(u8::from(working));
            (now, area, busy) = (worked * (now + step), area + present as f64 * step, busy + worked * step);
            if drawn >= left {
                break;
            }
            (left, events) = (left - step, events + 1);
            if present == run.arrivals.len() {
                run.arrivals.resize(2 * present, 0.0);
            }
            // What is left of the uniform number picks the job that leaves. The last job takes its place.
            let beyond = uniform(&mut run.moves) - arrival_shares[usize::from(working)];
            let (arrives, last) = (beyond < 0.0, present.saturating_sub(1));
            let leaving = ((beyond * per_departure_share * present as f64) as i64 as usize).min(last);
            let place = select_unpredictable(arrives, present, leaving);
            let sojourn = f64::from(u8::from(!arrives)) * (now - run.arrivals[place]);
            run.arrivals[present] = now;
            run.arrivals[place] = run.arrivals[select_unpredictable(arrives, present, last)];
            present = select_unpredictable(arrives, present + 1, last);
            (sojourns, completed) = (sojourns + sojourn, completed + u64::from(!arrives));
            if is_detailed {
                totals.record(sojourn, f64::from(u8::from(!arrives)));
            }
        }
        (run.present, run.now) = (present, now);
        totals.area += area;
        totals.busy += busy;
        totals.empty += span - busy;
        totals.sojourns += sojourns;
        totals.completed += completed as f64;
        events
    }
}
