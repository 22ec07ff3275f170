//! A row cut into cells.
//!
//! General CSV readers take an unclosed quote to run to the end of the file, which drops rows without a word, and
//! they lose count of lines at blank ones. This one is strict about quotes, and allows spaces around them.

use std::ops::Range;

use super::lines::{Lines, ROW_BYTES};
use crate::problem::Problem;

#[derive(Default)]
pub(super) struct Row {
    text: String,
    cells: Vec<Range<usize>>,
    /// The line on which the row starts.
    pub(super) line: u64,
}

/// What makes a row unreadable.
pub(super) enum Quote {
    Unclosed,
    TextAfter,
}

fn trimmed(text: &str) -> &str {
    match text.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] => text,
        // Byte-order marks turn up inside files that were joined, and Ctrl-Z ends files from DOS.
        _ => text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')),
    }
}

impl Row {
    /// Reads one line, and leaves it uncut. False at the end of the file.
    pub(super) fn read_line(&mut self, lines: &mut Lines) -> Result<bool, Problem> {
        self.text.clear();
        self.line = lines.number + 1;
        lines.read_into(&mut self.text)
    }

    /// Cuts the line, taking more lines while a quoted cell goes on.
    pub(super) fn complete(&mut self, lines: &mut Lines, separator: Option<u8>) -> Result<(), Problem> {
        loop {
            match self.cut(separator) {
                Ok(()) => return Ok(()),
                Err(Quote::Unclosed) if self.read_to_quote(lines)? => {}
                Err(_) => {
                    let cause = format!("line {}: a quote does not close at the end of its cell", self.line);
                    return Err(Problem::new(cause, "close it, and double any quote inside a cell"));
                }
            }
        }
    }

    fn read_to_quote(&mut self, lines: &mut Lines) -> Result<bool, Problem> {
        const CELL_LINES: u64 = 1_000;
        while self.text.len() <= ROW_BYTES && lines.number - self.line < CELL_LINES {
            self.text.push('\n');
            let from = self.text.len();
            if !lines.read_into(&mut self.text)? {
                break;
            }
            if self.text[from..].contains('"') {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Without a separator the line is one cell.
    pub(super) fn cut(&mut self, separator: Option<u8>) -> Result<(), Quote> {
        self.cells.clear();
        let bytes = self.text.as_bytes();
        let end_of_cell = |from: usize| {
            separator.and_then(|byte| memchr::memchr(byte, &bytes[from..])).map_or(bytes.len(), |length| from + length)
        };
        let mut start = 0;
        while start <= bytes.len() {
            let mut end = end_of_cell(start);
            if trimmed(&self.text[start..end]).starts_with('"') {
                let after_quote = |from: usize| memchr::memchr(b'"', &bytes[from..]).map(|at| from + at + 1);
                let inside = after_quote(start).ok_or(Quote::Unclosed)?;
                let mut after = after_quote(inside).ok_or(Quote::Unclosed)?;
                while bytes.get(after) == Some(&b'"') {
                    after = after_quote(after + 1).ok_or(Quote::Unclosed)?;
                }
                end = end_of_cell(after);
                if !trimmed(&self.text[after..end]).is_empty() {
                    return Err(Quote::TextAfter);
                }
                self.cells.push(inside..after - 1);
            } else {
                self.cells.push(start..end);
            }
            start = end + 1;
        }
        Ok(())
    }

    pub(super) fn width(&self) -> usize {
        self.cells.len()
    }

    /// The cell without quotes or spaces around it. Empty past the end of the row.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| trimmed(&self.text[cell.clone()]))
    }

    pub(super) fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// A lone `""` is not blank: it is how a missing value is written in a file of one column.
    pub(super) fn is_blank(&self) -> bool {
        if self.width() == 1 { trimmed(&self.text).is_empty() } else { self.cells().all(str::is_empty) }
    }
}
