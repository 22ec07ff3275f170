//! How much waiting room does a server need to lose under 1% of its jobs?
//!
//! Run it with `cargo run --release --example buffer_sizing`.

#![expect(clippy::print_stdout, reason = "an example is a program")]

use fluxq::{Error, Runner, Scenario};

const QUEUE: &str = r#"
metrics = ["block_probability"]

[model.queue]
stations.server = { discipline = "fifo", max_jobs = 5 }
classes.jobs = { arrivals = { poisson = 0.8 }, size = { exponential = { mean = 1 } } }

[run]
precision = 0.02
"#;

fn main() -> Result<(), Error> {
    let (queue, runner) = (Scenario::parse(QUEUE)?, Runner::new());
    for room in 1..=100 {
        let sized = queue.set("stations.server.max_jobs", room);
        let theory = runner.solve(&sized)?;
        let lost = theory.points().find_map(|point| point.row("block_probability")?.exact());
        if lost.is_some_and(|lost| lost < 0.01) {
            let results = runner.run(&sized)?;
            println!("Room for {room} jobs is enough.\n\n{results}");
            results.points().flat_map(|point| point.warnings()).for_each(|warning| println!("warning: {warning}"));
            break;
        }
    }
    Ok(())
}
