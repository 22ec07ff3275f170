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

/// Each format with its name and its file extensions.
fn known() -> impl Iterator<Item = (Format, &'static str, &'static [&'static str])> {
    fluxq_report::Format::ALL.iter().filter_map(|&(inner, name, extensions)| {
        PAIRS.iter().find(|(_, paired)| *paired == inner).map(|&(format, _)| (format, name, extensions))
    })
}

impl Format {
    /// The format that a file's extension names. A file without an extension takes a table.
    pub fn of_file(file: impl AsRef<Path>) -> Result<Self, Error> {
        let Some(typed) = file.as_ref().extension() else { return Ok(Self::Table) };
        let found = known().find(|(.., extensions)| extensions.iter().any(|known| typed.eq_ignore_ascii_case(known)));
        found.map(|(format, ..)| format).ok_or_else(|| {
            let usual: Vec<&str> = known().map(|(.., extensions)| extensions[0]).collect();
            Error::input(&format!("the extension .{} names no format; use .{}", typed.display(), usual.join(", .")))
        })
    }

    pub(crate) fn inner(self) -> fluxq_report::Format {
        PAIRS.iter().find(|(format, _)| *format == self).expect("every format is paired").1
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(typed: &str) -> Result<Self, Error> {
        known().find(|(_, name, _)| name.eq_ignore_ascii_case(typed)).map(|(format, ..)| format).ok_or_else(|| {
            let names: Vec<&str> = known().map(|(_, name, _)| name).collect();
            Error::input(&format!("`{typed}` is not a format; use {}", names.join(", ")))
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_library_offers_every_format_of_the_program() {
        assert_eq!(super::known().count(), fluxq_report::Format::ALL.len());
    }
}
