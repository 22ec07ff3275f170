//! The remarks under a table: which methods gave its values, what they assume, and why there is no exact value.

use fluxq_study::{Kind, Theory};
use indexmap::{IndexMap, IndexSet};

use super::cells::{estimator, kind_text};
use crate::blocks::Block;
use crate::names::{some_of, value_number, value_text};
use crate::numbers::significant;
use crate::view::{Entry, View, label};

/// Under a table of several metrics. Each remark names the metrics that it concerns, unless that is all of them.
pub(super) fn by_metric(entries: &[Entry], simulated: bool) -> Option<Block> {
    let mut remarks: IndexMap<String, Vec<&str>> = IndexMap::new();
    for entry in entries {
        let exact = exact_methods(std::slice::from_ref(entry)).filter(|_| simulated);
        let theories = entry.row.theory.iter().flat_map(|theory| assumption(theory).into_iter().chain(details(theory)));
        for remark in exact.into_iter().chain(theories).chain(refusals(entry).map(|(_, text)| text)) {
            remarks.entry(remark).or_default().push(&entry.row.metric);
        }
    }
    let placed = remarks.into_iter().map(|(remark, metrics)| match metrics.len() {
        count if count == entries.len() => remark,
        _ => format!("{}: {remark}", some_of(&metrics, ", ")),
    });
    block(estimators(entries).chain(placed))
}

/// Under a table of one metric. A method's remarks often differ only in their numbers, so the first stands for all.
pub(super) fn by_method(view: &View, entries: &[Entry]) -> Option<Block> {
    let mut kinds: IndexMap<&str, IndexSet<String>> = IndexMap::new();
    let mut remarks: IndexMap<(&str, bool), Vec<(&Entry, String)>> = IndexMap::new();
    for entry in entries {
        for theory in &entry.row.theory {
            if theory.kind != Kind::Exact {
                kinds.entry(&theory.method).or_default().insert(kind_text(theory));
            }
            if let Some(text) = assumption(theory) {
                remarks.entry((&theory.method, false)).or_default().push((entry, text));
            }
        }
        for (method, text) in refusals(entry) {
            remarks.entry((method, true)).or_default().push((entry, text));
        }
    }
    let kinds = kinds.into_iter().map(|(method, kinds)| format!("{method}: {}", Vec::from_iter(kinds).join(" or ")));
    let remarks = remarks.into_values().map(|found| {
        let (first, text) = &found[0];
        let argument = first.argument.map(|_| first.row.metric.clone());
        let place = Some(label(&view.keys, first.point)).into_iter().chain(argument).filter(|part| !part.is_empty());
        let place = place.collect::<Vec<_>>().join(", ");
        match (found.iter().all(|(_, other)| other == text), found.len() - 1) {
            (true, _) if found.len() == entries.len() => text.clone(),
            (_, 0) => format!("at {place}: {text}"),
            (true, more) => format!("at {place} and {more} more: {text}"),
            (false, more) => format!("at {place}: {text} (the JSON form has the remarks on {more} more)"),
        }
    });
    let notes = exact_methods(entries).into_iter().chain(estimators(entries)).chain(kinds).chain(remarks);
    block(notes.chain(differences(view, entries)))
}

fn block(notes: impl Iterator<Item = String>) -> Option<Block> {
    Some(notes.collect::<Vec<_>>()).filter(|notes| !notes.is_empty()).map(Block::Notes)
}

fn exact_methods(entries: &[Entry]) -> Option<String> {
    let exact = entries.iter().flat_map(|entry| &entry.row.theory).filter(|theory| theory.kind == Kind::Exact);
    let methods = Vec::from_iter(exact.map(|theory| theory.method.as_str()).collect::<IndexSet<_>>());
    (!methods.is_empty()).then(|| format!("exact by {}", methods.join(", ")))
}

fn estimators(entries: &[Entry]) -> impl Iterator<Item = String> {
    let notes = entries.iter().filter_map(estimator).map(|(method, initials)| format!("{initials}: {method}"));
    notes.collect::<IndexSet<_>>().into_iter()
}

fn assumption(theory: &Theory) -> Option<String> {
    theory.note.as_ref().map(|note| format!("{}: {note}", theory.method))
}

fn details(theory: &Theory) -> Option<String> {
    let shown = |value| value_number(value).map_or_else(|| value_text(value), |number| significant(number, 5));
    let details: Vec<String> =
        theory.details.iter().map(|(name, value)| format!("{name} = {}", shown(value))).collect();
    (!details.is_empty()).then(|| format!("{} found {}", theory.method, details.join(", ")))
}

/// Why each method gives no exact value. Where there is one, the other methods' reasons are left to the JSON form.
fn refusals<'a>(entry: &Entry<'a>) -> impl Iterator<Item = (&'a str, String)> {
    let declined = if entry.row.exact().is_none() { &entry.row.declined[..] } else { &[] };
    declined.iter().map(|it| (it.method.as_str(), format!("{} declines: {}", it.method, it.reason)))
}

fn differences(view: &View, entries: &[Entry]) -> Option<String> {
    let from: IndexSet<usize> = entries.iter().filter_map(|entry| Some(entry.row.difference.as_ref()?.from)).collect();
    let other = match view.results.points.get(*from.first()?) {
        Some(point) if from.len() == 1 => label(&view.keys, point),
        _ => "the stable point before it".to_owned(),
    };
    let scale = if view.style.log10 { ", not on the scale of log10" } else { "" };
    Some(format!("difference: the metric minus its value at {other}{scale}"))
}
