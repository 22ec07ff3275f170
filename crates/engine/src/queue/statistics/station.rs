//! The statistics of one station, or of the whole network seen as one: for all classes, and for those that metrics name.

use fluxq_model::queue::{Metric, Quantity};
use fluxq_stats::Observation;

use super::scope::{Closing, ScopeStatistics};
use crate::queue::ids::ClassId;

#[derive(Debug, Clone, Default)]
pub(super) struct StationStatistics {
    whole: ScopeStatistics,
    /// By class, as far as the last one that a metric names.
    classes: Vec<Option<Box<ScopeStatistics>>>,
    /// Each with the row that it adds to.
    metrics: Vec<(usize, Metric)>,
}

impl StationStatistics {
    pub(super) fn add_metric(&mut self, row: usize, metric: Metric) {
        if metric.scope.class.is_none() || metric.quantity == Quantity::Utilization {
            self.whole.prepare_for(metric.quantity);
        }
        if let Some(class) = metric.scope.class {
            self.classes.resize(self.classes.len().max(class + 1), None);
            self.classes[class].get_or_insert_default().prepare_for(metric.quantity);
        }
        self.metrics.push((row, metric));
    }

    #[inline(always)]
    pub(super) fn each_scope_of(&mut self, class: ClassId, mut update: impl FnMut(&mut ScopeStatistics)) {
        update(&mut self.whole);
        if let Some(Some(scope)) = self.classes.get_mut(class.index()) {
            update(scope);
        }
    }

    /// Closes the window, adds what it saw to the rows, and opens the next.
    pub(super) fn take(&mut self, closing: &Closing, rows: &mut [Observation]) {
        self.scopes().for_each(|scope| scope.close(closing));
        for (row, metric) in &self.metrics {
            match (&mut rows[*row], self.observe(metric, closing)) {
                (Observation::Ratio(total), Observation::Ratio(part)) => *total += part,
                (blank, part) => *blank = part,
            }
        }
        self.scopes().for_each(ScopeStatistics::reopen);
    }

    fn scopes(&mut self) -> impl Iterator<Item = &mut ScopeStatistics> {
        std::iter::once(&mut self.whole).chain(self.classes.iter_mut().filter_map(Option::as_deref_mut))
    }

    fn observe(&self, metric: &Metric, closing: &Closing) -> Observation {
        let (own, usage) = (metric.scope.class.and_then(|class| self.classes[class].as_deref()), closing.usage);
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
}
