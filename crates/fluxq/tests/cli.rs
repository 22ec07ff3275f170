//! The programs, as a user meets them.

use std::fs;
use std::io::Read;
use std::process::{Command, Stdio};

use crate::common::{Finished, finish, fluxq, root};
use serde_json::{Value, json};

/// P(W > x) = exp(-2 x) / 2.
const ON_OFF: &str = r#"metrics = ["p_empty", "content_tail(1)"]
[model.fluid]
capacity = 1
source = { generator = [[-1, 1], [3, -3]], rates = [0, 2] }
"#;

fn json_of(arguments: &[&str], stdin: &str) -> Value {
    let done = fluxq(&[arguments, &["--format", "json"]].concat(), stdin);
    assert_eq!(done.status, 0, "{}", done.stderr);
    serde_json::from_str(&done.stdout).unwrap()
}

fn assert_refused(done: &Finished, words: &[&str]) {
    assert_eq!((done.status, done.stdout.as_str()), (2, ""), "{}", done.stderr);
    assert!(words.iter().all(|word| done.stderr.contains(word)), "{words:?} in {}", done.stderr);
}

fn validate(arguments: &[&str]) -> Finished {
    finish(Command::new(env!("CARGO_BIN_EXE_validate")).args(arguments), b"")
}

#[test]
fn threads_do_not_change_a_byte() {
    let scenario = ON_OFF.replace("\"p_empty\"", "\"content_quantile(0.9)\", \"content_tail(9)\"")
        + "[sweep]\ncapacity = [1, 1.5]";
    let on = |threads, seed| {
        fluxq(&["run", "-", "-f", "json", "--precision", "0.03", "--threads", threads, "--seed", seed], &scenario)
            .stdout
    };
    assert!(on("1", "7").contains("importance_sampling"));
    assert_eq!(on("1", "7"), on("5", "7"));
    assert_ne!(on("1", "7").replace("\"seed\": 7", "\"seed\": 8"), on("1", "8"));
}

#[test]
fn the_scenario_in_a_result_gives_that_result_again() {
    for model in ["access", "fluid", "queue", "leaky_bucket", "gps_network"] {
        let first =
            json_of(&["run", "-", "--max-events", "2e5", "--method", "plain"], &fluxq(&["init", model], "").stdout);
        assert_eq!(first, json_of(&["run", "-"], &first["scenario"].to_string()), "{model}");
    }
    let swept = format!(
        "{ON_OFF}[sweep]\nsource.rates.1 = {{ from = 1.5, to = 2, step = 0.5 }}\n[[cases]]\nbuffer = inf\n[[cases]]\nbuffer = 2"
    );
    let first = json_of(&["solve", "-"], &swept);
    assert_eq!(first, json_of(&["solve", "-"], &first["scenario"].to_string()));
}

#[test]
fn a_sweep_crosses_its_cases_and_goes_on_past_an_unstable_point() {
    let scenario = format!(
        "{ON_OFF}[sweep]\ncapacity = [0.4, 1]\n[[cases]]\nsource.rates.1 = 2\n[[cases]]\nsource.rates = [0, 1.5]"
    );
    let points = json_of(&["solve", "-"], &scenario)["points"].take();
    assert_eq!(points[1]["parameters"], json!({ "source.rates.1": 2, "capacity": 1 }));
    assert_eq!(points[2]["parameters"], json!({ "source.rates": [0, 1.5], "capacity": 0.4 }));
    assert!(
        points[0]["warnings"][0]
            .as_str()
            .unwrap()
            .starts_with("unstable: the load of 0.5 is not below the capacity of 0.4")
    );
    assert!((points[1]["rows"][0]["theory"][0]["value"].as_f64().unwrap() - 0.5).abs() < 1e-9);
    // Setting a swept parameter pins it.
    assert_eq!(json_of(&["solve", "-", "--set", "capacity=3"], &scenario)["points"].as_array().unwrap().len(), 2);
}

#[test]
fn a_run_says_why_it_stopped() {
    let stopped = |flags: &[&str]| json_of(&[&["run", "-"], flags].concat(), ON_OFF)["points"][0].take();
    let precise = stopped(&["--precision", "0.02"]);
    let tail = &precise["rows"][1]["simulated"];
    assert!(
        precise["stopped"] == "precision"
            && tail["high"].as_f64().unwrap() - tail["low"].as_f64().unwrap() <= 0.04 * tail["mean"].as_f64().unwrap()
    );
    let spent = stopped(&["--precision", "1e-5", "--max-events", "1e6", "--method", "plain"]);
    assert!(
        spent["stopped"] == "max_events" && (900_000..=1_020_000).contains(&spent["events"].as_u64().unwrap()),
        "{spent}"
    );
    let fixed = stopped(&["--replications", "5", "--length", "1000", "--warmup", "10"]);
    assert_eq!(
        [&fixed["stopped"], &fixed["replications"], &fixed["length"]],
        [&json!("fixed"), &json!(5), &json!(1000.0)]
    );
    let lengthened = stopped(&["--replications", "8"]);
    assert_eq!([&lengthened["stopped"], &lengthened["replications"]], [&json!("precision"), &json!(8)]);
}

#[test]
fn a_seed_keeps_all_of_its_64_bits() {
    assert_eq!(
        json_of(&["solve", "-", "--set", "run.seed=9223372036854775809"], ON_OFF)["scenario"]["run"]["seed"],
        9223372036854775809u64
    );
}

#[test]
fn an_unseen_event_gets_an_upper_bound() {
    let flags = ["run", "-", "--set", "metrics=['content_tail(20)']", "--method", "plain", "--max-events", "1e6"];
    let point = json_of(&flags, ON_OFF)["points"][0].take();
    let (row, high) = (&point["rows"][0], point["rows"][0]["simulated"]["high"].as_f64().unwrap());
    assert!(row["verdict"] == "inconclusive" && row["simulated"]["mean"] == 0.0 && high > 1e-7 && high < 1e-3, "{row}");
    assert!(point["warnings"][0].as_str().unwrap().contains("never seen"));
}

#[test]
fn a_biased_run_fails_the_check_and_names_the_flag() {
    let flags = ["run", "-", "--replications", "20000", "--length", "2", "--warmup", "0"];
    assert_eq!(fluxq(&flags, ON_OFF).status, 0);
    let checked = fluxq(&[&flags[..], &["--check"]].concat(), ON_OFF);
    assert!(
        checked.status == 1 && checked.stdout.contains("disagree") && checked.stderr.contains("--warmup"),
        "{}",
        checked.stderr
    );
}

#[test]
fn bad_flags_are_refused_by_name() {
    for (flags, words) in [
        (&["--set", "capacty=2"][..], &["--set capacty=2", "`capacity`"][..]),
        (&["--set", "capacity"], &["PATH=VALUE"]),
        (&["--set", "source.rates.7=1"], &["list of 2"]),
        (&["--seed", "-1"], &["--seed -1", "whole number"]),
        (&["--length", "nan"], &["--length nan", "finite"]),
        (&["--precision", "5"], &["--precision 5", "0.01"]),
        (&["--replications", "1e9", "--length", "1e40"], &["no machine"]),
        (&["--threads", "0"], &["--threads"]),
        (&["--output", "result.xlsx"], &["--format"]),
    ] {
        assert_refused(&fluxq(&[&["run", "-"], flags].concat(), ON_OFF), words);
    }
    assert_refused(&fluxq(&["run", "missing.toml"], ""), &["missing.toml", "cannot read"]);
}

#[test]
fn output_is_whole_or_untouched_and_a_bad_path_is_found_first() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    assert_eq!(fluxq(&["solve", "-", "-o", &path("result.json")], ON_OFF).status, 0);
    let written = fs::read_to_string(path("result.json")).unwrap();
    assert_eq!(written, fluxq(&["solve", "-", "-f", "json"], ON_OFF).stdout);
    assert_refused(&fluxq(&["solve", "-", "-o", &path("result.json")], "nonsense"), &["TOML"]);
    assert_eq!(
        (fs::read_to_string(path("result.json")).unwrap(), folder.path().read_dir().unwrap().count()),
        (written, 1)
    );

    // This run would take days.
    let endless = ["run", "-", "--replications", "1000", "--length", "1e12", "-o"];
    assert_refused(&fluxq(&[&endless[..], &[&path("no/such.json")]].concat(), ON_OFF), &["folder does not exist"]);
    fs::write(path("scenario.toml"), ON_OFF).unwrap();
    assert_refused(
        &fluxq(&["solve", &path("scenario.toml"), "-f", "csv", "-o", &path("scenario.toml")], ""),
        &["it is the input"],
    );
}

#[test]
fn a_closed_pipe_ends_a_path_quietly() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fluxq"));
    command.arg("path").arg(root().join("configs/access.toml")).args(["--length", "1e12"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut header = [0; 30];
    child.stdout.take().unwrap().read_exact(&mut header).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (&header, output.status.code(), &output.stderr[..]),
        (b"time,content,state,input_rate\n", Some(0), &b""[..])
    );
}

#[test]
fn a_title_cannot_drive_the_terminal() {
    let table = fluxq(&["solve", "-"], format!("title = \"a\\u001b[2Jb\"\n{ON_OFF}")).stdout;
    assert!(table.starts_with("a\\u{1b}[2Jb\n") && !table.contains('\u{1b}'));
    assert!(!fluxq(&["solve", "-"], "\"a\\u001b[2J\" = 1").stderr.contains('\u{1b}'));
}

#[test]
fn validate_fails_on_a_wrong_record_and_refuses_an_empty_suite() {
    let folder = tempfile::tempdir().unwrap();
    let name = folder.path().to_str().unwrap();
    assert_refused(&validate(&[name]), &["holds no scenario"]);
    for (value, status) in [(0.5, 0), (0.5001, 1)] {
        let record =
            format!("[run]\nprecision = 0.05\n[[expected]]\nmetric = 'p_empty'\nvalue = {value}\nsource = 'by hand'");
        fs::write(folder.path().join("on_off.toml"), format!("{ON_OFF}{record}")).unwrap();
        let done = validate(&[name]);
        assert!(
            done.status == status
                && done.stdout.contains(&format!("3 checks: {} agree, {status} disagree", 3 - status)),
            "{}",
            done.stdout
        );
    }
}
