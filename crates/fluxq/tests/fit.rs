//! `fluxq fit` from end to end. A drawn log gets the wrong kind of law or process with a chance of about 1%.

use std::fs;
use std::process::Command;

use serde_json::{Value as Json, json};
use tempfile::TempDir;

use crate::common::{Finished, finish, fluxq, point, row, scenario, solve, station};

const EXPONENTIAL: &str = "size.exponential.mean = 1";

/// A folder with files, in which the program runs.
struct Desk(TempDir);

impl Desk {
    fn with(files: &[(&str, &str)]) -> Self {
        let desk = Self(TempDir::new().unwrap());
        for (name, text) in files {
            let path = desk.0.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
        }
        desk
    }

    fn run(&self, arguments: &[&str]) -> Finished {
        finish(Command::new(env!("CARGO_BIN_EXE_fluxq")).args(arguments).current_dir(self.0.path()), b"")
    }

    #[track_caller]
    fn fit(&self, arguments: &[&str]) -> Finished {
        let done = self.run(&[&["fit"], arguments].concat());
        assert_eq!(done.status, 0, "{}", done.stderr);
        done
    }
}

/// The columns `arrival` and `size` of a sample path of this class.
fn drawn(class: &str, length: u32) -> String {
    fluxq(&["path", "-", "--length", &length.to_string()], station("'mean_jobs'", "", "discipline = 'delay'", class))
        .stdout
}

/// Twelve jobs of this size, one in each unit of time, which make a quick fit with nothing random.
fn regular(size: f64) -> String {
    (0..12).fold("time,size\n".to_owned(), |log, time| log + &format!("{time},{size}\n"))
}

fn queue(fitted: &str) -> Json {
    scenario(fitted).described["model"]["queue"].take()
}

/// The numbers after a metric's name in the comparison.
fn compared(fitted: &str, metric: &str) -> Vec<f64> {
    let line = fitted.lines().find(|line| line.starts_with(&format!("#   {metric} "))).unwrap();
    line.split_whitespace().skip(2).map_while(|word| word.parse().ok()).collect()
}

/// The mean wait of the log's jobs in order of arrival, by Lindley's recursion.
fn lindley(log: &str) -> f64 {
    let job = |line: &str| [3, 6].map(|column| line.split(',').nth(column).unwrap().parse::<f64>().unwrap());
    let mut jobs: Vec<[f64; 2]> = log.lines().skip(1).map(job).collect();
    jobs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let (mut free, mut waits) = (0.0, 0.0);
    for &[arrival, size] in &jobs {
        waits += f64::max(free - arrival, 0.0);
        free = f64::max(free, arrival) + size;
    }
    waits / jobs.len() as f64
}

/// A Poisson process of the same rate would give a mean wait of 0.5.
#[test]
fn a_bursty_log_gets_a_model_with_its_mean_wait() {
    let map = "d0 = [[-3.45, 0.05], [0.0125, -0.4125]], d1 = [[3.4, 0], [0, 0.4]]";
    let log = drawn(&format!("arrivals.map = {{ {map} }}, size.lognormal = {{ mean = 0.5, cv = 1 }}"), 20_000);
    let fitted = Desk::with(&[("log.csv", &log)]).fit(&["log.csv"]).stdout;
    let class = &queue(&fitted)["classes"]["jobs"];
    assert!(class["arrivals"]["map"].is_object() && class["size"]["lognormal"].is_object(), "{fitted}");
    let replay = lindley(&log);
    assert!(replay > 5.0 && (compared(&fitted, "mean_wait")[0] / replay - 1.0).abs() < 1e-3, "{replay} {fitted}");
    let run = point(&format!("metrics = ['mean_wait']\nrun = {{ seed = 2, precision = 0.03 }}\n{fitted}"));
    assert!((row(&run, "mean_wait").simulated.as_ref().unwrap().mean / replay - 1.0).abs() < 0.2, "{fitted}");
}

#[test]
fn a_fitted_scenario_is_swept_and_solved_as_it_is() {
    let fitted = fluxq(&["fit", "-"], drawn(&format!("arrivals.poisson = 0.5, {EXPONENTIAL}"), 4000)).stdout;
    let class = &queue(&fitted)["classes"]["jobs"];
    let [rate, size] =
        [&class["arrivals"]["poisson"], &class["size"]["exponential"]["mean"]].map(|it| it.as_f64().unwrap());
    let swept = solve(&format!("{fitted}\n[sweep]\nstations.server.speed = [1, 2]"));
    assert_eq!(swept.points.len(), 2);
    for (point, service) in swept.points.iter().zip([size, size / 2.0]) {
        assert!((row(point, "mean_sojourn").exact().unwrap() - 1.0 / (1.0 / service - rate)).abs() < 1e-9);
    }
}

#[test]
fn the_rest_of_a_scenario_and_its_comments_are_kept_however_it_is_written() {
    let classes = [
        "[model.queue.classes.a]\n# above\narrivals = { trace = { file = 'log.csv' } } # beside\nroute = ['s']",
        "[model.queue.classes.a]\nroute = ['s']\n# above\n[model.queue.classes.a.ARRIVALS.trace]\nfile = 'log.csv' # beside",
        "# above\nclasses.a.arrivals.trace.file = 'log.csv' # beside\nclasses.a.route = ['s']",
        "# above\nclasses.a = { route = ['s'], arrivals.trace.file = 'log.csv' } # beside",
    ];
    for class in classes {
        let text = format!(
            "# first\r\n[sweep]\nstations.s.servers = [1, 2]\nstations.s.speed = [1, 3]\n[model.queue]\n\
             stations.s = {{ discipline = 'fifo' }} # station\n{class}\n"
        );
        let desk = Desk::with(&[("log.csv", &regular(0.5)), ("a.toml", &text)]);
        let fitted = desk.fit(&["a.toml", "--set", "stations.s.speed=2"]).stdout;
        assert!(["# first", "# above", "# beside", "# station"].iter().all(|it| fitted.contains(it)), "{fitted}");
        let queue = queue(&fitted);
        assert_eq!(queue["classes"]["a"]["arrivals"], json!({ "interarrival": 1.0 }));
        assert_eq!([&queue["classes"]["a"]["size"], &queue["stations"]["s"]["speed"]], [0.5, 2.0]);
        assert_eq!(scenario(&fitted).points.len(), 2);
    }
}

#[test]
fn each_log_and_each_column_of_sizes_gets_its_law() {
    let rows = (0..12).flat_map(|time| [format!("{time},x,0.25,0.5"), format!("{time}.5,y,0.125,9")]);
    let log = rows.fold("time,kind,in,out\n".to_owned(), |log, row| log + &row + "\n");
    let trace =
        |kind: &str, sizes: Json| json!({ "trace": { "file": "log.csv", "where": { "kind": kind }, "sizes": sizes } });
    let classes = json!({
        "x.1": { "route": ["p", "q"], "arrivals": trace("x", json!({ "p": "in", "q": "out" })) },
        "y": { "route": ["p", "q"], "arrivals": trace("y", json!({ "p": "in" })), "sizes": { "q": 0.0625 } },
    });
    let stations = json!({ "p": { "discipline": "fifo" }, "q": { "discipline": "ps" } });
    let text = json!({ "model": { "queue": { "stations": stations, "classes": classes } } }).to_string();
    let queue = queue(&Desk::with(&[("log.csv", &log), ("a.json", &text)]).fit(&["a.json"]).stdout);
    assert_eq!(queue["classes"]["x.1"]["sizes"], json!({ "p": 0.25, "q": 0.5 }));
    assert_eq!(queue["classes"]["y"]["sizes"], json!({ "p": 0.125, "q": 0.0625 }));
}

#[test]
fn a_bare_log_of_any_format_gets_a_station_with_a_sensible_load() {
    let access = |second| format!("::1 - - [31/Jan/2024:09:30:{second:02} +0000] \"GET / HTTP/1.1\" 200 7000\n");
    let lines = |second| format!("{{\"model\": \"m\", \"at\": {second}, \"n\": 7000}}\n");
    let (access, lines): (String, String) = ((0..12).map(access).collect(), (0..12).map(lines).collect());
    let desk = Desk::with(&[("web.log", &access), ("a.json", &lines), ("bare.csv", "time\n0\n2\n4\n6\n8\n")]);
    for arguments in [&["web.log"][..], &["a.json", "--set", "trace.time=at", "--set", "size=n"]] {
        let queue = queue(&desk.fit(arguments).stdout);
        assert_eq!([&queue["stations"]["server"]["speed"], &queue["classes"]["jobs"]["size"]], [10_000.0, 7000.0]);
    }
    let unsized_log = desk.fit(&["bare.csv"]);
    assert_eq!(queue(&unsized_log.stdout)["classes"]["jobs"]["size"], json!({ "exponential": { "mean": 1.4 } }));
    assert!(unsized_log.stderr.contains("no sizes were found") && unsized_log.stderr.contains("only 5 rows"));
}

/// Job k of the log waits k, and the model's first job comes at time 1.
#[test]
fn an_overload_gets_a_horizon() {
    let done = Desk::with(&[("log.csv", &regular(2.0))]).fit(&["log.csv", "--set", "stations.server.speed=1"]);
    assert_eq!(scenario(&done.stdout).described["horizon"]["length"], 11.01);
    assert_eq!(compared(&done.stdout, "mean_wait"), [5.5, 5.0]);
    assert!(done.stderr.contains("at a load of 2 the model has no steady state"), "{}", done.stderr);
}

#[test]
fn a_trend_gets_a_horizon_and_a_daily_pattern_repeats() {
    let fit = |keys: &str| {
        let log = drawn(&format!("arrivals.poisson = {{ linear = true, {keys} }}, size = 0.5"), 5760);
        scenario(&fluxq(&["fit", "-"], log).stdout).described
    };
    let rates = |fitted: &Json| fitted["model"]["queue"]["classes"]["jobs"]["arrivals"]["poisson"].clone();
    let trend = fit("schedule = [[0, 0.2], [5760, 0.8]]");
    assert!(rates(&trend)["period"].is_null() && (trend["horizon"]["length"].as_f64().unwrap() - 5760.0).abs() < 20.0);
    let daily = fit("period = 1440, schedule = [[0, 0.1], [720, 0.9]]");
    assert!(rates(&daily)["period"] == 1440.0 && daily["horizon"].is_null(), "{daily}");
}

#[test]
fn sizes_in_runs_are_named_as_the_cause_of_a_difference() {
    let sizes = [["0.1"; 90].join(", "), ["3"; 10].join(", ")].join(", ");
    let done =
        fluxq(&["fit", "-", "--check"], drawn(&format!("arrivals.poisson = 1, size.sequence = [{sizes}]"), 2000));
    assert_eq!(done.status, 1);
    for words in ["are correlated", "the model differs from the replay", "misses the sizes' order"] {
        assert!(done.stderr.contains(words), "{}", done.stderr);
    }
}

/// M/D/1 at a load of 0.4 has a mean wait of a third of a service. As stamped, each second brings 20 jobs at once.
#[test]
fn whole_seconds_are_spread_for_the_fit_and_its_check() {
    let log = drawn("arrivals.poisson = 20, size = 0.02", 250);
    let second = |line: &str| format!("{},0.02\n", line.split(',').nth(3).unwrap().parse::<f64>().unwrap().floor());
    let done = fluxq(&["fit", "-"], "time,size\n".to_owned() + &log.lines().skip(1).map(second).collect::<String>());
    let [stamped, spread, model] = compared(&done.stdout, "mean_wait")[..] else { panic!("{}", done.stdout) };
    assert!(stamped > 0.18 && [spread, model].iter().all(|wait| (wait * 150.0 - 1.0).abs() < 0.25), "{}", done.stdout);
    assert!(done.stderr.contains("too coarse"));
}

#[test]
fn names_stay_text_in_the_scenario_and_on_the_page() {
    let name = "<script>\n= 1 \"\u{1b}\u{202e}";
    let trace = json!({ "trace": { "file": "a&b.csv", "size": "<b>" } });
    let queue_of_name =
        json!({ "stations": { "s": { "discipline": "fifo" } }, "classes": { name: { "arrivals": trace } } });
    let text = json!({ "model": { "queue": queue_of_name } }).to_string();
    let desk = Desk::with(&[("a&b.csv", &(regular(0.5).replace("size", "<b>") + "12,0.25")), ("a.json", &text)]);
    let fitted = desk.fit(&["a.json"]).stdout;
    assert!(queue(&fitted)["classes"][name].is_object() && !fitted.contains(['\u{1b}', '\u{202e}']), "{fitted}");
    desk.fit(&["a.json", "--output", "fit.html"]);
    let page = fs::read_to_string(desk.0.path().join("fit.html")).unwrap();
    assert!(["<script>", "<b>", "a&b", "\u{1b}"].iter().all(|markup| !page.contains(markup)));
    assert!(["&lt;script&gt;", "The rate over time", "The tail of the sizes"].iter().all(|text| page.contains(text)));
    assert!(page.contains("<p>The class <code>"));
}

#[test]
fn the_scenario_finds_its_other_files_wherever_it_is_put() {
    let class = "arrivals.trace.file = 'log.csv', size.empirical = { file = 'log.csv', column = 'size' }";
    let desk = Desk::with(&[
        ("in/log.csv", &regular(0.5)),
        ("in/a.toml", &station("'mean_jobs'", "", "discipline = 'ps'", class)),
    ]);
    for output in ["elsewhere.toml", "in/beside.toml"] {
        desk.fit(&["in/a.toml", "--output", output]);
        assert_eq!(desk.run(&["solve", output]).status, 0);
    }
    assert!(fs::read_to_string(desk.0.path().join("in/beside.toml")).unwrap().contains("file = 'log.csv'"));
}

#[test]
fn what_cannot_be_fitted_is_refused_with_its_remedy() {
    let traced = station("'mean_wait'", "", "discipline = 'fifo'", "arrivals.trace.file = 'log.csv'");
    let desk = Desk::with(&[
        ("log.csv", &regular(0.5)),
        ("once.csv", "time,size\n1,1\n1,2\n"),
        ("bad.csv", "time,size\n1,1\n2,x\n"),
        (
            "none.toml",
            &station("'mean_wait'", "", "discipline = 'ps'", &format!("arrivals.poisson = 0.5, {EXPONENTIAL}")),
        ),
        ("swept.toml", &format!("{traced}[sweep]\nclasses.a.arrivals.trace.file = ['log.csv', 'once.csv']")),
    ]);
    let refusals: [(&[&str], &str); 8] = [
        (&["once.csv"], "no two rows with different times"),
        (&["bad.csv"], "--set trace.KEY=VALUE"),
        (&["none.toml"], "has no trace to fit"),
        (&["swept.toml"], "varies a trace"),
        (&["missing.csv"], "cannot read missing.csv"),
        (&["log.csv", "--set", "trace.size=bytes"], "bytes"),
        (&["log.csv", "--output", "fit.json"], "use .toml or .html"),
        (&["log.csv", "--output", "log.csv", "--format", "toml"], "it is the input"),
    ];
    for (arguments, words) in refusals {
        let done = desk.run(&[&["fit"], arguments].concat());
        assert!(done.status == 2 && done.stdout.is_empty() && done.stderr.contains(words), "{}", done.stderr);
    }
}
