//! The tables that `validate` prints.

use fluxq_study::{Check, Coverage, Surveyed, Verdict};

use crate::grid::{aligned, printable};
use crate::numbers::significant;

const VERDICTS: [Verdict; 3] = [Verdict::Agree, Verdict::Disagree, Verdict::Inconclusive];

/// Every check under its scenario and point, then the totals.
pub fn checks_table(checks: &[Check]) -> String {
    let mut rows = Vec::new();
    for group in checks.chunk_by(|a, b| (&a.scenario, &a.point) == (&b.scenario, &b.point)) {
        rows.push(heading(&group[0].scenario, &group[0].point));
        rows.extend(group.iter().map(|check| {
            vec![
                format!("  {}", check.metric),
                check.found.map_or("-".into(), |found| significant(found, 6)),
                check.method.clone(),
                significant(check.reference, 6),
                check.verdict.name().into(),
                check.source.clone(),
            ]
        }));
    }
    let header = ["metric", "fluxq", "method", "reference", "verdict", "source"].map(String::from);
    let [agree, disagree, inconclusive] =
        VERDICTS.map(|verdict| checks.iter().filter(|check| check.verdict == verdict).count());
    let failed = |name: &str| format!("Failed: nothing in {} could be checked; raise its effort.\n", printable(name));
    let unchecked: String = fluxq_study::unchecked(checks).into_iter().map(failed).collect();
    format!(
        "{}\n{} checks: {agree} agree, {disagree} disagree, {inconclusive} inconclusive.\n{unchecked}",
        aligned(&header, &rows),
        checks.len()
    )
}

/// Each metric's measured coverage under its scenario and point, then the totals.
pub fn coverage_table(rows: &[Coverage], seeds: u64) -> String {
    let mut lines = Vec::new();
    for group in rows.chunk_by(|a, b| (&a.scenario, &a.point) == (&b.scenario, &b.point)) {
        lines.push(heading(&group[0].scenario, &group[0].point));
        lines.extend(group.iter().map(|row| {
            let share = format!("{:.1}%{}", 100.0 * row.share, if row.share < row.least { " LOW" } else { "" });
            let half_width = format!("{}%", significant(100.0 * row.half_width, 2));
            vec![format!("  {}", row.metric), row.method.into(), significant(row.truth, 4), half_width, share]
        }));
    }
    let header = ["metric", "method", "truth", "half-width", "coverage"].map(String::from);
    let (low, least) =
        (rows.iter().filter(|row| row.share < row.least).count(), rows.iter().map(|row| row.least).fold(1.0, f64::min));
    format!(
        "{}\n{} metrics, {seeds} seeds each: {low} below {:.1}%.\n",
        aligned(&header, &lines),
        rows.len(),
        100.0 * least
    )
}

/// Each failing scenario, ready to run, then the verdicts by model.
pub fn survey_table(models: &[Surveyed]) -> String {
    let mut text = String::new();
    for (index, failed) in models.iter().enumerate().filter(|(_, model)| model.failed()) {
        text += &format!(
            "# Model {index} failed.{}\n",
            failed.halt.as_ref().map_or(String::new(), |halt| format!(" {halt}"))
        );
        for row in failed.rows.iter().filter(|row| row.verdict == Some(Verdict::Disagree)) {
            let simulated = row
                .simulated
                .iter()
                .map(|found| format!("{} {} [{}, {}]", found.method, found.mean, found.low, found.high));
            let values = simulated.chain(row.theory.iter().map(|theory| format!("{} {}", theory.method, theory.value)));
            text += &format!("# {}: {}\n", row.metric, values.collect::<Vec<_>>().join("; "));
        }
        text += &format!("{}\n", failed.text);
    }
    let mut kinds: Vec<&str> = models.iter().map(|model| model.model).collect();
    kinds.sort_unstable();
    kinds.dedup();
    let line = |kind: &str| {
        let of_kind = || models.iter().filter(move |model| model.model == kind);
        let counts = VERDICTS
            .map(|verdict| of_kind().flat_map(|model| &model.rows).filter(|row| row.verdict == Some(verdict)).count());
        [kind.to_owned(), of_kind().count().to_string()]
            .into_iter()
            .chain(counts.map(|count| count.to_string()))
            .collect()
    };
    let header = ["model", "drawn", "agree", "disagree", "inconclusive"].map(String::from);
    let failures = models.iter().filter(|model| model.failed()).count();
    format!(
        "{text}{}\n{} models: {failures} failed.\n",
        aligned(&header, &kinds.into_iter().map(line).collect::<Vec<_>>()),
        models.len()
    )
}

fn heading(scenario: &str, point: &str) -> Vec<String> {
    vec![if point.is_empty() { scenario.to_owned() } else { format!("{scenario} at {point}") }]
}
