//! The first pass over a trace: choosing its columns, checking every row, and summing it up.

use super::reader::{Clock, Columns, TraceReader};
use super::{Origin, Trace, stamp};
use crate::check::{require, shown};
use crate::csv::{CsvFile, Layout, Source, Wanted};
use crate::problem::Problem;

const TIME_NAMES: [&str; 4] = ["time", "timestamp", "arrival", "arrival_time"];
const GAP_NAMES: [&str; 3] = ["gap", "interarrival", "interarrival_time"];

/// A trace as the scenario gave it.
#[derive(Debug, PartialEq)]
pub(crate) struct Request {
    pub(super) source: Source,
    pub(super) trace: Trace,
}

/// A trace that has been read to its end without a fault.
#[derive(Debug)]
pub(crate) struct Replay {
    /// The request, with the names of the columns filled in.
    pub(super) completed: Trace,
    layout: Layout,
    columns: Columns,
    pub(super) rows: u64,
    pub(super) duration: f64,
    pub(super) largest_size: f64,
    pub(super) total_size: f64,
}

impl PartialEq for Replay {
    fn eq(&self, other: &Self) -> bool {
        self.layout.source == other.layout.source && self.completed == other.completed
    }
}

impl Replay {
    pub(super) fn survey(Request { source, trace }: &Request) -> Result<Self, Problem> {
        let mut completed = trace.clone();
        let mut csv = CsvFile::open(source, &wanted(trace)?)?;
        let columns = choose_columns(&mut completed, &mut csv)?;
        let mut reader = TraceReader::new(csv.layout.open()?, columns, None);
        let (mut rows, mut first, mut duration, mut largest_size, mut total_size) = (0, None, 0.0, 0.0_f64, 0.0);
        for row in &mut reader {
            let row = row?;
            rows += 1;
            first.get_or_insert(row.time);
            duration = row.time;
            largest_size = largest_size.max(row.size.unwrap_or(0.0));
            total_size += row.size.unwrap_or(0.0);
        }
        // Unix time, taken as it stands, would dilute every time average with decades of idleness.
        let first = first.unwrap_or(0.0);
        if columns.clock == Clock::Numbers && trace.origin.is_none() && first >= 1e4 && first > duration - first {
            let complaint =
                format!("starts the trace after a wait longer than the {} it lasts", shown(duration - first));
            let remedy = "set `origin = \"first_row\"` to count from this row, or `origin = \"zero\"` to keep the wait. \
                If this is a spreadsheet's number for a date, save it as a date";
            return Err(csv.cell_fault(columns.time, &complaint, remedy));
        }
        let (layout, columns) = (reader.csv.layout, reader.columns);
        Ok(Self { completed, layout, columns, rows, duration, largest_size, total_size })
    }

    pub(super) fn open(&self) -> Result<TraceReader, Problem> {
        Ok(TraceReader::new(self.layout.open()?, self.columns, Some(self.rows)))
    }
}

fn wanted(trace: &Trace) -> Result<Vec<Wanted<'_>>, Problem> {
    let both = || "`time` and `gap` are alternatives, but both are given".to_owned();
    require(trace.time.is_none() || trace.gap.is_none(), "gap", both, "keep one of them")?;
    let keys = [("time", &trace.time), ("gap", &trace.gap), ("date", &trace.date), ("size", &trace.size)];
    let mut wanted: Vec<_> =
        keys.into_iter().filter_map(|(key, name)| Some(Wanted { key, names: vec![name.as_deref()?] })).collect();
    if trace.time.is_none() && trace.gap.is_none() {
        wanted.push(Wanted { key: "file", names: [&TIME_NAMES[..], &GAP_NAMES].concat() });
    }
    Ok(wanted)
}

/// Fills in the default columns, and leaves the file at its first row, which shows how times are written.
fn choose_columns(trace: &mut Trace, csv: &mut CsvFile) -> Result<Columns, Problem> {
    csv.advance()?;
    let csv = &*csv;
    let default = |name: &str| csv.columns(&[name]).first().map(|&column| csv.name(column).to_owned());
    if trace.time.is_none() && trace.gap.is_none() {
        match (&csv.columns(&TIME_NAMES)[..], &csv.columns(&GAP_NAMES)[..]) {
            (&[time], []) => trace.time = Some(csv.name(time).to_owned()),
            ([], &[gap]) => trace.gap = Some(csv.name(gap).to_owned()),
            (times, gaps) => {
                let names: Vec<_> = times.iter().chain(gaps).map(|&column| csv.name(column)).collect();
                let cause = format!("several columns may hold the arrivals: {}", names.join(", "));
                return Err(csv.layout.source.blame(Problem::new(cause, "name one with `time` or `gap`")));
            }
        }
    }
    if trace.size.is_none() && !trace.sized_elsewhere {
        trace.size = default("size");
    }
    let find = |key: &str, name: &Option<String>| name.as_deref().map(|name| csv.column(key, name)).transpose();
    let time = find("time", &trace.time)?.or(find("gap", &trace.gap)?).unwrap_or_default();
    let first = csv.cell(time);
    let clock = match trace.origin {
        _ if trace.gap.is_some() => Clock::Gaps,
        _ if looks_like_stamp(first) => Clock::Stamps,
        Some(Origin::FirstRow) => Clock::NumbersFromFirst,
        _ => Clock::Numbers,
    };
    if trace.date.is_none() && stamp::parse(first, None, false).is_some_and(|stamp| !stamp.parts.date) {
        trace.date = default("date").filter(|_| clock == Clock::Stamps);
    }
    for (key, given) in [("date", trace.date.is_some()), ("date_order", trace.date_order.is_some())] {
        let cause = || format!("`{key}` goes with stamps, but `{}` is read as numbers", csv.name(time));
        require(!given || clock == Clock::Stamps, key, cause, "remove it")?;
    }
    let fits = matches!((trace.origin, clock), (None, _) | (_, Clock::Numbers | Clock::NumbersFromFirst))
        || (trace.origin, clock) == (Some(Origin::FirstRow), Clock::Stamps);
    require(fits, "origin", || "gaps count from 0, and stamps from the first row".to_owned(), "remove `origin`")?;
    let (date, size) = (find("date", &trace.date)?, find("size", &trace.size)?);
    Ok(Columns { clock, time, date, size, order: trace.date_order, short_years: trace.date_order.is_some() })
}

/// Also true of a stamp that is broken, so that it is reported as one.
fn looks_like_stamp(cell: &str) -> bool {
    let dotted_date = cell.split('.').map(str::len).eq([2, 2, 2]);
    let valid = |order| stamp::parse(cell, Some(order), false).is_some();
    cell.contains(':')
        || dotted_date
        || ['/', '-'].iter().any(|&between| cell.split(between).filter(|field| !field.is_empty()).count() >= 3)
        || valid(stamp::DateOrder::DayFirst)
        || valid(stamp::DateOrder::MonthFirst)
}
