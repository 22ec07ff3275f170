//! Causes that the parameters spell out, second regimes, and other ways to a wrong number that looks right.
//!
//! The intervals here are at 99.99%, so each check of one has a false-alarm rate of about 1e-4.

use fluxq_study::{PointResult, Stop, Verdict};

use crate::common::{point, station, warns};

const RUN: &str = "confidence = 0.9999, max_events = 2e6";
const ROOMY: &str = "discipline = 'fifo', max_jobs = 200";
const ORDINARY: &str = "arrivals.poisson = 0.5, size.exponential.mean = 1";

#[track_caller]
fn assert_holds(point: &PointResult, truth: f64) {
    let found = point.rows[0].simulated.as_ref().unwrap();
    assert!(found.low <= truth && truth <= found.high, "{found:?} misses {truth}; {:?}", point.warnings);
}

/// The run is far too short for the cause. It must not claim precision, and must say what it lacks.
#[track_caller]
fn assert_names(text: &str, truth: Option<f64>, cause: &str) {
    let point = point(text);
    assert!(point.stopped == Some(Stop::MaxEvents) && warns(&point, &[cause]), "{point:#?}");
    assert_ne!(point.rows[0].verdict, Some(Verdict::Disagree));
    truth.or(point.rows[0].exact()).into_iter().for_each(|truth| assert_holds(&point, truth));
}

/// The values solve the balance equations of the count and the phase.
#[test]
fn a_rare_long_job_or_outage_is_allowed_for_and_named() {
    let long_job =
        "arrivals.poisson = 0.5, size.hyperexponential = { probabilities = [0.999999, 1e-6], means = [1, 2000] }";
    assert_names(&station("'mean_jobs'", RUN, ROOMY, long_job), Some(1.19766), "phase 1 of `classes.a.size`");
    let as_phases =
        "arrivals.poisson = 0.5, size.phase_type = { initial = [0.999999, 1e-6], generator = [[-1, 0], [0, -5e-4]] }";
    assert_names(&station("'mean_jobs'", RUN, ROOMY, as_phases), Some(1.19766), "phase 1 of `classes.a.size`");
    let outage = "speed.semi_markov = { transitions = [[0.9999, 0.0001], [1, 0]], states = [\
        { rate = 1, duration.exponential.mean = 100 }, { rate = 0, duration.exponential.mean = 1000 }] }";
    let text = station("'mean_jobs'", RUN, &format!("{ROOMY}, {outage}"), ORDINARY);
    assert_names(&text, Some(1.1945), "state 1 of `stations.s.speed`");
}

#[test]
fn a_rare_class_route_or_burst_is_allowed_for_and_named() {
    let class = station("'mean_wait'", RUN, "discipline = 'fifo'", ORDINARY)
        + "classes.b = { arrivals.poisson = 1e-8, size = 5000 }";
    assert_names(&class, None, "`classes.b.size`");
    let route = format!(
        "metrics = ['mean_sojourn']\nrun = {{ {RUN} }}\n[model.queue]\nstations = {{ s.discipline = 'ps', tape.discipline = 'delay' }}
        classes.a = {{ arrivals.poisson = 0.5, enter = 's', routing.s.tape = 1e-8, sizes = {{ s = 1, tape = 1e8 }} }}"
    );
    assert_names(&route, Some(3.0), "`classes.a.sizes.tape`");
    let burst = "size.exponential.mean = 1, arrivals.map = { d0 = [[-0.50000001, 1e-8], [0.1, -1000.1]], d1 = [[0.5, 0], [0, 1000]] }";
    assert_names(
        &station("'mean_wait'", RUN, "discipline = 'fifo'", burst),
        None,
        "state 1 of `classes.a.arrivals.map`",
    );
}

#[test]
fn the_other_models_allow_for_their_rare_causes() {
    let of = |metric: &str, model: &str| format!("metrics = ['{metric}']\nrun = {{ {RUN} }}\n{model}");
    let fluid = "model.fluid = { capacity = 1, source = { rates = [0, 2, 1e4], \
        generator = [[-1.00000001, 1, 1e-8], [3, -3, 0], [1, 0, -1]] } }";
    assert_names(&of("mean_content", fluid), None, "state 2 of `source`");
    let access = "model.access = { users = 2, capacity = 1.2, guaranteed_rate = 1, think_time.exponential.mean = 1, \
        file_size.hyperexponential = { probabilities = [0.99999999, 1e-8], means = [1, 1e4] } }";
    assert_names(&of("mean_content", access), None, "phase 1 of `file_size`");
    let bucket = "model.leaky_bucket = { token_period = 2, pool = 2, source.modulated = { \
        transitions = [[0.99999999, 1e-8], [0.01, 0.99]], batches = [{ bernoulli = 0.3 }, { poisson = 30 }] } }";
    assert_names(&of("mean_queue", bucket), None, "state 1 of `source`");
}

#[test]
fn a_rare_cause_that_cannot_matter_costs_nothing() {
    let text = station("'mean_wait'", "precision = 0.02", "discipline = 'fifo'", ORDINARY);
    let point = point(&(text + "classes.b = { arrivals.poisson = 1e-9, size = 3 }"));
    assert!(
        point.stopped == Some(Stop::Precision) && point.warnings.is_empty() && point.events < 5_000_000,
        "{point:#?}"
    );
}

#[test]
fn pilots_that_never_meet_show_two_regimes() {
    let balking = format!("discipline = 'fifo', max_jobs = 40, balking = [{}0]", "0.75, ".repeat(16));
    let queue = station("'mean_jobs'", RUN, &balking, "arrivals.poisson = 2, size.erlang = { phases = 2, mean = 1 }");
    assert_names(&queue, Some(39.187), "two regimes");
    // Congestion starts once in about e^40 bursts, and then never ends.
    let fluid = format!(
        "metrics = ['mean_content']\nrun = {{ {RUN} }}\n[model.fluid]\ncapacity = 1\nbuffer = 30
        source = {{ generator = [[-1, 1], [3, -3]], rates = [0, 2] }}
        congestion = {{ start = 20, end = 1, source = {{ generator = [[0, 0], [1, -1]], rates = [2, 2] }} }}"
    );
    assert_names(&fluid, Some(30.0), "two regimes");
}

/// A count of 0 in a time of 60,000 cannot rule out a rate of 1.8e-6, whatever the parameters suggest.
#[test]
fn the_bound_on_a_throughput_never_seen_holds() {
    let closed = "population = 5, enter = 's', routing.s.s = 0.9999999, size.exponential.mean = 1";
    let point = point(&station(
        "'throughput'",
        "warmup = 100, length = 2000, replications = 30",
        "discipline = 'delay'",
        closed,
    ));
    assert_holds(&point, 5e-7);
    assert!(point.rows[0].simulated.as_ref().unwrap().high >= 3.6 / 60_000.0);
}

#[test]
fn a_quantile_is_not_clipped_at_either_end() {
    for (fast, slow) in [(1e-6, 600.0), (1e-12, 600.0)] {
        let point = point(&format!(
            "metrics = ['sojourn_quantile(0.95)', 'sojourn_quantile(0.5)[switch]']\nrun = {{ {RUN} }}\n[model.queue]
            stations = {{ switch.discipline = 'delay', batch.discipline = 'fifo' }}
            classes.a = {{ arrivals.poisson = 0.001, route = ['switch', 'batch'], sizes = {{ switch = {fast:e}, batch.exponential.mean = {slow} }} }}"
        ));
        assert_holds(&point, 1500.0 * 20f64.ln());
        assert!((point.rows[1].simulated.as_ref().unwrap().mean / fast - 1.0).abs() < 2e-3, "{point:#?}");
    }
    // Half of a mixture lies twelve orders below its mean.
    let sizes = "arrivals.poisson = 1, size.hyperexponential = { probabilities = [0.5, 0.5], means = [1e-12, 1] }";
    assert_holds(&point(&station("'sojourn_quantile(0.25)'", RUN, "discipline = 'delay'", sizes)), 1e-12 * 2f64.ln());
}

/// One on-off source, after Anick, Mitra and Sondhi: (2 / 2.3) exp(-0.3 x).
#[test]
fn a_weighted_estimate_above_a_half_is_not_biased() {
    let point = point(
        "metrics = ['content_tail(0.5)']\nrun = { method = 'rare', replications = 8000, length = 30, confidence = 0.9999 }
        model.fluid = { capacity = 1, source = { generator = [[-1, 1], [1.3, -1.3]], rates = [0, 2] } }",
    );
    let found = point.rows[0].simulated.as_ref().unwrap();
    assert!(found.method == "importance_sampling" && found.high - found.low < 0.15, "{found:?}");
    assert_holds(&point, 2.0 / 2.3 * (-0.15f64).exp());
}

#[test]
fn a_job_that_has_its_tokens_takes_no_place() {
    let lost = |keys: &str, times: &str| {
        let (bucket, class) =
            (format!("discipline = 'token_bucket', {keys}"), format!("arrivals.times = [{times}], size = 1"));
        point(&station("'loss_fraction'", "", &bucket, &class)).rows[0].simulated.as_ref().unwrap().mean
    };
    assert_eq!(lost("depth = 10, max_jobs = 2", "0, 0, 0, 0, 0"), 0.0);
    // Two pass, two wait, and one is lost.
    assert_eq!(lost("depth = 2, max_jobs = 2", "0, 0, 0, 0, 0"), 0.2);
    // A policer. Each token is back at the very instant of the next tenth.
    assert_eq!(lost("depth = 1, speed = 10, max_jobs = 0", "0, 0.1, 0.15, 0.2, 0.3"), 0.2);
    assert_eq!(lost("depth = 1, speed = 10, max_jobs = 0", "1000000.1, 1000000.2, 1000000.3, 1000000.4"), 0.0);
}

#[test]
fn chances_that_miss_one_by_their_rounding_are_scaled_with_a_note() {
    let closed = |third: f64| {
        format!(
            "metrics = ['throughput']\n[model.queue]
            stations = {{ think.discipline = 'delay', a.discipline = 'fifo', b.discipline = 'fifo', c.discipline = 'fifo' }}
            [model.queue.classes.users]\npopulation = 5\nenter = 'think'
            routing = {{ think = {{ a = {third}, b = {third}, c = {third} }}, a.think = 1, b.think = 1, c.think = 1 }}
            sizes = {{ think = 1, a.exponential.mean = 1, b.exponential.mean = 1, c.exponential.mean = 1 }}"
        )
    };
    let solved = |text: &str| crate::common::solve(text).points.remove(0);
    for third in [0.333333, 0.33, 0.333334] {
        let point = solved(&closed(third));
        assert!(
            (point.rows[0].exact().unwrap() - 1.776).abs() < 5e-4 && warns(&point, &["routing.think", "scaled"]),
            "{point:#?}"
        );
    }
    assert!(solved(&closed(0.3)).warnings.is_empty());
    let mixture =
        "arrivals.poisson = 0.25, size.hyperexponential = { probabilities = [0.333, 0.333, 0.333], means = [1, 2, 3] }";
    let text = station("'utilization'", "", "discipline = 'ps'", mixture);
    let point = solved(&text);
    assert!((point.rows[0].exact().unwrap() - 0.5).abs() < 1e-12 && warns(&point, &["probabilities", "scaled"]));
    // A result's scenario says what was typed, so it gives the same result again.
    assert_eq!(solved(&crate::common::solve(&text).scenario.to_string()), point);
}

/// A congested start must not take a crowd that leaves all at once for a second regime.
#[test]
fn equal_jobs_that_share_a_server_have_one_regime() {
    for discipline in ["discipline = 'ps'", "discipline = 'dps'", "discipline = 'delay'"] {
        let text = station(
            "'mean_jobs'",
            "precision = 0.001, max_events = 1e6",
            discipline,
            "arrivals.poisson = 0.4, size = 1",
        );
        assert!(
            !warns(&point(&(text + "classes.b = { arrivals.poisson = 0.1, size = 1 }")), &["regime"]),
            "{discipline}"
        );
    }
}
