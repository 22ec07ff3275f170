//! The papers' experiments in configs/papers: each is valid, and theory gives the printed digits where it should.

use std::path::PathBuf;

use fluxq_model::ScenarioText;
use fluxq_study::{Kind, Unwatched};

fn files() -> Vec<PathBuf> {
    let inside = |folder: PathBuf| folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    inside(crate::common::root().join("configs/papers")).flat_map(inside).collect()
}

/// A printed value has a `tolerance` where docs/papers.md says that we reproduce it.
#[test]
fn every_experiment_solves_and_meets_the_printed_digits() {
    let mut reproduced = 0;
    for file in files() {
        let text = ScenarioText::open(&file).unwrap();
        let scenario = text.check(&[]).unwrap_or_else(|error| panic!("{error}"));
        assert!(scenario.title.is_some() && scenario.points.iter().all(|point| point.model.is_ok()), "{file:?}");
        if scenario.described.get("design").is_some() {
            text.check_design(&[]).unwrap_or_else(|error| panic!("{error}"));
            continue;
        }
        let results = fluxq_study::solve(&scenario, &Unwatched);
        assert!(!results.has_disagreement(), "{file:?}");
        for (record, tolerance) in scenario.expected.iter().filter_map(|record| Some((record, record.tolerance?))) {
            let point = results.points.iter().find(|point| record.applies_to(&point.parameters)).unwrap();
            let mut theories = crate::common::row(point, &record.metric).theory.iter();
            let found = theories.find(|theory| {
                record.method.as_ref().map_or(theory.kind == Kind::Exact, |name| *name == theory.method)
            });
            assert!((found.unwrap().value - record.value.value()).abs() <= tolerance, "{file:?}: {record:?} {found:?}");
            reproduced += 1;
        }
    }
    // Six numbers of the access link, two of the thresholds, and the approximations of Tables II and III with their
    // limits.
    assert_eq!(reproduced, 6 + 2 + 40);
}
