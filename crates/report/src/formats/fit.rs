//! Fits a table to a page of fixed width, and drops nothing.
//!
//! Each step is taken only if the one before was not enough: titles wrap; leading keys become lines of their own
//! above the rows that share them; a long name gets a line to itself; the columns are dealt into several panels.

use std::ops::Range;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::blocks::{Cell, Table};

pub(super) const GAP: usize = 2;
/// The room that keys may keep when the page is full.
const KEY_ROOM: usize = 24;
const NARROWEST_KEY: usize = 14;
const WIDEST_CELL: usize = 48;

/// Some of a table's columns, behind its keys.
pub(super) struct Panel {
    pub(super) widths: Vec<usize>,
    pub(super) numeric: Vec<bool>,
    pub(super) header: Vec<Vec<Cell>>,
    pub(super) lines: Vec<Line>,
}

pub(super) enum Line {
    Cells(Vec<Cell>),
    /// Text across all columns.
    Across(String),
}

/// `page` is the width in characters.
pub(super) fn panels(table: &Table, page: usize) -> Vec<Panel> {
    let count = table.columns.len();

    let widths_with = |title_width: fn(&str) -> usize| -> Vec<usize> {
        let cells = |column: usize| table.rows.iter().map(|row| row[column].text.width()).max().unwrap_or(0);
        (0..count).map(|at| cells(at).max(title_width(&table.columns[at].title)).clamp(1, WIDEST_CELL)).collect()
    };
    let mut widths = widths_with(|title| title.width());
    if span(&widths) > page {
        widths = widths_with(|title| pieces(title, true).map(|piece| piece.trim_end().width()).max().unwrap_or(0));
    }
    let mut lifted = 0;
    // Keys give way where they are wide, or would part the first columns that belong together.
    let together = (table.keys + 1..count).find(|&column| !table.columns[column].attached).unwrap_or(count);
    while lifted + 1 < table.keys
        && span(&widths[lifted..]) > page
        && (span(&widths[lifted..table.keys]) > KEY_ROOM || span(&widths[lifted..together]) > page)
    {
        lifted += 1;
    }
    if lifted + 1 == table.keys && span(&widths[lifted..]) > page {
        let room = page.saturating_sub(span(&widths[table.keys..]) + GAP);
        widths[lifted] = widths[lifted].min(if room >= NARROWEST_KEY { room } else { KEY_ROOM });
    }
    let fits = |values: Range<usize>| span(&[&widths[lifted..table.keys], &widths[values]].concat()) <= page;
    let (mut panels, mut start) = (Vec::new(), table.keys);
    loop {
        let most = (start + 1..=count).take_while(|end| fits(start..*end)).last().unwrap_or(count.min(start + 1));
        let end = (start + 1..=most).rfind(|&end| end == count || !table.columns[end].attached).unwrap_or(most);
        panels.push(panel(table, lifted, &(lifted..table.keys).chain(start..end).collect::<Vec<_>>(), &widths, page));
        if end == count {
            return panels;
        }
        start = end;
    }
}

fn span(widths: &[usize]) -> usize {
    widths.iter().map(|width| width + GAP).sum::<usize>().saturating_sub(GAP)
}

fn panel(table: &Table, lifted: usize, columns: &[usize], widths: &[usize], page: usize) -> Panel {
    let mut widths: Vec<usize> = columns.iter().map(|&column| widths[column]).collect();
    // The room that is left goes back to the titles, the shortest first.
    let mut by_title: Vec<_> = columns.iter().map(|&column| table.columns[column].title.width()).zip(0..).collect();
    by_title.sort_unstable();
    for (title, at) in by_title {
        if title > widths[at] && span(&widths) + title - widths[at] <= page {
            widths[at] = title;
        }
    }
    let titles: Vec<Cell> = columns.iter().map(|&column| Cell::text(&table.columns[column].title)).collect();
    let mut lines = Vec::new();
    for (index, row) in table.rows.iter().enumerate() {
        if lifted > 0 && (index == 0 || table.rows[index - 1][..lifted] != row[..lifted]) {
            let named = table.columns.iter().zip(&row[..lifted]).map(|(column, cell)| match column.title.as_str() {
                "source" | "metric" | "constraint" => cell.text.clone(),
                title => format!("{title} = {}", cell.text),
            });
            lines.extend(wrap(&(named.collect::<Vec<_>>().join(", ") + ":"), page).into_iter().map(Line::Across));
        }
        let shown = table.shown(index);
        let mut cells: Vec<Cell> = columns.iter().map(|&column| shown[column].clone()).collect();
        if lifted < table.keys && cells[0].text.width() > widths[0] {
            lines.extend(wrap(&std::mem::take(&mut cells[0].text), page).into_iter().map(Line::Across));
        }
        lines.extend(folded(&cells, &widths, false).into_iter().map(Line::Cells));
    }
    let numeric = columns.iter().map(|&column| table.is_numeric(column)).collect();
    Panel { header: folded(&titles, &widths, true), widths, numeric, lines }
}

/// One row as the lines that its wrapped cells need. Titles sit on their last line.
fn folded(cells: &[Cell], widths: &[usize], titles: bool) -> Vec<Vec<Cell>> {
    let wrapped: Vec<_> =
        cells.iter().zip(widths).map(|(cell, width)| fill(pieces(&cell.text, true), *width)).collect();
    let height = wrapped.iter().map(Vec::len).max().unwrap_or(0);
    let line = |line: usize| {
        let parts = cells.iter().zip(&wrapped).map(|(cell, parts)| {
            let at = if titles { (line + parts.len()).checked_sub(height) } else { Some(line) };
            Cell { text: at.and_then(|at| parts.get(at)).cloned().unwrap_or_default(), role: cell.role }
        });
        parts.collect()
    };
    (0..height).map(line).collect()
}

/// Breaks text between words, and inside a word that no line can hold.
pub(crate) fn wrap(text: &str, width: usize) -> Vec<String> {
    fill(pieces(text, false), width)
}

/// The parts between which a line may break. A number stays whole, and so does `name = value`.
fn pieces(text: &str, inside_names: bool) -> impl Iterator<Item = &str> {
    let breaks = text.match_indices([' ', '_', '.']).filter(move |&(at, mark)| {
        let (before, after) = (&text[..at], &text[at + 1..]);
        match mark {
            " " => !before.ends_with(" =") && !after.starts_with("= "),
            _ => inside_names && after.starts_with(char::is_alphabetic),
        }
    });
    let ends = breaks.map(|(at, _)| at + 1).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end)..end]))
}

fn fill<'a>(pieces: impl Iterator<Item = &'a str>, width: usize) -> Vec<String> {
    let (mut lines, mut line) = (Vec::new(), String::new());
    for piece in pieces {
        if !line.is_empty() && line.width() + piece.trim_end().width() > width {
            lines.push(std::mem::take(&mut line));
        }
        let too_long = piece.trim_end().width() > width;
        for c in piece.chars() {
            if too_long && c != ' ' && !line.is_empty() && line.width() + c.width().unwrap_or(0) > width {
                lines.push(std::mem::take(&mut line));
            }
            line.push(c);
        }
    }
    lines.into_iter().chain([line]).map(|line| line.trim_end().to_owned()).collect()
}
