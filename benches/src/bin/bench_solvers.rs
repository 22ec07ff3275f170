//! The cost of each general solver against the size of its model, beside LINE's Python solvers on the smaller ones.

use std::process::Command;

use fluxq_benches::{Bench, assert_near, children_peak_memory, peers_python, root, time};

struct Family {
    method: &'static str,
    /// What the sizes count.
    unit: &'static str,
    sizes: [u32; 3],
    /// The name in `baselines/line_theory.py`, and how many of the sizes LINE solves within a minute.
    line: Option<(&'static str, usize)>,
    scenario: fn(u32) -> String,
}

const fn alone(method: &'static str, unit: &'static str, sizes: [u32; 3], scenario: fn(u32) -> String) -> Family {
    Family { method, unit, sizes, line: None, scenario }
}

/// The chain comes last, so that the peak of memory is its own.
const FAMILIES: [Family; 11] = [
    alone("crommelin", "servers", [10, 100, 1000], |servers| {
        station("wait_tail(0.1)", &format!("servers = {servers}"), &poisson(0.95 * f64::from(servers), "size = 1"))
    }),
    alone("embedded_chain", "places", [100, 1000, 10_000], |room| {
        station("mean_jobs", &format!("max_jobs = {room}"), &poisson(0.99, LOGNORMAL))
    }),
    alone("ladder_heights", "sizes of wait", [10, 100, 1000], |wait| {
        station(&format!("wait_tail({wait})"), "servers = 1", &poisson(0.9, LOGNORMAL))
    }),
    alone("gi_m_c", "servers", [10, 100, 1000], |servers| {
        let class = format!("arrivals.interarrival = {}, {EXPONENTIAL}", 1.0 / (0.95 * f64::from(servers)));
        station("mean_jobs", &format!("servers = {servers}"), &class)
    }),
    alone("offered_wait", "servers", [10, 100, 1000], |servers| {
        let sizes = format!("{EXPONENTIAL}, patience.time.lognormal = {{ mean = 1, cv = 1 }}");
        station("mean_wait", &format!("servers = {servers}"), &poisson(f64::from(servers), &sizes))
    }),
    alone("tagged_sharing", "sizes of sojourn", [10, 100, 1000], |sojourn| {
        station(&format!("sojourn_tail({sojourn})"), "servers = 1", &poisson(0.9, EXPONENTIAL)).replace("fifo", "ps")
    }),
    alone("slab_doubling", "users in 4 phases", [5, 10, 15], |users| {
        format!(
            "metrics = ['mean_content']
            [model.access]
            users = {users}
            capacity = {}
            guaranteed_rate = 2
            peak_rate = 4
            threshold = 2
            think_time.erlang = {{ phases = 2, mean = 0.3 }}
            file_size.erlang = {{ phases = 2, mean = 0.5 }}",
            1.1 * f64::from(users)
        )
    }),
    Family {
        line: Some(("phases", 3)),
        ..alone("quasi_birth_death", "phases of each law", [4, 8, 16], |phases| {
            let erlang = |mean: f64| format!("erlang = {{ phases = {phases}, mean = {mean} }}");
            station(
                "mean_jobs",
                "servers = 1",
                &format!("arrivals.interarrival.{}, size.{}", erlang(1.25), erlang(1.0)),
            )
        })
    },
    Family {
        line: Some(("mean_values", 2)),
        ..alone("mean_value_analysis", "jobs in each of 3 classes", [10, 30, 200], |jobs| {
            cycle("discipline = 'ps'", 3, jobs, |class, at| format!("exponential.mean = {}", 1.0 + at * class / 10.0))
        })
    },
    Family {
        // At 100 jobs LINE is off by 3e-5 of the sum over all states.
        line: Some(("convolution", 1)),
        ..alone("convolution", "jobs", [30, 100, 10_000], |jobs| {
            cycle("discipline = 'fifo', servers = 4", 1, jobs, |_, at| {
                format!("exponential.mean = {}", 1.0 + at / 10.0)
            })
        })
    },
    // n jobs make 4 n^2 + 2 states.
    Family {
        line: Some(("chain", 2)),
        ..alone("markov_chain", "jobs", [10, 25, 500], |jobs| {
            cycle("discipline = 'fifo'", 1, jobs, |_, at| {
                format!("erlang = {{ phases = 2, mean = {} }}", 1.0 + at / 10.0)
            })
        })
    },
];

const EXPONENTIAL: &str = "size.exponential.mean = 1";
const LOGNORMAL: &str = "size.lognormal = { mean = 1, cv = 1 }";

fn poisson(rate: f64, rest: &str) -> String {
    format!("arrivals.poisson = {rate}, {rest}")
}

fn station(metric: &str, keys: &str, class: &str) -> String {
    format!(
        "metrics = ['{metric}']
        model.queue.stations.s0 = {{ discipline = 'fifo', {keys} }}
        model.queue.classes.c0 = {{ {class} }}"
    )
}

/// Closed classes that go round three like stations. `size` is by the places of the class and the station.
fn cycle(station: &str, classes: u32, jobs: u32, size: fn(f64, f64) -> String) -> String {
    let mut text = String::from("metrics = ['mean_jobs[s0]']\n");
    text.extend((0..3).map(|at| format!("model.queue.stations.s{at} = {{ {station} }}\n")));
    for class in 0..classes {
        let sizes = [0, 1, 2].map(|at| format!("sizes.s{at}.{}", size(f64::from(class), f64::from(at)))).join(", ");
        text +=
            &format!("model.queue.classes.c{class} = {{ population = {jobs}, route = ['s0', 's1', 's2'], {sizes} }}\n");
    }
    text
}

fn main() {
    let (bench, python) = (Bench::prepare(), peers_python());
    println!("{:<20} {:<32} {:>9} {:>9} {:>9}", "method", "size", "CPU s", "LINE's", "ratio");
    for Family { method, unit, sizes, line, scenario } in FAMILIES {
        for (index, size) in sizes.into_iter().enumerate() {
            let own = time(&mut bench.fluxq("solve", &scenario(size), 1));
            let row = own.point()["rows"][0].take();
            assert!(row["theory"][0]["method"] == method && row["theory"][0]["kind"] == "exact", "{method}: {row}");
            let beside = line.filter(|(_, solved)| index < *solved).map_or(String::new(), |(name, _)| {
                let mut command = Command::new(&python);
                command.arg(root().join("benches/baselines/line_theory.py")).args([name, &size.to_string()]);
                let peer = time(command.env("OPENBLAS_NUM_THREADS", "1"));
                let value = row["theory"][0]["value"].as_f64().expect("the value is finite");
                assert_near(name, peer.printed("value"), value, 1e-6);
                format!("{:>9.3} {:>9.1}", peer.printed("cpu"), peer.printed("cpu") / own.cpu_seconds)
            });
            println!("{method:<20} {:<32} {:>9.3} {beside}", format!("{size} {unit}"), own.cpu_seconds);
        }
    }
    if let Some(kilobytes) = children_peak_memory().filter(|_| cfg!(target_os = "linux")) {
        println!("The largest process took {:.2} GB.", kilobytes / 1e6);
    }
}
