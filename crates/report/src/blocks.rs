//! The parts of a report, before any format's syntax.

use fluxq_study::Verdict;
use indexmap::{IndexMap, IndexSet};

use crate::grid::printable;

pub(crate) enum Block {
    Heading(String),
    Paragraph(String),
    /// What no reader may miss.
    Alert(String),
    Table(Table),
    /// Remarks on the table above.
    Notes(Vec<String>),
}

/// Every row has a cell for each column.
pub(crate) struct Table {
    pub(crate) columns: Vec<Column>,
    /// The number of leading columns that say what a row is about.
    pub(crate) keys: usize,
    pub(crate) rows: Vec<Vec<Cell>>,
}

#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) title: String,
    /// It belongs with the column before it, as an interval does with its estimate.
    pub(crate) attached: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Cell {
    pub(crate) text: String,
    pub(crate) role: Role,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum Role {
    #[default]
    Text,
    /// Written by `numbers`, and never by a user.
    Number,
    Good,
    Bad,
    Doubtful,
}

impl Column {
    pub(crate) fn new(title: &str) -> Self {
        Self { title: printable(title), attached: false }
    }

    pub(crate) fn attached(title: &str) -> Self {
        Self { attached: true, ..Self::new(title) }
    }
}

impl Cell {
    pub(crate) fn new(text: &str, role: Role) -> Self {
        Self { text: printable(text), role }
    }

    pub(crate) fn text(text: &str) -> Self {
        Self::new(text, Role::Text)
    }

    pub(crate) fn number(text: Option<String>) -> Self {
        text.map_or_else(Self::default, |text| Self { text, role: Role::Number })
    }

    /// A verdict in the given words for agreement, disagreement and doubt.
    pub(crate) fn verdict(verdict: Option<Verdict>, [good, bad, doubtful]: [&str; 3]) -> Self {
        match verdict {
            Some(Verdict::Agree) => Self::new(good, Role::Good),
            Some(Verdict::Disagree) => Self::new(bad, Role::Bad),
            Some(Verdict::Inconclusive) => Self::new(doubtful, Role::Doubtful),
            None => Self::default(),
        }
    }
}

impl Table {
    /// Leaves out the columns that have nothing in them.
    pub(crate) fn new(mut columns: Vec<Column>, keys: usize, mut rows: Vec<Vec<Cell>>) -> Self {
        let used: Vec<bool> = (0..columns.len()).map(|at| rows.iter().any(|row| !row[at].text.is_empty())).collect();
        fn keep<T>(items: &mut Vec<T>, used: &[bool]) {
            let mut used = used.iter();
            items.retain(|_| used.next() == Some(&true));
        }
        keep(&mut columns, &used);
        rows.iter_mut().for_each(|row| keep(row, &used));
        Self { columns, keys: used[..keys].iter().filter(|used| **used).count(), rows }
    }

    /// The table as a block, unless it is empty.
    pub(crate) fn block(self) -> Option<Block> {
        (!self.columns.is_empty()).then_some(Block::Table(self))
    }

    pub(crate) fn is_numeric(&self, column: usize) -> bool {
        self.rows.iter().any(|row| row[column].role == Role::Number)
    }

    /// A row as it is shown: a name that only repeats the row above is left out.
    pub(crate) fn shown(&self, index: usize) -> Vec<Cell> {
        let mut row = self.rows[index].clone();
        if let Some(above) = index.checked_sub(1).map(|above| &self.rows[above]) {
            let same = row.iter().zip(above).take(self.keys).take_while(|(cell, above)| cell == above).count();
            // After a pivot, the rows of one place are a group, whose numbers need not repeat either.
            let grouped = self.columns[..self.keys].last().is_some_and(|column| column.title.is_empty());
            row[..same].iter_mut().filter(|cell| grouped || cell.role == Role::Text).for_each(|cell| cell.text.clear());
        }
        row
    }

    /// Gives each value of the key column `key` a column of its own. The former columns become rows.
    pub(crate) fn pivot(self, key: usize) -> Self {
        let values: IndexSet<&Cell> = self.rows.iter().map(|row| &row[key]).collect();
        let others = || (0..self.keys).filter(|other| *other != key);
        let mut groups: IndexMap<Vec<Cell>, IndexMap<&Cell, &[Cell]>> = IndexMap::new();
        for row in &self.rows {
            groups.entry(others().map(|other| row[other].clone()).collect()).or_default().insert(&row[key], row);
        }
        let mut rows = Vec::new();
        for (place, group) in &groups {
            for column in self.keys..self.columns.len() {
                let cells = values.iter().map(|value| group.get(value).map(|row| row[column].clone()));
                let cells: Vec<Cell> = cells.map(Option::unwrap_or_default).collect();
                if cells.iter().any(|cell| !cell.text.is_empty()) {
                    rows.push([&place[..], &[Cell::text(&self.columns[column].title)], &cells].concat());
                }
            }
        }
        let heads = values.iter().map(|value| Column::new(&format!("{} = {}", self.columns[key].title, value.text)));
        let columns = others().map(|other| self.columns[other].clone()).chain([Column::new("")]).chain(heads);
        Self::new(columns.collect(), self.keys, rows)
    }
}
