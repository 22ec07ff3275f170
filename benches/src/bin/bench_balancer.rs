//! What a job costs behind a load balancer as the copies grow, and how soon a very large farm starts.

use fluxq_benches::{Bench, assert_near, report, side_by_side, time};

const LOAD: f64 = 0.8;
const JOBS: f64 = 3e6;

/// A limit that is never reached keeps a model off the fast path.
const PATHS: [(&str, &str); 2] = [("event loop", ", max_jobs = 1000"), ("recursion", "")];

fn farm(dispatcher: &str, limit: &str, copies: f64, jobs: f64) -> String {
    format!(
        "metrics = ['arrival_rate', 'mean_sojourn', 'utilization']
        run = {{ replications = 2, length = {}, warmup = 0 }}
        [model.queue]
        stations.web = {{ discipline = 'fifo', copies = {copies}{limit} }}
        dispatchers.front = {{ to = ['web'], {dispatcher} }}
        classes.requests = {{ arrivals.poisson = {}, size.exponential.mean = 1, route = ['front'] }}",
        jobs / 2.0 / (LOAD * copies),
        LOAD * copies
    )
}

fn main() {
    let bench = Bench::prepare();
    let two_choices = "policy = 'shortest_queue', sample = 2";
    let policies = [
        "policy = 'round_robin'",
        two_choices,
        "policy = 'shortest_queue'",
        "policy = 'least_work'",
        "policy = 'idle_first'",
    ];
    for (dispatcher, (path, limit)) in policies.into_iter().flat_map(|policy| PATHS.map(|path| (policy, path))) {
        let (jobs, target) = if limit.is_empty() { (4.0 * JOBS, "") } else { (JOBS, "at most 3") };
        let [few, many] =
            side_by_side([10.0, 1e4].map(|copies| bench.fluxq("run", &farm(dispatcher, limit, copies, jobs), 1)));
        assert_near("the rate of arrivals at 10 copies", few.mean(0), LOAD * 10.0, 0.01);
        assert_near("the rate of arrivals at 10,000 copies", many.mean(0), LOAD * 1e4, 0.01);
        // So many copies are one station without a wait, or near the mean-field limit of two choices (Mitzenmacher).
        let limit = match dispatcher {
            "policy = 'round_robin'" => 1.0 / (1.0 - (0..200).fold(0.5, |root: f64, _| ((root - 1.0) / LOAD).exp())),
            _ if dispatcher == two_choices => (1..8).map(|jobs| LOAD.powi((1 << jobs) - 2)).sum(),
            _ => 1.0,
        };
        assert_near("the mean sojourn at 10,000 copies, from an empty start", many.mean(1), limit, 0.1);
        assert_near("the utilization at 10 copies", few.mean(2), LOAD, 0.01);
        report(&format!("{path}, 10,000 copies over 10: {dispatcher}"), many.cpu_seconds / few.cpu_seconds, target);
    }
    let started = time(&mut bench.fluxq("run", &farm(two_choices, "", 1e5, 1e3), 1));
    report("CPU seconds to start 100,000 copies, twice", started.cpu_seconds, "");
}
