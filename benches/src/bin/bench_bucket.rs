//! The leaky bucket against a bare C loop that visits every slot.

use fluxq_benches::{Bench, Timed, assert_near, report, side_by_side};

const MODEL: &str = "[model.leaky_bucket]\ntoken_period = 10\npool = 19\n\
    source = { on_off = { on_probability = 0.02, mean_on = 10 } }\n";
const MEAN_QUEUE: f64 = 0.363_202_403_046_552;
const BASELINE_SLOTS: f64 = 2e8;
const SLOTS: f64 = 2e9;

fn main() {
    let bench = Bench::prepare();
    let fixed = |metrics: &str| {
        bench.fluxq("run", &format!("{metrics}\n{MODEL}[run]\nreplications = 20\nlength = {}", SLOTS / 20.0), 1)
    };
    let laws = "metrics = ['mean_queue', 'queue_tail(10)', 'tokens_pmf(0)', 'wait_quantile(0.99)', 'gap_pmf(1)']";
    let baseline = bench.baseline("bucket", &[&BASELINE_SLOTS.to_string()]);
    let [baseline, single, default, laws] =
        side_by_side([baseline, fixed("metrics = ['mean_queue']"), fixed(""), fixed(laws)]);
    assert_near("the baseline's mean queue", baseline.printed("mean_queue"), MEAN_QUEUE, 0.05);
    [&single, &default, &laws].iter().for_each(|run| assert_near("the mean queue", run.mean(0), MEAN_QUEUE, 0.02));
    let speed = |run: &Timed| SLOTS / run.cpu_seconds / (BASELINE_SLOTS / baseline.cpu_seconds);
    report("leaky bucket, mean queue: slots a second over bucket.c", speed(&single), "at least 3, aim 10");
    report("leaky bucket, tails and a quantile of four laws: the same", speed(&laws), "");
    report("leaky bucket: default metrics over one, in time", default.cpu_seconds / single.cpu_seconds, "at most 2");

    let events = |level: u32, truth: f64| {
        let scenario = format!("metrics = ['queue_tail({level})']\n{MODEL}[run]\nmethod = 'rare'");
        let run = fluxq_benches::time(&mut bench.fluxq("run", &scenario, 1));
        assert_near("the tail", run.mean(0), truth, 0.03);
        run.point()["events"].as_f64().expect("a run counts its events")
    };
    report(
        "leaky bucket: events for a 1% tail of 1e-12 over 1e-6",
        events(253, 9.77e-13) / events(108, 1.031e-6),
        "at most 10",
    );
}
