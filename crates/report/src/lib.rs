//! Results as tables and files: one exporter for each format.
//!
//! This crate is a part of `fluxq`, and its interface may change in any release.

mod checks;
mod design;
mod grid;
mod numbers;
mod table;
mod tidy;

use fluxq_study::Results;

pub use checks::{checks_table, coverage_table, survey_table};
pub use grid::printable;
pub use tidy::PathWriter;

/// A way to write a result.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Aligned plain text, for a terminal.
    Table,
    /// The whole result.
    Json,
    /// One row for each point, metric and method.
    Csv,
}

impl Format {
    /// Each format with its name and its file extensions.
    pub const ALL: &[(Self, &str, &[&str])] =
        &[(Self::Table, "table", &["txt"]), (Self::Json, "json", &["json"]), (Self::Csv, "csv", &["csv"])];
}

/// The text of a result in one format.
pub fn render(results: &Results, format: Format) -> String {
    match format {
        Format::Table => table::render(results),
        Format::Json => serde_json::to_string_pretty(results).expect("a result's keys are text") + "\n",
        Format::Csv => tidy::render(results),
    }
}
