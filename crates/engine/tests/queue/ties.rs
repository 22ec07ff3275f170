//! Ties, and accuracy that does not decay with the clock.

use fluxq_engine::Paths;

use crate::{assert_close, link, path, totals_on, values};

const PATHS: [Paths; 2] = [Paths::General, Paths::Fastest];

const EXPONENTIAL: &str = "{ exponential = { mean = 1 } }";

fn impatient(rate: f64, size: &str, theta: f64) -> String {
    format!("arrivals = {{ poisson = {rate} }}; size = {size}; patience = {{ per_size = {theta} }}")
}

#[test]
fn nobody_reneges_while_max_jobs_is_at_most_theta() {
    let sizes =
        [EXPONENTIAL, "{ pareto = { shape = 1.25, minimum = 0.2 } }", "{ gamma = { shape = 0.02, mean = 1 } }", "0.7"];
    for (theta, permanent, rate) in
        [(1, 0, 50.0), (3, 0, 0.8), (4, 3, 2.0), (7, 1, 1.2), (49, 0, 30.0), (3000, 2999, 0.01)]
    {
        for (size, paths) in sizes.into_iter().flat_map(|size| PATHS.map(|paths| (size, paths))) {
            let station = format!("discipline = 'ps'; max_jobs = {theta}; permanent = {permanent}");
            let model = link(&["renege_probability"], &station, &[&impatient(rate, size, f64::from(theta))]);
            let reneged = totals_on(paths, &model, 0.0, 2e5 / rate)[0];
            assert!(reneged.numerator == 0.0 && reneged.denominator > 1e5, "{station}, {size}: {reneged:?}");
        }
    }
}

/// Beside two permanent jobs, each job needs exactly three times its size.
#[test]
fn a_hair_too_little_patience_is_too_little_for_any_size_and_at_any_time() {
    let station = "discipline = 'ps'; max_jobs = 3; permanent = 2";
    let cases = [(1.0, "{ gamma = { shape = 0.1, mean = 1 } }", 2.9), (1e-9, EXPONENTIAL, 2.999_999)];
    for ((rate, size, theta), paths) in cases.into_iter().flat_map(|case| PATHS.map(|paths| (case, paths))) {
        let completed = |theta| {
            totals_on(paths, &link(&["throughput"], station, &[&impatient(rate, size, theta)]), 0.0, 1e5 / rate)
        };
        assert!(completed(3.0)[0].numerator > 1e4);
        assert_eq!(completed(theta)[0].numerator, 0.0, "{size}");
    }
}

#[test]
fn periodic_arrivals_keep_their_ties_for_millions_of_events() {
    // Each job leaves just as the next arrives, which a single place admits only if the tie is seen.
    let model = link(
        &["block_probability", "sojourn_tail(0.1)", "mean_sojourn", "utilization"],
        "discipline = 'fifo'; max_jobs = 1; speed = 3",
        &["arrivals = { interarrival = 0.1 }; size = 0.3"],
    );
    assert_close(&values(&model, 1.0, 3e5), &[0.0, 0.0, 0.1, 1.0], 1e-12);
    // Every third job of `a` comes with one of `b`, and takes the place first.
    let model = link(
        &["block_probability[a]", "block_probability[b]"],
        "discipline = 'fifo'; max_jobs = 1",
        &["arrivals = { interarrival = 0.1 }; size = 0.01", "arrivals = { interarrival = 0.3 }; size = 0.01"],
    );
    assert_close(&values(&model, 0.0, 2e5), &[0.0, 1.0], 0.0);
}

#[test]
fn a_station_that_never_empties_stays_accurate() {
    // One job stays throughout, and each of the others takes twice its size.
    let classes = ["arrivals = { times = [0] }; size = 1e9", "arrivals = { interarrival = 0.7 }; size = 0.3"];
    let model = link(&["mean_sojourn[b]", "mean_jobs", "utilization[a]"], "discipline = 'ps'", &classes);
    assert_close(&values(&model, 7.0, 7e5), &[0.6, 1.0 + 6.0 / 7.0, 4.0 / 7.0], 1e-9);
    let classes = ["arrivals = { interarrival = 1e15 }; size = 1", "arrivals = { interarrival = 0.7 }; size = 0.3"];
    let model = link(&["mean_sojourn", "permanent_rate"], "discipline = 'ps'; permanent = 1", &classes);
    assert_close(&values(&model, 7.0, 7e5), &[0.6, 4.0 / 7.0], 1e-12);
}

#[test]
fn times_as_large_as_dates_keep_their_ties_and_their_microseconds() {
    let class = "arrivals = { times = [1700000000.1, 1700000000.3, 1700000000.499998, 1700000000.5] }; size = 0.2";
    let mut rows = path(&link(&["throughput"], "discipline = 'fifo'; max_jobs = 1", &[class]), f64::INFINITY);
    rows.sort_by_key(|row| row.job);
    let outcomes: Vec<&str> = rows.iter().map(|row| row.outcome.as_str()).collect();
    assert_eq!(outcomes, ["completed", "completed", "blocked", "completed"]);
}

/// Pairs of jobs come 1e6 apart. The second comes 1e-6 after the first, and each needs 3e-6 of one server.
#[test]
fn time_scales_a_trillion_apart_keep_their_digits() {
    let metrics = ["mean_sojourn", "mean_wait", "sojourn_tail(2.9e-6)", "sojourn_tail(3e-6)", "mean_jobs"];
    let model = link(&metrics, "discipline = 'fifo'", &["arrivals.interarrival.sequence = [1e6, 1e-6]; size = 3e-6"]);
    assert_close(&values(&model, 5e5, 1e10), &[4e-6, 1e-6, 1.0, 0.5, 8e-12], 1e-8);
    let sparse = link(&metrics[..1], "discipline = 'fifo'; servers = 2", &["arrivals.poisson = 1e-6; size = 3e-6"]);
    for sojourns in PATHS.map(|paths| totals_on(paths, &sparse, 0.0, 1e10)[0]) {
        assert_close(&[sojourns.numerator / sojourns.denominator], &[3e-6], 1e-12);
    }
}

/// In whole numbers floats are exact, so the same model in tenths must have the same fates, however long it runs.
#[test]
fn a_periodic_speed_keeps_its_ties_with_periodic_arrivals() {
    let fates = |unit: f64| {
        let [a, b, c, d, e, depth, fast] = [1.0, 4.0, 3.0, 6.0, 5.0, 10.0, 30.0].map(|whole| whole / unit);
        let speeds = format!("[{{ rate = 2, duration = {fast} }}, {{ rate = 1, duration = {e} }}]");
        let station =
            format!("discipline = 'token_bucket'; max_jobs = 5; depth = {depth}; speed.semi_markov.states = {speeds}");
        let class = format!(
            "arrivals.interarrival.sequence = [{a}, {b}]; size.sequence = [{c}, {c}, {d}]; route = ['link', 'link']; patience.time = {c}"
        );
        let rows = path(&link(&["throughput"], &station, &[&class]), 200_000.25 / unit);
        rows.into_iter().map(|row| (row.job, row.outcome)).collect::<Vec<_>>()
    };
    assert!(fates(10.0) == fates(1.0));
}
