//! The ledgers of the scopes that the metrics name.

use fluxq_model::queue::{Metric, Quantity};
use fluxq_stats::Observation;

use super::job::{Departure, Job};
use super::ledger::{Closing, Ledger};
use super::state::Observer;
use super::station::{Resident, Usage};
use super::sum::Sum;

#[derive(Debug, Clone)]
pub(super) struct Books {
    whole: Ledger,
    /// By class, as far as the last one that a metric names.
    classes: Vec<Option<Ledger>>,
    finite_horizon: bool,
    opened: Sum,
    /// The first job that this window's fractions are about. A finite horizon leaves out those that came before it.
    first_job: u64,
    next_job: u64,
}

impl Books {
    pub(super) fn new(metrics: &[Metric], finite_horizon: bool) -> Self {
        let (mut whole, mut classes) = (Ledger::default(), Vec::new());
        for metric in metrics {
            if metric.scope.class.is_none() || metric.quantity == Quantity::Utilization {
                whole.prepare_for(metric.quantity);
            }
            if let Some(class) = metric.scope.class {
                classes.resize(classes.len().max(class + 1), None::<Ledger>);
                classes[class].get_or_insert_default().prepare_for(metric.quantity);
            }
        }
        Self { whole, classes, finite_horizon, opened: Sum::default(), first_job: 0, next_job: 0 }
    }

    /// Closes the window at `clock`, gives what it saw of each metric, and opens the next.
    pub(super) fn take(
        &mut self,
        metrics: &[Metric],
        clock: Sum,
        usage: Usage,
        residents: impl Iterator<Item = Resident>,
    ) -> Vec<Observation> {
        let closing = Closing { clock, length: clock.since(self.opened), usage, finite_horizon: self.finite_horizon };
        residents.for_each(|resident| self.each_of(resident.class, |ledger| ledger.remains(&resident)));
        self.ledgers().for_each(|ledger| ledger.close(&closing));
        let observations = metrics.iter().map(|metric| self.observe(metric, &closing)).collect();
        self.ledgers().for_each(Ledger::reopen);
        (self.opened, self.first_job) = (clock, if self.finite_horizon { self.next_job } else { 0 });
        observations
    }

    /// Ends the journey of a job that was admitted to a network, and then turned away at one of its stations.
    pub(super) fn blocked_on_the_way(&mut self, departure: &Departure, clock: Sum) {
        let counted = departure.job.number >= self.first_job;
        self.each_of(departure.job.class, |ledger| ledger.blocked_on_the_way(departure, counted, clock));
    }

    fn observe(&self, metric: &Metric, closing: &Closing) -> Observation {
        let (own, usage) = (metric.scope.class.and_then(|class| self.classes[class].as_ref()), closing.usage);
        match metric.quantity {
            Quantity::PermanentRate => Observation::ratio(usage.permanent_each, closing.length),
            Quantity::Utilization => {
                // A bucket's capacity is used while it refills, and a class has its part of that.
                let (given, used) = (self.whole.work(), (self.whole.work() - usage.advanced).max(0.0));
                let work = match own {
                    Some(own) if given > 0.0 => used * own.work() / given,
                    Some(_) => 0.0,
                    None => used + usage.permanent_all,
                };
                Observation::ratio(work.min(usage.capacity), usage.capacity)
            }
            quantity => own.unwrap_or(&self.whole).observe(quantity, closing),
        }
    }

    fn ledgers(&mut self) -> impl Iterator<Item = &mut Ledger> {
        std::iter::once(&mut self.whole).chain(self.classes.iter_mut().flatten())
    }

    #[inline(always)]
    fn each_of(&mut self, class: usize, mut enter: impl FnMut(&mut Ledger)) {
        enter(&mut self.whole);
        if let Some(Some(ledger)) = self.classes.get_mut(class) {
            enter(ledger);
        }
    }
}

impl Observer for Books {
    #[inline(always)]
    fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum) {
        self.next_job = job.number + 1;
        self.each_of(
            job.class,
            #[inline(always)]
            |ledger| ledger.arrived(job, admitted, clock),
        );
    }

    #[inline(always)]
    fn departed(&mut self, departure: &Departure, clock: Sum) {
        let counted = departure.job.number >= self.first_job;
        self.each_of(
            departure.job.class,
            #[inline(always)]
            |ledger| ledger.departed(departure, counted, clock),
        );
    }
}
