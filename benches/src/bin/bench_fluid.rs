//! The `fluid` model in vector lanes against its table.

use fluxq_benches::{Bench, assert_near, report, side_by_side};

/// Lanes do not keep a `content_cdf`, so one takes the run to the table.
fn scenario(more_metrics: &str, congestion: &str) -> String {
    format!(
        "metrics = ['mean_content', 'loss_fraction'{more_metrics}]
        run = {{ replications = 64, length = 4e5 }}
        [model.fluid]
        capacity = 1
        buffer = 4
        source = {{ generator = [[-1, 1], [2, -2]], rates = [0, 2.5] }}
        {congestion}"
    )
}

fn main() {
    let bench = Bench::prepare();
    let control = "congestion = { start = 2, end = 1, source = { generator = [[-1, 1], [2, -2]], rates = [0, 1.5] } }";
    for (name, congestion) in
        [("fluid, on-off: speed of the lanes over the table", ""), ("the same with two thresholds", control)]
    {
        let [lanes, table] =
            side_by_side(["", ", 'content_cdf(1)'"].map(|more| bench.fluxq("run", &scenario(more, congestion), 1)));
        assert_near("the mean content", lanes.mean(0), table.mean(0), 0.01);
        report(name, table.cpu_seconds / lanes.cpu_seconds, "at least 1.5");
    }
}
