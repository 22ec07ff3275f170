//! No file is lost.
#![cfg(unix)]

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use tempfile::TempDir;

use crate::common::{Finished, finish};

const TRACE: &str = "time,size\n0,1\n2,1\n";

/// A folder with `traced.toml`, which reads `requests.csv`, and the endless `long.toml`.
fn folder_in(place: &Path) -> TempDir {
    let folder = TempDir::new_in(place).unwrap();
    let queue = "metrics = ['mean_jobs']\nmodel.queue.stations.s.discipline = 'fifo'\nmodel.queue.classes.a";
    let traced = format!("{queue}.arrivals.trace.file = 'requests.csv'\nrun = {{ replications = 1, length = 5 }}");
    let long =
        format!("{queue} = {{ arrivals.poisson = 0.5, size = 1 }}\nrun = {{ replications = 1e6, length = 1e6 }}");
    for (name, text) in [("requests.csv", TRACE), ("traced.toml", &traced), ("long.toml", &long)] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn folder() -> TempDir {
    folder_in(&std::env::temp_dir())
}

fn shell(folder: &TempDir, line: &str) -> Finished {
    let line = line.replace("fluxq ", &format!("'{}' ", env!("CARGO_BIN_EXE_fluxq")));
    let line = line.replace("validate ", &format!("'{}' ", env!("CARGO_BIN_EXE_validate")));
    finish(Command::new("sh").args(["-c", &line]).current_dir(folder), b"")
}

fn read(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

fn names(folder: &TempDir) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// Sends SIGINT once the work has begun, which is when `ready` holds.
fn interrupt(folder: &TempDir, arguments: &[&str], ready: impl Fn() -> bool) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_fluxq"));
    let mut child = command.args(arguments).current_dir(folder).stderr(Stdio::null()).spawn().unwrap();
    while !ready() {
        assert!(child.try_wait().unwrap().is_none(), "the run ended too soon");
        std::thread::sleep(Duration::from_millis(2));
    }
    assert_eq!(shell(folder, &format!("kill -INT {}", child.id())).status, 0);
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn no_output_replaces_a_file_that_the_run_reads() {
    let folder = folder();
    symlink("requests.csv", folder.path().join("link.csv")).unwrap();
    assert_eq!(shell(&folder, "fluxq run traced.toml --shard 1/1 -o shard.json").status, 0);
    let scenario = read(&folder, "traced.toml");
    for line in [
        "fluxq run traced.toml -o requests.csv",
        "fluxq run traced.toml -o link.csv",
        "fluxq solve traced.toml -o ./requests.csv",
        "fluxq path traced.toml -o requests.csv",
        "fluxq run traced.toml --checkpoint journal -o requests.csv",
        "fluxq merge shard.json -o requests.csv",
        "fluxq run - -f table -o traced.toml < traced.toml",
        "validate traced.toml -o requests.csv",
        "validate traced.toml -o traced.toml",
    ] {
        let done = shell(&folder, line);
        assert!(done.status == 2 && done.stderr.contains("it is the input"), "{line}: {}", done.stderr);
    }
    let results = fluxq::Runner::new().run(&fluxq::Scenario::open(folder.path().join("traced.toml")).unwrap()).unwrap();
    assert!(results.save(folder.path().join("requests.csv"), fluxq::Format::Csv).is_err());
    assert_eq!((read(&folder, "requests.csv"), read(&folder, "traced.toml")), (TRACE.to_owned(), scenario));
}

#[test]
fn an_interrupted_run_keeps_the_earlier_result() {
    let folder = folder();
    fs::write(folder.path().join("result.json"), "complete").unwrap();
    let begun = || fs::read_to_string(folder.path().join("journal")).is_ok_and(|text| text.lines().count() > 1);
    interrupt(&folder, &["run", "long.toml", "--checkpoint", "journal", "-o", "result.json"], begun);
    assert_eq!(read(&folder, "result.json"), "complete");
    assert!(fluxq::Results::from_json(&read(&folder, "result.partial.json")).unwrap().is_partial());
}

#[test]
fn an_interrupted_path_leaves_nothing_behind() {
    let folder = folder();
    let before = names(&folder);
    let growing =
        |name: &String| name.starts_with('.') && fs::metadata(folder.path().join(name)).is_ok_and(|it| it.len() > 0);
    interrupt(&folder, &["path", "long.toml", "--length", "1e12", "-o", "path.csv"], || {
        names(&folder).iter().any(growing)
    });
    assert_eq!(names(&folder), before);
}

#[test]
fn a_file_is_judged_by_its_type_and_a_link_is_followed() {
    let memory = Path::new("/dev/shm");
    let folder = if memory.is_dir() { folder_in(memory) } else { folder() };
    let table = shell(&folder, "fluxq run traced.toml").stdout;
    let twice = format!("fluxq run traced.toml -o '{}'", folder.path().join("out.txt").display());
    assert_eq!(shell(&folder, &format!("{twice} && {twice}")).status, 0);
    assert_eq!(read(&folder, "out.txt"), table);

    shell(&folder, "echo first > log; fluxq run traced.toml -o /dev/stdout >> log");
    assert_eq!(read(&folder, "log"), format!("first\n{table}"));

    for (link, target) in [("dangling.txt", "target.txt"), ("journal", "kept")] {
        symlink(target, folder.path().join(link)).unwrap();
    }
    assert_eq!(shell(&folder, "fluxq run traced.toml -o dangling.txt --checkpoint journal").status, 0);
    assert!(
        read(&folder, "target.txt") == table
            && folder.path().join("dangling.txt").is_symlink()
            && !read(&folder, "kept").is_empty()
    );
    symlink("loop", folder.path().join("loop")).unwrap();
    assert!(shell(&folder, "fluxq run traced.toml -o loop").stderr.contains("loop"));
}
