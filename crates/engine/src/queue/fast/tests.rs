use std::sync::Arc;

use fluxq_model::Model;
use fluxq_stats::Observation;
use proptest::prelude::*;
use proptest::sample::select;

use super::recursion::Recursion;
use super::totals::Totals;
use crate::buffer::testing::{assert_same_law_over, seeded};
use crate::lanes::instruction_sets;
use crate::queue::compile::Compiled;
use crate::{FastPath, Meter, Paths, Streams, Window, simulator};

const METRICS: &str = "'mean_jobs', 'utilization', 'throughput', 'mean_sojourn', 'mean_wait', 'sojourn_tail(0.25)', \
    'sojourn_tail(2)', 'renege_probability', 'block_probability', 'wasted_work', 'sojourn_quantile(0.9)', \
    'wait_tail(0)', 'wait_tail(0.4)', 'service_level(0.1)', 'mean_queue', 'loss_rate'";

fn model(station: &str, class: &str) -> Model {
    let text = format!("metrics = [{METRICS}]\n[model.queue]\nstations.s = {{ {station} }}\nclasses.c = {{ {class} }}");
    Model::parse(&text).unwrap_or_else(|error| panic!("{error}"))
}

/// Each has a mean of about 1.
fn sizes() -> impl Strategy<Value = &'static str> {
    select(vec![
        "0.75",
        "{ exponential.mean = 1 }",
        "{ lognormal = { mean = 1, cv = 2 } }",
        "{ gamma = { shape = 0.3, mean = 1 } }",
        "{ sequence = [0.5, 0, 2.5] }",
        "{ pareto = { shape = 2.5, minimum = 0.6 } }",
        "{ phase_type = { initial = [1, 0], generator = [[-2, 2], [0, -2]] } }",
    ])
}

fn arrivals(kind: usize, rate: f64) -> String {
    match kind {
        0 => format!("arrivals.poisson = {rate}"),
        1 => format!("arrivals.interarrival.gamma = {{ shape = 0.5, mean = {} }}", 1.0 / rate),
        _ => format!("arrivals.interarrival.sequence = [0, {}]", 2.0 / rate),
    }
}

/// A fast path that draws the same jobs as the event loop must find the same totals.
fn assert_same_totals(model: &Model, path: FastPath) {
    let whole = path == FastPath::Shifts;
    let window =
        if whole { Window { warmup: 0.0, length: f64::INFINITY } } else { Window { warmup: 150.123, length: 700.0 } };
    let block = [Streams::from_seed(1)];
    let [fast, general] = [Paths::Fastest, Paths::General].map(|paths| simulator(model, paths).unwrap());
    assert_eq!(fast.profile().fast_path, Some(path));
    let [fast, general] =
        [fast, general].map(|it| it.replicate(&block, window, &Meter::unlimited()).unwrap().remove(0));
    let close = |a: f64, b: f64| (a - b).abs() <= 1e-9 * b;
    for pair in fast.observations.iter().zip(&general.observations) {
        match pair {
            (Observation::Ratio(a), Observation::Ratio(b)) => {
                assert!(close(a.numerator * b.denominator, b.numerator * a.denominator), "{pair:?}");
            }
            (Observation::Histogram(a), Observation::Histogram(b)) => {
                // A clock that has run for a while cannot resolve the smallest sojourns.
                let [a, b] =
                    [a, b].map(|histogram| histogram.0.split_at(histogram.0.partition_point(|it| it.low < 1e-6)));
                let [few_a, few_b] = [a.0, b.0].map(|buckets| buckets.iter().map(|it| it.weight).sum::<f64>());
                assert_eq!((few_a, a.1), (few_b, b.1));
            }
            _ => panic!("{pair:?}"),
        }
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_recursions_serve_each_job_as_the_event_loop_does(
        size in sizes(),
        kind in 0..3usize,
        servers in select(vec![1, 1, 2, 7]),
        patience in select(vec!["", "", ", patience.time = 0", ", patience.time.exponential.mean = 0.5", ", patience.per_size = 0.7"]),
    ) {
        prop_assume!(kind < 2 || (size.starts_with('{') && !size.contains("sequence")));
        let class = format!("{}, size = {size}{patience}", arrivals(kind, 2.7 * f64::from(servers)));
        assert_same_totals(&model(&format!("discipline = 'fifo', speed = 3, servers = {servers}"), &class), FastPath::Recursion);
    }

    #[test]
    fn a_balancer_serves_each_job_as_the_event_loop_does(
        size in sizes(),
        kind in 0..3usize,
        copies in select(vec![2, 3, 12]),
        policy in select(vec!["", "random", "round_robin", "shortest_queue", "least_work", "idle_first"]),
        is_sampled: bool,
        sizes_key in select(vec!["size", "sizes.s"]),
    ) {
        prop_assume!(kind < 2 || (size.starts_with('{') && !size.contains("sequence")));
        let sample = if is_sampled && !policy.starts_with('r') { ", sample = 2" } else { "" };
        let (first, dispatcher) = match policy {
            "" => ("s", String::new()),
            _ => ("d", format!("dispatchers.d = {{ to = ['s'], policy = '{policy}'{sample} }}")),
        };
        let text = format!(
            "metrics = [{METRICS}, 'mean_jobs[s]', 'utilization[s]', 'mean_wait[s/c]']\n[model.queue]\n{dispatcher}\n\
             stations.s = {{ discipline = 'fifo', speed = 3, copies = {copies} }}\n\
             classes.c = {{ {}, {sizes_key} = {size}, route = ['{first}'] }}",
            arrivals(kind, 2.7 * f64::from(copies))
        );
        assert_same_totals(&Model::parse(&text).unwrap(), FastPath::Recursion);
    }

    #[test]
    fn shifts_serve_each_job_as_the_event_loop_does(
        size in sizes(),
        rates in select(vec!["4", "{ schedule = [[0, 9], [7, 0], [9, 3]] }", "{ schedule = [[1, 2], [3, 12]], period = 5, linear = true }"]),
        servers in proptest::collection::vec((1..30usize, 0..5usize), 0..12),
        patience in select(vec!["", "", ", patience.time = 0", ", patience.time.exponential.mean = 0.5", ", patience.per_size = 0.7"]),
    ) {
        prop_assume!(servers.is_empty() || (size.starts_with('{') && !size.contains("sequence")));
        let mut time = 0;
        let shifts = servers.iter().map(|(tenths, servers)| {
            time += tenths;
            format!("[{}, {servers}]", time.min(199) as f64 / 10.0 + time as f64 * 1e-4 * f64::from(time > 199))
        });
        let last = if patience.is_empty() { 1 } else { 0 };
        let servers = match shifts.collect::<Vec<_>>().join(", ") {
            none if none.is_empty() => "2".to_owned(),
            shifts => format!("{{ schedule = [[0, 3], {shifts}, [21, {last}]] }}"),
        };
        let metrics = METRICS.replace("'wasted_work'", "'arrival_rate', 'mean_slowdown', 'wait_quantile(0.9)'");
        let instants = "'mean_jobs@0', 'mean_jobs@7.5', 'mean_queue@2', 'mean_queue@3.1', 'mean_queue@21'";
        let text = format!(
            "metrics = [{metrics}, {instants}]\nhorizon = {{ length = 21, interval = 4 }}\n[model.queue]\n\
             stations.s = {{ discipline = 'fcfs', speed = 3, servers = {servers} }}\n\
             classes.c = {{ arrivals.poisson = {rates}, size = {size}{patience} }}"
        );
        assert_same_totals(&Model::parse(&text).unwrap(), FastPath::Shifts);
    }

    #[test]
    fn sharing_serves_each_job_as_the_event_loop_does(
        size in sizes(),
        kind in 0..2usize,
        limits in select(vec!["", ", max_jobs = 4", ", max_jobs = 5, permanent = 2"]),
        patience in select(vec!["", ", patience.time.exponential.mean = 2", ", patience.per_size = 1"]),
    ) {
        prop_assume!(kind == 1 || !size.contains("exponential") || !(limits.is_empty() && patience.is_empty()));
        let class = format!("{}, size = {size}{patience}", arrivals(kind, 2.7));
        assert_same_totals(&model(&format!("discipline = 'ps', speed = 3{limits}"), &class), FastPath::Sharing);
    }
}

/// A few hundred jobs are present, so there are several parts to pass over, and the server never idles.
#[test]
fn a_crowd_of_impatient_sharers_is_served_as_on_the_event_loop() {
    let class = "arrivals.poisson = 30, size.exponential.mean = 1, patience.time.exponential.mean = 9.9";
    assert_same_totals(&model("discipline = 'ps', speed = 3", class), FastPath::Sharing);
}

/// Work that is wasted on jobs that renege can sustain a second regime, which only a congested start finds.
#[test]
fn a_fast_path_has_the_congested_start_of_the_event_loop() {
    let model = model("discipline = 'ps'", "arrivals.poisson = 0.7, size = 1, patience.time = 20");
    let fast = simulator(&model, Paths::Fastest).unwrap();
    assert_eq!(fast.profile().fast_path, Some(FastPath::Sharing));
    assert!(fast.start_congested(&Streams::from_seed(1), 1000).unwrap().probes()[0] >= 200.0);
}

#[test]
fn memoryless_sharing_has_the_law_of_the_event_loop() {
    let model = model("discipline = 'ps', speed = 2", "arrivals.poisson = 1.2, size.exponential.mean = 1");
    let [fast, general] = [Paths::Fastest, Paths::General].map(|paths| simulator(&model, paths).unwrap());
    assert_eq!(fast.profile().fast_path, Some(FastPath::Memoryless));
    assert_same_law_over(&*fast, &*general, Window { warmup: 100.0, length: 10_000.0 }, 256);
}

#[test]
fn every_instruction_set_gives_the_same_bytes() {
    let class = "arrivals.poisson = 0.9, size.lognormal = { mean = 1, cv = 1 }, patience.time = 9";
    let Model::Queue(query) = model("discipline = 'fifo'", class) else { unreachable!() };
    let recursion = Recursion { model: Arc::new(Compiled::new(&query)), servers: 1, balancer: None, pace: 1.0 };
    let found = instruction_sets().into_iter().map(|arch| {
        let (mut totals, window) =
            (Totals { tails: vec![(3.0, 0.0)], ..Totals::default() }, Window { warmup: 9.0, length: 1e4 });
        recursion.replicate(arch, &Streams::from_seed(1), window, &mut totals, &Meter::unlimited()).unwrap();
        format!("{totals:?}")
    });
    let found: Vec<String> = found.collect();
    assert!(found.iter().all(|totals| *totals == found[0]), "{found:?}");
}
