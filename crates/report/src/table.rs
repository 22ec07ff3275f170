//! The table for a terminal.

use fluxq_study::{Kind, PointResult, Results, Row, Stop, Theory};

use crate::grid::{aligned, printable};
use crate::numbers::{relative_error, significant, with_interval};

pub(crate) fn render(results: &Results) -> String {
    let title = results.title().map(|title| printable(title) + "\n");
    let blocks = results.points.iter().map(|point| block(results, point));
    title.into_iter().chain(blocks).collect::<Vec<_>>().join("\n")
}

fn block(results: &Results, point: &PointResult) -> String {
    let heading =
        if point.parameters.is_empty() { String::new() } else { printable(&parameters_line(&point.parameters)) + "\n" };
    let heading = heading + &crate::design::summary(point);
    if let Some(unstable) = point.warnings.iter().find(|warning| warning.starts_with("unstable")) {
        return format!("{heading}{}\n", printable(unstable));
    }
    let interval = format!("{}% interval", significant(100.0 * results.confidence(), 6));
    let (header, rows): (&[&str], Vec<_>) = match point.stopped {
        Some(_) => (
            &["metric", "estimate", &interval, "exact", "verdict"],
            point.rows.iter().flat_map(simulated_lines).collect(),
        ),
        None => (&["metric", "value", "method", "kind"], point.rows.iter().flat_map(solved_lines).collect()),
    };
    let header: Vec<String> = header.iter().map(|&name| name.to_owned()).collect();
    format!("{heading}{}{}", aligned(&header, &rows), footer(results, point))
}

pub(crate) fn parameters_line<'a>(parameters: impl IntoIterator<Item = (&'a String, &'a serde_json::Value)>) -> String {
    let shown = |value: &serde_json::Value| {
        value.as_f64().filter(|_| value.is_f64()).map_or(value.to_string(), |number| significant(number, 7))
    };
    parameters.into_iter().map(|(path, value)| format!("{path} = {}", shown(value))).collect::<Vec<_>>().join(", ")
}

fn simulated_lines(row: &Row) -> Vec<Vec<String>> {
    let [mean, interval] =
        row.simulated.as_ref().map_or(["-".into(), String::new()], |found| cells(found.mean, found.low, found.high));
    let exact = row.exact().map_or("-".into(), |exact| significant(exact, 6));
    let verdict = row.verdict.map_or("", |verdict| verdict.name()).to_owned();
    let mut lines = vec![vec![row.metric.clone(), mean, interval, exact, verdict]];
    if let Some(found) = row.simulated.as_ref().filter(|found| found.method != "replications") {
        lines.push(vec![format!("  by {}", found.method)]);
    }
    if let Some(difference) = &row.difference {
        let [mean, interval] = cells(difference.mean, difference.low, difference.high);
        lines.push(vec![format!("  minus point {}", difference.from), mean, interval]);
    }
    for theory in &row.theory {
        if theory.kind != Kind::Exact {
            lines.push(vec![format!("  {}: {} ({})", theory.method, significant(theory.value, 6), standing(theory))]);
        }
        lines.extend(remarks(theory));
    }
    lines.extend(declined(row));
    lines
}

fn solved_lines(row: &Row) -> Vec<Vec<String>> {
    let mut lines = Vec::new();
    for theory in &row.theory {
        let metric = if lines.is_empty() { row.metric.clone() } else { String::new() };
        lines.push(vec![metric, significant(theory.value, 9), theory.method.clone(), standing(theory)]);
        lines.extend(remarks(theory));
    }
    if lines.is_empty() {
        lines.push(vec![row.metric.clone(), "-".into()]);
    }
    lines.extend(declined(row));
    lines
}

fn cells(mean: f64, low: f64, high: f64) -> [String; 2] {
    let plain = low == high;
    let [mean, low, high] = with_interval(mean, low, high);
    [mean, if plain { String::new() } else { format!("[{low}, {high}]") }]
}

fn standing(theory: &Theory) -> String {
    let kind = theory.kind.name().replace('_', " ");
    theory.relative_error.map_or(kind.clone(), |error| format!("{kind}, {}", relative_error(error)))
}

fn remarks(theory: &Theory) -> impl Iterator<Item = Vec<String>> {
    let number = |value: &serde_json::Value| value.as_f64().map_or("inf".into(), |value| significant(value, 5));
    let details: Vec<String> =
        theory.details.iter().map(|(name, value)| format!("{name} = {}", number(value))).collect();
    theory
        .note
        .clone()
        .into_iter()
        .chain((!details.is_empty()).then(|| details.join(", ")))
        .map(|text| vec![format!("    {text}")])
}

/// Why there is no exact value. Where there is one, the other methods' reasons are left to the JSON form.
fn declined(row: &Row) -> Option<Vec<String>> {
    let first = row.declined.first().filter(|_| row.exact().is_none())?;
    Some(vec![format!("  {} declines: {}", first.method, first.reason)])
}

fn footer(results: &Results, point: &PointResult) -> String {
    let Some(stopped) = point.stopped else { return String::new() };
    let why = match stopped {
        Stop::Precision => "precision reached",
        Stop::MaxEvents => "max_events reached",
        Stop::Deterministic => "nothing is random",
        _ => "fixed effort",
    };
    let length = point.length.map_or(String::new(), |length| format!(" of length {}", significant(length, 6)));
    let warmup = point
        .warmup
        .filter(|warmup| *warmup > 0.0)
        .map_or(String::new(), |warmup| format!(" after a warm-up of {}", significant(warmup, 6)));
    let (count, events) = (point.replications, significant(point.events as f64, 3));
    format!(
        "\nSeed {}: {count} replication{}{length}{warmup}.\n{events} events; {why}.\n",
        results.seed(),
        if count == 1 { "" } else { "s" }
    )
}
