//! The `queue` model: simulation against theory. Each call of `assert_agrees` has a false-alarm rate of 0.1%.

use crate::common::{assert_agrees, row, run};
use fluxq_study::Verdict;

const EXPONENTIAL: &str = "size = { exponential = { mean = 1 } }";

/// A station called `link`, and classes called `a`, `b` and so on. Keys are separated by semicolons.
fn link(metrics: &str, station: &str, classes: &[&str]) -> String {
    let metrics: Vec<&str> = metrics.split(' ').collect();
    let mut text = format!("metrics = {metrics:?}\n[model.queue.stations.link]\n{station}\n");
    ('a'..).zip(classes).for_each(|(name, class)| text += &format!("[model.queue.classes.{name}]\n{class}\n"));
    text.replace("; ", "\n") + "[run]\nprecision = 0.02\n"
}

fn poisson(rate: f64, more: &str) -> String {
    format!("arrivals = {{ poisson = {rate} }}; {EXPONENTIAL}; {more}")
}

/// The simulated value lies within five standard errors of `truth`. False alarms: 1e-5.
#[track_caller]
fn assert_simulates(text: &str, truths: &[f64]) {
    let results = run(text);
    assert_eq!((results.points.len(), results.points[0].rows.len()), (1, truths.len()));
    for (row, truth) in results.points[0].rows.iter().zip(truths) {
        let found = row.simulated.as_ref().unwrap();
        let half = (found.high - found.low) / 2.0;
        assert!((found.mean - truth).abs() < 2.5 * half && half < 0.03 * truth, "{row:?} should be {truth}");
    }
}

#[test]
fn sharing_is_insensitive_class_by_class() {
    let metrics = "mean_jobs[a] jobs_pmf(1)[b] p_empty utilization utilization[a] throughput[b] mean_sojourn \
                   mean_sojourn[link/b] block_probability[a] permanent_rate";
    let classes = [
        "arrivals = { poisson = 1 }; size = 2",
        "arrivals = { poisson = 3 }; size = { gamma = { shape = 0.5, mean = 0.5 } }",
    ];
    assert_agrees(&link(metrics, "discipline = 'ps'; servers = 3; speed = 2; max_jobs = 7; permanent = 1", &classes));
}

#[test]
fn exponential_patience_agrees_under_each_discipline() {
    let patience = |until| format!("patience = {{ time = {{ exponential = {{ mean = 3 }} }}, until = '{until}' }}");
    let (anytime, waiting) = (poisson(0.9, &patience("departure")), poisson(0.9, &patience("service")));
    let counts = "mean_jobs p_empty renege_probability loss_fraction throughput utilization";
    let times = format!("{counts} mean_jobs[a] mean_sojourn");
    assert_agrees(&link(&format!("{times} wasted_work[b]"), "discipline = 'ps'; speed = 1.5", &[&anytime, &anytime]));
    assert_agrees(&link(
        &format!("{times} wasted_work"),
        "discipline = 'ps'; servers = 2; permanent = 1; max_jobs = 4",
        &[&anytime],
    ));
    assert_agrees(&link(
        &format!("{times} mean_wait"),
        "discipline = 'fifo'; servers = 2; max_jobs = 6",
        &[&waiting, &waiting],
    ));
    assert_agrees(&link(&format!("{times} mean_wait wasted_work"), "discipline = 'fifo'; speed = 0.8", &[&anytime]));
    assert_agrees(&link(counts, "discipline = 'gps'", &[&anytime, &format!("{anytime}; weight = 3")]));
}

#[test]
fn service_in_order_has_exponential_sojourns() {
    let metrics = "mean_wait mean_sojourn sojourn_tail(1) sojourn_tail(3) sojourn_quantile(0.9)";
    assert_agrees(&link(metrics, "discipline = 'fifo'; speed = 2", &[&poisson(1.2, "")]));
    assert_agrees(&link("mean_wait mean_sojourn", "discipline = 'ps'; max_sharing = 3", &[&poisson(0.7, "")]));
}

#[test]
fn work_is_conserved_with_bursty_arrivals_and_a_fluctuating_speed() {
    let bursty = "arrivals = { map = { d0 = [[-3, 1], [0.5, -0.7]], d1 = [[1.5, 0.5], [0, 0.2]] } }; size = 0.5";
    let markov = "speed = { markov = { generator = [[-1, 1], [3, -3]], rates = [1.5, 0] } }";
    let states = "[{ rate = 2, duration = 1 }, { rate = 0.5, duration = { uniform = { low = 0, high = 4 } } }]";
    let semi_markov =
        format!("speed = {{ semi_markov = {{ states = {states}, transitions = [[0.5, 0.5], [1, 0]] }} }}");
    assert_agrees(&link(
        "throughput permanent_rate",
        &format!("discipline = 'ps'; permanent = 2; {markov}"),
        &[bursty],
    ));
    let bucket = format!("discipline = 'token_bucket'; depth = 2; {semi_markov}");
    assert_agrees(&link(
        "throughput utilization utilization[a]",
        &bucket,
        &[bursty, "arrivals = { interarrival = 4 }; size = 1"],
    ));
}

/// A bucket one job deep delays jobs as M/D/1 makes them wait: rho / (2 (1 - rho)). M/M/1 with breakdowns at the rate
/// 1 and repairs at the rate 3 is up 3/4 of the time, and holds (lambda + lambda mu / 16) / (0.75 mu - lambda) jobs.
#[test]
fn classical_results_hold_for_buckets_and_outages() {
    let bucket =
        link("mean_wait", "discipline = 'token_bucket'; depth = 1", &["arrivals = { poisson = 0.6 }; size = 1"]);
    assert_simulates(&bucket, &[0.75]);
    let outages = "discipline = 'fifo'; speed = { markov = { generator = [[-1, 1], [3, -3]], rates = [2, 0] } }";
    assert_simulates(&link("mean_jobs", outages, &[&poisson(1.0, "")]), &[(1.0 + 2.0 / 16.0) / 0.5]);
}

/// Leaving out the jobs that straddle a window's edges would make these windows, one sojourn long, far too low.
#[test]
fn short_windows_are_unbiased() {
    let text = link("mean_sojourn mean_jobs utilization sojourn_tail(4)", "discipline = 'fifo'", &[&poisson(0.6, "")]);
    assert_agrees(&text.replace("precision = 0.02", "replications = 40000\nlength = 2.5\nwarmup = 100"));
}

/// With room for two, and patience of rate 1, the other place is taken at the rate 1 and freed at the rate 3/2. So a
/// patient job's sojourn is phase-type, with the generator [[-2, 1], [1.5, -2]]. It starts alone with probability 2/3.
#[test]
fn the_sojourn_of_a_patient_job_has_its_phase_type_tail() {
    let class = poisson(1.0, "patience = { time = { exponential = { mean = 1 } } }");
    let root = 1.5f64.sqrt();
    let tail =
        |time: f64| (-2.0 * time).exp() * ((root * time).cosh() + (2.0 + 1.5) / 3.0 / root * (root * time).sinh());
    let text = link("patient_sojourn_tail(0.5) patient_sojourn_tail(3)", "discipline = 'ps'; max_jobs = 2", &[&class]);
    assert_simulates(&text, &[tail(0.5), tail(3.0)]);
}

#[test]
fn an_unseen_heavy_tail_makes_the_verdict_inconclusive() {
    let class = "arrivals = { poisson = 0.16 }; size = { pareto = { shape = 1.25, minimum = 1 } }";
    let results = run(&(link("block_probability", "discipline = 'ps'; max_jobs = 10", &[class]) + "max_events = 2e6"));
    let point = &results.points[0];
    assert_eq!(row(point, "block_probability").verdict, Some(Verdict::Inconclusive));
    assert!(point.warnings.iter().any(|text| text.contains("classes.a.size") && text.contains("fold_above")));
}

#[test]
fn importance_sampling_reaches_either_side_of_the_likeliest_level() {
    let impatient = poisson(3.0, "patience = { time = { exponential = { mean = 10 } } }");
    for (metrics, station, class) in [
        (
            "block_probability loss_fraction jobs_pmf(30)",
            "discipline = 'ps'; max_jobs = 60; permanent = 2",
            poisson(0.5, ""),
        ),
        (
            "block_probability p_empty jobs_pmf(5)",
            "discipline = 'fifo'; servers = 90; max_jobs = 100",
            poisson(40.0, ""),
        ),
        ("p_empty jobs_pmf(80)", "discipline = 'ps'; max_sharing = 3", impatient),
        ("p_empty", "discipline = 'fifo'; max_jobs = 50", poisson(2.0, "")),
    ] {
        for row in &assert_agrees(&(link(metrics, station, &[&class]) + "method = 'rare'")).points[0].rows {
            assert_eq!(row.simulated.as_ref().unwrap().method, "importance_sampling");
        }
    }
}

#[test]
fn a_million_times_rarer_costs_under_ten_times_more() {
    let cost = |max_jobs: u32| {
        let text =
            link("block_probability", &format!("discipline = 'ps'; max_jobs = {max_jobs}"), &[&poisson(0.8, "")]);
        let results = assert_agrees(&(text + "method = 'rare'"));
        let found = results.points[0].rows[0].simulated.as_ref().unwrap();
        results.points[0].events as f64 * ((found.high - found.low) / found.mean).powi(2)
    };
    // The probabilities are 9e-7 and 9e-13.
    assert!(cost(117) < 10.0 * cost(55));
}
