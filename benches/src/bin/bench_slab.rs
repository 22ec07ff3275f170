//! The exact solution for 1,000 users, as a multiple of one dense 1000 x 1000 product.

use std::hint::black_box;
use std::time::Instant;

use fluxq_benches::{Bench, Timed, assert_near, report, time};
use fluxq_linalg::{Matrix, product};

/// So light a load reaches a large content only with most users active, so no phase is cut off.
fn scenario(metrics: &str, threshold: f64) -> String {
    format!(
        "metrics = {metrics}
        [model.access]
        users = 1000
        capacity = 1301
        guaranteed_rate = 2
        peak_rate = 4
        threshold = {threshold}
        think_time = {{ exponential = {{ rate = 3 }} }}
        file_size = {{ exponential = {{ rate = 2 }} }}"
    )
}

/// The best of several, which makes the ratios as large as they can be.
fn product_seconds() -> f64 {
    let matrix = Matrix::from_fn(1000, 1000, |i, j| 1.0 / (1 + i + j) as f64);
    let once = |_| {
        let start = Instant::now();
        black_box(product(black_box(&matrix), &matrix));
        start.elapsed().as_secs_f64()
    };
    (0..15).map(once).fold(f64::INFINITY, f64::min)
}

fn exact(run: &Timed, row: usize) -> f64 {
    let first = run.point()["rows"][row]["theory"][0].take();
    assert!(first["method"] == "slab_doubling" && first["kind"] == "exact", "row {row} has {first}");
    first["value"].as_f64().expect("the value is finite")
}

fn main() {
    let (bench, unit) = (Bench::prepare(), product_seconds());
    let solve = |metrics: &str, threshold: f64| time(&mut bench.fluxq("solve", &scenario(metrics, threshold), 1));

    // The references were computed in multiple precision.
    let plain = solve(r#"["content_tail(10)", "content_tail(100)", "mean_content"]"#, 0.0);
    for (row, truth) in [9.82080193180107e-118, 1.2506304571573e-265, 5.47156117360813e-84].into_iter().enumerate() {
        assert_near("a value without a threshold", exact(&plain, row), truth, 1e-8);
    }
    report("1,000 users, in dense products", plain.cpu_seconds / unit, "at most 600");

    // The threshold is so rarely reached that the users send at the peak rate, to more digits than a double has.
    let stepped = solve(r#"["throughput", "mean_transfer_time", "content_tail(50)"]"#, 40.0);
    assert_near("the throughput", exact(&stepped, 0), 12_000.0 / 11.0, 1e-8);
    assert_near("the transfer time", exact(&stepped, 1), 0.125, 1e-8);
    assert!(exact(&stepped, 2) > 0.0);
    report("1,000 users with a threshold, in dense products", stepped.cpu_seconds / unit, "at most 600");
}
