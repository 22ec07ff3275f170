//! `fluxq design`, against optima that are known in closed form or from the papers.

use crate::common::{fluxq, root};
use serde_json::Value;

/// With capacity c in (0.5, 2): P(W > 0) = 0.5 / c, and theta = 3 / (2 - c) - 1 / c.
const ON_OFF: &str = "[model.fluid]
source = { generator = [[-1, 1], [3, -3]], rates = [0, 2] }
[run]
precision = 0.02
max_events = 2e7
[design]
minimize = 'capacity'
subject_to = ['content_tail(0) <= 0.4']
vary = { capacity = { from = 0.1, to = 1.9 } }
";

fn design(scenario: &str, flags: &[&str], status: i32) -> Vec<Value> {
    let done = fluxq(&[&["design", "-", "-f", "json"], flags].concat(), scenario);
    assert_eq!(done.status, status, "{}", done.stderr);
    serde_json::from_str::<Value>(&done.stdout).unwrap()["points"].as_array().unwrap().clone()
}

fn config(name: &str) -> String {
    std::fs::read_to_string(root().join("configs/design").join(name)).unwrap()
}

#[test]
fn the_papers_design_takes_under_200_evaluations() {
    let point = &design(&config("threshold_and_users.toml"), &["--precision", "0.1", "--check"], 0)[0];
    assert_eq!(point["parameters"]["users"], 9);
    assert!((point["parameters"]["threshold"].as_f64().unwrap() - 2.0500134).abs() < 1e-6);
    assert!(point["design"]["evaluations"].as_u64().unwrap() < 200 && point["design"]["method"] == "slab_doubling");
    let others: Vec<_> =
        point["runners_up"].as_array().unwrap().iter().map(|other| &other["parameters"]["users"]).collect();
    assert_eq!(others, [8, 7]);
}

#[test]
fn unstable_choices_are_infeasible_and_a_sweep_designs_at_each_point() {
    let points = design(&format!("{ON_OFF}[sweep]\nsource.rates.1 = [2, 3]"), &[], 0);
    for (point, capacity) in points.iter().zip([1.25, 1.875]) {
        assert!((point["parameters"]["capacity"].as_f64().unwrap() - capacity).abs() < 1e-7, "{point}");
    }
}

#[test]
fn a_narrow_window_between_two_constraints_is_found() {
    let scenario = ON_OFF.replace("['content_tail(0) <= 0.4']", "['p_empty >= 0.6', 'p_empty <= 0.60001']");
    assert!((design(&scenario, &[], 0)[0]["parameters"]["capacity"].as_f64().unwrap() - 1.25).abs() < 1e-7);
}

#[test]
fn a_simulated_constraint_must_hold_for_its_whole_interval() {
    let point = &design(ON_OFF, &["--set", "design.method=simulation"], 0)[0];
    let constraint = &point["design"]["constraints"][0];
    assert!(constraint["method"] == "simulation" && constraint["value"].as_f64().unwrap() <= 0.4);
    // The interval's upper end is 2 standard errors of at most 1% above the mean: false alarms under 1e-4.
    assert!((1.22..1.34).contains(&point["parameters"]["capacity"].as_f64().unwrap()), "{point}");
}

#[test]
fn with_nothing_feasible_the_nearest_miss_is_shown() {
    let point = &design(&ON_OFF.replace("0.4", "0.1"), &[], 1)[0];
    assert!(point["design"]["feasible"] == false && point["parameters"]["capacity"] == 1.9);
    assert!((point["design"]["constraints"][0]["value"].as_f64().unwrap() - 0.5 / 1.9).abs() < 1e-9);
}

#[test]
fn an_approximation_that_misleads_is_caught_by_the_confirmation() {
    let flags = ["--set", "design.method=impatience_chain", "--precision", "0.002"];
    let point = &design(&config("spare_big_jobs.toml"), &flags, 0)[0];
    assert_eq!(point["parameters"]["stations.link.max_jobs"], 15);
    let constraint = &point["design"]["constraints"][0];
    assert!(constraint["method"] == "impatience_chain" && constraint["confirmation"] == "disagree", "{constraint}");
}

#[test]
fn a_faulty_design_is_pointed_at() {
    for (old, new, words) in [
        ("<= 0.4", "is small", &["stdin:8:15", "no comparison"][..]),
        ("content_tail(0) <=", "0 < content_tail(0) <=", &["stdin:8:15", "more than one"]),
        ("content_tail(0)", "content_tale(0)", &["stdin:8:15", "content_tail(x)"]),
        ("content_tail(0)", "content_tail(0..3)", &["stdin:8:15", "range"]),
        ("'capacity'", "'capacty'", &["stdin:7:1", "unknown metric"]),
        ("{ capacity = {", "{ bufer = [1], capacity = {", &["stdin:9:", "`buffer`"]),
        ("to = 1.9", "to = 0.05", &["stdin:9:10", "empty"]),
        ("from = 0.1, to = 1.9", "from = -2, to = -1", &["stdin:9:10", "must be positive"]),
        ("minimize", "method = 'spectrl'\nminimize", &["stdin:7:1", "unknown method"]),
        ("[design]", "[sweep]\ncapacity = [1]\n[design]", &["both swept and varied"]),
    ] {
        let done = fluxq(&["design", "-"], ON_OFF.replacen(old, new, 1));
        assert!(
            done.status == 2 && words.iter().all(|word| done.stderr.contains(word)),
            "{words:?} in {}",
            done.stderr
        );
    }
}
