//! The formats of a result, by name and by file extension.

use std::path::Path;
use std::str::FromStr;

use crate::Error;

/// A way to write [`Results`](crate::Results). It parses from the names that `--format` takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Format {
    /// Aligned plain text (`.txt`).
    Table,
    /// Everything that was found (`.json`).
    Json,
    /// One row for each point, metric and method (`.csv`).
    Csv,
    /// Pipe tables (`.md`).
    Markdown,
    /// A document of booktabs tables (`.tex`).
    Latex,
    /// One page with tables and plots (`.html`).
    Html,
}

const PAIRS: [(Format, fluxq_report::Format); 6] = [
    (Format::Table, fluxq_report::Format::Table),
    (Format::Json, fluxq_report::Format::Json),
    (Format::Csv, fluxq_report::Format::Csv),
    (Format::Markdown, fluxq_report::Format::Markdown),
    (Format::Latex, fluxq_report::Format::Latex),
    (Format::Html, fluxq_report::Format::Html),
];

impl Format {
    /// The format that a file's extension names. A file without an extension takes a table.
    pub fn of_file(file: impl AsRef<Path>) -> Result<Self, Error> {
        fluxq_report::Format::of_file(file.as_ref()).map(Self::of).map_err(|problem| Error::input(&problem))
    }

    fn of(inner: fluxq_report::Format) -> Self {
        PAIRS.iter().find(|(_, paired)| *paired == inner).expect("every format is paired").0
    }

    pub(crate) fn inner(self) -> fluxq_report::Format {
        PAIRS.iter().find(|(format, _)| *format == self).expect("every format is paired").1
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self, Error> {
        let known = || fluxq_report::Format::ALL.iter();
        known().find(|(_, name, _)| name.eq_ignore_ascii_case(typed)).map(|(inner, ..)| Self::of(*inner)).ok_or_else(
            || {
                let names: Vec<&str> = known().map(|(_, name, _)| *name).collect();
                Error::input(&format!("`{typed}` is not a format; use {}", names.join(", ")))
            },
        )
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_library_offers_every_format_of_the_program() {
        fluxq_report::Format::ALL.iter().for_each(|&(inner, ..)| assert_eq!(super::Format::of(inner).inner(), inner));
    }
}
