//! Pilot runs, which measure a simulator's cost and memory. The estimates never reuse them.

use fluxq_engine::{Halt, Horizon, Profile, Replication, Simulator, Streams};
use fluxq_model::Distribution;
use fluxq_stats::settling;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::monitor::Monitor;

const RUNS: u64 = 4;
/// Each run keeps this many equally spaced snapshots, and doubles their spacing when it needs to go on.
const SNAPSHOTS: usize = 512;
/// A settled run is this many correlation times long, which measures that time to about 25%.
const CORRELATION_TIMES: f64 = 40.0;
/// And this many of the slowest time scales that its parameters show.
const SLOWEST_TIMES: f64 = 20.0;
/// And has this many events, unless it is still without them after `MOST_DOUBLINGS`.
const LEAST_EVENTS: u64 = 4096;
const MOST_DOUBLINGS: u32 = 16;
/// And the runs together have entered or left a lasting regime this often.
const LEAST_CHANGES: usize = 20;
/// A process with less than this share of the events that its parameters suggest has come to rest.
const RESTING: f64 = 1e-3;
const GOLDEN: f64 = 0.618_033_988_749_894_9;

/// What the pilot runs found.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// Enough for the start to be forgotten.
    pub(crate) warmup: f64,
    /// The span that yields one independent observation.
    pub(crate) correlation: f64,
    /// Events per unit of span; with a finite horizon, per replication.
    pub(crate) event_rate: f64,
    /// False if the budget ended first. The times above are then too short.
    pub(crate) settled: bool,
    pub(crate) events: u64,
}

/// Pilots a simulator with about `budget` events at most.
pub(crate) fn pilot(
    simulator: &dyn Simulator,
    streams: &Streams,
    budget: u64,
    monitor: &dyn Monitor,
) -> Result<Timing, Halt> {
    let profile = simulator.profile();
    let memoryless = |event_rate, events| Timing { warmup: 0.0, correlation: 1.0, event_rate, settled: true, events };
    match profile.horizon {
        Horizon::SteadyState => settle(simulator, streams, budget, monitor),
        Horizon::Finite if !profile.random => Ok(memoryless(1.0, 0)),
        Horizon::Finite => {
            let mut run = simulator.start(streams);
            run.advance(f64::INFINITY)?;
            let events = run.take().events;
            Ok(memoryless(events.max(1) as f64, events))
        }
        Horizon::Independent => {
            let sample = profile.slowest_time.ceil().max(1.0);
            let (mut run, mut span, mut events) = (simulator.start(streams), 0.0f64, 0);
            while events < LEAST_EVENTS.min(budget).max(1) && span < 1e9 * sample {
                run.advance(span.max(sample))?;
                span += span.max(sample);
                events += run.take().events;
            }
            Ok(Timing { correlation: sample, ..memoryless(events.max(1) as f64 / span, events) })
        }
    }
}

struct Watched<'a> {
    run: Box<dyn Replication + 'a>,
    snapshots: Vec<Vec<f64>>,
    /// How far the last snapshot was past its place on the grid.
    offset: f64,
}

impl Watched<'_> {
    /// Thins the snapshots to every second one, goes on until they are complete again, and returns the new events.
    fn extend(&mut self, spacing: f64, slotted: bool, monitor: &dyn Monitor) -> Result<u64, Halt> {
        self.snapshots = self.snapshots.drain(..).skip(1).step_by(2).collect();
        while self.snapshots.len() < SNAPSHOTS {
            if monitor.interrupted() {
                return Err(Halt::Interrupted);
            }
            // On an even grid a run with a clock of its own, such as a token period, would always be seen at one phase of
            // it, and runs at different phases would never seem to mix.
            let offset = (self.snapshots.len() as f64 * GOLDEN).fract() * spacing;
            let offset = if slotted { offset.floor() } else { offset };
            self.run.advance(spacing + offset - std::mem::replace(&mut self.offset, offset))?;
            self.snapshots.push(self.run.probes());
        }
        Ok(self.run.take().events)
    }
}

fn settle(simulator: &dyn Simulator, streams: &Streams, budget: u64, monitor: &dyn Monitor) -> Result<Timing, Halt> {
    let profile = simulator.profile();
    let watch = |index| Watched { run: simulator.start(&streams.numbered(index)), snapshots: Vec::new(), offset: 0.0 };
    let mut runs: Vec<Watched> = (0..RUNS).map(watch).collect();
    let mut spacing = if profile.slotted { profile.event_rate.recip().ceil() } else { profile.event_rate.recip() };
    let (mut events, mut doublings) = (0, 0);
    loop {
        let new_events: Vec<Result<u64, Halt>> =
            runs.par_iter_mut().map(|run| run.extend(spacing, profile.slotted, monitor)).collect();
        let new_events = new_events.into_iter().sum::<Result<u64, Halt>>()?;
        events += new_events;
        let span = spacing * SNAPSHOTS as f64;
        let exhausted = 2 * events > budget || doublings == 200;
        let long_enough = span >= SLOWEST_TIMES * profile.slowest_time
            && (events >= RUNS * LEAST_EVENTS || doublings >= MOST_DOUBLINGS);
        if long_enough || exhausted {
            let (truncation, correlation) = slowest_probe(&runs);
            // Runs at rest change no more, and waiting for them would spend no budget while the span grew without bound.
            let at_rest = (new_events as f64) < RESTING * profile.event_rate * span;
            let settled = span >= SLOWEST_TIMES * profile.slowest_time
                && profile.lasting_regime.is_none_or(|probe| at_rest || changes(&runs, probe) >= LEAST_CHANGES)
                && truncation <= SNAPSHOTS as f64 / 4.0
                && (correlation * CORRELATION_TIMES <= SNAPSHOTS as f64 || !profile.random);
            if settled || exhausted {
                // Five correlation times are ten time constants of an exponential decay.
                let warmup = (1.5 * truncation * spacing)
                    .max(5.0 * correlation * spacing)
                    .max(3.0 * profile.slowest_time)
                    .max(lingering_time(profile));
                // A process that has come to rest has no rate of its own to plan by.
                let event_rate = (events as f64 / (RUNS as f64 * span)).max(RESTING * profile.event_rate);
                return Ok(Timing { warmup, correlation: correlation * spacing, event_rate, settled, events });
            }
        }
        spacing *= 2.0;
        doublings += 1;
    }
}

/// How long the rare, large draws of a long-tailed law take to reach their steady number. A pilot may meet none of
/// them, and a run that starts without them is biased until they have.
fn lingering_time(profile: &Profile) -> f64 {
    /// Draws that together hold this share of the mean are left out.
    const NEGLIGIBLE: f64 = 0.005;
    /// A large job shares its server, and stays this much longer than it would alone.
    const SLOWDOWN: f64 = 5.0;
    let of_law = |law: &Distribution| {
        let (mean, size_biased_mean) = (law.mean(), law.second_moment() / law.mean());
        // By Markov's inequality, the value that one draw in n exceeds is at most n x mean x the share beyond it.
        let shares = (1..60).map(|power| f64::from(power).exp2()).map(|draws| (draws, law.unseen_share_of_mean(draws)));
        let largest = shares
            .filter(|(_, share)| *share > NEGLIGIBLE)
            .map(|(draws, share)| draws * mean * share)
            .fold(size_biased_mean, f64::max);
        // The slowest time is at least the mean residual of a draw, half its size-biased mean, in units of time.
        (size_biased_mean > 4.0 * mean && size_biased_mean.is_finite())
            .then(|| SLOWDOWN * largest * profile.slowest_time / (size_biased_mean / 2.0))
    };
    profile.laws.iter().filter_map(|drawn| of_law(&drawn.law)).fold(0.0, f64::max)
}

fn changes(runs: &[Watched], probe: usize) -> usize {
    runs.iter().flat_map(|run| run.snapshots.windows(2)).filter(|pair| pair[0][probe] != pair[1][probe]).count()
}

/// The latest truncation point and the longest correlation time of any probe, in snapshots.
fn slowest_probe(runs: &[Watched]) -> (f64, f64) {
    let probes = runs[0].snapshots[0].len();
    let series = |probe: usize| -> Vec<Vec<f64>> {
        runs.iter().map(|run| run.snapshots.iter().map(|snapshot| snapshot[probe]).collect()).collect()
    };
    (0..probes).map(|probe| settling(&series(probe))).fold((0.0, 1.0), |(truncation, correlation), found| {
        (f64::max(truncation, found.truncation as f64), f64::max(correlation, found.correlation))
    })
}
