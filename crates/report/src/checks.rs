//! The table that `validate` prints.

use fluxq_study::{Check, Verdict};

use crate::grid::aligned;
use crate::numbers::significant;

/// Every check under its scenario and point, then the totals.
pub fn checks_table(checks: &[Check]) -> String {
    let mut rows = Vec::new();
    for group in checks.chunk_by(|a, b| (&a.scenario, &a.point) == (&b.scenario, &b.point)) {
        let Check { scenario, point, .. } = &group[0];
        rows.push(vec![if point.is_empty() { scenario.clone() } else { format!("{scenario} at {point}") }]);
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
    let [agree, disagree, inconclusive] = [Verdict::Agree, Verdict::Disagree, Verdict::Inconclusive]
        .map(|verdict| checks.iter().filter(|check| check.verdict == verdict).count());
    format!(
        "{}\n{} checks: {agree} agree, {disagree} disagree, {inconclusive} inconclusive.\n",
        aligned(&header, &rows),
        checks.len()
    )
}
