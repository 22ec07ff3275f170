//! The library, as a program that depends on it meets it.

use std::fs;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use fluxq::remote::{Dispatch, Unanswered, Worker};
use fluxq::{ErrorKind, Format, Results, Runner, Scenario, Verdict};

/// M/M/1, where the mean number of jobs is load / (1 - load).
const QUEUE: &str = r#"metrics = ["mean_jobs", "sojourn_quantile(0.9)"]
run.precision = 0.05
[model.queue]
stations.server = { discipline = "fifo" }
classes.jobs = { arrivals = { poisson = 0.5 }, size = { exponential = { mean = 1 } } }
"#;
const LOAD: &str = "classes.jobs.arrivals.poisson";

fn queue(more: &str) -> Scenario {
    Scenario::parse(&format!("{QUEUE}{more}")).unwrap()
}

fn stopped() -> Runner {
    Runner::new().stop_on(Arc::new(AtomicBool::new(true)))
}

/// False alarms: 0.1%.
#[test]
fn a_sweep_is_read_through_its_points_and_rows() {
    let results = Runner::new().run(&queue(&format!("[sweep]\n{LOAD} = [0.2, 0.5, 1.5]"))).unwrap();
    let points: Vec<_> = results.points().collect();
    assert_eq!(points[1].label(), format!("{LOAD} = 0.5"));
    for point in &points[..2] {
        let (load, row) = (point.parameter(LOAD).unwrap(), point.row("mean_jobs").unwrap());
        let found = row.simulated().unwrap();
        assert!((row.exact().unwrap() - load / (1.0 - load)).abs() < 1e-12);
        assert!(found.low < found.mean && found.mean < found.high);
        assert_eq!((row.verdict(), point.is_feasible()), (Some(Verdict::Agree), None));
    }
    assert!(points[2].warnings().any(|warning| warning.contains("unstable")));
    assert!(points[2].rows().all(|row| row.simulated().is_none() && row.exact().is_none()));
    assert!(!results.has_disagreement() && !results.is_partial());
}

#[test]
fn every_format_has_the_bytes_of_the_program() {
    let results = Runner::new().threads(3).run(&queue("").set("run.seed", 7).set(LOAD, 0.4)).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let formats =
        [("table", "txt"), ("json", "json"), ("csv", "CSV"), ("markdown", "md"), ("latex", "tex"), ("html", "html")];
    for (name, extension) in formats {
        let done =
            crate::common::fluxq(&["run", "-", "--seed", "7", "--set", &format!("{LOAD}=0.4"), "-f", name], QUEUE);
        assert_eq!(results.render(name.parse().unwrap()), done.stdout);
        let file = folder.path().join("result").with_extension(extension);
        results.save(&file, Format::of_file(&file).unwrap()).unwrap();
        assert_eq!(fs::read_to_string(file).unwrap(), done.stdout);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), formats.len());
    assert_eq!(Results::from_json(&results.render(Format::Json)).unwrap(), results);
    assert_eq!(Runner::new().path(&queue("")).unwrap().csv(), crate::common::fluxq(&["path", "-"], QUEUE).stdout);
}

/// M/M/1/K at load 1/2 blocks 1 / (2^(K + 1) - 1) of its jobs: 1/63 at K = 5, and 1/127 at K = 6.
#[test]
fn a_design_gives_its_choice() {
    let scenario = queue(
        "[design]\nminimize = 'stations.server.max_jobs'\nsubject_to = ['block_probability <= 0.01']\n\
         vary = { 'stations.server.max_jobs' = { from = 1, to = 9 } }",
    );
    let choice = |scenario: &Scenario| {
        let results = Runner::new().design(scenario).unwrap();
        let point = results.points().next().unwrap();
        (point.is_feasible(), point.parameter("stations.server.max_jobs"))
    };
    assert_eq!(choice(&scenario), (Some(true), Some(6.0)));
    assert_eq!(choice(&scenario.set(LOAD, 2)).0, Some(false));
}

#[test]
fn errors_carry_the_messages_of_the_program() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("queue.toml");
    for text in [QUEUE.replace("discipline", "disciplin"), QUEUE.replace("0.5 }", "1.5 }"), "[model".into()] {
        fs::write(&file, text).unwrap();
        let error = Scenario::open(&file).and_then(|scenario| Runner::new().run(&scenario)).unwrap_err();
        assert_eq!(format!("error: {error}\n"), crate::common::fluxq(&["run", file.to_str().unwrap()], "").stderr);
        assert_eq!(error.kind(), ErrorKind::Input);
    }
    assert!(Runner::new().threads(0).solve(&queue("")).unwrap_err().to_string().contains("from 1 to 4096"));
    assert!(Format::of_file("result.xlsx").unwrap_err().to_string().contains(".json"));
    let results = Runner::new().solve(&queue("")).unwrap();
    for place in [folder.path().join("absent/result.json"), folder.path().to_owned()] {
        assert_eq!(results.save(place, Format::Json).unwrap_err().kind(), ErrorKind::System);
    }
}

#[test]
fn a_flag_stops_endless_work() {
    let endless = queue("").set("run.length", 1e12).set("run.replications", 100);
    assert!(stopped().run(&endless).unwrap().is_partial());
    assert_eq!(stopped().path(&endless).unwrap_err().kind(), ErrorKind::Interrupted);
}

#[test]
fn a_worker_needs_only_the_parcel() {
    let (home, scratch) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (inner, absolute) = (home.path().join("inner"), home.path().join("far.csv"));
    fs::create_dir(&inner).unwrap();
    fs::write(home.path().join("near.csv"), "size\n0.5\n1.5\n").unwrap();
    fs::write(&absolute, "size\n0.1\n0.2\n2\n").unwrap();
    let text = QUEUE.replace("exponential = { mean = 1 }", "empirical = { file = '../near.csv', column = 'size' }")
        + &format!("[sweep]\n'classes.jobs.size.empirical.file' = ['../near.csv', '{}']", absolute.display());
    fs::write(inner.join("queue.toml"), text).unwrap();
    let scenario = Scenario::open(inner.join("queue.toml")).unwrap();
    let local = Runner::new().run(&scenario).unwrap();

    let dispatch = Dispatch::new(&scenario).unwrap();
    let parcel = dispatch.parcel().unwrap();
    home.close().unwrap();
    let (worker, asked) = (Worker::unpack(&parcel, scratch.path()).unwrap(), AtomicUsize::new(0));
    let remote = dispatch.run(&Runner::new().threads(3), |request| {
        asked.fetch_add(1, Ordering::Relaxed);
        worker.serve(&Runner::new(), request).map_err(|error| Unanswered::Refused(error.to_string()))
    });
    assert_eq!(remote.unwrap().render(Format::Json), local.render(Format::Json));
    assert!(asked.into_inner() >= 2);
    drop(worker);
    assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0);

    let refusal = |parcel: &[u8]| Worker::unpack(parcel, scratch.path()).unwrap_err().to_string();
    let older = String::from_utf8(parcel.clone()).unwrap().replacen(env!("CARGO_PKG_VERSION"), "0.0.1", 1);
    assert!(refusal(older.as_bytes()).contains("install one version"));
    assert!(refusal(&parcel[..parcel.len() - 1]).contains("damaged"));
}
