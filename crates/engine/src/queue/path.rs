//! A sample path: a row for each visit to a station, as it ends.

use std::collections::HashMap;

use fluxq_model::queue::Queue;

use super::job::{Departure, Job};
use super::network::Witness;
use super::state::Observer;
use super::sum::Sum;
use crate::simulator::write_header;
use crate::{Field, Halt, PathSink};

/// Writes the header, and then the rows of `run`.
pub(super) fn write(
    queue: &Queue,
    sink: &mut PathSink,
    run: impl FnOnce(&mut Rows) -> Result<(), Halt>,
) -> Result<(), Halt> {
    write_header(sink, &["job", "class", "station", "arrival", "departure", "outcome", "size", "served"])?;
    let (stations, classes) = (queue.stations.keys().collect(), queue.classes.keys().collect());
    let mut rows = Rows { sink, stations, classes, arrivals: HashMap::new(), written: Ok(()) };
    run(&mut rows)?;
    Ok(rows.written?)
}

pub(super) struct Rows<'a, 'b> {
    sink: &'a mut PathSink<'b>,
    stations: Vec<&'a String>,
    classes: Vec<&'a String>,
    /// When each job present came to its station, by its number.
    arrivals: HashMap<u64, f64>,
    written: std::io::Result<()>,
}

impl Rows<'_, '_> {
    fn write(&mut self, station: usize, job: &Job, outcome: &str, served: f64, clock: Sum) {
        let arrival = self.arrivals.remove(&job.number).unwrap_or(clock.value());
        if self.written.is_ok() {
            self.written = (self.sink)(&[
                Field::Count(job.number),
                Field::Text(self.classes[job.class]),
                Field::Text(self.stations[station]),
                Field::Number(arrival),
                Field::Number(clock.value()),
                Field::Text(outcome),
                Field::Number(job.size),
                Field::Number(served),
            ]);
        }
    }
}

impl Witness for Rows<'_, '_> {
    fn arrived(&mut self, station: usize, number: u64, job: &Job, admitted: bool, clock: Sum) {
        if admitted {
            self.arrivals.insert(number, clock.value());
        } else {
            self.write(station, &Job { number, ..*job }, "blocked", 0.0, clock);
        }
    }

    fn departed(&mut self, station: usize, number: u64, departure: &Departure, clock: Sum) {
        let outcome = if departure.completed { "completed" } else { "reneged" };
        self.write(station, &Job { number, ..departure.job }, outcome, departure.served, clock);
    }

    fn wants_pause(&self) -> bool {
        self.written.is_err()
    }
}

impl Observer for Rows<'_, '_> {
    fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum) {
        Witness::arrived(self, 0, job.number, job, admitted, clock);
    }

    fn departed(&mut self, departure: &Departure, clock: Sum) {
        Witness::departed(self, 0, departure.job.number, departure, clock);
    }

    fn wants_pause(&self) -> bool {
        Witness::wants_pause(self)
    }
}
