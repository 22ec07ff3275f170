//! The intervals mean what they say. `validate --coverage` and `validate --random` are the long forms of these tests.

use crate::common::{root, run, scenario};
use fluxq_study::{Unwatched, coverage, survey};

/// Each of the 12 rows must cover in 85 of 100 seeds. At a true 95% one falls short with probability 4e-5.
#[test]
fn intervals_cover_the_truth_in_every_model() {
    let suite = ["access_few_events", "fluid", "queue_sharing", "leaky_bucket", "gps_network"].map(|name| {
        let text = std::fs::read_to_string(root().join(format!("validation/coverage/{name}.toml"))).unwrap();
        (name.to_owned(), scenario(&text.replace("precision = 0.05", "precision = 0.2")))
    });
    let rows = coverage(&suite, 100, &Unwatched).unwrap();
    assert_eq!(rows.len(), 12);
    assert!(rows.iter().all(|row| row.share >= 0.85), "{rows:#?}");
}

/// False alarms: 0.1%.
#[test]
fn random_models_agree_with_theory() {
    let models = survey(50, 1, &Unwatched).unwrap();
    let agreeing =
        models.iter().flat_map(|model| &model.rows).filter(|row| row.verdict == Some(fluxq_study::Verdict::Agree));
    assert!(agreeing.count() > 200);
    models.iter().for_each(|model| assert!(!model.failed(), "{}\n{:#?}", model.text, model.rows));
}

#[test]
fn common_random_numbers_resolve_a_difference_that_the_intervals_cannot() {
    let results = run("metrics = ['p_empty']
        model.fluid = { source = { generator = [[-1, 1], [3, -3]], rates = [0, 2] } }
        sweep.capacity = [1, 1.002, 0.4, 1.004]
        run = { compare = 'previous', precision = 0.02, confidence = 0.9999 }");
    assert!(results.points[0].rows[0].difference.is_none() && results.points[2].rows[0].simulated.is_none());
    for (point, from, exact) in [(1, 0, 0.5 - 0.5 / 1.002), (3, 1, 0.5 / 1.002 - 0.5 / 1.004)] {
        let row = &results.points[point].rows[0];
        let (own, difference) = (row.simulated.as_ref().unwrap(), row.difference.as_ref().unwrap());
        // False alarms: 2 x 1e-4.
        assert!(
            difference.from == from && difference.low <= exact && exact <= difference.high,
            "{difference:?} {exact}"
        );
        assert!(difference.low > 0.0 && own.high - own.low > 2.0 * exact);
    }
}

#[test]
fn a_budget_too_small_to_settle_gives_no_verdict_and_names_the_flag() {
    let results = run("metrics = ['mean_content']
        model.fluid = { capacity = 0.5005, source = { generator = [[-1, 1], [3, -3]], rates = [0, 2] } }
        run.max_events = 1e6");
    assert_eq!(results.points[0].rows[0].verdict, Some(fluxq_study::Verdict::Inconclusive));
    assert!(
        results.points[0].warnings[0].contains("too short") && results.points[0].warnings[0].contains("--max-events")
    );
}

/// One job in 5,600 is 1,000 times the mean, and a pilot may meet none. False alarms: 0.1%, over the sweep.
#[test]
fn the_warm_up_outlasts_rare_large_jobs() {
    let results = crate::common::assert_agrees(
        "metrics = ['permanent_rate']
        run = { precision = 0.005, max_events = 1e7 }
        sweep.classes.b.arrivals.poisson = [1.1, 1.2, 1.3]
        [model.queue]
        stations.a = { discipline = 'ps', permanent = 1, max_jobs = 5 }
        classes.b.size.pareto = { shape = 1.25, minimum = 0.2, fold_above = 200 }",
    );
    assert!(results.points.iter().all(|point| point.warmup.unwrap() > 3000.0));
}

/// One job goes round three visits, so its events repeat with period 3. The windows are a few steps long, so cutting
/// them all at one phase would show. False alarms: 1e-4.
#[test]
fn splitting_is_unbiased_on_a_periodic_chain_of_events() {
    let results = run("metrics = ['jobs_pmf(1)[a]']
        run = { method = 'rare', replications = 4000, length = 60 }
        [model.queue]
        stations = { a.discipline = 'delay', b.discipline = 'fifo' }
        classes.c = { population = 1, route = ['a', 'b', 'a'], sizes = { a.exponential.mean = 0.5, b.exponential.mean = 1 } }");
    let found = results.points[0].rows[0].simulated.as_ref().unwrap();
    assert!(
        found.method == "splitting" && (found.mean - 0.5).abs() < found.high - found.low && found.high < 0.52,
        "{found:?}"
    );
}

#[test]
fn an_unseen_second_moment_matters_in_a_line_but_not_under_sharing() {
    let results = run("metrics = ['mean_sojourn']
        run = { precision = 0.05, max_events = 1e8 }
        sweep.stations.a.discipline = ['fifo', 'ps']
        model.queue.classes.b = { arrivals.poisson = 0.3, size.pareto = { shape = 2.3, minimum = 1 } }");
    let doubted = |point: usize| {
        results.points[point].warnings.iter().any(|warning| warning.contains("long tail of `classes.b.size`"))
    };
    assert!(doubted(0) && !doubted(1), "{results:?}");
}

#[test]
fn a_token_period_does_not_keep_the_pilot_from_settling() {
    let results = crate::common::assert_agrees(
        "metrics = ['mean_queue', 'loss_fraction']
        run = { max_events = 2e6, seed = 585612 }
        model.leaky_bucket = { token_period = 2, pool = 1, buffer = 1, source.pmf = [0.875, 0, 0, 0.125] }",
    );
    assert!(results.points[0].warmup.unwrap() < 2000.0, "{results:?}");
}

#[test]
fn a_million_times_rarer_costs_less_than_ten_times_the_events() {
    let events = |level: f64| {
        let text = format!(
            "metrics = ['content_tail({level})']
            model.fluid = {{ capacity = 1, source = {{ generator = [[-1, 1], [3, -3]], rates = [0, 2] }} }}
            run.precision = 0.005"
        );
        let point = &run(&text).points[0];
        assert_eq!(point.stopped, Some(fluxq_study::Stop::Precision));
        point.events
    };
    // P(W > x) = exp(-2 x) / 2 is 1e-6 and 1e-12 here.
    assert!(events(13.5) < 10 * events(6.56));
}
