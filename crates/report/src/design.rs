//! The part of the terminal table that tells how a design was chosen.

use fluxq_study::{DesignResult, PointResult, Verdict};

use crate::grid::{aligned, printable};
use crate::numbers::significant;
use crate::table::parameters_line;

/// What goes between a point's parameters and its rows. Empty for a point that is not a design.
pub(crate) fn summary(point: &PointResult) -> String {
    let Some(design) = &point.design else { return String::new() };
    let DesignResult { objective, evaluations, .. } = design;
    let outcome = match (design.feasible, design.maximize) {
        (false, _) => "Nothing is feasible. The nearest miss has",
        (true, true) => "Largest",
        (true, false) => "Smallest",
    };
    let by = design.method.as_ref().map_or(String::new(), |method| format!(" by {method}"));
    let value = design.value.map_or("-".into(), |value| significant(value, 7));
    let mut text = printable(&format!("{outcome} {objective} = {value}{by}, from {evaluations} evaluations.")) + "\n\n";
    if !design.constraints.is_empty() {
        let rows = design.constraints.iter().map(|found| {
            let confirmation = match found.confirmation {
                Some(Verdict::Agree) => "holds",
                Some(Verdict::Disagree) => "fails",
                Some(Verdict::Inconclusive) => "too close to tell",
                None => "-",
            };
            let (value, method) = (
                found.value.map_or("-".into(), |value| significant(value, 6)),
                found.method.clone().unwrap_or_default(),
            );
            vec![
                found.constraint.clone(),
                value,
                method,
                if found.holds { "yes" } else { "no" }.into(),
                confirmation.into(),
            ]
        });
        text += &(aligned(
            &["constraint", "value", "by", "met", "new simulation"].map(String::from),
            &rows.collect::<Vec<_>>(),
        ) + "\n");
    }
    let others = point.runners_up.iter().flatten();
    let others: Vec<_> =
        others.map(|other| vec![parameters_line(&other.parameters), significant(other.objective, 7)]).collect();
    if !others.is_empty() {
        text += &(aligned(&["runner-up".into(), objective.clone()], &others) + "\n");
    }
    text
}
