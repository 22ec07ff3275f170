//! The events that can happen in a state, and their rates.

use fluxq_model::queue::ArrivalBatch;

use super::Found;
use super::conditions::assume;
use super::instant::{Action, Branch, Instant};
use super::network::Network;
use super::service::{self, Served};
use super::state::{Jobs, Location, Pending, State, Status, keeps_order};
use crate::budget::Budget;

/// The operations of following one branch and looking up its state, and what each entry and phase adds.
const BRANCH_COST: f64 = 1_500.0;
const ENTRY_COST: f64 = 150.0;
const PHASE_COST: f64 = 60.0;

/// Every way in which a state can change. In one that takes no time, the rates are chances.
pub(super) fn outcomes(network: &Network, state: &State, budget: &Budget) -> Found<Vec<Branch>> {
    let mut events = Events { state, instant: Instant { network, open: Vec::new() } };
    match state.pending {
        Pending::Nothing => {
            assume(!service::is_deadlocked(network, state), "full stations can come to wait for each other for ever")?;
            events.arrivals();
            events.service();
            events.reneging_and_pauses();
        }
        Pending::Setup(class) => events.setup(class),
        Pending::Arrivals { class, left } => events.next_arrival(state, 1.0, class, left),
        Pending::Service => events.add(1.0, |_| {}),
    }
    let mut outcomes = Vec::new();
    while let Some(branch) = events.instant.next_outcome() {
        let (entries, phases) = (branch.state.jobs.len() as f64, branch.state.phases.len() as f64);
        budget.spend(BRANCH_COST + ENTRY_COST * entries + PHASE_COST * phases)?;
        outcomes.push(branch);
    }
    Ok(outcomes)
}

struct Events<'a> {
    state: &'a State,
    instant: Instant<'a>,
}

impl Events<'_> {
    fn add(&mut self, rate: f64, happen: impl FnOnce(&mut Branch)) {
        if rate > 0.0 {
            let mut branch = Branch::new(self.state, rate);
            happen(&mut branch);
            self.instant.open.push(branch);
        }
    }

    /// Draws the first phase of an open class, or lets a closed one arrive.
    fn setup(&mut self, class: u16) {
        let network = self.instant.network;
        match network.sources.get(usize::from(class)) {
            None => self.add(1.0, |_| {}),
            Some(None) => self.add(1.0, |branch| branch.state.pending = Pending::Setup(class + 1)),
            Some(Some(source)) => {
                let Some(arrivals) = &source.arrivals else {
                    return self.next_arrival(self.state, 1.0, class, source.class.population.unwrap_or(0) as u32);
                };
                for &(phase, chance) in &arrivals.initial {
                    self.add(chance, |branch| {
                        *branch.state.arrival_phase(network, usize::from(class)) = phase;
                        branch.state.pending = Pending::Setup(class + 1);
                    });
                }
            }
        }
    }

    /// The first of the jobs that are `left` comes to this state.
    fn next_arrival(&mut self, state: &State, rate: f64, class: u16, left: u32) {
        let source = self.instant.network.sources[usize::from(class)].as_ref().expect("it has jobs");
        let more = match source.class.batch {
            Some(ArrivalBatch::Geometric(mean)) => (mean - 1.0) / mean,
            _ => f64::from(left > 1),
        };
        let afterwards = if source.arrivals.is_some() { Pending::Nothing } else { Pending::Setup(class + 1) };
        let choices = [(Pending::Arrivals { class, left: left.saturating_sub(1) }, more), (afterwards, 1.0 - more)];
        for (pending, chance) in choices.into_iter().filter(|(_, chance)| rate * chance > 0.0) {
            let mut branch = Branch::new(state, rate * chance);
            branch.state.pending = pending;
            branch.first(Action::Begin(source.first));
            self.instant.open.push(branch);
        }
    }

    fn arrivals(&mut self) {
        let network = self.instant.network;
        for (class, source) in network.sources.iter().enumerate() {
            let Some((source, arrivals)) = source.as_ref().and_then(|it| Some((it, it.arrivals.as_ref()?))) else {
                continue;
            };
            let mut state = self.state.clone();
            let phase = usize::from(*state.arrival_phase(network, class));
            for &(to, rate) in &arrivals.silent[phase] {
                self.add(rate, |branch| *branch.state.arrival_phase(network, class) = to);
            }
            for &(to, rate) in &arrivals.arriving[phase] {
                *state.arrival_phase(network, class) = to;
                let mut batch = |jobs, chance: f64| self.next_arrival(&state, rate * chance, class as u16, jobs);
                match &source.class.batch {
                    None => batch(1, 1.0),
                    Some(ArrivalBatch::Constant(jobs)) => batch(*jobs as u32, 1.0),
                    Some(ArrivalBatch::Pmf(chances)) => (1..).zip(chances).for_each(|(jobs, it)| batch(jobs, *it)),
                    Some(ArrivalBatch::Geometric(_)) => batch(0, 1.0),
                }
            }
        }
    }

    fn service(&mut self) {
        let (network, state, mut served) = (self.instant.network, self.state, Vec::new());
        // The first of several twins stands for them all.
        let copies = Vec::from_iter(0..network.site_of.len() as u16);
        for twins in copies.chunk_by(|a, b| state.are_twins(network, *a, *b)) {
            let (copy, count, earlier) = (usize::from(twins[0]), twins.len() as f64, served.len());
            service::serve(network, state, twins[0], &mut served);
            served[earlier..].iter_mut().for_each(|served| served.pace *= count);
            for &(to, rate) in &network.site(twins[0]).speed.moves[usize::from(state.phases[copy])] {
                self.add(count * rate, |branch| branch.state.phases[copy] = to);
            }
        }
        for served in served {
            let jobs = &state.jobs[served.index];
            let Status::Started(phase) = jobs.status else { unreachable!("a job in service has started") };
            let size = &network.kind(jobs.kind).size;
            self.change_phase(served, &size.moves[usize::from(phase)]);
            self.add(f64::from(served.count) * served.pace * size.ends[usize::from(phase)], |branch| {
                branch.complete(network, served.index);
            });
        }
    }

    fn change_phase(&mut self, Served { index, before, count, pace }: Served, moves: &[(u16, f64)]) {
        let in_order = keeps_order(self.instant.network, &self.state.jobs[index]);
        let (places, alike) = if in_order { (count, 1) } else { (1, count) };
        for &(to, rate) in moves {
            for before in before..before + places {
                self.add(f64::from(alike) * pace * rate, |branch| {
                    branch.state.single_out(index, before).status = Status::Started(to);
                });
            }
        }
    }

    fn reneging_and_pauses(&mut self) {
        let network = self.instant.network;
        for (index, jobs) in self.state.jobs.iter().enumerate() {
            let (kind, count) = (network.kind(jobs.kind), f64::from(jobs.count));
            match (jobs.at, jobs.status) {
                (Location::Copy(_), Status::Waiting | Status::Started(_)) => {
                    self.add(count * kind.impatience[usize::from(jobs.has_started())], |branch| branch.renege(index));
                }
                (Location::Pausing, Status::Started(phase)) => {
                    let (pause, phase) = (&network.pauses[kind.step.class], usize::from(phase));
                    let backoff = kind.class.retry.as_ref().map_or(1.0, |retry| retry.backoff);
                    let pace = backoff.powi(1 - i32::from(jobs.retry.1));
                    self.change_phase(Served { index, before: 0, count: jobs.count, pace }, &pause.moves[phase]);
                    self.add(count * pace * pause.ends[phase], |branch| {
                        let job = Jobs { at: Location::Between, ..branch.state.remove(index) };
                        branch.first(Action::Go(job, job.kind));
                    });
                }
                _ => {}
            }
        }
    }
}
