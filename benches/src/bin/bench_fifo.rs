//! A lone server at load 0.9 beside `baselines/lindley.c` and `baselines/ps_heap.c`, on its fast paths.

use fluxq_benches::{Bench, Timed, assert_near, lone_server, report, side_by_side};

const JOBS: f64 = 6e7;
/// The slower runs have this share of the jobs.
const SHARE: f64 = 0.1;

fn main() {
    let bench = Bench::prepare();
    let (sojourn, exponential, lognormal) =
        ("metrics = ['mean_sojourn']", "exponential.mean = 1", "lognormal = { mean = 1, cv = 1 }");
    let fluxq = |discipline, size, metrics, jobs| bench.fluxq("run", &lone_server(discipline, size, metrics, jobs), 1);
    let [lindley, plain, defaults, ps_heap, shared] = side_by_side([
        bench.baseline("lindley", &[&JOBS.to_string()]),
        fluxq("fifo", exponential, sojourn, JOBS),
        fluxq("fifo", exponential, "", JOBS),
        bench.baseline("ps_heap", &[&(SHARE * JOBS).to_string()]),
        fluxq("ps", lognormal, sojourn, SHARE * JOBS),
    ]);
    // With a coefficient of variation of 1, every one of these queues has a mean sojourn of 10.
    [lindley.printed("mean"), plain.mean(0), shared.mean(0)]
        .into_iter()
        .for_each(|mean| assert_near("the mean sojourn", mean, 10.0, 0.05));
    let speed = |baseline: &Timed, run: &Timed| baseline.cpu_seconds / run.cpu_seconds;
    report("M/M/1 in order: speed over lindley.c", speed(&lindley, &plain), "at least 0.5, aim 2");
    report("M/M/1 in order: cost of the default metrics over one", speed(&defaults, &plain), "at most 2");
    report("lognormal sizes, shared: speed over ps_heap.c", speed(&ps_heap, &shared), "");
}
