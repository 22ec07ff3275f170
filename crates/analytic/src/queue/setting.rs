//! One station with its classes, and the assumptions that formulas make about them.

use fluxq_model::queue::{Class, Discipline, Queue, Station};
use fluxq_model::same_rate;

/// A value, or the reason why a method gives none.
pub(super) type Found<T = f64> = Result<T, String>;

pub(super) fn assume(holds: bool, reason: &str) -> Found<()> {
    if holds { Ok(()) } else { Err(reason.to_owned()) }
}

/// Whether `value` reaches `bound`, where decimals that are meant to be equal count as equal.
pub(super) fn reaches(value: f64, bound: f64) -> bool {
    value >= bound || same_rate(value, bound)
}

/// The value that all items share.
pub(super) fn common(mut values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let first = values.next()??;
    values.all(|value| value.is_some_and(|value| same_rate(value, first))).then_some(first)
}

/// A single station in its steady state.
#[derive(Debug)]
pub(super) struct Setting<'a> {
    pub(super) station: &'a Station,
    pub(super) classes: Vec<&'a Class>,
    /// By class.
    rates: Vec<f64>,
    loads: Vec<f64>,
    /// Whether no job can run out of patience.
    pub(super) nobody_quits: bool,
}

impl<'a> Setting<'a> {
    pub(super) fn of(queue: &'a Queue) -> Found<Self> {
        assume(!queue.has_finite_horizon(), "needs a steady state, and listed arrivals come to an end")?;
        let (_, station) = queue.only_station().ok_or("needs a single station")?;
        use Discipline::{Dps, Fifo, Gps, Ps, TokenBucket};
        assume(matches!(station.discipline, Ps | Dps | Gps | Fifo | TokenBucket), "does not cover this discipline")?;
        assume(!station.has_balking(), "does not cover balking")?;
        let classes: Vec<&Class> = queue.classes.values().collect();
        let rates = classes.iter().map(|class| class.rate()).collect();
        let loads = classes.iter().map(|class| class.load()).collect();
        let mut setting = Self { station, classes, rates, loads, nobody_quits: false };
        setting.nobody_quits = !setting.classes.iter().any(|class| setting.may_quit(class));
        Ok(setting)
    }

    /// The arrival rate of a class, or of all.
    pub(super) fn rate(&self, class: Option<usize>) -> f64 {
        class.map_or_else(|| self.rates.iter().sum(), |class| self.rates[class])
    }

    /// The work offered in unit time by a class, or by all.
    pub(super) fn load(&self, class: Option<usize>) -> f64 {
        class.map_or_else(|| self.loads.iter().sum(), |class| self.loads[class])
    }

    pub(super) fn poisson_rate(&self) -> Found {
        let rate = self.classes.iter().map(|class| class.poisson_rate()).sum::<Option<f64>>();
        rate.ok_or_else(|| "needs Poisson arrivals".into())
    }

    pub(super) fn speed(&self) -> Found {
        self.station.speed.constant().ok_or_else(|| "needs a constant speed".into())
    }

    pub(super) fn exponential_size_rate(&self) -> Found {
        let rate = common(self.classes.iter().map(|class| class.size().exponential_rate()));
        rate.ok_or_else(|| "needs exponential sizes with one mean".into())
    }

    /// Whether the discipline takes no notice of a job's class.
    pub(super) fn ignores_classes(&self) -> bool {
        match self.station.discipline {
            Discipline::Ps | Discipline::Fifo | Discipline::TokenBucket => true,
            Discipline::Dps => common(self.classes.iter().map(|class| Some(class.weight)))
                .is_some_and(|weight| self.station.permanent == 0 || weight == 1.0),
            _ => self.classes.len() == 1,
        }
    }

    /// Whether every job present is in service, with an equal share.
    pub(super) fn shares_equally(&self) -> bool {
        matches!(self.station.discipline, Discipline::Ps | Discipline::Dps)
            && self.ignores_classes()
            && self.station.service_places() >= self.station.room()
    }

    /// The assumptions of insensitivity, apart from patience.
    pub(super) fn assume_plain_sharing(&self) -> Found<()> {
        assume(self.shares_equally(), "needs equal sharing among all the jobs present")?;
        assume(
            self.classes.iter().all(|class| class.size().is_independent()),
            "needs independent sizes, not a sequence",
        )
    }

    /// Patience of theta times the size cannot bite if theta x speed x min(1, servers / `max_jobs`) >= 1.
    pub(super) fn may_quit(&self, class: &Class) -> bool {
        let (Some(patience), station) = (&class.patience, self.station) else { return false };
        if !class.quits_in_service(station.discipline) {
            let starts_at_once = station.service_places() >= station.room();
            return !starts_at_once || station.discipline == Discipline::TokenBucket;
        }
        let slowest = self.speed().unwrap_or(0.0) * (station.servers as f64 / station.max_jobs.value()).min(1.0);
        !(self.shares_equally() && patience.power() == 1.0 && reaches(patience.per_size() * slowest, 1.0))
    }
}
