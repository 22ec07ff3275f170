//! Ordinary queues with lognormal sizes beside bare C loops, and what a quantile and priorities cost on the event loop.

use fluxq_benches::{Bench, Timed, assert_near, report, side_by_side};

const LOGNORMAL: &str = "{ lognormal = { mean = 1, cv = 1 } }";
const REPLICATIONS: f64 = 16.0;

/// About `jobs` arrivals at `rate`. The pilot runs, and finds the warm-up.
fn scenario(metrics: &str, jobs: f64, rate: f64, model: &str) -> String {
    let length = jobs / rate / REPLICATIONS;
    format!(
        "metrics = [{metrics}]\nrun = {{ replications = {REPLICATIONS}, length = {length} }}\n[model.queue]\n{model}"
    )
}

fn ring() -> String {
    let station = |at: usize| {
        let (next, chance) = if at < 9 { (at + 1, 1.0) } else { (0, 0.2) };
        format!(
            "stations.s{at}.discipline = 'fifo'\nclasses.jobs.sizes.s{at} = {LOGNORMAL}\nclasses.jobs.routing.s{at}.s{next} = {chance}\n"
        )
    };
    (0..10).map(station).collect::<String>() + "classes.jobs.arrivals.poisson = 0.64\nclasses.jobs.enter = 's0'"
}

/// Load 0.8 in equal classes. A limit that is never reached keeps the station on the event loop.
fn limited(discipline: &str, classes: usize) -> String {
    let rate = 0.8 / classes as f64;
    let class =
        |class| format!("\nclasses.c{class} = {{ arrivals.poisson = {rate}, size = {LOGNORMAL}, priority = {class} }}");
    format!("stations.s = {{ discipline = '{discipline}', max_jobs = 1e6 }}")
        + &(0..classes).map(class).collect::<String>()
}

fn main() {
    let bench = Bench::prepare();
    let fluxq = |metrics, jobs, rate, model: &str| bench.fluxq("run", &scenario(metrics, jobs, rate, model), 1);
    let (sojourn, quantile) = ("'mean_sojourn'", "'sojourn_quantile(0.99)'");
    let lone =
        format!("stations.s.discipline = 'fifo'\nclasses.jobs = {{ arrivals.poisson = 0.8, size = {LOGNORMAL} }}");
    let centre = format!(
        "stations.s = {{ discipline = 'fifo', servers = 100 }}
        classes.calls = {{ arrivals.poisson = 100, size = {LOGNORMAL}, patience.time.exponential.mean = 1 }}"
    );
    let [c_ring, ring, c_centre, centre, c_lone, lone] = side_by_side([
        bench.baseline("network", &["1e6"]),
        fluxq(sojourn, 1e6, 0.64, &ring()),
        bench.baseline("call_centre", &["2e7"]),
        fluxq("'mean_wait', 'renege_probability'", 2e7, 100.0, &centre),
        bench.baseline("mg1", &["6e7"]),
        fluxq(sojourn, 6e7, 0.8, &lone),
    ]);
    assert_near("the ring's mean sojourn", ring.mean(0), c_ring.printed("mean"), 0.02);
    assert_near("the callers' mean wait", centre.mean(0), c_centre.printed("mean"), 0.03);
    assert_near("the share that renege", centre.mean(1), c_centre.printed("quit"), 0.03);
    [lone.mean(0), c_lone.printed("mean")]
        .into_iter()
        .for_each(|mean| assert_near("M/G/1's mean sojourn", mean, 5.0, 0.01));
    let over = |a: &Timed, b: &Timed| a.cpu_seconds / b.cpu_seconds;
    report("ring of 10 stations, on the event loop: speed over network.c", over(&c_ring, &ring), "at least 0.6, aim 1");
    report("M/G/100+M: speed over call_centre.c", over(&c_centre, &centre), "at least 1, aim 2");
    report("M/G/1: speed over mg1.c", over(&c_lone, &lone), "at least 2, aim 4");

    const JOBS: f64 = 1e7;
    let [mean, quantile, priorities, preemptive] = side_by_side([
        fluxq(sojourn, JOBS, 0.8, &limited("fifo", 1)),
        fluxq(quantile, JOBS, 0.8, &limited("fifo", 1)),
        fluxq(sojourn, JOBS, 0.8, &limited("priority", 2)),
        fluxq(sojourn, JOBS, 0.8, &limited("priority_preemptive", 2)),
    ]);
    // With a coefficient of variation of 1, none of these disciplines changes the mean over all jobs.
    [&mean, &priorities, &preemptive]
        .into_iter()
        .for_each(|run| assert_near("the mean sojourn", run.mean(0), 5.0, 0.03));
    report("event loop: cost of a quantile over a mean", over(&quantile, &mean), "at most 1.3");
    report("event loop: cost of two priorities over one class", over(&priorities, &mean), "at most 1.5");
    report("the same with preemption", over(&preemptive, &mean), "");
    report("M/G/1: speed of the recursion over the event loop", 6e7 / JOBS * over(&mean, &lone), "at least 1.5");
}
