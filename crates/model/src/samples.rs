//! Columns of measured values in CSV files.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use crate::document::same_keyword;
use crate::problem::{At, Problem};
use crate::text::decode;

type Column = Arc<[f64]>;

/// The files that a scenario names. Each column is read once, however many points use it.
#[derive(Debug, Default)]
pub(crate) struct Files {
    pub(crate) folder: PathBuf,
    columns: Mutex<HashMap<(String, String), Column>>,
}

impl Files {
    pub(crate) fn relative_to(folder: PathBuf) -> Self {
        Self { folder, ..Self::default() }
    }

    /// The nonnegative numbers under the header `column`. Problems are placed at the keys `file` and `column`.
    pub(crate) fn column(&self, file: &str, column: &str) -> Result<Column, Problem> {
        let mut columns = self.columns.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let key = (file.to_owned(), column.to_owned());
        if !columns.contains_key(&key) {
            columns.insert(key.clone(), self.read_column(file, column)?);
        }
        Ok(columns[&key].clone())
    }

    fn read_column(&self, file: &str, column: &str) -> Result<Column, Problem> {
        let path = self.folder.join(file);
        let fault =
            |cause: String, remedy: &str| Problem::new(format!("{}: {cause}", path.display()), remedy).at("file");
        let bytes = std::fs::read(&path).map_err(|error| fault(error.to_string(), "paths start at the scenario"))?;
        let text = decode(&bytes).at("file")?.text;
        let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
        let malformed = |error: csv::Error| fault(error.to_string(), "give every row the header's cells");
        let headers = reader.headers().map_err(malformed)?;
        let index = (headers.iter().position(|header| same_keyword(header, column)))
            .ok_or_else(|| Problem::unknown("column", column, headers).at("column"))?;
        let mut values = Vec::new();
        for record in reader.records() {
            let record = record.map_err(malformed)?;
            let (cell, line) = (&record[index], record.position().map_or(0, csv::Position::line));
            let value = cell.parse().ok().filter(|value: &f64| *value >= 0.0 && value.is_finite());
            values.push(value.ok_or_else(|| fault(format!("line {line} holds {cell:?}"), "use numbers from 0 up"))?);
        }
        if values.is_empty() { Err(fault("there are no rows".to_owned(), "add values")) } else { Ok(values.into()) }
    }
}
