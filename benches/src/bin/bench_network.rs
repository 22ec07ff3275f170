//! What an event costs in a large network against a small one.

use std::fmt::Write;

use fluxq_benches::{Bench, Timed, assert_near, report, side_by_side};

const EVENTS: f64 = 4e7;
const LOAD: f64 = 0.7;
const LEAVING: f64 = 0.1;

/// A Jackson network with the same load everywhere. Jobs enter at station 0, which passes them to any other. From
/// there they go on to one of three stations far apart, or leave.
fn scenario(stations: usize) -> String {
    let rate = LOAD * LEAVING * (stations - 1) as f64;
    let length = EVENTS / (2.0 * rate * (1.0 + 1.0 / LEAVING)) / 2.0;
    let mut text = format!(
        "metrics = ['mean_jobs']
        run = {{ replications = 2, length = {length}, warmup = 500, method = 'plain' }}
        [model.queue]
        classes.jobs.arrivals.poisson = {rate}
        classes.jobs.enter = 's0'\n"
    );
    let mut add = |line: String| writeln!(text, "{line}").expect("a string takes any text");
    for station in 0..stations {
        let (discipline, mean) = (["fifo", "ps"][station % 2], if station == 0 { LOAD / rate } else { 1.0 });
        add(format!("stations.s{station}.discipline = '{discipline}'"));
        add(format!("classes.jobs.sizes.s{station}.exponential.mean = {mean}"));
        if station > 0 {
            add(format!("classes.jobs.routing.s0.s{station} = {}", 1.0 / (stations - 1) as f64));
            for jump in [1, stations / 3, 2 * stations / 3] {
                let next = 1 + (station - 1 + jump) % (stations - 1);
                add(format!("classes.jobs.routing.s{station}.s{next} = {}", (1.0 - LEAVING) / 3.0));
            }
        }
    }
    text
}

fn main() {
    let bench = Bench::prepare();
    let [small, large] = side_by_side([10, 1000].map(|stations| bench.fluxq("run", &scenario(stations), 1)));
    assert_near("the jobs at 10 stations", small.mean(0), 10.0 * LOAD / (1.0 - LOAD), 0.02);
    assert_near("the jobs at 1,000 stations", large.mean(0), 1000.0 * LOAD / (1.0 - LOAD), 0.02);
    let cost = |run: &Timed| run.cpu_seconds / run.point()["events"].as_f64().expect("a point counts its events");
    report("cost of an event at 1,000 stations over that at 10", cost(&large) / cost(&small), "under 3");
}
