//! Ordinary systems beside bare C loops, and what a quantile and priorities cost on the event loop.

use fluxq_benches::models::{LOGNORMAL, balancer, call_centre, one_server, ring};
use fluxq_benches::{Bench, Race, Timed, assert_near, report, side_by_side};

const SOJOURN: &str = "'mean_sojourn'";

fn main() {
    let (bench, lone) = (Bench::prepare(), || one_server("fifo", 0.8, LOGNORMAL, 1));
    let (mean, waits) = (&[("mean", 0.02)][..], &[("mean", 0.03), ("quit", 0.03)][..]);
    let rows = [
        ("ring of 10 stations", "network", ring(), SOJOURN, mean, 1e6, "at least 0.6, aim 1"),
        (
            "M/G/100+M",
            "call_centre",
            call_centre(),
            "'mean_wait', 'renege_probability'",
            waits,
            2e7,
            "at least 1, aim 2",
        ),
        ("M/G/1", "mg1", lone(), SOJOURN, mean, 6e7, "at least 2, aim 4"),
        ("shortest of 10 queues", "balancer", balancer(), SOJOURN, mean, 2e7, ""),
        (
            "the same on the event loop",
            "balancer",
            balancer().with("stations.s.max_jobs = 1000"),
            SOJOURN,
            mean,
            5e6,
            "",
        ),
    ];
    for (what, program, model, metrics, answers, amount, target) in rows {
        let scenario = &model.scenario(Some(metrics), amount);
        bench.race(Race { what, program, amount, scenario, times: 1.0, answers, target });
    }

    // A limit that is never reached keeps the station on the event loop.
    let on_the_loop = |discipline, classes, metric| {
        let model = one_server(discipline, 0.8, LOGNORMAL, classes).with("stations.s.max_jobs = 1e6");
        bench.fluxq("run", &model.scenario(Some(metric), 1e7), 1)
    };
    let quantile = "'sojourn_quantile(0.99)'";
    let [recursion, mean, high, priorities, preemptive] = side_by_side([
        bench.fluxq("run", &lone().scenario(Some(SOJOURN), 6e7), 1),
        on_the_loop("fifo", 1, SOJOURN),
        on_the_loop("fifo", 1, quantile),
        on_the_loop("priority", 2, SOJOURN),
        on_the_loop("priority_preemptive", 2, SOJOURN),
    ]);
    // With a coefficient of variation of 1, none of these disciplines changes the mean over all jobs.
    for run in [&recursion, &mean, &priorities, &preemptive] {
        assert_near("the mean sojourn", run.mean(0), 5.0, 0.03);
    }
    let unlimited = fluxq_benches::time(&mut bench.fluxq("run", &lone().scenario(Some(quantile), 1e3), 1));
    assert_near("the quantile", high.mean(0), unlimited.exact(0).expect("M/G/1 has exact quantiles"), 0.03);
    let over = |a: &Timed, b: &Timed| a.cpu_seconds / b.cpu_seconds;
    report("event loop: cost of a quantile over a mean", over(&high, &mean), "at most 1.3");
    report("event loop: cost of two priorities over one class", over(&priorities, &mean), "at most 1.5");
    report("the same with preemption", over(&preemptive, &mean), "");
    report("M/G/1: speed of the recursion over the event loop", 6.0 * over(&mean, &recursion), "at least 1.5");
}
