//! Where importance sampling should aim. A target's tilt is `[window, theta of each class]`, and weights a path by
//! exp(sum of theta x the class's work in the last `window` slots).
//!
//! Without buffers the window is one slot, and the targets are the leaves of the branch and bound, which cover the
//! event. A buffer fills over some number k of slots, in which the mean rates must lose buffer / k in the bufferless
//! network. That is the same problem for the law of k slots' mean, and every k that matters adds its leaves.

use fluxq_model::gps_network::{Class, Level, Memory, Place};
use fluxq_model::{Guide, Target};

use super::branch::{BUDGET, Least, Search};
use super::exponent::{Theory, Union};
use super::law::Law;
use super::relaxation::Event;

/// Logarithms of probabilities, below the likeliest target's: leaves are split down to the first, and dropped beyond
/// the second. Windows stop growing at the third.
const REFINED: f64 = 8.0;
const DROPPED: f64 = 35.0;
const FADED: f64 = 14.0;
const LONGEST_WINDOW: usize = 1_024;
const MOST_TARGETS: usize = 4_000;

struct Aim<'a> {
    theory: &'a Theory<'a>,
    union: &'a Union,
    targets: Vec<Target>,
    work_left: u64,
}

/// What the buffers do in a window, as shares of their size.
#[derive(Clone, Copy)]
struct Buffers<'a> {
    /// What a target must fill.
    filled: f64,
    /// What the `backlogged` places hold at the start.
    held: f64,
    backlogged: &'a [Place],
}

const UNBUFFERED: Buffers = Buffers { filled: 0.0, held: 0.0, backlogged: &[] };

/// Empty if the event is impossible without buffers, or if its ways to happen cannot all be listed.
pub(super) fn guide(theory: &Theory, union: &Union) -> Guide {
    let mut aim = Aim { theory, union, targets: Vec::new(), work_left: BUDGET / 2 };
    let targets = aim.gather().map(|()| aim.distinct_targets()).filter(|targets| targets.len() <= MOST_TARGETS);
    Guide { targets: targets.unwrap_or_default() }
}

impl Aim<'_> {
    fn gather(&mut self) -> Option<()> {
        let scale = self.theory.network.scale;
        self.add(1, &self.theory.laws, UNBUFFERED, 0.0).filter(|cost| cost.is_finite())?;
        if !self.theory.layout.upstream_of(&self.union.concat()).has_buffers() {
            return Some(());
        }
        // These ignore the buffers and only guard the rest, so they must not pass for the likeliest.
        let mut guards = std::mem::take(&mut self.targets);
        let (backlogged, backlog_cost) = self.likely_backlogs(&guards)?;
        let (mut best, mut window) = (f64::INFINITY, 1);
        loop {
            let laws: Vec<Law> = self.theory.network.classes.values().map(|class| window_law(class, window)).collect();
            let cost = self.add(window, &laws, Buffers { filled: 1.0, ..UNBUFFERED }, 0.0)?;
            for held in [0.5, 1.0].into_iter().filter(|_| !backlogged.is_empty()) {
                self.add(window, &laws, Buffers { filled: 1.0, held, backlogged: &backlogged }, backlog_cost)?;
            }
            best = best.min(cost);
            // Longer windows cost more than this, and add nothing once the buffer no longer matters.
            let floor = self.least(&mut self.searches(window, &laws, UNBUFFERED)?)?;
            let faded = scale * (floor - best) > FADED || floor == f64::INFINITY;
            if faded || scale * (cost - floor) < 0.1 {
                break;
            }
            window = Some(window + 1 + window / 32).filter(|window| *window <= LONGEST_WINDOW)?;
        }
        let cheapest = self.targets.iter().map(|target| target.cost).reduce(f64::min)?;
        guards.iter_mut().for_each(|guard| guard.cost = guard.cost.max(cheapest + REFINED / scale));
        self.targets.append(&mut guards);
        Some(())
    }

    /// The places that may well hold work when a window starts, since being congested costs them less than a full
    /// buffer could save the event; and the least such cost.
    fn likely_backlogs(&self, unbuffered: &[Target]) -> Option<(Vec<Place>, f64)> {
        let likeliest = unbuffered.iter().min_by(|a, b| a.cost.total_cmp(&b.cost))?;
        let steepest = likeliest.tilt[1..].iter().fold(0.0, |most: f64, theta| most.max(theta.abs()));
        let layout = self.theory.layout.upstream_of(&self.union.concat());
        let (mut places, mut least) = (Vec::new(), f64::INFINITY);
        for server in layout.servers.iter().filter(|server| server.buffer > 0.0) {
            for place in server.hops.iter().map(|&hop| layout.hops[hop].place) {
                let cost = self.theory.fictional(&[vec![place]]).ok()?;
                let always_target = self.union.iter().all(|places| places.contains(&place));
                if !always_target && self.theory.network.scale * cost < steepest * server.buffer + 3.0 {
                    places.push(place);
                    least = least.min(cost);
                }
            }
        }
        Some((places, least))
    }

    fn searches(&self, window: usize, laws: &[Law], buffers: Buffers) -> Option<Vec<Search>> {
        let search = |places: &Vec<Place>| {
            let mut event = Event::new(self.theory.layout.upstream_of(places), places, laws);
            let layout = &event.flows.layout;
            let per_slot = |hop: usize| layout.server_of(hop).buffer / (window as f64 * self.theory.network.scale);
            event.targets.iter_mut().for_each(|(hop, excess)| *excess = buffers.filled * per_slot(*hop));
            for (index, hop) in layout.hops.iter().enumerate() {
                if buffers.backlogged.contains(&hop.place) && !places.contains(&hop.place) {
                    event.flows.backlog[index] = buffers.held * per_slot(index);
                }
            }
            Search::new(event).ok()
        };
        self.union.iter().map(search).collect()
    }

    fn least(&mut self, searches: &mut [Search]) -> Option<f64> {
        let least = Least::of(searches, f64::INFINITY, self.work_left);
        self.work_left = self.work_left.checked_sub(searches.iter().map(|search| search.relaxation.work()).sum())?;
        (!matches!(least, Least::AtLeast(_))).then(|| least.cost())
    }

    /// Adds the leaves of one problem, dearer by `surcharge`, and gives its least cost.
    fn add(&mut self, window: usize, laws: &[Law], buffers: Buffers, surcharge: f64) -> Option<f64> {
        let mut searches = self.searches(window, laws, buffers)?;
        let least = self.least(&mut searches)?;
        for search in &mut searches {
            let before = search.relaxation.work();
            search.refine(least + REFINED / self.theory.network.scale, self.work_left / 100);
            self.work_left = self.work_left.saturating_sub(search.relaxation.work() - before);
            let classes = search.relaxation.event.flows.layout.classes();
            for leaf in search.cover() {
                let mut tilt = vec![0.0; 1 + laws.len()];
                tilt[0] = window as f64;
                classes
                    .iter()
                    .zip(&leaf.tilt.thetas)
                    .for_each(|(class, theta)| tilt[1 + class] = theta / window as f64);
                self.targets.push(Target { cost: leaf.cost + surcharge, tilt });
            }
        }
        Some(least)
    }

    /// Many leaves share their cheapest point.
    fn distinct_targets(&mut self) -> Vec<Target> {
        self.targets.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let ceiling = self.targets.first().map_or(0.0, |best| best.cost + DROPPED / self.theory.network.scale);
        let mut distinct: Vec<Target> = Vec::new();
        for target in self.targets.drain(..).take_while(|target| target.cost <= ceiling) {
            let near = 1e-6 * target.tilt[1..].iter().map(|theta| theta.abs()).sum::<f64>();
            let same = |other: &Target| {
                other.tilt.iter().zip(&target.tilt).all(|(a, b)| (a - b).abs() <= near)
                    && other.tilt[0] == target.tilt[0]
            };
            if distinct.len() <= MOST_TARGETS && !distinct.iter().rev().any(same) {
                distinct.push(target);
            }
        }
        distinct
    }
}

/// The law of a class's mean rate over `window` slots.
pub(super) fn window_law(class: &Class, window: usize) -> Law {
    let (levels, slots) = (class.source.levels(), window as f64);
    let slots_on = match class.source.memory() {
        Memory::None => {
            let diluted = levels.iter().map(|level| Level { rate: level.rate / slots, ..*level });
            return Law::new(class.sources * slots, diluted.collect());
        }
        Memory::Markov { turn_on, turn_off } => markov_slots_on(levels[1].probability, turn_on, turn_off, window),
        Memory::Periodic { period, on_time } => periodic_slots_on(period, on_time, window),
    };
    let level = |(on, probability): (usize, f64)| Level { rate: levels[1].rate * on as f64 / slots, probability };
    Law::new(class.sources, slots_on.into_iter().enumerate().map(level).filter(|x| x.probability > 1e-300).collect())
}

/// The law of the slots in which a source is on, by the forward recursion on that count and the last state.
fn markov_slots_on(on_probability: f64, turn_on: f64, turn_off: f64, window: usize) -> Vec<f64> {
    let mut law = vec![[0.0; 2]; window + 1];
    (law[0][0], law[1][1]) = (1.0 - on_probability, on_probability);
    for slot in 1..window {
        for count in (0..=slot).rev() {
            let [off, on] = std::mem::take(&mut law[count]);
            law[count][0] = off * (1.0 - turn_on) + on * turn_off;
            law[count + 1][1] = off * turn_on + on * (1.0 - turn_off);
        }
    }
    law.into_iter().map(|[off, on]| off + on).collect()
}

/// Whole periods add a whole burst each. The rest of the window overlaps a burst of whole length b in its least and
/// its most slots for a run of phases each, and in every number between for two phases.
fn periodic_slots_on(period: u64, on_time: f64, window: usize) -> Vec<f64> {
    let mut law = vec![0.0; window + 2];
    let (cycles, rest) = (window as u64 / period, window as u64 % period);
    for (burst, share) in [(on_time as u64, 1.0 - on_time.fract()), (on_time as u64 + 1, on_time.fract())] {
        let (least, most) = ((burst + rest).saturating_sub(period), burst.min(rest));
        for overlap in least..=most {
            let phases = match (overlap == least, overlap == most) {
                (true, true) => period,
                (true, false) => (burst + rest).abs_diff(period) + 1,
                (false, true) => burst.abs_diff(rest) + 1,
                (false, false) => 2,
            };
            law[(cycles * burst + overlap) as usize] += share * phases as f64 / period as f64;
        }
    }
    law
}
