//! The distribution of a completed job's sojourn, where it waits its turn and is then served at full speed.

use fluxq_model::queue::Quantity;

use super::birth_death::StationaryDistribution;
use super::count::{Count, Reneging};
use super::mixture::Mixture;
use super::setting::{Found, Setting, assume};
use super::tagged::found_on_admission;
use crate::search::bisect_upwards;

/// Steps of the uniformized chain, times places in line. This many take about a second.
const MOST_WORK: usize = 1_000_000_000;
const NEGLIGIBLE: f64 = 1e-300;

#[derive(Debug)]
pub(super) enum Sojourn {
    /// An exponential service, and with the chance `waits` an exponential wait before it.
    Exponentials { waits: f64, wait_rate: f64, service_rate: f64 },
    /// So many ticks of a Poisson clock. `beyond[k]` is the chance of more than k; past the list, a job is in service
    /// and ends at each tick with the chance `ends`.
    Ticks { rate: f64, beyond: Vec<f64>, ends: f64 },
    /// The size over the speed.
    Service { size: Mixture, speed: f64 },
}

impl Sojourn {
    pub(super) fn covers(quantity: Quantity) -> bool {
        matches!(quantity, Quantity::SojournTail(_) | Quantity::SojournQuantile(_))
    }

    pub(super) fn exponential(rate: f64) -> Self {
        Self::Exponentials { waits: 0.0, wait_rate: rate, service_rate: rate }
    }

    /// M/M/c: a job waits with Erlang's probability C, for an exponential time of rate c mu - lambda.
    pub(super) fn without_losses(law: &StationaryDistribution, load: f64, servers: f64, service_rate: f64) -> Self {
        Self::Exponentials { waits: law.at_least(servers), wait_rate: (servers - load) * service_rate, service_rate }
    }

    /// Where every admitted job has its own server.
    pub(super) fn of_service_alone(setting: &Setting, class: Option<usize>) -> Found<Self> {
        assume(setting.nobody_reneges, "needs jobs that cannot run out of patience")?;
        assume(setting.station.most_jobs() > 0.0, "no job is admitted")?;
        let laws: Vec<_> = (setting.active().filter(|(at, _)| class.is_none_or(|class| class == *at)))
            .map(|(at, class)| (setting.rate(Some(at)), class.size()))
            .collect();
        assume(!laws.is_empty(), "no job of this class arrives")?;
        if setting.station.turns_away() {
            setting.assume_independent_sizes()?;
            // Only Poisson classes are sure to be turned away in equal shares.
            if laws.len() > 1 {
                setting.poisson_rate()?;
            }
        }
        Ok(Self::Service { size: Mixture::of_several(&laws)?, speed: setting.speed()? })
    }

    /// M/M/c/K in order of arrival, with balking and exponential patience.
    pub(super) fn in_order(setting: &Setting, count: &Found<Count>) -> Found<Self> {
        // The order of service is named first, since other sizes would not help.
        let reason = "gives the distribution of a sojourn only for service in order of arrival";
        assume(setting.has_own_servers() || setting.serves_in_order(), reason)?;
        let count = count.as_ref().map_err(String::clone)?;
        let chain = &count.chain;
        assume(chain.room > 0.0, "no job is admitted")?;
        setting.speed()?;
        let (reneging, in_service) = match chain.reneging {
            Reneging::Exponential { rate, in_service } => (rate, if in_service { rate } else { 0.0 }),
            _ => (0.0, 0.0),
        };
        let (servers, ending) = (chain.service_places, chain.speed / chain.mean_size + in_service);
        if setting.has_own_servers() {
            return Ok(Self::exponential(ending));
        }
        if setting.assume_no_loss().is_ok() {
            return Ok(Self::without_losses(&count.law, chain.arrival / ending, servers, ending));
        }
        let (found, clearing) = (found_on_admission(count)?, servers * ending);
        let (at_once, behind) = found.split_at(found.len().min(servers as usize));
        // From place j a job is served with probability C / (C + j nu), and if so has moved up at the rate C + j nu.
        let line =
            (1..).zip(behind).map(|(place, chance)| chance * clearing / (clearing + f64::from(place) * reneging));
        Self::of_line(at_once.iter().sum(), line.collect(), clearing, reneging, ending)
    }

    /// Uniformizes the way from the places in `line`, first place first, through service.
    fn of_line(mut served: f64, mut line: Vec<f64>, clearing: f64, reneging: f64, ending: f64) -> Found<Self> {
        let total = served + line.iter().sum::<f64>();
        let rate = clearing + line.len() as f64 * reneging;
        let (ends, mut beyond) = ((ending / rate).min(1.0), vec![1.0]);
        if reneging == 0.0 {
            // Everyone moves up at each tick.
            let mut waiting = vec![0.0; line.len() + 1];
            (0..line.len()).rev().for_each(|place| waiting[place] = waiting[place + 1] + line[place]);
            for (first, rest) in line.iter().zip(&waiting[1..]) {
                served = served * (1.0 - ends) + first;
                beyond.push((served + rest) / total);
            }
            return Ok(Self::Ticks { rate, beyond, ends });
        }
        let (places, each, mut work) = (line.len(), reneging / rate, 0);
        while !line.is_empty() {
            work += line.len();
            assume(work <= MOST_WORK && places * places <= 2 * MOST_WORK, "the line is too long to follow in seconds")?;
            let (mut from_behind, mut waiting) = (0.0, 0.0);
            for (place, chance) in line.iter_mut().enumerate().rev() {
                let stays = (places - 1 - place) as f64 * each;
                (*chance, from_behind) = (*chance * stays + from_behind, *chance * (1.0 - stays));
                *chance = if *chance < NEGLIGIBLE { 0.0 } else { *chance };
                waiting += *chance;
            }
            served = served * (1.0 - ends) + from_behind;
            beyond.push((served + waiting) / total);
            while line.pop_if(|chance| *chance == 0.0).is_some() {}
        }
        Ok(Self::Ticks { rate, beyond, ends })
    }

    fn tail(&self, time: f64) -> Found {
        match *self {
            Self::Exponentials { waits, wait_rate, service_rate } => {
                // The wait ends by `time`, or not, and the service does not: no term is negative, even at equal rates.
                let (slower, apart) = (wait_rate.min(service_rate), (wait_rate - service_rate).abs());
                let overlap = if apart == 0.0 { time } else { -(-apart * time).exp_m1() / apart };
                Ok((-service_rate * time).exp() + waits * service_rate * overlap * (-slower * time).exp())
            }
            Self::Ticks { rate, ref beyond, ends } => {
                let last = beyond.len() - 1;
                if rate * time > 2.0 * (last as f64 + 2000.0 / ends) {
                    return Ok(0.0);
                }
                let more_than = |ticks: f64| match beyond.get(ticks as usize) {
                    Some(chance) => *chance,
                    None => beyond[last] * ((ticks - last as f64) * (-ends).ln_1p()).exp(),
                };
                Ok(StationaryDistribution::of_servers(rate * time, f64::INFINITY)?.mean_of(more_than))
            }
            Self::Service { ref size, speed } => Ok(size.tail(time * speed)),
        }
    }

    pub(super) fn value(&self, quantity: Quantity) -> Found {
        match quantity {
            Quantity::SojournTail(time) => {
                let tail = self.tail(time)?.min(1.0);
                let cut_short = matches!(self, Self::Service { size, .. } if size.omitted > 1e-9 * tail);
                assume(!cut_short, "this is too far out in the tail of a phase-type distribution").map(|()| tail)
            }
            Quantity::SojournQuantile(order) => self.quantile(order),
            _ => unreachable!("a sojourn's distribution does not give {quantity:?}"),
        }
    }

    fn quantile(&self, order: f64) -> Found {
        assume(order >= 1e-5, "takes quantiles from 1e-5 up")?;
        let step = match *self {
            Self::Exponentials { service_rate, .. } => 1.0 / service_rate,
            Self::Ticks { rate, ends, .. } => 1.0 / (rate * ends),
            Self::Service { .. } => 1e-100,
        };
        let (level, mut failure) = (1.0 - order, None);
        let reached =
            |time| self.tail(time).map_or_else(|reason| failure.replace(reason).is_none(), |tail| tail <= level);
        let time = if self.tail(0.0)? <= level { Some(0.0) } else { bisect_upwards(0.0, step, reached) };
        let time = failure.map_or(time.ok_or_else(|| "the quantile is beyond the range of a float".into()), Err)?;
        // Where the tail is flat at this level, a sample's quantile jumps between the two ends for ever.
        let flat =
            |at: f64| self.tail(at).map(|tail| (tail - level).abs() <= 1e-14 * level + 2e-16 * f64::from(tail > 1e-6));
        let on_step = matches!(self, Self::Service { .. }) && (flat(time * 0.9999)? || flat(time * 1.0001)?);
        assume(!on_step, "the quantile falls between two sizes, so it has no one value")?;
        self.value(Quantity::SojournTail(time)).map(|_| time)
    }
}
