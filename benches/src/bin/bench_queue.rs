//! M/M/1 processor sharing against a bare C loop, and what heavy load, more metrics and reneging cost.

use fluxq_benches::{Bench, Timed, assert_near, report, side_by_side};

const JOBS: f64 = 2e7;

/// About `JOBS` arrivals at one link, with nothing spent on pilot runs. `metrics` and `rest` are lines of TOML.
fn scenario(load: f64, metrics: &str, rest: &str) -> String {
    let length = JOBS / load / 2.0;
    format!(
        "{metrics}
        run = {{ replications = 2, length = {length}, warmup = 0, method = 'plain' }}
        [model.queue]
        stations.link.discipline = 'ps'
        classes.flows.arrivals.poisson = {load}
        classes.flows.size.exponential.mean = 1
        {rest}"
    )
}

fn main() {
    let bench = Bench::prepare();
    let fluxq = |load, metrics, rest| bench.fluxq("run", &scenario(load, metrics, rest), 1);
    let sojourn = "metrics = ['mean_sojourn']";
    // A class that never comes takes a station off its fast path.
    let off_the_path = "classes.idle = { arrivals.poisson = 0, size = 1 }";
    let [bare, plain, admitting, general, heavy, defaults, impatient] = side_by_side([
        bench.baseline("ps_heap", &[&JOBS.to_string()]),
        fluxq(0.9, sojourn, ""),
        fluxq(0.9, sojourn, "stations.link.max_jobs = 1e6"),
        fluxq(0.9, sojourn, off_the_path),
        fluxq(0.999, sojourn, off_the_path),
        fluxq(0.9, "", ""),
        fluxq(1.0, "metrics = ['renege_probability']", "classes.flows.patience.per_size = 10"),
    ]);
    assert_near("the baseline's mean sojourn", bare.printed("mean"), 10.0, 0.03);
    assert_near("the mean sojourn", plain.mean(0), 10.0, 0.03);
    // At load 0.999 a run of this length has a standard error of about 45%.
    assert_near("the mean sojourn at load 0.999", heavy.mean(0), 1000.0, 0.9);
    assert_near("the throughput", defaults.mean(0), 0.9, 0.01);
    assert_near("the fraction that renege", impatient.mean(0), 0.3681, 0.02);
    let cost = |run: &Timed| run.cpu_seconds / plain.cpu_seconds;
    report("M/M/1 sharing at load 0.9: speed over ps_heap.c", cost(&bare), "at least 0.8, aim 1.5");
    report("the same with an admission limit", bare.cpu_seconds / admitting.cpu_seconds, "at least 0.6");
    report("the same on the event loop", bare.cpu_seconds / general.cpu_seconds, "");
    report(
        "event loop: cost of a job at load 0.999 over that at 0.9",
        heavy.cpu_seconds / general.cpu_seconds,
        "under 3",
    );
    report("cost of the default metrics over that of one", cost(&defaults), "at most 2");
    report(
        "jobs that may renege, at load 1: speed over ps_heap.c",
        bare.cpu_seconds / impatient.cpu_seconds,
        "at least 0.6, aim 1",
    );
}
