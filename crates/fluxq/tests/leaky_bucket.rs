//! The leaky bucket as a user meets it: simulation against theory, sample paths and bad input.

use crate::common::{assert_agrees, fluxq, refusal, row, run};

const PAPER: &str = "token_period = 10; pool = 19; source.on_off = { on_probability = 0.02, mean_on = 10 }";
const THREE_STATES: &str = "source.modulated = { transitions = [[0.9, 0.08, 0.02], [0.2, 0.7, 0.1], [0.3, 0.1, 0.6]], \
    batches = [{ bernoulli = 0.02 }, { poisson = 0.4 }, { pmf = [0.3, 0.3, 0.2, 0.2] }] }";
/// Its first state is transient, and the others alternate.
const PERIODIC: &str = "source.modulated = { transitions = [[0.5, 0.5, 0], [0, 0, 1], [0, 1, 0]], \
    batches = [{ poisson = 9 }, { pmf = [0.75, 0.15, 0.1] }, { bernoulli = 0 }] }";

fn scenario(keys: &str, metrics: &[&str], settings: &str) -> String {
    format!("metrics = {metrics:?}\n[model.leaky_bucket]\n{keys}\n[run]\n{settings}").replace("; ", "\n")
}

/// False alarms: 0.1% for each model.
#[test]
fn simulation_agrees_with_theory_for_every_source() {
    let common = [
        "mean_queue",
        "queue_pmf(1)",
        "queue_tail(2)",
        "mean_tokens",
        "mean_wait",
        "wait_tail(1.5)",
        "mean_gap",
        "gap_pmf(4)",
        "gap_tail(1)",
        "throughput",
        "queue_quantile(0.9)",
        "wait_quantile(0.9)",
    ];
    let models = [
        PAPER,
        "token_period = 1; pool = 3; source.geometric = 0.6",
        "token_period = 3; pool = 1; source.bernoulli = 0.25",
        "token_period = 4; pool = 2; buffer = 6; source.on_off = { on_probability = 0.4, mean_on = 12 }",
        "token_period = 2; pool = 9; buffer = 30; source.modulated = { transitions = [[0.98, 0.02], [0.7, 0.3]], \
            batches = [{ pmf = [1] }, { poisson = 14 }] }",
        &format!("token_period = 3; pool = 5; buffer = 7; {THREE_STATES}"),
        &format!("token_period = 4; pool = 1; {PERIODIC}"),
    ];
    for keys in models {
        let loss: &[&str] = if keys.contains("buffer") { &["loss_fraction"] } else { &[] };
        assert_agrees(&scenario(keys, &[&common[..], loss].concat(), "max_events = 4e6; method = 'plain'"));
    }
}

/// Runs one metric by importance sampling, and returns the events that it took. False alarms: 1e-4 a call.
fn rare_events(keys: &str, metric: &str) -> u64 {
    let results = run(&scenario(keys, &[metric], "precision = 0.05; max_events = 5e7; method = 'rare'"));
    let row = row(&results.points[0], metric);
    let found = row.simulated.as_ref().unwrap();
    let width = found.high - found.low;
    assert!(found.method == "importance_sampling" && width <= 0.1 * found.mean, "{keys}: {row:?}");
    assert!((found.mean - row.exact().unwrap()).abs() <= width, "{keys}: {row:?}");
    results.points[0].events
}

#[test]
fn importance_sampling_agrees_with_theory_for_every_source() {
    let seldom = "source.modulated = { transitions = [[0.999999999, 1e-9], [0.1, 0.9]], \
        batches = [{ bernoulli = 0.01 }, { bernoulli = 0.6 }] }";
    let cases = [
        (PAPER, "wait_tail(2000)"),
        (&format!("{PAPER}; buffer = 200"), "loss_fraction"),
        ("token_period = 2; pool = 1; source.bernoulli = 0.3", "queue_pmf(15)"),
        ("token_period = 1; pool = 4; buffer = 30; source.geometric = 0.4", "loss_fraction"),
        // One burst makes the queue while the pool still has tokens, in the first; in the second, both ways count.
        ("token_period = 2; pool = 11; source.poisson = 0.05", "queue_tail(8)"),
        ("token_period = 2; pool = 6; buffer = 9; source.poisson = 0.15", "loss_fraction"),
        ("token_period = 3; pool = 8; source.geometric = 0.1", "wait_tail(12)"),
        (&format!("token_period = 3; pool = 5; {THREE_STATES}"), "queue_tail(120)"),
        (&format!("token_period = 4; pool = 2; {PERIODIC}"), "queue_tail(30)"),
        (&format!("token_period = 4; pool = 5; {seldom}"), "queue_tail(10)"),
    ];
    for (keys, metric) in cases {
        rare_events(keys, metric);
    }
}

#[test]
fn a_million_times_rarer_costs_under_ten_times_the_events() {
    assert!(rare_events(PAPER, "queue_tail(253)") < 10 * rare_events(PAPER, "queue_tail(108)"));
}

#[test]
fn a_bucket_that_admits_nothing_has_exact_results() {
    for keys in ["source.poisson = 0", "buffer = 0; source.poisson = 1"] {
        let results = run(&scenario(&format!("token_period = 3; pool = 2; {keys}"), &["mean_tokens"], ""));
        let found = results.points[0].rows[0].simulated.as_ref().unwrap();
        assert_eq!([found.low, found.high], [2.0, 2.0]);
    }
}

#[test]
fn a_path_obeys_the_order_of_a_slot() {
    let text = scenario(&format!("token_period = 3; pool = 2; buffer = 4; {THREE_STATES}"), &["mean_queue"], "");
    let output = fluxq(&["path", "-", "--length", "3000"], text).stdout;
    let mut lines = output.lines();
    assert_eq!(lines.next(), Some("slot,state,arrivals,lost,sent,queue,tokens,phase"));
    let rows: Vec<Vec<u64>> = lines.map(|line| line.split(',').map(|field| field.parse().unwrap()).collect()).collect();
    assert!(rows.len() == 3000 && rows.iter().any(|row| row[3] > 0));
    for pair in rows.windows(2) {
        let (&[slot, .., queue, tokens, phase], &[_, state, arrivals, ..]) = (&pair[0][..], &pair[1][..]) else {
            panic!()
        };
        let sent = u64::from(queue > 0 && tokens > 0);
        let (offered, tokens) = (queue - sent + arrivals, (tokens - sent + u64::from(phase == 0)).min(2));
        assert_eq!(
            pair[1],
            [slot + 1, state, arrivals, offered.saturating_sub(4), sent, offered.min(4), tokens, (phase + 1) % 3]
        );
    }
}

#[test]
fn bad_input_names_its_key() {
    let modulated = |rows: &str| {
        format!(
            "pool = 1; source.modulated = {{ transitions = {rows}, batches = [{{ poisson = 0 }}, {{ poisson = 0 }}] }}"
        )
    };
    let cases = [
        ("pool = 1; source.bernoulli = 0.1", "unstable: the load of 0.1 cells a slot is not below the capacity of 0.1"),
        ("pool = 0; source.bernoulli = 0.01", "`pool` is 0"),
        ("pool = 1; buffer = 2.5; source.bernoulli = 0.01", "`buffer` is 2.5"),
        ("pool = 1; source.bernoulli = 1.5", "`bernoulli` is 1.5"),
        ("pool = 1; source.poisson = -1", "`poisson` is negative"),
        ("pool = 1; source.pmf = [0.9, 0.01]", "`pmf` sum to 0.91"),
        ("pool = 1; source.on_off = { on_probability = 0.01, mean_on = 0.5 }", "`mean_on` is 0.5"),
        ("pool = 1; source.on_off = { on_probability = 0.8, mean_on = 3 }", "allow at most 0.75"),
        (&modulated("[[0.5, 0.4], [0.5, 0.5]]"), "row 0 of `transitions` sums to 0.9"),
        (&modulated("[[1, 0], [0, 1]]"), "`transitions` has no single steady state"),
        (&modulated("[[1]]"), "`batches` has 2 entries"),
    ];
    for (keys, expected) in cases {
        let message = refusal(&scenario(&format!("token_period = 10; {keys}"), &["mean_queue"], ""));
        assert!(message.contains(expected), "{message}");
    }
}
