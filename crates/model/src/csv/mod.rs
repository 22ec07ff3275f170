//! CSV files as people and spreadsheets save them, read a row at a time.
//!
//! What a file shows is detected: its encoding, header, separator and decimal mark. What it leaves open is asked for.

mod header;
mod lines;
mod number;
mod row;

use std::borrow::Cow;
use std::path::PathBuf;

use encoding_rs::Encoding;

pub(crate) use header::Wanted;
use header::{Header, same_name};
use lines::Lines;
pub(crate) use number::Decimal;
use number::{Evidence, evidence};
use row::Row;

use crate::limits::LARGEST;
use crate::problem::Problem;

/// A file, and what the scenario says about it.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Source {
    pub(crate) path: PathBuf,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) decimal: Option<Decimal>,
}

impl Source {
    /// Names the file in a problem, and places it at the key `file`.
    pub(crate) fn blame(&self, problem: Problem) -> Problem {
        Problem { cause: format!("{}: {}", self.path.display(), problem.cause), ..problem }.at("file")
    }
}

/// What has been learnt about a file, so that another pass need not learn it again.
#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub(crate) source: Source,
    header: Header,
    decimal: Option<Decimal>,
    /// The other mark is known to group thousands.
    grouped: bool,
}

/// An open file, at one of its rows.
pub(crate) struct CsvFile {
    pub(crate) layout: Layout,
    lines: Lines,
    row: Row,
    previous: Row,
    rows: u64,
}

fn starts_with_digit(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_ascii_digit())
}

impl Layout {
    /// Opens the file before its first row.
    pub(crate) fn open(&self) -> Result<CsvFile, Problem> {
        let blame = |problem| self.source.blame(problem);
        let (mut lines, mut row) = (Lines::open(&self.source).map_err(blame)?, Row::default());
        while lines.number < self.header.line && row.read_line(&mut lines).map_err(blame)? {}
        Ok(CsvFile { layout: self.clone(), lines, row: Row::default(), previous: Row::default(), rows: 0 })
    }
}

impl CsvFile {
    /// Opens the file below the header that has the `wanted` columns.
    pub(crate) fn open(source: &Source, wanted: &[Wanted]) -> Result<Self, Problem> {
        let header = Header::find(source, wanted)?;
        Layout { source: source.clone(), header, decimal: source.decimal, grouped: source.decimal.is_some() }.open()
    }

    /// The columns that have one of these names.
    pub(crate) fn columns(&self, names: &[&str]) -> Vec<usize> {
        let headers = &self.layout.header.names;
        (0..headers.len()).filter(|&column| names.iter().any(|name| same_name(&headers[column], name))).collect()
    }

    /// The one column called `name`, which the scenario gave at `key`. An exact match is preferred.
    pub(crate) fn column(&self, key: &str, name: &str) -> Result<usize, Problem> {
        let mut columns = self.columns(&[name]);
        if columns.iter().any(|&column| self.name(column) == name) {
            columns.retain(|&column| self.name(column) == name);
        }
        let Layout { source, header, .. } = &self.layout;
        let cause = || format!("{}: line {}: several columns are called `{name}`", source.path.display(), header.line);
        if let [column] = columns[..] { Ok(column) } else { Err(Problem::new(cause(), "rename all but one").at(key)) }
    }

    pub(crate) fn name(&self, column: usize) -> &str {
        &self.layout.header.names[column]
    }

    pub(crate) fn cell(&self, column: usize) -> &str {
        self.row.cell(column)
    }

    /// The same cell of the row before, and its line.
    pub(crate) fn cell_above(&self, column: usize) -> (&str, u64) {
        (self.previous.cell(column), self.previous.line)
    }

    /// A problem with the current row.
    pub(crate) fn fault(&self, cause: impl AsRef<str>, remedy: impl Into<String>) -> Problem {
        self.layout.source.blame(Problem::new(format!("line {}: {}", self.row.line, cause.as_ref()), remedy))
    }

    /// A problem with a cell of the current row: `complaint` goes on from its text.
    pub(crate) fn cell_fault(&self, column: usize, complaint: &str, remedy: impl Into<String>) -> Problem {
        match self.cell(column).chars().take(60).collect::<String>() {
            cell if cell.is_empty() => {
                self.fault(format!("the cell under `{}` is empty", self.name(column)), "fill it in, or remove the row")
            }
            cell => self.fault(format!("{cell:?} under `{}` {complaint}", self.name(column)), remedy),
        }
    }

    /// Moves to the next row that is not blank. False at the end of the file.
    pub(crate) fn advance(&mut self) -> Result<bool, Problem> {
        std::mem::swap(&mut self.row, &mut self.previous);
        let Layout { source, header, .. } = &self.layout;
        while self.row.read_line(&mut self.lines).map_err(|problem| source.blame(problem))? {
            self.row.complete(&mut self.lines, header.separator).map_err(|problem| source.blame(problem))?;
            if !self.row.is_blank() {
                self.rows += 1;
                return self.check_row().map(|()| true);
            }
        }
        let cause = || format!("there are no rows below the header on line {}", header.line);
        if self.rows == 0 { Err(source.blame(Problem::new(cause(), "add values"))) } else { Ok(false) }
    }

    /// Refuses rows whose cells may have slipped to other columns, and rows that sum up the others.
    fn check_row(&self) -> Result<(), Problem> {
        let Header { names, separator, .. } = &self.layout.header;
        let (width, named) = (self.row.width(), names.iter().rposition(|name| !name.is_empty()).map_or(0, |at| at + 1));
        let is_stray = |column: usize| match self.cell(column) {
            "" => false,
            cell => column >= names.len() || *separator == Some(b',') && starts_with_digit(cell),
        };
        if width < named || (named..width).any(is_stray) {
            let remedy = if width < named {
                "give the row a cell for each column, with the header's separator, or remove it"
            } else {
                "name every column; a cell that holds the separator, such as a decimal comma, needs quotes"
            };
            return Err(self.fault(format!("the header names {named} columns, but this row has {width}"), remedy));
        }
        let label = self.cell(0).trim_end_matches(':');
        if starts_with_digit(label) {
            return Ok(());
        }
        let is_among = |words: &[&str]| words.iter().any(|word| label.eq_ignore_ascii_case(word));
        let ends_numbers = || starts_with_digit(self.previous.cell(0));
        if is_among(&["total", "totals", "subtotal", "grand total"])
            || is_among(&["sum", "mean", "average", "summe", "gesamt"]) && ends_numbers()
        {
            return Err(self.fault(format!("the row {label:?} looks like a summary of the others"), "remove it"));
        }
        Ok(())
    }

    /// A number from 0 up. The columns `numeric` share one decimal mark.
    pub(crate) fn amount(&mut self, column: usize, numeric: &[usize]) -> Result<f64, Problem> {
        // Most cells need no respelling, and are parsed just once.
        let cell = self.cell(column);
        let as_it_is = self.layout.decimal == Some(Decimal::Point) || !cell.contains('.');
        let value = match cell.parse::<f64>() {
            Ok(value) if as_it_is && value.is_finite() => value,
            _ => self.number(column, numeric)?.parse().unwrap_or(f64::NAN),
        };
        if value < 0.0 {
            Err(self.cell_fault(column, "is negative", "use numbers from 0 up"))
        } else if value <= LARGEST {
            Ok(value.abs())
        } else {
            Err(self.cell_fault(column, &format!("is above {LARGEST:e}"), "choose larger units"))
        }
    }

    /// The number in a cell, as Rust spells it.
    pub(crate) fn number(&mut self, column: usize, numeric: &[usize]) -> Result<Cow<'_, str>, Problem> {
        let Layout { decimal, grouped, .. } = self.layout;
        let settled = decimal.is_some_and(|mark| grouped || !mark.other().is_in(self.cell(column)));
        match if settled { Evidence::Nothing } else { evidence(self.cell(column)) } {
            Evidence::Shows { mark, grouped } if decimal != Some(mark.other()) => {
                (self.layout.decimal, self.layout.grouped) = (Some(mark), grouped);
            }
            Evidence::Ambiguous(mark) => self.settle(mark, column, numeric)?,
            _ => {}
        }
        let mark = self.layout.decimal.unwrap_or(Decimal::Point);
        mark.respell(self.cell(column)).ok_or_else(|| {
            if mark.other().respell(self.cell(column)).is_some() {
                let complaint = format!("does not fit the decimal {} of this file", mark.name());
                self.cell_fault(column, &complaint, "use one decimal mark throughout, and see that `decimal` agrees")
            } else {
                self.cell_fault(column, "is not a number", "write a plain number, with no unit, or remove the row")
            }
        })
    }

    /// Searches the file for a cell that shows whether `mark` parts fractions or thousands.
    fn settle(&mut self, mark: Decimal, column: usize, numeric: &[usize]) -> Result<(), Problem> {
        let (mut ahead, mut contradicted) = (self.layout.open()?, false);
        while ahead.advance()? {
            for &column in numeric {
                let cell = ahead.cell(column);
                // A lone column of 987 and 1.234 is more likely grouped than not.
                contradicted |= ahead.row.width() == 1 && cell.len() == 3 && cell.bytes().all(|c| c.is_ascii_digit());
                let Evidence::Shows { mark: shown, grouped } = evidence(cell) else { continue };
                if (shown == mark || grouped) && self.layout.decimal != Some(shown.other()) {
                    (self.layout.decimal, self.layout.grouped) = (Some(shown), grouped);
                    return Ok(());
                }
                contradicted = true;
            }
        }
        // Where a comma is the decimal mark, spreadsheets do not part cells with it.
        let usual = mark == Decimal::Point && matches!(self.layout.header.separator, None | Some(b','));
        if usual && !contradicted && self.layout.decimal.is_none() {
            self.layout.decimal = Some(mark);
            return Ok(());
        }
        let (name, other) = (mark.name(), mark.other().name());
        let remedy = format!("set `decimal = \"{name}\"` for a fraction, or `decimal = \"{other}\"` for thousands");
        Err(self.cell_fault(column, &format!("is ambiguous: the {name} may mark a fraction or thousands"), remedy))
    }
}
