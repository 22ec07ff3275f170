//! Little's law and the conservation of jobs and work, on long runs of random networks.

use fluxq_engine::Streams;
use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use crate::{Row, model, path, totals};

const STATIONS: usize = 4;
const LENGTH: f64 = 1500.0;
/// Every job present at `LENGTH` has left its station by this time.
const DRAINED: f64 = 2000.0;

fn station() -> impl Strategy<Value = Value> {
    let names = [
        "ps",
        "fifo",
        "lifo_preemptive",
        "priority",
        "priority_preemptive",
        "srpt",
        "dps",
        "gps",
        "delay",
        "token_bucket",
    ];
    (0..names.len(), 1..3u32, option::of(2..6u32), select(vec![0.0, 0.3]), any::<bool>()).prop_map(
        move |(kind, servers, max_jobs, balking, fluctuates)| {
            let chain = json!({ "markov": { "generator": [[-1, 1], [2, -2]], "rates": [4, 0] } });
            json!({
                "discipline": names[kind], "servers": if kind < 6 { servers } else { 1 }, "max_jobs": max_jobs,
                "balking": [0, balking], "depth": (kind == 9).then_some(1), "speed": if fluctuates { chain } else { json!(3) },
            })
        },
    )
}

/// Each class starts at `home`, a delay that never turns a job away.
fn class() -> impl Strategy<Value = Value> {
    let rows = vec((0..STATIONS, 0..STATIONS), STATIONS + 1);
    (option::weighted(0.3, 1..4u32), rows, 0..3u32, any::<bool>()).prop_map(|(population, rows, priority, impatient)| {
        let from = (0..STATIONS).map(|place| format!("s{place}")).chain(["home".to_owned()]);
        let mut routing: Value =
            from.zip(rows).map(|(from, (a, b))| (from, json!({ format!("s{a}"): 0.4, format!("s{b}"): 0.25 }))).collect();
        routing["home"] = (0..STATIONS).map(|place| (format!("s{place}"), 0.25)).collect();
        json!({
            "arrivals": population.is_none().then(|| json!({ "poisson": 0.6 })), "population": population,
            "size": { "uniform": { "low": 0, "high": 1 } }, "sizes": { "home": { "exponential": { "mean": 2 } } },
            "enter": "home", "routing": routing, "priority": priority,
            "patience": impatient.then(|| json!({ "time": { "exponential": { "mean": 3 } }, "until": "departure" })),
        })
    })
}

fn close(found: f64, truth: f64) -> bool {
    (found - truth).abs() <= 1e-9 * truth.max(1.0)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default()
    })]

    /// The books, the levels and the sample path count in three ways.
    #[test]
    fn littles_law_holds_and_nothing_is_lost(stations in vec(station(), STATIONS), classes in vec(class(), 1..4)) {
        let named = |prefix: &str, parts: &[Value]| -> Value {
            parts.iter().enumerate().map(|(place, part)| (format!("{prefix}{place}"), part.clone())).collect()
        };
        let mut queue = json!({ "stations": named("s", &stations), "classes": named("c", &classes) });
        queue["stations"]["home"] = json!({ "discipline": "delay" });
        let asking = |metrics: &[String]| model(&json!({ "metrics": metrics, "model": { "queue": queue } }).to_string());
        let whole = asking(&["mean_jobs".into()]);
        let rows = path(&whole, DRAINED);
        let area = |of: &dyn Fn(&Row) -> bool| -> f64 {
            rows.iter().filter(|row| of(row)).map(|row| (row.departure.min(LENGTH) - row.arrival).max(0.0)).sum()
        };
        for scope in ["s0", "s1/c0", "c0"] {
            let names = ["mean_jobs", "throughput", "mean_sojourn", "loss_fraction", "jobs_pmf(0..99)"];
            let found = totals(&asking(&names.map(|name| format!("{name}[{scope}]"))), 0.0, LENGTH);
            let concerns = |row: &Row| scope.split('/').all(|name| name == row.station || name == row.class);
            let by_levels: f64 = (0..).zip(&found[4..]).map(|(jobs, time)| f64::from(jobs) * time.numerator).sum();
            prop_assert!(close(found[0].numerator, area(&concerns)) && close(by_levels, area(&concerns)), "{}", scope);
            let ended = || rows.iter().filter(|row| concerns(row) && row.departure < LENGTH);
            let lost = ended().filter(|row| row.outcome != "completed").count() as f64;
            prop_assert_eq!(found[3].numerator, lost);
            if scope.starts_with('s') {
                let completed = || ended().filter(|row| row.outcome == "completed");
                prop_assert_eq!(found[1].numerator, completed().count() as f64);
                prop_assert!(close(found[2].numerator, completed().map(|row| row.departure - row.arrival).sum()));
            } else if let Some(population) = classes[0]["population"].as_f64() {
                prop_assert!(close(found[0].numerator, population * LENGTH));
            }
        }

        // Every job that entered has completed, been lost, or is still there.
        let fates = totals(&asking(&["throughput".into(), "loss_fraction".into()]), 0.0, LENGTH);
        let simulator = fluxq_engine::simulator(&whole, fluxq_engine::Paths::Fastest).unwrap();
        let mut run = simulator.start(&Streams::from_seed(1));
        run.advance(LENGTH, &fluxq_engine::Meter::unlimited()).unwrap();
        let entered = rows.iter().filter(|row| row.station == "home" && row.arrival < LENGTH).count() as f64;
        prop_assert_eq!(entered, fates[0].numerator + fates[1].numerator + run.probes()[0]);

        // A station's work lies between that on the jobs that have left and that on all that have come.
        if !["delay", "token_bucket"].contains(&stations[0]["discipline"].as_str().unwrap()) {
            let work = totals(&asking(&["utilization[s0]".into()]), 0.0, LENGTH)[0].numerator;
            let served = |time: fn(&Row) -> f64| -> f64 {
                rows.iter().filter(|row| row.station == "s0" && time(row) < LENGTH).map(|row| row.served).sum()
            };
            prop_assert!((served(|row| row.departure) - 1e-9..served(|row| row.arrival) + 1e-9).contains(&work));
        }
    }
}
