//! GI/M/c and GI/M/c/K, by the chain of the jobs that arrivals find (Kendall).
//!
//! The chain rises from j as often as it falls past j + 1, which gives each p(j) from those above it. Departures are
//! uniformized at the rate c mu, and a fall happens if an interarrival time holds enough ticks. Without a limit,
//! p(j + 1) = sigma p(j) from c - 1 up.

use fluxq_linalg::Matrix;
use fluxq_model::Distribution;
use fluxq_model::queue::Arrivals;

use super::line::Line;
use super::numerics::{Accuracy, PoissonEvents};
use super::phases::{Ahead, BusyServers, Chain, Followed, Phases, Powers, Seen};
use super::{Method, Solved, metrics};
use crate::budget::{Budget, assume_fits_in_memory};
use crate::queue::setting::{Found, Setting};
use crate::queue::wide::Wide;
use crate::search::bisect;

pub(super) const METHOD: Method = Method {
    name: "gi_m_c",
    is_meant_for: |setting| {
        Line::describes(setting)
            && setting.poisson_rate().is_err()
            && interarrival(setting).is_some()
            && setting.exponential_size_rate().is_ok()
    },
    covers: metrics::all,
    solve: |setting, budget| Embedded::solve(setting, budget),
};

/// Numbers of ticks are followed until they are exp(-MARGIN) times as likely.
const MARGIN: f64 = 45.0;

fn interarrival<'a>(setting: &Setting<'a>) -> Option<&'a Distribution> {
    match setting.active().map(|(_, class)| &class.arrivals).collect::<Vec<_>>()[..] {
        [Some(Arrivals::Interarrival(time))] if time.is_independent() => Some(time),
        _ => None,
    }
}

struct Embedded<'a> {
    servers: usize,
    service_rate: f64,
    /// lambda / mu.
    load: f64,
    /// What an arrival finds, up to K; without a limit up to c, with sigma and its powers.
    found: Vec<f64>,
    geometric: Option<(f64, Powers)>,
    /// The share of time with no job.
    empty: f64,
    accuracy: Accuracy,
    budget: &'a Budget<'a>,
}

impl<'a> Embedded<'a> {
    fn solve(setting: &'a Setting<'a>, budget: &'a Budget<'a>) -> Solved<'a> {
        let line = Line::of_patient_jobs(setting)?;
        let time = interarrival(setting).ok_or("needs one class with independent times between arrivals")?;
        let service_rate = setting.exponential_size_rate()? * line.speed;
        let (limited, clock) = (line.room.is_finite(), line.servers * service_rate);
        let top = if limited { line.room } else { line.servers - 1.0 };
        // The last of c jobs leaves at a tick with the chance 1 / c.
        let emptying = line.servers * (line.servers.ln() + MARGIN + 1.0);
        let size = || format!("an embedded chain of {top} states for {} servers", line.servers);
        budget.foresee(10.0 * top * (top + emptying), size)?;
        let ticks = PoissonEvents::within(vec![(1.0, time)], clock, budget)?;
        let sigma = if limited { None } else { Some(ratio(&ticks, clock, line.load(setting), budget)?) };
        let terms = emptying + sigma.map_or(top, |sigma| MARGIN / (1.0 - sigma));
        budget.pay(10.0 * top * terms, size)?;
        assume_fits_in_memory(6.0 * terms)?;
        let (beyond, excess) = ticks.tails(terms as usize)?;

        // `falls[k]` is the chance that an arrival among the states so far is k ticks from the present level.
        let (mut falls, mut total) = (vec![0.0; beyond.len() + 1], Wide::ONE);
        if let Some(sigma) = sigma {
            let powers = std::iter::successors(Some(1.0 - sigma), |chance| Some(chance * sigma));
            falls[1..].iter_mut().zip(powers.take_while(|chance| *chance > 1e-290)).for_each(|(to, from)| *to = from);
            total = total * (1.0 - sigma).recip();
        } else {
            falls[0] = 1.0;
        }
        let (mut weights, mut rises) = (vec![Wide::ONE], 0.0);
        for jobs in (1..=top as usize).rev() {
            let ends = (jobs as f64 / line.servers).min(1.0);
            let mut own = vec![0.0; falls.len()];
            own[0] = 1.0;
            for ticks in [&mut falls, &mut own] {
                add_departure(ticks, ends);
            }
            let happens = |ticks: &[f64]| ticks[1..].iter().zip(&beyond).map(|(a, b)| a * b).sum::<f64>();
            if ends < 1.0 || rises == 0.0 {
                rises = ticks.none_at(ends * clock, happens(&own))?;
            }
            let weight = happens(&falls) / rises;
            weights.push(total * weight);
            total = total * (1.0 + weight);
            falls.iter_mut().zip(own).for_each(|(fall, own)| *fall = (*fall + weight * own) / (1.0 + weight));
        }
        let mut found: Vec<f64> = weights.iter().rev().map(|weight| weight.over(total)).collect();
        found.extend(sigma.map(|sigma| sigma * found[top as usize]));

        // The ticks that come after the last job has left measure the time for which the station is empty.
        let idle_ticks: f64 = falls.iter().zip(&excess).map(|(chance, excess)| chance * excess).sum();
        let spread = sigma.map_or(0.0, |sigma| 1.0 / (1.0 - sigma));
        let (error, absolute) = (ticks.error(), ticks.table.omitted() * (top + spread));
        let powers = |sigma: f64| Powers::of(Matrix::from_element(1, 1, sigma), budget).map(|powers| (sigma, powers));
        let chain = Self {
            servers: line.servers as usize,
            service_rate,
            load: setting.rate(None) / service_rate,
            found,
            geometric: sigma.map(powers).transpose()?,
            empty: setting.rate(None) * idle_ticks / clock,
            accuracy: Accuracy { relative: error * (top + spread), of_decay: error * spread, absolute },
            budget,
        };
        Ok(Box::new(Followed::new(chain, budget)))
    }
}

/// Adds to a distribution of ticks the wait for a departure, which comes at each tick with the chance `ends`.
fn add_departure(ticks: &mut [f64], ends: f64) {
    let mut next = 0.0;
    for chance in ticks {
        (*chance, next) = (next, next * (1.0 - ends) + *chance * ends);
        next = if next > 1e-290 { next } else { 0.0 };
    }
}

/// Sigma, from P(no tick) = the sum of P(more than k ticks) sigma^k over k from 1 up.
fn ratio(ticks: &PoissonEvents, clock: f64, load: f64, budget: &Budget) -> Found {
    let mut terms = (MARGIN / (1.0 - load)) as usize + 20;
    loop {
        budget.pay(200.0 * terms as f64, || format!("a series of {terms} terms"))?;
        let (beyond, _) = ticks.tails(terms)?;
        let none = ticks.none_at(clock, beyond[0])?;
        let sigma =
            bisect(0.0, 1.0, |sigma| beyond[1..].iter().rev().fold(0.0, |sum, term| (sum + term) * sigma) >= none);
        if terms as f64 * (1.0 - sigma) >= MARGIN {
            return Ok(sigma);
        }
        terms *= 4;
    }
}

impl Chain for Embedded<'_> {
    fn accuracy(&self) -> Accuracy {
        self.accuracy
    }

    /// Jobs leave n as often as arrivals find n - 1.
    fn counts(&self, last: usize) -> Found<Vec<f64>> {
        let mut found = self.found.clone();
        let top = found.pop().unwrap_or(0.0);
        if let Some((sigma, _)) = self.geometric {
            let more = (last as f64).min(-670.0 / sigma.ln() + 1.0);
            self.budget.pay(10.0 * more, || format!("{more:.0} levels"))?;
            assume_fits_in_memory(2.0 * more)?;
            found.extend(std::iter::successors(Some(top), |chance| Some(chance * sigma)).take(more as usize));
        }
        let above =
            found.iter().enumerate().map(|(jobs, chance)| chance * self.load / (jobs + 1).min(self.servers) as f64);
        Ok(std::iter::once(self.empty).chain(above).collect())
    }

    fn seen_by(&self, _: Option<usize>) -> Seen<'_> {
        let (at_once, top) = (self.found[..self.servers].iter().sum(), self.found.len() - 1);
        match &self.geometric {
            Some((_, powers)) => {
                let ahead = Ahead::Geometric { first: &self.found[top..], powers, view: Matrix::identity(1, 1) };
                Seen { at_once, blocked: 0.0, ahead }
            }
            None => {
                let ahead = Ahead::Listed(vec![self.found[self.servers..top].to_vec()]);
                Seen { at_once, blocked: self.found[top], ahead }
            }
        }
    }

    fn busy_servers(&self) -> BusyServers {
        let turn_over = Matrix::from_element(1, 1, self.servers as f64 * self.service_rate);
        BusyServers { within: Matrix::zeros(1, 1), turn_over }
    }

    fn service(&self, _: Option<usize>) -> Phases {
        Phases::exponential(self.service_rate)
    }
}
