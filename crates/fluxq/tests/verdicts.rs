//! What a verdict means, and what it must not depend on. Each verdict has a false-alarm rate of 0.1%.

use std::process::Command;

use fluxq_study::Verdict;

use crate::common::{Finished, finish, point, run, station};

fn validate(text: &str) -> Finished {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("scenario.toml"), text).unwrap();
    finish(Command::new(env!("CARGO_BIN_EXE_validate")).arg(folder.path()), b"")
}

#[test]
fn a_test_without_power_does_not_agree_and_fails_validation() {
    let class = "arrivals.poisson = 1.7, size.lognormal = { mean = 1, cv = 1 }";
    let text = station("'mean_sojourn'", "replications = 2, length = 2000", "discipline = 'fifo', servers = 2", class);
    let done = validate(&format!("expected = [{{ metric = 'mean_sojourn', value = 100, source = 'wrong' }}]\n{text}"));
    assert!(done.status == 1 && done.stdout.contains(": 0 agree"), "{}", done.stdout);

    let class = "arrivals.poisson = 0.999, size.lognormal = { mean = 1, cv = 2 }";
    let done = validate(&station("'mean_jobs'", "max_events = 1e5", "discipline = 'ps'", class));
    assert!(done.status == 1 && done.stdout.contains("could be checked"), "{}", done.stdout);
}

#[test]
fn what_is_certain_agrees() {
    let class = "arrivals.poisson = 0.5, size.lognormal = { mean = 1, cv = 2 }";
    let point = point(&station("'mean_wait', 'loss_fraction'", "", "discipline = 'ps'", class));
    assert_eq!(point.rows.iter().map(|row| row.verdict).collect::<Vec<_>>(), [Some(Verdict::Agree); 2], "{point:#?}");
}

/// Before the far tail was allowed for, about one seed in 27 disagreed. False alarms now: 200 x 0.1% at most for one,
/// and 1e-3 for three.
#[test]
fn a_skewed_law_keeps_the_promised_false_alarms() {
    let class = "arrivals.poisson = 0.5, size.lognormal = { mean = 1, cv = 10 }";
    let disagrees = |seed: &u64| {
        let settings = format!("max_events = 3e5, precision = 0.05, seed = {seed}");
        run(&station("'mean_wait'", &settings, "discipline = 'fifo'", class)).has_disagreement()
    };
    assert!((1..=200).filter(disagrees).count() < 3);
}

#[test]
fn a_name_changes_no_verdict() {
    for name in ["web", "oversized", "unstable"] {
        let class = "arrivals.interarrival.pareto = { shape = 2.2, minimum = 1 }, size.exponential.mean = 1";
        let text = station("'mean_sojourn'", "precision = 0.02", "discipline = 'fifo'", class);
        let point = point(&text.replace("classes.a", &format!("classes.{name}")));
        assert!(point.rows[0].verdict == Some(Verdict::Agree) && point.warnings.is_empty(), "{name}: {point:#?}");
    }
}

/// A limit that is never met, or a delay too short to matter, changes the simulator and nothing else.
#[test]
fn compared_points_share_their_numbers_whatever_their_fastest_paths() {
    let settings = "replications = 16, length = 2000, warmup = 100, compare = 'first'";
    let queue = |discipline: &str| {
        let class = "arrivals.poisson = 0.5, size.exponential.mean = 1";
        let sweep = "sweep.stations.s.max_jobs = [1e6, inf]\n".to_owned();
        sweep + &station("'mean_sojourn'", settings, &format!("discipline = '{discipline}'"), class)
    };
    let access = format!(
        "metrics = ['mean_content']\nrun = {{ {settings} }}\nsweep.feedback_delay = [0, 1e-9]\n[model.access]\nusers = 4
        capacity = 3\nguaranteed_rate = 1\npeak_rate = 2\nthreshold = 1\nthink_time.exponential.mean = 1\nfile_size.exponential.mean = 1"
    );
    for text in [queue("fifo"), queue("ps"), access] {
        let results = run(&text);
        let (own, difference) = (
            results.points[1].rows[0].simulated.as_ref().unwrap(),
            results.points[1].rows[0].difference.as_ref().unwrap(),
        );
        assert!(difference.high - difference.low < 0.05 * (own.high - own.low), "{text}: {difference:?}");
    }
}

/// Two jobs come together, and a stack starts the second: the first waits for all of its 0.25.
#[test]
fn jobs_that_reach_a_stack_together_do_wait() {
    let class = "arrivals.interarrival = 1, size = 0.25";
    let text =
        station("'mean_wait'", "", "discipline = 'lifo_preemptive'", class) + &format!("classes.b = {{ {class} }}");
    let row = &point(&text).rows[0];
    assert!(row.exact().is_none() && (row.simulated.as_ref().unwrap().mean - 0.125).abs() < 1e-5, "{row:?}");
}
