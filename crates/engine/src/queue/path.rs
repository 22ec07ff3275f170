//! A sample path: a row for each job, as it leaves.

use std::collections::HashMap;

use super::discipline::Discipline;
use super::job::{Departure, Job};
use super::state::{Observer, State};
use super::sum::Sum;
use crate::simulator::write_header;
use crate::{Field, Halt, PathSink};

pub(super) fn write<D: Discipline>(
    mut state: State<D>,
    station: &str,
    classes: Vec<&str>,
    length: f64,
    sink: &mut PathSink,
) -> Result<(), Halt> {
    write_header(sink, &["job", "class", "station", "arrival", "departure", "outcome", "size", "served"])?;
    let mut rows = Rows { sink, station, classes, arrivals: HashMap::new(), written: Ok(()) };
    state.run_to(length, &mut rows as &mut dyn Observer)?;
    Ok(rows.written?)
}

struct Rows<'a, 'b> {
    sink: &'a mut PathSink<'b>,
    station: &'a str,
    classes: Vec<&'a str>,
    /// When each job present arrived, by its number.
    arrivals: HashMap<u64, f64>,
    written: std::io::Result<()>,
}

impl Rows<'_, '_> {
    fn write(&mut self, job: &Job, outcome: &str, served: f64, clock: Sum) {
        let arrival = self.arrivals.remove(&job.number).unwrap_or(clock.value());
        if self.written.is_ok() {
            self.written = (self.sink)(&[
                Field::Count(job.number),
                Field::Text(self.classes[job.class]),
                Field::Text(self.station),
                Field::Number(arrival),
                Field::Number(clock.value()),
                Field::Text(outcome),
                Field::Number(job.size),
                Field::Number(served),
            ]);
        }
    }
}

impl Observer for Rows<'_, '_> {
    fn arrived(&mut self, job: &Job, admitted: bool, clock: Sum) {
        if admitted {
            self.arrivals.insert(job.number, clock.value());
        } else {
            self.write(job, "blocked", 0.0, clock);
        }
    }

    fn departed(&mut self, departure: &Departure, clock: Sum) {
        self.write(&departure.job, if departure.completed { "completed" } else { "reneged" }, departure.served, clock);
    }

    fn wants_pause(&self) -> bool {
        self.written.is_err()
    }
}
