//! The books of a network: one set for the journeys, and one for each station that a metric concerns.

use fluxq_model::queue::{Metric, Quantity, Queue, Scope};
use fluxq_stats::Observation;

use super::state::{Network, Witness};
use crate::queue::books::Books;
use crate::queue::job::{Departure, Job};
use crate::queue::state::Observer;
use crate::queue::station::Usage;
use crate::queue::sum::Sum;

/// Books, with their metrics and the rows that those add to.
#[derive(Debug, Clone)]
struct Account {
    books: Books,
    metrics: Vec<Metric>,
    rows: Vec<usize>,
}

#[derive(Debug, Clone)]
pub(super) struct Accounts {
    journeys: Account,
    stations: Vec<Option<Box<Account>>>,
    rows: usize,
}

impl Accounts {
    pub(super) fn new(queue: &Queue, metrics: &[Metric]) -> Self {
        let (mut of_journeys, mut of_stations) = (Vec::new(), vec![Vec::new(); queue.stations.len()]);
        for (row, metric) in metrics.iter().enumerate() {
            let entry = (row, Metric { scope: Scope { station: None, ..metric.scope }, ..*metric });
            match (metric.scope.station, metric.quantity) {
                (Some(station), _) => of_stations[station].push(entry),
                (None, Quantity::Utilization | Quantity::WastedWork) => (queue.stations.values().zip(&mut of_stations))
                    .filter(|(station, _)| station.server_count().is_finite())
                    .for_each(|(_, entries)| entries.push(entry)),
                (None, _) => of_journeys.push(entry),
            }
        }
        let finite_horizon = queue.has_finite_horizon();
        let open = |entries: Vec<(usize, Metric)>| {
            let (rows, metrics): (_, Vec<Metric>) = entries.into_iter().unzip();
            Account { books: Books::new(&metrics, finite_horizon), metrics, rows }
        };
        let stations = of_stations.into_iter().map(|entries| (!entries.is_empty()).then(|| Box::new(open(entries))));
        Self { stations: stations.collect(), journeys: open(of_journeys), rows: metrics.len() }
    }

    /// Closes the window, gives what it saw of each metric, and opens the next.
    pub(super) fn take(&mut self, network: &mut Network) -> Vec<Observation> {
        network.catch_up();
        let (mut observations, clock) = (vec![Observation::None; self.rows], network.clock);
        let mut enter = |rows: &[usize], parts: Vec<Observation>| {
            for (&row, part) in rows.iter().zip(parts) {
                match (&mut observations[row], part) {
                    (Observation::Ratio(total), Observation::Ratio(part)) => *total += part,
                    (blank, part) => *blank = part,
                }
            }
        };
        let Account { books, metrics, rows } = &mut self.journeys;
        enter(rows, books.take(metrics, clock, Usage::default(), network.residents()));
        for (place, account) in self.stations.iter_mut().enumerate() {
            let Some(Account { books, metrics, rows }) = account.as_deref_mut() else { continue };
            let station = network.station_mut(place);
            let usage = station.take_usage();
            enter(rows, books.take(metrics, clock, usage, station.residents()));
        }
        observations
    }
}

impl Witness for Accounts {
    #[inline]
    fn entered(&mut self, job: &Job, clock: Sum) {
        self.journeys.books.arrived(job, true, clock);
    }

    #[inline]
    fn arrived(&mut self, station: usize, _: u64, job: &Job, admitted: bool, clock: Sum) {
        if let Some(account) = &mut self.stations[station] {
            account.books.arrived(job, admitted, clock);
        }
    }

    #[inline]
    fn departed(&mut self, station: usize, _: u64, departure: &Departure, clock: Sum) {
        if let Some(account) = &mut self.stations[station] {
            account.books.departed(departure, clock);
        }
    }

    #[inline]
    fn left(&mut self, departure: &Departure, blocked: bool, clock: Sum) {
        match blocked {
            true => self.journeys.books.blocked_on_the_way(departure, clock),
            false => self.journeys.books.departed(departure, clock),
        }
    }
}
