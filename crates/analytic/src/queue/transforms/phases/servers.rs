//! Identical servers with phase-type service. A state is the number of busy servers in each phase (Ramaswami and
//! Lucantoni, on the multi-server queue).

use std::collections::BTreeMap;

use fluxq_linalg::{Matrix, product};

use super::distribution::Phases;
use super::followed::BusyServers;

/// Each list goes by the number of busy servers.
#[derive(Debug)]
pub(super) struct Servers {
    /// The rates of the changes of phase.
    pub(super) within: Vec<Matrix>,
    /// The chances of the states after one more has started.
    pub(super) start: Vec<Matrix>,
    /// The rates at which one more than so many become so many.
    pub(super) finish: Vec<Matrix>,
}

impl Servers {
    pub(super) fn of(service: &Phases, count: usize) -> Self {
        let phases = 0..service.exits.len();
        let with_one_in = |state: &[usize], phase: usize| {
            let mut state = state.to_vec();
            state[phase] += 1;
            state
        };
        let mut all = Self { within: vec![Matrix::zeros(1, 1)], start: Vec::new(), finish: Vec::new() };
        let mut fewer = vec![vec![0; phases.len()]];
        for _ in 0..count {
            // Every move is that of one server beside a state of the others.
            let mut places = BTreeMap::new();
            let mut place_of = |state: Vec<usize>| {
                let next = places.len();
                *places.entry(state).or_insert(next)
            };
            let beside =
                |others: &Vec<usize>| phases.clone().map(|phase| place_of(with_one_in(others, phase))).collect();
            let joined: Vec<Vec<usize>> = fewer.iter().map(beside).collect();
            let mut within = Matrix::zeros(places.len(), places.len());
            let (mut start, mut finish) =
                (Matrix::zeros(fewer.len(), places.len()), Matrix::zeros(places.len(), fewer.len()));
            for (at, (others, joined)) in fewer.iter().zip(&joined).enumerate() {
                for phase in phases.clone() {
                    start[(at, joined[phase])] = service.initial[phase];
                    finish[(joined[phase], at)] = (others[phase] + 1) as f64 * service.exits[phase];
                }
                for &(from, to, rate) in &service.moves {
                    within[(joined[from], joined[to])] += (others[from] + 1) as f64 * rate;
                }
            }
            all.within.push(within);
            all.start.push(start);
            all.finish.push(finish);
            fewer = vec![Vec::new(); places.len()];
            places.into_iter().for_each(|(state, place)| fewer[place] = state);
        }
        all
    }

    pub(super) fn count(&self) -> usize {
        self.start.len()
    }

    pub(super) fn all_busy(&self) -> BusyServers {
        let last = self.count() - 1;
        BusyServers { within: self.within[last + 1].clone(), turn_over: product(&self.finish[last], &self.start[last]) }
    }
}
