//! Checkpoints, shards and interruptions.

use std::fs;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::common::{Finished, fluxq, root};
use serde_json::Value;
use tempfile::TempDir;

/// A sweep with an unstable point, a quantile, and a tail that needs its own estimator.
const SCENARIO: &str = "metrics = ['mean_content', 'content_quantile(0.9)', 'content_tail(9)']
model.fluid.source = { generator = [[-1, 1], [3, -3]], rates = [0, 2] }
sweep.capacity = [1, 0.4, 1.2]
";
const FIXED: [&str; 6] = ["--replications", "10", "--length", "500", "--method", "rare"];

struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        fs::write(folder.path("scenario.toml"), SCENARIO).unwrap();
        folder
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    fn run(&self, flags: &[&[&str]]) -> Finished {
        fluxq(&[&["run", &self.path("scenario.toml"), "-f", "json"][..], &flags.concat()].concat(), "")
    }

    fn shard(&self, share: &str, name: &str, flags: &[&str]) -> String {
        assert_eq!(self.run(&[&FIXED, &["--shard", share, "-o", &self.path(name)], flags]).status, 0);
        self.path(name)
    }

    /// Starts a run with a checkpoint, and waits until that has this many lines.
    fn start(&self, flags: &[&str], lines: usize) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fluxq"));
        command
            .args(["run", &self.path("scenario.toml"), "-f", "json", "--checkpoint", &self.path("journal")])
            .args(flags);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        while fs::read(self.path("journal")).unwrap_or_default().iter().filter(|byte| **byte == b'\n').count() < lines {
            assert!(child.try_wait().unwrap().is_none(), "the run ended too soon");
            std::thread::sleep(Duration::from_millis(2));
        }
        child
    }
}

fn assert_refused(done: Finished, words: &[&str]) {
    assert!(done.status == 2 && words.iter().all(|word| done.stderr.contains(word)), "{words:?} in {}", done.stderr);
}

#[test]
fn a_checkpoint_cut_anywhere_resumes_to_the_same_bytes() {
    let (folder, flags) = (Folder::new(), ["--precision", "0.05"]);
    let (unbroken, resume) = (folder.run(&[&flags]).stdout, ["--checkpoint", &folder.path("journal")]);
    assert_eq!(folder.run(&[&flags, &resume]).stdout, unbroken);
    let whole = fs::read(folder.path("journal")).unwrap();
    let header = whole.iter().position(|byte| *byte == b'\n').unwrap() + 1;
    for (cut, threads) in
        [(header, "1"), (header + 9, "2"), (whole.len() / 2, "3"), (whole.len() - 1, "1"), (whole.len(), "2")]
    {
        fs::write(folder.path("journal"), &whole[..cut]).unwrap();
        assert_eq!(folder.run(&[&flags, &resume, &["--threads", threads]]).stdout, unbroken, "cut at {cut}");
    }
    // With everything in the checkpoint, nothing was simulated again.
    assert_eq!(fs::read(folder.path("journal")).unwrap(), whole);
}

#[test]
fn a_killed_run_resumes_to_the_same_bytes() {
    let (folder, flags) =
        (Folder::new(), ["--set", "metrics=['mean_content']", "--replications", "400", "--length", "3e4"]);
    let mut child = folder.start(&flags, 6);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.run(&[&flags, &["--checkpoint", &folder.path("journal")]]).stdout, folder.run(&[&flags]).stdout);
}

#[cfg(unix)]
#[test]
fn a_signal_gives_a_partial_result_and_the_usual_status() {
    for (signal, status) in [("-INT", 130), ("-TERM", 143)] {
        let (folder, flags) =
            (Folder::new(), ["--set", "capacity=1", "--replications", "1e8", "--length", "1e4", "--threads", "1"]);
        let child = folder.start(&flags, 5);
        assert_refused(folder.run(&[&flags, &["--checkpoint", &folder.path("journal")]]), &["another run is using"]);
        assert!(Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap().success());
        let output = child.wait_with_output().unwrap();
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        let point = &result["points"][0];
        assert_eq!(
            (output.status.code(), &result["partial"], &point["stopped"]),
            (Some(status), &true.into(), &"interrupted".into())
        );
        assert!(
            point["replications"].as_u64().unwrap() >= 32
                && point["rows"][0]["simulated"]["mean"].as_f64().unwrap() > 0.0
        );
    }
}

#[test]
fn a_foreign_damaged_or_newer_checkpoint_is_refused_and_left_alone() {
    let folder = Folder::new();
    let resume = ["--checkpoint", &folder.path("journal")];
    folder.run(&[&FIXED, &resume]);
    assert_refused(
        folder.run(&[&FIXED, &resume, &["--seed", "2"]]),
        &["another scenario", "`run.seed` is 1 there and 2 here"],
    );
    assert_refused(folder.run(&[&FIXED, &resume, &["-o", resume[1]]]), &["it is the checkpoint"]);
    let whole = fs::read_to_string(resume[1]).unwrap();
    for (text, words) in [
        (whole.replacen("\"format\":2", "\"format\":3", 1), "format 3"),
        (whole.replacen("\"seed\":1", "\"seed\":2", 1), "the header of this checkpoint, of format 2, is damaged"),
        (whole.replacen("\"settled\":true", "\"settled\":false", 1), "line 2 of the checkpoint is damaged"),
        ("a shopping list\n".to_owned(), "not a fluxq checkpoint"),
    ] {
        fs::write(resume[1], &text).unwrap();
        assert_refused(folder.run(&[&FIXED, &resume]), &[words]);
        assert_eq!(fs::read_to_string(resume[1]).unwrap(), text);
    }
}

#[test]
fn a_checkpoint_notices_a_changed_data_file() {
    let folder = Folder::new();
    let model = "model.access = { users = 2, capacity = 3, guaranteed_rate = 2, think_time = 1, file_size.empirical = { file = 'sizes.csv', column = 'size' } }";
    fs::write(folder.path("scenario.toml"), model).unwrap();
    let run = |sizes: &str| {
        fs::write(folder.path("sizes.csv"), sizes).unwrap();
        folder.run(&[&FIXED[..4], &["--checkpoint", &folder.path("journal")]])
    };
    assert_eq!(run("size\n1\n2\n").status, 0);
    assert_refused(run("size\n1\n3\n"), &["sizes.csv has other contents"]);
}

#[test]
fn shards_merge_in_any_order_to_the_bytes_of_one_machine() {
    let folder = Folder::new();
    for extra in [&[][..], &["--compare", "first"]] {
        let whole = folder.run(&[&FIXED, extra]).stdout;
        assert!(whole.contains("importance_sampling"));
        let [one, two, three] =
            [1, 2, 3].map(|index| folder.shard(&format!("{index}/3"), &format!("{index}.json"), extra));
        assert_eq!(fluxq(&["merge", &three, &one, &two, "-f", "json"], "").stdout, whole);
    }
}

#[test]
fn missing_repeated_and_foreign_shards_are_named() {
    let folder = Folder::new();
    let (one, two) = (folder.shard("1/3", "1.json", &[]), folder.shard("2/3", "2.json", &[]));
    assert_refused(fluxq(&["merge", &two], ""), &["missing shards: 1/3, 3/3"]);
    assert_refused(fluxq(&["merge", &one, &two, &one], ""), &["shard 1/3 is repeated"]);
    assert_refused(
        fluxq(&["merge", &one, &folder.shard("3/3", "other.json", &["--seed", "9"])], ""),
        &["other.json", "run.seed"],
    );
    assert_refused(
        fluxq(&["merge", &one, &folder.shard("2/2", "half.json", &[])], ""),
        &["half.json", "one of 2 shards"],
    );
    assert_refused(fluxq(&["merge", &one, &two, "-o", &two], ""), &["one of the shards"]);
    fs::write(&two, fs::read_to_string(&two).unwrap().replacen("\"settled\":true", "\"settled\":false", 1)).unwrap();
    assert_refused(fluxq(&["merge", &one, &two], ""), &["2.json", "damaged"]);
    assert_refused(folder.run(&[&["--shard", "1/2"]]), &["fixed effort"]);
    assert_refused(folder.run(&[&FIXED, &["--shard", "0/2"]]), &["I from 1 to N"]);
}

/// The files in `stored/` were written by earlier releases, and must never be written again. Their replications are
/// all there, so the estimate is theirs whatever numbers the seed gives today.
#[test]
fn files_of_format_1_still_open() {
    let merged =
        first_mean(fluxq(&["merge", &stored("shard-1-of-2.json"), &stored("shard-2-of-2.json"), "-f", "json"], ""));
    assert_eq!(merged, STORED_MEAN);
    // The second is the first under another version of the random streams.
    for name in ["format-1.checkpoint", "other-streams.checkpoint"] {
        let folder = Folder::new();
        fs::copy(stored(name), folder.path("journal")).unwrap();
        let done = fluxq(&["run", &stored("scenario.toml"), "-f", "json", "--checkpoint", &folder.path("journal")], "");
        assert!(
            done.stderr.contains("random streams have changed") && !done.stderr.contains("not used"),
            "{}",
            done.stderr
        );
        assert_eq!(first_mean(done), STORED_MEAN);
    }
}

/// It spells out the default budget of its release, which the scenario does not.
#[test]
fn a_growing_run_of_format_1_resumes() {
    let folder = Folder::new();
    fs::copy(stored("growing.checkpoint"), folder.path("journal")).unwrap();
    let done = fluxq(&["run", &stored("growing.toml"), "-f", "json", "--checkpoint", &folder.path("journal")], "");
    assert!(!done.stderr.contains("not used"), "{}", done.stderr);
    assert_eq!(first_mean(done), 1.992722843595856);
}

#[test]
fn files_of_format_2_still_open() {
    let (one, two) = (stored("format-2-shard-1-of-2.json"), stored("format-2-shard-2-of-2.json"));
    assert_eq!(first_mean(fluxq(&["merge", &one, &two, "-f", "json"], "")), STORED_MEAN);
    let folder = Folder::new();
    fs::copy(stored("format-2.checkpoint"), folder.path("journal")).unwrap();
    let done = fluxq(&["run", &stored("scenario.toml"), "-f", "json", "--checkpoint", &folder.path("journal")], "");
    assert!(!done.stderr.contains("not used"), "{}", done.stderr);
    assert_eq!(first_mean(done), STORED_MEAN);
}

fn stored(name: &str) -> String {
    root().join("crates/fluxq/tests/stored").join(name).display().to_string()
}

fn first_mean(done: Finished) -> f64 {
    let result: Value = serde_json::from_str(&done.stdout).unwrap_or_else(|_| panic!("{}", done.stderr));
    result["points"][0]["rows"][0]["simulated"]["mean"].as_f64().unwrap()
}

/// The sum of the stored numerators over the sum of the stored denominators.
const STORED_MEAN: f64 = 0.35199604558103226;
