//! The cost of a slot of a GPS network must not grow with the number of sources.

use fluxq_benches::{Bench, assert_near, report, side_by_side, time};

const REPLICATIONS: u64 = 16;
const SLOTS: u64 = 108_000;
/// Makes the simulator follow the sources through time, yet is too small to move the answer from the exact sum's.
const TINY_BUFFER: f64 = 1e-5;

/// Example 1 of Ozturk and Mazumdar, with capacities so near the mean load that every scale is congested about as often.
fn scenario(scale: u64, buffer: f64, [a, b, c]: [&str; 3]) -> String {
    let [edge, core] = [1.79, 2.45].map(|load| load + 1.5 / (scale as f64).sqrt());
    format!(
        r#"
        metrics = ["overflow[edge/a]", "overflow[core/c]"]
        run = {{ replications = {REPLICATIONS}, length = {SLOTS}, warmup = 0, method = "plain" }}
        [model.gps_network]
        scale = {scale}
        nodes.edge = {{ capacity = {edge}, buffer = {buffer} }}
        nodes.core = {{ capacity = {core}, buffer = {TINY_BUFFER} }}
        [model.gps_network.classes]
        a = {{ route = ["edge"], weight = 2, source.on_off = {{ peak = 3, on_probability = 0.33{a} }} }}
        b = {{ route = ["edge", "core"], weight = 3, source.on_off = {{ peak = 2, on_probability = 0.4{b} }} }}
        c = {{ route = ["core"], weight = 5, source.on_off = {{ peak = 3, on_probability = 0.55{c} }} }}
        "#
    )
}

fn main() {
    let bench = Bench::prepare();
    let scales = [100, 100_000];
    let truths = scales.map(|scale| {
        let solved = time(&mut bench.fluxq("solve", &scenario(scale, 0.0, [""; 3]), 1)).point();
        solved["rows"][0]["theory"][0]["value"].as_f64().expect("the sum is affordable")
    });
    let kinds = [
        ("independent", [""; 3]),
        ("Markov", [", mean_on = 10"; 3]),
        ("periodic", [", period = 30", ", period = 40", ", period = 45"]),
    ];
    for (kind, sources) in kinds {
        let [few, many] =
            side_by_side(scales.map(|scale| bench.fluxq("run", &scenario(scale, TINY_BUFFER, sources), 1)));
        assert_near("the overflow at a scale of 100", few.mean(0), truths[0], 0.05);
        assert_near("the overflow at a scale of 100,000", many.mean(0), truths[1], 0.05);
        let what = format!("slots a second, scale 100,000 over 100, {kind} sources");
        report(&what, few.cpu_seconds / many.cpu_seconds, "0.5 to 2");
        report(
            "  millions of measured slots a second at 100,000",
            (REPLICATIONS * SLOTS) as f64 / 1e6 / many.cpu_seconds,
            "",
        );
    }
}
