//! The threshold access link beside `baselines/access.c`.

use fluxq_benches::{Bench, assert_near, report, side_by_side};

const TIME: f64 = 6.4e6;

fn scenario(metrics: &str, file_size: &str, length: f64) -> String {
    format!(
        "{metrics}
        [model.access]
        users = 10
        capacity = 11
        buffer = 5
        guaranteed_rate = 2
        peak_rate = 4
        threshold = 2
        think_time = {{ exponential = {{ rate = 3 }} }}
        file_size = {file_size}
        [run]
        replications = 256
        length = {}",
        length / 256.0
    )
}

fn main() {
    let bench = Bench::prepare();
    let (two, exponential) = (r#"metrics = ["throughput", "mean_content"]"#, "{ exponential = { mean = 0.5 } }");
    let [baseline, one_thread, two_threads, default_set, general] = side_by_side([
        bench.baseline("access", &[&TIME.to_string()]),
        bench.fluxq("run", &scenario(two, exponential, TIME), 1),
        bench.fluxq("run", &scenario(two, exponential, TIME), 2),
        bench.fluxq("run", &scenario("", exponential, TIME), 1),
        bench.fluxq("run", &scenario(two, "{ lognormal = { mean = 0.5, cv = 1 } }", TIME / 4.0), 1),
    ]);
    for (name, row, truth) in [("throughput", 0, 10.26506), ("mean_content", 1, 1.180124)] {
        assert_near(name, baseline.printed(name), truth, 0.005);
        assert_near(name, one_thread.mean(row), truth, 0.005);
    }
    assert_eq!(one_thread.stdout, two_threads.stdout, "the threads must not change the result");
    report(
        "access: speed over access.c, one thread",
        baseline.cpu_seconds / one_thread.cpu_seconds,
        "at least 1.5, aim 3",
    );
    report(
        "access: two threads over one, wall clock",
        one_thread.wall_seconds / two_threads.wall_seconds,
        "at least 1.8",
    );
    report(
        "access: cost of the default metrics over two",
        default_set.cpu_seconds / one_thread.cpu_seconds,
        "at most 2",
    );
    report(
        "access: lognormal sizes, speed over access.c",
        baseline.cpu_seconds / (4.0 * general.cpu_seconds),
        "at least 0.3, aim 0.5",
    );
}
