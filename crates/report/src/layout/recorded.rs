//! The values recorded in a scenario, such as a paper's printed ones, beside fluxq's.

use fluxq_model::Expected;
use fluxq_study::Kind;
use indexmap::{IndexMap, IndexSet};

use crate::blocks::{Block, Cell, Column, Table};
use crate::names::some_of;
use crate::numbers::{relative_error, significant};
use crate::view::{Entry, View};

pub(super) fn blocks(view: &View) -> Vec<Block> {
    let mut sources: IndexMap<&str, Vec<Vec<Cell>>> =
        view.recorded.iter().map(|record| (record.source.as_str(), Vec::new())).collect();
    let mut methods: IndexMap<&str, IndexSet<&str>> = IndexMap::new();
    for entry in view.families.iter().flat_map(|family| &family.entries) {
        for record in view.records(entry) {
            let (cells, method) = row(view, entry, record);
            sources[record.source.as_str()].push(cells);
            methods.entry(&record.source).or_default().insert(method);
        }
    }
    let mut columns = vec![Column::new("source"), Column::new("metric")];
    columns.extend(view.key_columns());
    let keys = columns.len();
    columns.extend([Column::new("recorded"), Column::attached("half-width"), Column::attached("fluxq")]);
    columns.extend([Column::attached(&view.interval_title()), Column::attached("gap")]);
    let Some(table) = Table::new(columns, keys, sources.into_values().flatten().collect()).block() else {
        return Vec::new();
    };
    let note = "gap: how far the recorded value lies above fluxq's, as a share or a factor".to_owned();
    let mut beside: IndexMap<String, Vec<&str>> = IndexMap::new();
    for (source, methods) in methods {
        beside.entry(Vec::from_iter(methods).join(" or ")).or_default().push(source);
    }
    let notes = beside.iter().map(|(methods, sources)| format!("{}: beside {methods}", some_of(sources, "; ")));
    vec![Block::Heading("Recorded values beside fluxq's".into()), table, Block::Notes(notes.chain([note]).collect())]
}

/// A record stands beside the method that it names, or else an exact one, or else the simulation.
fn row<'a>(view: &View, entry: &Entry<'a>, record: &Expected) -> (Vec<Cell>, &'a str) {
    let theory = entry.row.theory.iter().find(|theory| match &record.method {
        Some(method) => theory.method == *method,
        None => theory.kind == Kind::Exact,
    });
    let (ours, [value, interval], method) = match (theory, &entry.row.simulated) {
        (Some(theory), _) => {
            (Some(theory.value), [view.value_cell(Some(theory.value)), Cell::default()], theory.method.as_str())
        }
        (None, Some(found)) if record.method.is_none() => (Some(found.mean), view.estimate_cells(entry), "simulation"),
        _ => (None, [Cell::text("no value"), Cell::default()], "no method"),
    };
    let recorded = record.value.value();
    let gap = ours.map(|ours| if ours == recorded { 0.0 } else { recorded / ours - 1.0 }).filter(|gap| gap.is_finite());
    let half_width = record.half_width.filter(|_| !view.style.log10).map(|half_width| significant(half_width, 2));
    let mut cells = vec![Cell::text(&record.source), Cell::text(&view.scaled_name(&entry.row.metric))];
    cells.extend(view.key_cells(entry.point));
    cells.extend([
        Cell::number(Some(significant(view.scaled(recorded), 7))),
        Cell::number(half_width),
        value,
        interval,
    ]);
    cells.push(Cell::number(gap.map(relative_error)));
    (cells, method)
}
