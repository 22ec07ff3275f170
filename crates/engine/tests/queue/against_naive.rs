//! Random small traces, full of decimal ties, against the naive simulator.

use proptest::collection::vec;
use proptest::option;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::exact::Exact;
use crate::naive::{Case, Class, Record};
use crate::{model, path, totals};

fn class() -> impl Strategy<Value = Class> {
    let patience = option::weighted(0.6, (select(vec![0usize, 0, 1, 2, 3, 6]), 0..4usize, any::<bool>()));
    (1..4usize, vec((0..12usize, 0..6usize), 1..5), patience).prop_map(|(weight, mut jobs, patience)| {
        jobs.sort_by_key(|job| job.0);
        Class { weight, jobs, patience }
    })
}

fn case() -> impl Strategy<Value = Case> {
    let discipline = select(vec!["ps", "ps", "dps", "gps", "fifo", "token_bucket"]);
    let limits = (1..4usize, select(vec![0usize, 0, 1, 2]), option::of(1..5usize), option::of(1..4usize), 5..9usize);
    let speeds = (select(vec![10usize, 10, 5, 30]), 1..6usize, vec((select(vec![0usize, 3, 20]), 1..4usize), 0..2));
    (discipline, limits, speeds, vec(class(), 1..4)).prop_map(|(discipline, limits, speeds, mut classes)| {
        let under = |disciplines: &[&str]| disciplines.contains(&discipline);
        let permanent = if under(&["ps", "dps"]) { limits.1 } else { 0 };
        let max_sharing = limits.3.filter(|_| under(&["ps"])).map(|places| places + permanent);
        for class in &mut classes {
            class.weight = if under(&["dps", "gps"]) { class.weight } else { 1 };
            class.patience.iter_mut().for_each(|patience| patience.2 |= under(&["ps", "dps"]) && max_sharing.is_none());
        }
        Case {
            discipline,
            servers: if under(&["ps", "fifo"]) { limits.0 } else { 1 },
            permanent,
            max_jobs: limits.2.map(|room| room + permanent),
            max_sharing,
            depth: limits.4,
            speeds: [(speeds.0, speeds.1)].into_iter().chain(speeds.2).collect(),
            classes,
        }
    })
}

fn near(found: f64, truth: Exact) -> bool {
    (found - truth.float()).abs() < 1e-9
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 4000, rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::default()
    })]

    #[test]
    fn every_job_has_the_same_fate(case in case()) {
        let (rows, records) = (path(&model(&json!({ "model": case.model() }).to_string()), f64::INFINITY), case.simulate());
        prop_assert_eq!(rows.len(), records.len());
        for row in &rows {
            let record = &records[row.job];
            let (end, outcome) = record.end.unwrap();
            let same = row.class == format!("c{}", record.class) && row.outcome == outcome
                && near(row.arrival, record.arrival) && near(row.departure, end) && near(row.served, record.served);
            prop_assert!(same, "{:?} should be {:?}", row, record);
        }
    }

    /// Arrivals = completed + reneged + blocked + present shows in the fractions and the area under the jobs present.
    #[test]
    fn a_window_sees_the_same_totals(case in case(), from in 0..8usize, length in 1..20usize) {
        let metrics = [
            "mean_jobs", "mean_jobs[c0]", "jobs_pmf(1)[c0]", "mean_sojourn", "mean_wait", "sojourn_tail(0.3)",
            "block_probability", "renege_probability", "renege_by_size(0.2, 0.4)",
        ];
        let model = model(&json!({ "metrics": metrics, "model": case.model() }).to_string());
        let found = totals(&model, from as f64 / 10.0, length as f64 / 10.0);
        let (records, window) = (case.simulate(), Exact::tenths(from)..Exact::tenths(from + length));
        let end = |job: &Record| job.end.unwrap().0;
        let sum = |term: &dyn Fn(&Record) -> Exact| records.iter().map(term).fold(Exact::ZERO, |a, b| a + b);
        let when = |holds: bool, value: Exact| if holds { value } else { Exact::ZERO };
        let count = |holds: &dyn Fn(&Record) -> bool| Exact::whole(records.iter().filter(|job| holds(job)).count());
        let left = |job: &Record, outcome| window.contains(&end(job)) && job.end.unwrap().1 == outcome;
        let came = |job: &Record| window.contains(&job.arrival);
        let stay = |job: &Record| Exact::ZERO.max(end(job).min(window.end) - job.arrival.max(window.start));
        let in_band = |job: &Record| (Exact::tenths(2)..Exact::tenths(4)).contains(&job.size);
        let mut edges: Vec<Exact> = records.iter().flat_map(|job| [job.arrival, end(job)]).collect();
        edges.retain(|time| window.contains(time));
        edges.extend([window.start, window.end]);
        edges.sort();
        let alone = |time: Exact| count(&|job| job.class == 0 && job.arrival <= time && time < end(job)) == Exact::whole(1);
        let time_alone = edges.windows(2).fold(Exact::ZERO, |sum, edge| sum + when(alone(edge[0]), edge[1] - edge[0]));
        let (length, completed) = (Exact::tenths(length), count(&|job| left(job, "completed")));
        let truths = [
            (sum(&stay), length),
            (sum(&|job| when(job.class == 0, stay(job))), length),
            (time_alone, length),
            (sum(&|job| when(left(job, "completed"), end(job) - job.arrival)), completed),
            (sum(&|job| when(left(job, "completed"), job.start.unwrap_or(job.arrival) - job.arrival)), completed),
            (count(&|job| left(job, "completed") && end(job) - job.arrival > Exact::tenths(3)), completed),
            (count(&|job| left(job, "blocked")), count(&came)),
            (count(&|job| came(job) && left(job, "reneged")), count(&came)),
            (count(&|job| came(job) && in_band(job) && left(job, "reneged")), count(&|job| came(job) && in_band(job))),
        ];
        for ((metric, found), truth) in metrics.iter().zip(found).zip(truths) {
            let same = near(found.numerator, truth.0) && near(found.denominator, truth.1);
            prop_assert!(same, "{}: {:?} should be {:?}", metric, found, truth);
        }
    }
}
