//! The rows of a trace, one at a time.

use std::borrow::Cow;

use super::stamp::{self, DateOrder, Parts, Stamp, TICKS_PER_UNIT, fraction_ticks};
use crate::csv::CsvFile;
use crate::problem::Problem;

/// One arrival of a trace.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TraceRow {
    /// When the job arrives: never before the row above, or before 0.
    pub time: f64,
    /// Its size, if the trace has sizes.
    pub size: Option<f64>,
}

/// How the column of times is written.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Clock {
    Numbers,
    NumbersFromFirst,
    Gaps,
    Stamps,
}

/// Where and how to read the times and the sizes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Columns {
    pub(super) clock: Clock,
    pub(super) time: usize,
    pub(super) date: Option<usize>,
    pub(super) size: Option<usize>,
    pub(super) order: Option<DateOrder>,
    /// Only the scenario can rule out that 24/01/02 starts with its year.
    pub(super) short_years: bool,
}

/// The arrivals of a trace in order, read in flat memory. It ends after its first error.
pub struct TraceReader {
    pub(super) csv: CsvFile,
    pub(super) columns: Columns,
    numeric: Vec<usize>,
    /// The rows that were counted when the file was checked.
    expected: Option<u64>,
    rows: u64,
    ended: bool,
    time: f64,
    /// What rounding has taken from the sum of the gaps.
    lost: f64,
    origin: Option<i128>,
    parts: Option<Parts>,
}

impl Iterator for TraceReader {
    type Item = Result<TraceRow, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        let row = if self.ended { None } else { self.read().transpose() };
        self.ended = !matches!(row, Some(Ok(_)));
        row
    }
}

impl std::fmt::Debug for TraceReader {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("TraceReader").field("rows", &self.rows).finish_non_exhaustive()
    }
}

impl TraceReader {
    pub(super) fn new(csv: CsvFile, columns: Columns, expected: Option<u64>) -> Self {
        let numeric =
            (columns.clock != Clock::Stamps).then_some(columns.time).into_iter().chain(columns.size).collect();
        Self { csv, columns, numeric, expected, rows: 0, ended: false, time: 0.0, lost: 0.0, origin: None, parts: None }
    }

    fn read(&mut self) -> Result<Option<TraceRow>, Problem> {
        let more = self.csv.advance()?;
        if self.expected.is_some_and(|expected| more != (self.rows < expected)) {
            return Err(self
                .csv
                .fault("the file has changed since it was checked", "replay a copy that stays as it is"));
        }
        if !more {
            return Ok(None);
        }
        self.rows += 1;
        let time = self.read_time()?;
        if time < self.time {
            let (above, line) = self.csv.cell_above(self.columns.time);
            let remedy = match self.parts {
                None => "sort the rows by time, or name the column with `gap` if it holds the times between arrivals",
                Some(Parts { date: false, .. }) => "sort the rows by time; past midnight, name the dates with `date`",
                Some(Parts { zone: false, .. }) => "sort the rows by time; if the clocks changed, add offsets from UTC",
                Some(_) => "sort the rows by time",
            };
            return Err(self.csv.cell_fault(
                self.columns.time,
                &format!("is earlier than {above:?} on line {line}"),
                remedy,
            ));
        }
        self.time = time;
        let size = self.columns.size.map(|column| self.csv.amount(column, &self.numeric)).transpose()?;
        Ok(Some(TraceRow { time, size }))
    }

    fn read_time(&mut self) -> Result<f64, Problem> {
        let column = self.columns.time;
        let ticks = match self.columns.clock {
            Clock::Numbers => return self.csv.amount(column, &self.numeric),
            Clock::Gaps => {
                // Kahan's summation, so that millions of gaps do not drift.
                let step = self.csv.amount(column, &self.numeric)?;
                let time = if step == 0.0 { self.time } else { (self.time + (step + self.lost)).max(self.time) };
                self.lost += step - (time - self.time);
                return Ok(time);
            }
            Clock::NumbersFromFirst => {
                let ticks = number_ticks(&self.csv.number(column, &self.numeric)?);
                ticks.ok_or_else(|| self.csv.cell_fault(column, "is beyond 1e19", "choose larger units"))?
            }
            Clock::Stamps => self.read_stamp()?,
        };
        let since = ticks - *self.origin.get_or_insert(ticks);
        // Whole nanoseconds are exact as floats for 104 days, and the quotient is then correctly rounded.
        let nanos = since / 1_000_000_000;
        Ok(if nanos * 1_000_000_000 == since { nanos as f64 / 1e9 } else { since as f64 / 1e18 })
    }

    fn read_stamp(&mut self) -> Result<i128, Problem> {
        let Columns { time, order, short_years, .. } = self.columns;
        let read = stamp::parse(&stamp_text(&self.csv, &self.columns), order, short_years);
        let Stamp { ticks, parts } = read.map_or_else(|| self.settle_order(), Ok)?;
        let first = *self.parts.get_or_insert(parts);
        if first != parts {
            let part = if first.date == parts.date { "time zone" } else { "date" };
            let complaint = format!("differs from the first row in having or lacking a {part}");
            return Err(self.csv.cell_fault(time, &complaint, format!("give every row a {part}, or none")));
        }
        Ok(ticks)
    }

    /// Reads a stamp that may need the order of day and month, which any date past the 12th shows.
    fn settle_order(&mut self) -> Result<Stamp, Problem> {
        let columns = self.columns;
        let readings = |csv: &CsvFile, short_years: bool| {
            let text = stamp_text(csv, &columns);
            [DateOrder::DayFirst, DateOrder::MonthFirst].map(|order| stamp::parse(&text, Some(order), short_years))
        };
        let ask = "set `date_order = \"day_first\"` or `date_order = \"month_first\"`";
        let (complaint, remedy) = match readings(&self.csv, false) {
            _ if readings(&self.csv, true) == [None, None] => {
                ("is not a valid date and time", "write every row like 2024-01-31T09:30:00.25, or as a plain number")
            }
            [None, None] if !columns.short_years => ("is ambiguous: its year has only two digits", ask),
            _ if columns.order.is_some() => (
                "has its day and month in the wrong order",
                "use one order throughout, and see that `date_order` agrees",
            ),
            _ => {
                let mut ahead = self.csv.layout.open()?;
                while self.columns.order.is_none() && ahead.advance()? {
                    self.columns.order = match readings(&ahead, false) {
                        [Some(_), None] => Some(DateOrder::DayFirst),
                        [None, Some(_)] => Some(DateOrder::MonthFirst),
                        _ => None,
                    };
                }
                if self.columns.order.is_some() {
                    let read = stamp::parse(&stamp_text(&self.csv, &columns), self.columns.order, false);
                    return read.map_or_else(|| self.settle_order(), Ok);
                }
                ("is ambiguous: the day or the month may come first", ask)
            }
        };
        Err(match columns.date {
            Some(date) => {
                let (date, time) = (self.csv.cell(date), self.csv.cell(columns.time));
                self.csv.fault(format!("{date:?} with {time:?} {complaint}"), remedy)
            }
            None => self.csv.cell_fault(columns.time, complaint, remedy),
        })
    }
}

fn stamp_text<'a>(csv: &'a CsvFile, columns: &Columns) -> Cow<'a, str> {
    match columns.date {
        // The T keeps a date with no time from passing as midnight, and a time with no date from passing at all.
        Some(date) => format!("{}T{}", csv.cell(date), csv.cell(columns.time)).into(),
        None => csv.cell(columns.time).into(),
    }
}

/// Keeps every digit of a number in positional notation.
fn number_ticks(number: &str) -> Option<i128> {
    let value = number.parse::<f64>().ok().filter(|value| value.abs() <= 1e19)?;
    let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
    let exact = || Some(i128::from(whole.parse::<u64>().ok()?) * TICKS_PER_UNIT + fraction_ticks(fraction)?);
    let rounded = || value.trunc() as i128 * TICKS_PER_UNIT + (value.fract() * 1e18).round() as i128;
    Some(if number.contains(['e', 'E']) { rounded() } else { exact().unwrap_or_else(rounded) })
}
