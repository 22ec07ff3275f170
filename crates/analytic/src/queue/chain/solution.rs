//! The steady state of the states explored so far, and the sums that metrics are made of.

use super::Found;
use super::conditions::assume;
use super::instant::{Event, Mark};
use super::measures::{self, MEASURES, Measure, Term};
use super::moves::outcomes;
use super::network::Network;
use super::state::{Pending, State, Status};
use crate::budget::Budget;
use crate::markov::steady::{Exploration, StateSet};
use crate::phase_type::total;

/// Every state gets at least this chance, so that a sum is 0 only if no state adds to it.
const LEAST_CHANCE: f64 = 1e-300;
/// Smaller sums may have lost their digits, or come from states that never recur.
pub(super) const LEAST_SUM: f64 = 1e-200;
/// The operations of measuring one entry of a state.
const MEASURE_COST: f64 = 250.0;

pub(super) struct Chain<'a> {
    pub(super) network: &'a Network<'a>,
    pub(super) exploration: Exploration<State>,
    counted: StateSet<(Event, u16)>,
    /// A state's number, a place in `counted`, and the rate of that event there.
    flows: Vec<(u32, u32, f64)>,
}

pub(super) struct Solution {
    /// By state. Those of the states that take time sum to 1, and the others' are their rates of being passed.
    pub(super) chances: Vec<f64>,
    /// The rate at which the explored states are left.
    pub(super) escape: f64,
    averages: Vec<[f64; MEASURES]>,
    rates: Vec<f64>,
}

impl<'a> Chain<'a> {
    pub(super) fn of(network: &'a Network<'a>) -> Self {
        Self {
            network,
            exploration: Exploration::from(State::first(network)),
            counted: StateSet::default(),
            flows: Vec::new(),
        }
    }

    pub(super) fn grow(&mut self, states: usize, budget: &Budget) -> Found<()> {
        let mut number = self.exploration.states().len() as u32;
        self.exploration.grow(states, |state| {
            let (branches, first) = (outcomes(self.network, state, budget)?, self.flows.len());
            for branch in &branches {
                for event in &branch.events {
                    let place = self.counted.insert_full(*event).0 as u32;
                    match self.flows[first..].iter_mut().find(|flow| flow.1 == place) {
                        Some(flow) => flow.2 += branch.rate,
                        None => self.flows.push((number, place, branch.rate)),
                    }
                }
            }
            number += 1;
            Ok(branches.into_iter().map(|branch| (branch.state, branch.rate)).collect())
        })
    }

    /// A state that takes no time has been given a mean stay of 1. Dropping those stays leaves the true chain.
    pub(super) fn solve(&mut self, budget: &Budget) -> Found<Solution> {
        let (mut chances, escape) = self.exploration.solve(budget)?;
        let timed = || self.exploration.states().enumerate().filter(|(_, state)| state.takes_time());
        let time = timed().map(|(number, _)| chances[number]).sum::<f64>().max(LEAST_CHANCE);
        chances.iter_mut().for_each(|chance| *chance = (*chance / time).max(LEAST_CHANCE));
        let mut averages = vec![[0.0; MEASURES]; self.network.kinds.len().max(self.network.sites.len())];
        for (number, state) in timed() {
            budget.spend(MEASURE_COST * (state.jobs.len() + self.network.site_of.len()) as f64)?;
            measures::measure(self.network, state, |measure, kind, amount| {
                averages[usize::from(kind)][measure as usize] += chances[number] * amount;
            });
        }
        let mut rates = vec![0.0; self.counted.len()];
        self.flows.iter().for_each(|&(state, place, rate)| rates[place as usize] += chances[state as usize] * rate);
        Ok(Solution { chances, escape: escape / time, averages, rates })
    }

    pub(super) fn value(&self, solution: &Solution, term: Term) -> f64 {
        match term {
            Term::Average(measure, kind) => solution.averages[usize::from(kind)][measure as usize],
            Term::Rate(event, kind) => self.counted.get_index_of(&(event, kind)).map_or(0.0, |at| solution.rates[at]),
        }
    }

    pub(super) fn sum(&self, solution: &Solution, terms: &[Term]) -> f64 {
        terms.iter().map(|term| self.value(solution, *term)).sum()
    }

    /// For each sum of counts of jobs, the chance of each number.
    pub(super) fn distributions(&self, solution: &Solution, sums: &[&[(Term, f64)]]) -> Vec<Vec<f64>> {
        let mut parts_of = vec![[const { Vec::new() }; MEASURES]; solution.averages.len()];
        for (sum, terms) in sums.iter().enumerate() {
            for (term, _) in *terms {
                let Term::Average(measure, kind) = *term else { unreachable!("a rate counts no jobs") };
                parts_of[usize::from(kind)][measure as usize].push(sum);
            }
        }
        let (mut laws, mut counts) = (vec![Vec::new(); sums.len()], vec![0; sums.len()]);
        let states = self.exploration.states().zip(&solution.chances);
        for (state, chance) in states.filter(|(state, _)| state.takes_time() && !sums.is_empty()) {
            measures::measure(self.network, state, |measure, kind, amount| {
                parts_of[usize::from(kind)][measure as usize].iter().for_each(|sum| counts[*sum] += amount as usize);
            });
            for (law, jobs) in laws.iter_mut().zip(counts.iter_mut().map(std::mem::take)) {
                law.resize(law.len().max(jobs + 1), 0.0);
                law[jobs] += chance;
            }
        }
        laws
    }

    /// Whether escapes lead only to more of what has been explored. A rare step, phase or batch that has not been
    /// could be the way into a long excursion, which no rate of escape would show.
    pub(super) fn has_met_everything(&self) -> bool {
        let met = StateSet::from_iter(self.exploration.states().flat_map(situations));
        self.exploration.frontier().flat_map(situations).all(|situation| met.contains(&situation))
    }

    /// Closed jobs can keep others from ever being served. Those add to the jobs present, and to no job's time.
    pub(super) fn assume_all_leave(&self, solution: &Solution) -> Found<()> {
        let occurs = |term| self.value(solution, term) > LEAST_SUM;
        let starves = |kind: u16| {
            let (is, visit) = (|it| occurs(Term::Average(it, kind)), |it| occurs(Term::Rate(Event::Visit(it), kind)));
            let is_buried = measures::serves_latest_first(self.network, kind) && !is(Measure::Absent);
            let leaves = [Mark::Completes, Mark::Reneges, Mark::Cancelled].into_iter().any(visit);
            (is(Measure::Present) && (is_buried || !leaves)) || (is(Measure::InLine) && !visit(Mark::Arrives))
        };
        let is_open = self.network.sources.iter().flatten().all(|source| source.arrivals.is_some());
        assume(is_open || !self.network.all_kinds().any(starves), "some jobs may stay at a station for ever")
    }

    /// A truncated chain starts again when it escapes, which would hide that it has several steady states. It has one
    /// if the likeliest state leads back to every state in which time can begin.
    pub(super) fn assume_start_recurs(&self, solution: &Solution) -> Found<()> {
        let chances = &solution.chances;
        // The exploration may have grown since.
        let solved = || self.exploration.states().take(chances.len()).enumerate();
        let timed = || solved().filter(|(_, state)| state.takes_time()).map(|(number, _)| number);
        let likeliest = timed().max_by(|a, b| chances[*a].total_cmp(&chances[*b])).unwrap_or(0);
        let first = self.exploration.reachable(0, |state| !state.takes_time());
        let later = self.exploration.reachable(likeliest, |_| true);
        let recurs = timed().all(|state| !first[state] || later[state]);
        assume(recurs, "cannot show that the truncated chain forgets how it starts")
    }
}

/// A part of a state that does not grow with the jobs present.
#[derive(PartialEq, Eq, Hash)]
enum Situation {
    Pending(Pending),
    Phase { slot: usize, phase: u16 },
    Job { kind: u16, phase: Option<u16> },
}

fn situations(state: &State) -> impl Iterator<Item = Situation> {
    let phases = state.phases.iter().enumerate().map(|(slot, &phase)| Situation::Phase { slot, phase });
    let jobs = state.jobs.iter().filter(|jobs| jobs.copy().is_some()).flat_map(|jobs| {
        let phase = if let Status::Started(phase) = jobs.status { Some(phase) } else { None };
        [None, phase].map(|phase| Situation::Job { kind: jobs.kind, phase })
    });
    let batch = Some(state.pending).filter(|pending| matches!(pending, Pending::Arrivals { .. }));
    phases.chain(jobs).chain(batch.map(Situation::Pending))
}

/// The longest mean stay in a phase of a size, a pause, a speed or a modulated arrival process.
pub(super) fn slowest_phase(network: &Network) -> f64 {
    let stay = |rate: f64| if rate > 0.0 { 1.0 / rate } else { 0.0 };
    let sizes = network.kinds.iter().filter_map(|kind| {
        let speed = network.sites[kind.station?].station.speed.mean();
        let last_try =
            kind.class.retry.as_ref().map_or(0.0, |it| it.backoff.powf(it.attempts.unwrap_or(2) as f64 - 2.0));
        Some((kind.size.slowest() / speed).max(network.pauses[kind.step.class].slowest() * last_try))
    });
    let speeds = network.sites.iter().flat_map(|site| &site.speed.moves).map(|moves| stay(total(moves)));
    let arrivals = network.sources.iter().flatten().filter_map(|source| source.arrivals.as_ref());
    let changes =
        arrivals.flat_map(|it| it.silent.iter().zip(&it.arriving).enumerate()).map(|(from, (silent, arriving))| {
            stay(silent.iter().chain(arriving).filter(|(to, _)| usize::from(*to) != from).map(|(_, rate)| rate).sum())
        });
    sizes.chain(speeds).chain(changes).fold(0.0, f64::max)
}
