//! The wait and the sojourn of an arrival, from the jobs and the phases that it finds.
//!
//! With j jobs in line ahead, it starts at the (j + 1)-th completion of servers that are all busy until then.

use std::cell::RefCell;
use std::collections::BTreeMap;

use fluxq_linalg::{Matrix, add_wide_product, column, row_sums, row_times, times_column, wide_product};

use super::super::numerics::{Accuracy, Chance, Progress, Ticks};
use super::super::solution::{Event, Fate, Solution};
use super::distribution::{Move, Phases};
use super::geometric::{Powers, product_operations, times_until_exit};
use crate::budget::Budget;
use crate::queue::setting::Found;

/// The rates at which the servers change state while jobs are in line: without a completion, and with one.
#[derive(Debug)]
pub(crate) struct BusyServers {
    pub(crate) within: Matrix,
    pub(crate) turn_over: Matrix,
}

/// What an arrival finds.
#[derive(Debug)]
pub(crate) struct Seen<'a> {
    pub(crate) at_once: f64,
    pub(crate) blocked: f64,
    pub(crate) ahead: Ahead<'a>,
}

/// The chances that it joins the line behind j jobs, with the servers in each state.
#[derive(Debug)]
pub(crate) enum Ahead<'a> {
    /// As `[state][j]`.
    Listed(Vec<Vec<f64>>),
    /// `first` x R^j x `view`.
    Geometric { first: &'a [f64], powers: &'a Powers, view: Matrix },
}

/// A solved station with phase-type service and no reneging.
pub(crate) trait Chain {
    fn accuracy(&self) -> Accuracy;
    /// As [`Solution::counts`].
    fn counts(&self, last: usize) -> Found<Vec<f64>>;
    fn seen_by(&self, class: Option<usize>) -> Seen<'_>;
    fn busy_servers(&self) -> BusyServers;
    /// The time that a job of the class is in service.
    fn service(&self, class: Option<usize>) -> Phases;
}

/// A chain, with the arrivals that have been followed through it.
pub(crate) struct Followed<'a, C> {
    chain: C,
    fates: RefCell<BTreeMap<Option<usize>, Fate>>,
    /// The last class that was asked about, since the ticks of many would fill the memory.
    ticks: RefCell<Option<(Option<usize>, Ticks<'a>)>>,
    budget: &'a Budget<'a>,
}

impl<'a, C: Chain> Followed<'a, C> {
    pub(crate) fn new(chain: C, budget: &'a Budget<'a>) -> Self {
        Self { chain, fates: RefCell::default(), ticks: RefCell::default(), budget }
    }

    /// The wait is the sum, over j, of the time between completions j and j + 1 if at least j jobs are ahead.
    fn find_fate(&self, class: Option<usize>) -> Found<Fate> {
        let (Seen { at_once, blocked, ahead }, busy) = (self.chain.seen_by(class), self.chain.busy_servers());
        let states = busy.within.nrows();
        let operations = match &ahead {
            Ahead::Listed(chances) => (chances[0].len() * (200 + states * states)) as f64,
            Ahead::Geometric { first, powers, .. } => {
                3.0 * powers.squares.len() as f64 * product_operations(first.len() as f64)
            }
        };
        self.budget
            .pay(operations + 5.0 * product_operations(states as f64), || format!("{states} states of the servers"))?;
        let times = times_until_exit(&busy.within, &row_sums(&busy.turn_over))?;
        let (until_next, mut next) = (row_sums(&times), wide_product(&times, &busy.turn_over));
        let (delayed, wait) = match ahead {
            Ahead::Listed(chances) => {
                let (mut waits, mut wait) = (until_next.clone(), 0.0);
                for place in 0..chances[0].len() {
                    wait += chances.iter().zip(&waits).map(|(chances, wait)| chances[place] * wait).sum::<f64>();
                    waits = times_column(&next, &waits).iter().zip(&until_next).map(|(a, b)| a + b).collect();
                }
                (chances.iter().flatten().sum(), wait)
            }
            // The sum of R^j x at_least x next^j, by doubling (Smith).
            Ahead::Geometric { first, powers, view } => {
                let mut at_least = wide_product(&powers.sum, &view);
                let delayed = row_times(first, &at_least).iter().sum();
                for square in &powers.squares {
                    let later = wide_product(&at_least, &next);
                    add_wide_product(&mut at_least, square, &later);
                    next = wide_product(&next, &next);
                }
                (delayed, dot(&row_times(first, &at_least), &until_next))
            }
        };
        Ok(Fate::of_patient_job(blocked, at_once, delayed, wait))
    }

    fn follow(&self, class: Option<usize>) -> Ticks<'a> {
        let (seen, busy, service) = (self.chain.seen_by(class), self.chain.busy_servers(), self.chain.service(class));
        let (leaving, own_leaving) = (row_sums(&(&busy.within + &busy.turn_over)), service.leaving());
        let clock = leaving.iter().chain(&own_leaving).copied().fold(0.0, f64::max);
        let mut stays = busy.within / clock;
        leaving.iter().enumerate().for_each(|(state, rate)| stays[(state, state)] = 1.0 - rate / clock);
        let (operations, mut move_up) = match seen.ahead {
            Ahead::Listed(chances) => listed_line(chances, &stays, &(busy.turn_over / clock)),
            Ahead::Geometric { first, powers, view } => {
                geometric_line(first, powers, view, stays, busy.turn_over / clock)
            }
        };
        let mut started = seen.at_once;
        let mut phases: Vec<f64> = service.initial.iter().map(|chance| chance * started).collect();
        Ticks::new(clock, operations + 3.0 * (phases.len() + service.moves.len()) as f64 + 100.0, move || {
            let (waiting, starting) = move_up();
            let progress = Progress { waiting, started, in_service: phases.iter().sum(), untracked: 0.0 };
            let kept = |phase: usize| phases[phase] * (1.0 - own_leaving[phase] / clock);
            let mut next: Vec<f64> =
                (0..phases.len()).map(|phase| kept(phase) + starting * service.initial[phase]).collect();
            service.moves.iter().for_each(|&(from, to, rate)| next[to] += phases[from] * (rate / clock));
            drop_negligible(&mut next);
            (phases, started) = (next, started + starting);
            progress
        })
    }
}

/// The operations of a tick, and the tick. It gives the chances that the job was waiting, and that it now starts.
type LineTicks = (f64, Box<dyn FnMut() -> (f64, f64)>);

/// `stays` and `completes` are the chances of the servers' moves at a tick.
fn listed_line(mut chances: Vec<Vec<f64>>, stays: &Matrix, completes: &Matrix) -> LineTicks {
    let (stays, completes, places) = (entries(stays), entries(completes), chances[0].len());
    let operations = (stays.len() + completes.len() + 3 * chances.len()) as f64 * (0.5 * places as f64 + 10.0);
    let add =
        |sums: &mut [f64], factor: f64, terms: &[f64]| sums.iter_mut().zip(terms).for_each(|(a, b)| *a += factor * b);
    let mut next = chances.clone();
    let tick = move || {
        let (waiting, mut starting) = (chances.iter().flatten().sum(), 0.0);
        next.iter_mut().for_each(|places| places.fill(0.0));
        stays.iter().for_each(|&(from, to, chance)| add(&mut next[to], chance, &chances[from]));
        for &(from, to, chance) in &completes {
            if let Some((first, behind)) = chances[from].split_first() {
                starting += chance * first;
                add(&mut next[to], chance, behind);
            }
        }
        next.iter_mut().for_each(|places| drop_negligible(places));
        std::mem::swap(&mut chances, &mut next);
        (waiting, starting)
    };
    (operations, Box::new(tick))
}

/// The line stays geometric: a tick takes the `view` V to V x stays + R V x completes. So nothing is cut off.
fn geometric_line(first: &[f64], powers: &Powers, mut view: Matrix, stays: Matrix, completes: Matrix) -> LineTicks {
    let (first, all, ratio) = (first.to_vec(), row_times(first, &powers.sum), powers.ratio().clone());
    let (phases, states) = (view.nrows() as f64, view.ncols() as f64);
    let tick = move || {
        let total = |weights: &[f64], of: &Matrix| (0..of.ncols()).map(|state| dot(weights, column(of, state))).sum();
        let (completed, mut next) = (wide_product(&view, &completes), wide_product(&view, &stays));
        let chances = (total(&all, &view), total(&first, &completed));
        add_wide_product(&mut next, &ratio, &completed);
        drop_negligible(next.as_mut_slice());
        view = next;
        chances
    };
    (phases * states * (0.15 * (phases + 2.0 * states) + 20.0) + 3.0 * phases * phases + 300.0, Box::new(tick))
}

fn entries(matrix: &Matrix) -> Vec<Move> {
    let all = (0..matrix.nrows()).flat_map(|from| (0..matrix.ncols()).map(move |to| (from, to, matrix[(from, to)])));
    all.filter(|(_, _, chance)| *chance > 0.0).collect()
}

/// Subnormal numbers are slow.
fn drop_negligible(chances: &mut [f64]) {
    chances.iter_mut().for_each(|chance| *chance = if *chance < 1e-290 { 0.0 } else { *chance });
}

fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

impl<C: Chain> Solution for Followed<'_, C> {
    fn accuracy(&self) -> Accuracy {
        self.chain.accuracy()
    }

    fn fate(&self, class: Option<usize>) -> Found<Fate> {
        if let Some(fate) = self.fates.borrow().get(&class) {
            return Ok(*fate);
        }
        let fate = self.find_fate(class)?;
        self.fates.borrow_mut().insert(class, fate);
        Ok(fate)
    }

    fn counts(&self, last: usize) -> Found<Vec<f64>> {
        self.chain.counts(last)
    }

    fn chance(&self, event: Event, class: Option<usize>, time: f64) -> Found<Chance> {
        let mut last = self.ticks.borrow_mut();
        last.take_if(|(followed, _)| *followed != class);
        let (_, ticks) = last.get_or_insert_with(|| (class, self.follow(class)));
        let found = ticks.chance(event, time, self.budget)?;
        Ok(self.accuracy().of(found.value) + Chance { value: 0.0, ..found })
    }
}
