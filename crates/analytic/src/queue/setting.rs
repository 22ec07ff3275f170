//! One station with its classes, and the assumptions that formulas make about them.

use fluxq_model::queue::{Arrivals, Class, Discipline, Patience, Queue, Station};
use fluxq_model::same_rate;

use super::service::{among_equals, shuffles};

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

/// The mean of the values under these weights. An infinite value of weight 0 does not count.
pub(super) fn weighted_mean(pairs: impl Iterator<Item = (f64, f64)>) -> f64 {
    let counted = pairs.filter(|(weight, _)| *weight > 0.0);
    let (sum, total) = counted.fold((0.0, 0.0), |(sum, total), (weight, value)| (sum + weight * value, total + weight));
    sum / total
}

/// Formulas divide by 1 - load, which rounding leaves with too few digits within `margin` of 0.
pub(super) fn assume_slack(load: f64, margin: f64) -> Found<()> {
    assume(
        load < 1.0 - margin,
        &format!("the load is within {margin:e} of the capacity, too near for assured accuracy"),
    )
}

/// Whether no two jobs come from outside at one instant.
pub(super) fn arrive_apart<'a>(classes: impl Iterator<Item = &'a Class> + Clone) -> bool {
    if classes.clone().any(|class| class.batch.is_some()) {
        return false;
    }
    let interarrivals = classes.filter_map(|class| {
        if let Some(Arrivals::Interarrival(interarrival)) = &class.arrivals { Some(interarrival) } else { None }
    });
    let on_a_lattice: Vec<_> = interarrivals.filter(|interarrival| interarrival.has_atom()).collect();
    on_a_lattice.len() <= 1 && !on_a_lattice.iter().any(|interarrival| interarrival.may_be_zero())
}

/// Whether a job that is served at once is sure to start. With a patience of 0 it might leave first.
pub(super) fn outlasts_its_arrival(class: &Class) -> bool {
    let is_positive = |patience: &Patience| {
        let by_size = patience.per_size() > 0.0 && class.stages().iter().all(|stage| !stage.size.may_be_zero());
        by_size || !patience.time().may_be_zero()
    };
    class.patience.as_ref().is_none_or(is_positive)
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
    pub(super) nobody_reneges: bool,
}

impl<'a> Setting<'a> {
    pub(super) fn of(queue: &'a Queue) -> Option<Self> {
        let (_, station) = queue.only_station()?;
        Some(Self::new(station, queue.classes.values().collect()))
    }

    /// Each class must have its one stage at this station.
    pub(super) fn new(station: &'a Station, classes: Vec<&'a Class>) -> Self {
        let rates = classes.iter().map(|class| class.rate()).collect();
        let loads = classes.iter().map(|class| class.load()).collect();
        let mut setting = Self { station, classes, rates, loads, nobody_reneges: false };
        setting.nobody_reneges = !setting.classes.iter().any(|class| setting.may_renege(class));
        setting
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
        assume(!self.has_batches(), "needs Poisson arrivals of single jobs, not batches")?;
        rate.ok_or_else(|| "needs Poisson arrivals".into())
    }

    pub(super) fn has_batches(&self) -> bool {
        self.classes.iter().any(|class| class.batch.is_some())
    }

    pub(super) fn speed(&self) -> Found {
        self.station.speed.constant().ok_or_else(|| "needs a constant speed".into())
    }

    pub(super) fn exponential_size_rate(&self) -> Found {
        let rate = common(self.classes.iter().map(|class| class.size().exponential_rate()));
        rate.ok_or_else(|| "needs exponential sizes with one mean".into())
    }

    /// The size that every job of a class has, or every job of all.
    pub(super) fn constant_size(&self, class: Option<usize>) -> Found {
        let counted = self.active().filter(|(at, _)| class.is_none_or(|class| class == *at));
        common(counted.map(|(_, class)| class.size().constant())).ok_or_else(|| "needs one constant size".into())
    }

    /// The classes that have jobs, with their places.
    pub(super) fn active(&self) -> impl Iterator<Item = (usize, &'a Class)> {
        self.classes.iter().copied().enumerate().filter(|(class, _)| self.rates[*class] > 0.0)
    }

    pub(super) fn assume_no_loss(&self) -> Found<()> {
        assume(!self.station.turns_away() && self.nobody_reneges, "needs no `max_jobs`, balking or reneging")
    }

    pub(super) fn assume_independent_sizes(&self) -> Found<()> {
        assume(self.active().all(|(_, class)| class.size().is_independent()), "needs independent sizes, not a sequence")
    }

    /// Whether every admitted job has a server to itself at once, so that the discipline makes no difference.
    pub(super) fn has_own_servers(&self) -> bool {
        let (station, most) = (self.station, self.station.most_jobs());
        station.discipline != Discipline::TokenBucket
            && most + station.permanent as f64 <= station.server_count()
            && most <= station.service_places()
    }

    /// Whether every admitted job starts at once. Of jobs that come together, a stack starts only the last.
    pub(super) fn nobody_waits(&self) -> bool {
        let is_stack = self.station.discipline == Discipline::LifoPreemptive;
        self.has_own_servers()
            || (self.station.never_queues() && (!is_stack || arrive_apart(self.classes.iter().copied())))
    }

    /// Whether jobs start in order of arrival, and then keep a whole server.
    pub(super) fn serves_in_order(&self) -> bool {
        let station = self.station;
        self.starts_in_order() && station.service_places() + station.permanent as f64 <= station.server_count()
    }

    pub(super) fn starts_in_order(&self) -> bool {
        use Discipline::{Fifo, PriorityPreemptive, Ps};
        matches!(among_equals(self.station), Fifo | PriorityPreemptive | Ps) && self.ignores_classes()
    }

    /// Whether the means are those of service in order of arrival.
    pub(super) fn has_means_in_order(&self) -> bool {
        self.serves_in_order() || shuffles(self.station) && self.ignores_classes()
    }

    /// Kelly's symmetric queues, where the distribution of the number of jobs depends on the sizes through their mean
    /// alone.
    pub(super) fn is_symmetric(&self) -> bool {
        let stack = self.station.discipline == Discipline::LifoPreemptive && self.station.servers() == 1;
        stack || self.shares_equally() || self.has_own_servers()
    }

    /// Whether the discipline takes no notice of a job's class.
    pub(super) fn ignores_classes(&self) -> bool {
        match self.station.discipline {
            _ if self.has_own_servers() => true,
            Discipline::Ps | Discipline::Fifo | Discipline::TokenBucket => true,
            Discipline::LifoPreemptive | Discipline::Delay | Discipline::Lifo | Discipline::Random => true,
            Discipline::Las => true,
            Discipline::Priority | Discipline::PriorityPreemptive => {
                self.classes.windows(2).all(|pair| pair[0].stages()[0].priority == pair[1].stages()[0].priority)
            }
            Discipline::Dps => common(self.classes.iter().map(|class| Some(class.weight)))
                .is_some_and(|weight| self.station.permanent == 0 || weight == 1.0),
            Discipline::Gps | Discipline::Srpt | Discipline::Sjf | Discipline::Ljf => self.classes.len() == 1,
        }
    }

    /// Whether every job present is in service, with an equal share.
    pub(super) fn shares_equally(&self) -> bool {
        matches!(among_equals(self.station), Discipline::Ps | Discipline::Dps)
            && self.ignores_classes()
            && self.station.service_places() >= self.station.room()
    }

    /// The assumptions of Boyer et al., apart from patience.
    pub(super) fn assume_plain_sharing(&self) -> Found<()> {
        assume(self.shares_equally(), "needs equal sharing among all the jobs present")?;
        assume(!self.station.has_balking(), "needs no balking")?;
        self.assume_independent_sizes()
    }

    /// Patience of theta times the size cannot bite if theta x speed x min(1, servers / `max_jobs`) >= 1.
    pub(super) fn may_renege(&self, class: &Class) -> bool {
        let (Some(patience), station) = (&class.patience, self.station) else { return false };
        if !class.reneges_in_service(station.discipline) {
            let starts_at_once = station.never_queues() || station.service_places() >= station.most_jobs();
            return !starts_at_once || station.discipline == Discipline::TokenBucket;
        }
        let share = if self.has_own_servers() { 1.0 } else { station.servers() as f64 / station.max_jobs() };
        let slowest = self.speed().unwrap_or(0.0) * share.min(1.0);
        let never_waits = self.shares_equally() || self.has_own_servers();
        !(never_waits && patience.power() == 1.0 && reaches(patience.per_size() * slowest, 1.0))
    }
}
