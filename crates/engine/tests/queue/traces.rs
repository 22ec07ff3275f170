//! Small runs worked out step by step, and distributions that hold on every path.

use fluxq_engine::Streams;

use crate::{assert_close, link, path, totals, values};

const WHOLE: f64 = f64::INFINITY;

/// Both share until `a` reneges at 2 with 1 done. Then `b` needs 3 more, and ends at 5.
#[test]
fn work_on_a_job_that_reneges_is_wasted() {
    let classes =
        ["arrivals = { times = [0] }; size = 4; patience = { time = 2 }", "arrivals = { times = [0] }; size = 4"];
    let metrics = ["wasted_work", "utilization", "utilization[b]", "loss_fraction", "throughput[link/b]", "p_empty[a]"];
    let model = link(&metrics, "discipline = 'ps'", &classes);
    assert_close(&values(&model, 0.0, WHOLE), &[0.2, 1.0, 0.8, 0.5, 0.2, 0.6], 1e-14);
    // From 1 to 3, `b` gets half of the first unit and all of the second.
    assert_close(&values(&model, 1.0, 2.0)[1..3], &[1.0, 0.75], 1e-14);
}

/// Sizes 4 and 9 have patience 2 x sqrt(size), so renege at 4 and 6. Made patient, the first gets 3 by time 6 and ends
/// at 7; the second gets 2 by time 4 and ends at 11.
#[test]
fn a_job_that_never_reneges_is_followed_among_those_that_do() {
    let class = "arrivals = { times = [0, 0] }; size = { sequence = [4, 9] }; patience = { per_size = 2, power = 0.5 }";
    let tails = ["6.9", "7", "10.9", "11"].map(|time| format!("patient_sojourn_tail({time})"));
    let model = link(&tails.each_ref().map(String::as_str), "discipline = 'ps'", &[class]);
    assert_eq!(values(&model, 0.0, WHOLE), [1.0, 0.5, 0.5, 0.0]);
    assert_close(&path(&model, WHOLE).iter().map(|row| row.departure).collect::<Vec<_>>(), &[4.0, 6.0], 1e-14);
}

/// Two jobs take the tokens at 1, and the bucket is full again at 3.
#[test]
fn a_bucket_is_in_use_while_it_refills() {
    let model =
        link(&["utilization"], "discipline = 'token_bucket'; depth = 2", &["arrivals = { times = [1, 1] }; size = 1"]);
    assert_close(&[values(&model, 0.0, 2.0)[0], values(&model, 2.0, 4.0)[0]], &[0.5, 0.25], 1e-14);
}

/// The listed job has 0.75 left at time 1, 0.25 at 2 and none at 2.5, when the job that came at 2 is 0.25 done.
#[test]
fn other_classes_arrive_until_the_last_listed_job_has_left() {
    let classes = ["arrivals = { times = [0] }; size = 1.75", "arrivals = { interarrival = 1 }; size = 0.5"];
    let rows = path(&link(&["throughput"], "discipline = 'ps'", &classes), WHOLE);
    assert_close(&rows.iter().map(|row| row.departure).collect::<Vec<_>>(), &[2.0, 2.5, 2.75], 1e-14);
}

#[test]
fn levels_counted_two_ways_agree_and_no_job_is_lost() {
    let size = "size = { uniform = { low = 0, high = 2 } }; patience = { time = { exponential = { mean = 4 } } }";
    let classes =
        [format!("arrivals = {{ poisson = 0.7 }}; {size}"), format!("arrivals = {{ interarrival = 2 }}; {size}")];
    for discipline in ["'ps'", "'ps'; max_sharing = 2", "'dps'", "'gps'", "'fifo'", "'token_bucket'; depth = 2"] {
        let metrics = ["mean_jobs", "throughput", "loss_fraction", "jobs_pmf(0..5)"];
        let model = link(&metrics, &format!("max_jobs = 5; discipline = {discipline}"), &[&classes[0], &classes[1]]);
        let found = totals(&model, 0.0, 1e4);
        let area: f64 = (0..).zip(&found[3..]).map(|(jobs, time)| f64::from(jobs) * time.numerator).sum();
        assert_close(&[area], &[found[0].numerator], 1e-12);
        let rows = path(&model, 1e4 + 100.0);
        let before = |time: fn(&crate::Row) -> f64| rows.iter().filter(|row| time(row) < 1e4 - 1e-9).count() as f64;
        let (arrived, left) = (before(|row| row.arrival), before(|row| row.departure));
        assert_eq!(found[1].numerator + found[2].numerator, left, "{discipline}");
        let simulator = fluxq_engine::simulator(&model, fluxq_engine::Paths::Fastest).unwrap();
        let mut run = simulator.start(&Streams::from_seed(1));
        run.advance(1e4, &fluxq_engine::Meter::unlimited()).unwrap();
        assert_eq!(arrived, left + run.probes()[0], "{discipline}");
    }
}

#[test]
fn a_flood_of_jobs_stops_with_a_message() {
    let model = link(
        &["mean_jobs"],
        "discipline = 'fifo'",
        &["arrivals = { poisson = 1e9 }; size = 1; patience = { time = 1 }"],
    );
    let halt = fluxq_engine::simulator(&model, fluxq_engine::Paths::Fastest)
        .unwrap()
        .start(&Streams::from_seed(1))
        .advance(1.0, &fluxq_engine::Meter::unlimited())
        .unwrap_err();
    assert!(halt.to_string().contains("more than 4000000 jobs are at `link`"), "{halt}");
}
