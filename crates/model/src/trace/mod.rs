//! Measured arrivals, replayed from a CSV file, a log or a packet capture.

mod clock;
mod columns;
mod digits;
mod disorder;
mod filter;
mod keys;
mod notation;
mod notes;
mod pattern;
mod reader;
mod records;
mod replay;
mod sorting;
mod stamp;
#[cfg(test)]
mod tests;
mod usual;
mod years;
mod zone;

use std::collections::BTreeMap;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use clock::Instant;
use keys::{Column, Missing, Origin, Unit};
pub use reader::{TraceReader, TraceRow};
pub(crate) use replay::{Replay, Request};
pub(crate) use stamp::{DateOrder, Stamp, TICKS_PER_UNIT, parse as parse_stamp};

use crate::problem::Problem;
use crate::samples::Files;
use crate::table::{Decimal, Format, Source};

/// Arrivals, and perhaps their sizes, in the columns of a file.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Trace {
    /// A path relative to the scenario. The file may be gzipped.
    file: String,
    /// By default it is detected from the contents.
    #[serde(skip_serializing_if = "Option::is_none")]
    format: Option<Format>,
    /// The column of arrival times, in any order: numbers, or stamps, which become seconds from the earliest row. By
    /// default the one with a usual name, such as `time` or `timestamp`.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<Column>,
    /// In place of `time`: the column of times since the arrival before. By default the one called `gap`,
    /// `interarrival` or `interarrival_time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    gap: Option<Column>,
    /// The column of dates, where `time` holds only the time of day. By default the one called `date`.
    #[serde(skip_serializing_if = "Option::is_none")]
    date: Option<Column>,
    /// The column of sizes. By default the one with a usual name, such as `size`.
    #[serde(skip_serializing_if = "Option::is_none")]
    size: Option<Column>,
    /// Columns of sizes by station. They take the place of `size` there.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    sizes: BTreeMap<String, Column>,
    /// Keeps the rows whose cells have these values, by column. A list allows each of its values.
    #[serde(rename = "where", default, skip_serializing_if = "Map::is_empty")]
    filter: Map<String, Json>,
    /// What an empty or `-` size means: "skip", or a number. In an access log a `-` is 0.
    #[serde(skip_serializing_if = "Option::is_none")]
    missing: Option<Missing>,
    /// The unit of times or gaps that are numbers. They are turned into seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    time_unit: Option<Unit>,
    /// The unit of sizes that are lengths of time. They are turned into seconds.
    #[serde(skip_serializing_if = "Option::is_none")]
    size_unit: Option<Unit>,
    /// A `strftime` pattern for the stamps. It covers the `date` column too, and then a space.
    #[serde(skip_serializing_if = "Option::is_none")]
    time_format: Option<String>,
    /// Where the run starts, for times that are numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<Origin>,
    /// The order of day, month and year, where the dates leave that open.
    #[serde(skip_serializing_if = "Option::is_none")]
    date_order: Option<DateOrder>,
    /// The decimal mark, where the numbers leave that open.
    #[serde(skip_serializing_if = "Option::is_none")]
    decimal: Option<Decimal>,
    /// The code page, such as "windows-1251", if the file is not Unicode or Windows-1252.
    #[serde(skip_serializing_if = "Option::is_none")]
    encoding: Option<String>,
    #[serde(skip)]
    sized_elsewhere: bool,
    #[serde(skip)]
    replay: Option<Arc<Replay>>,
    /// The instant at which the run starts.
    #[serde(skip)]
    start: Instant,
}

/// The sizes that a trace gives at one station.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct StationSizes<'a> {
    pub station: &'a str,
    pub mean: f64,
    pub largest: f64,
}

impl Trace {
    /// For a class that has sizes of its own: a column is then read only if `size` names it. Comes before the check.
    pub(crate) fn skip_default_sizes(&mut self) {
        self.sized_elsewhere = true;
    }

    /// Reads the whole file once, to find its faults before the run, and fills in the keys chosen by default.
    pub(crate) fn check(&mut self, files: &Files) -> Result<(), Problem> {
        self.check_with(files, sorting::ROOM)
    }

    fn check_with(&mut self, files: &Files, room: sorting::Room) -> Result<(), Problem> {
        let source =
            Source { format: self.format, ..files.source(&self.file, self.encoding.as_deref(), self.decimal)? };
        let request = Request { source, trace: Self { replay: None, start: 0, ..self.clone() } };
        let replay = files.traces.get_or_read(request, |request| Replay::survey(request, room).map(Arc::new))?;
        *self = Self { start: replay.origin(), replay: Some(replay.clone()), ..replay.completed.clone() };
        Ok(())
    }

    /// Lets the traces that keep different rows of one file count from the same instant, the earliest of any.
    pub(crate) fn align(mut traces: Vec<&mut Self>) {
        let replays: Vec<Arc<Replay>> = traces.iter().filter_map(|trace| trace.replay.clone()).collect();
        for (trace, own) in traces.iter_mut().zip(&replays) {
            let is_alike = |other: &&Arc<Replay>| {
                own.plan.layout.source.path == other.plan.layout.source.path
                    && own.plan.clock.column.reads_like(&other.plan.clock.column)
            };
            trace.start = replays.iter().filter(is_alike).map(|replay| replay.origin()).fold(trace.start, Instant::min);
        }
    }

    /// Whether the rows give sizes that stay with the job.
    pub fn has_sizes(&self) -> bool {
        self.size.is_some()
    }

    /// The stations at which the rows give a size of their own, in the order of their names.
    pub(crate) fn sized_stations(&self) -> impl Iterator<Item = &String> {
        self.sizes.keys()
    }

    /// The same stations with their sizes, once the trace is checked.
    pub fn station_sizes(&self) -> Vec<StationSizes<'_>> {
        let totals = self.replay.iter().flat_map(|replay| &replay.station_sizes);
        let rows = self.rows() as f64;
        (self.sizes.keys().zip(totals))
            .map(|(station, totals)| StationSizes { station, mean: totals.sum / rows, largest: totals.largest })
            .collect()
    }

    /// The number of arrivals, which is at least 1.
    pub fn rows(&self) -> u64 {
        self.replay.as_ref().map_or(0, |replay| replay.tally.kept)
    }

    /// The time of the last arrival.
    pub fn duration(&self) -> f64 {
        self.replay.as_ref().map_or(0.0, |replay| replay.plan.clock.column.between(self.start, replay.order.latest))
    }

    /// The largest size, if the rows give sizes.
    pub fn largest_size(&self) -> Option<f64> {
        self.replay.as_ref().filter(|_| self.has_sizes()).map(|replay| replay.size.largest)
    }

    /// The mean size, if the rows give sizes.
    pub fn mean_size(&self) -> Option<f64> {
        self.replay.as_ref().filter(|_| self.has_sizes()).map(|replay| replay.size.sum / self.rows() as f64)
    }

    /// Starts a pass over the rows. This and the rows fail only if the file has changed since it was checked.
    pub fn open(&self) -> Result<TraceReader, Problem> {
        let unchecked = || Problem::new("this trace has not been checked", "take it from a checked scenario");
        TraceReader::open(self.replay.as_ref().ok_or_else(unchecked)?, self.start)
    }
}
