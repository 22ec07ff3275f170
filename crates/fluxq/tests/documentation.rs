//! Every example in the README and the manual works, and so does every file in `configs/`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{finish, root};
use tempfile::TempDir;

/// The examples are checked for working, not for precision.
const QUICKLY: [&str; 4] = ["--max-events", "1e5", "--method", "plain"];

fn files_below(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            files.extend(files_below(&path, extension));
        } else if extension.is_empty() || path.extension().is_some_and(|found| found == extension) {
            files.push(path);
        }
    }
    files.sort();
    files
}

fn pages() -> Vec<(PathBuf, String)> {
    let paths = files_below(&root().join("docs"), "md").into_iter().chain([root().join("README.md")]);
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap().replace("\r\n", "\n"))).collect()
}

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// A folder with a copy of `configs/`, so that examples may write files. Data files lie beside a scenario too.
fn workspace() -> TempDir {
    let folder = TempDir::new().unwrap();
    for file in files_below(&root().join("configs"), "") {
        let inside = file.strip_prefix(root()).unwrap();
        let beside = inside.strip_prefix("configs").ok().filter(|path| path.starts_with("data"));
        for copy in [inside].into_iter().chain(beside).map(|place| folder.path().join(place)) {
            fs::create_dir_all(copy.parent().unwrap()).unwrap();
            fs::copy(&file, copy).unwrap();
        }
    }
    folder
}

fn assert_works(folder: &Path, arguments: &[&str], stdin: &str, place: &Path) {
    let done = finish(Command::new(env!("CARGO_BIN_EXE_fluxq")).args(arguments).current_dir(folder), stdin.as_bytes());
    // On so small a budget a design may find nothing feasible.
    let allowed = if arguments[0] == "design" { 1 } else { 0 };
    assert!((0..=allowed).contains(&done.status), "{}: fluxq {arguments:?}\n{stdin}\n{}", place.display(), done.stderr);
}

fn verb_for(scenario: &str) -> &'static str {
    if scenario.contains("[design]") { "design" } else { "run" }
}

/// The papers' experiments are long, and have a test of their own.
#[test]
fn every_config_runs() {
    let files = files_below(&root().join("configs"), "toml");
    assert!(files.len() > 12);
    for file in files.iter().filter(|file| !file.components().any(|part| part.as_os_str() == "papers")) {
        let verb = verb_for(&fs::read_to_string(file).unwrap());
        assert_works(&root(), &[&[verb, file.to_str().unwrap()][..], &QUICKLY].concat(), "", file);
    }
}

#[test]
fn every_scenario_in_the_manual_runs() {
    let (folder, mut count) = (workspace(), 0);
    for (path, page) in pages() {
        for scenario in blocks(&page, "toml").into_iter().filter(|block| block.contains("[model.")) {
            assert_works(folder.path(), &[&[verb_for(scenario), "-"][..], &QUICKLY].concat(), scenario, &path);
            count += 1;
        }
    }
    assert!(count > 5);
}

/// A page's commands run in order in one folder, since a later one may read what an earlier one wrote.
#[test]
fn every_command_in_the_manual_runs() {
    let mut count = 0;
    for (path, page) in pages() {
        let folder = workspace();
        let page = page.replace("\\\n", " ");
        for line in blocks(&page, "sh").into_iter().flat_map(str::lines) {
            let line = line
                .split(" #")
                .next()
                .unwrap()
                .replace("cargo run --release --", "fluxq")
                .replace(" > ", " --output ");
            let Some(command) =
                line.strip_prefix("fluxq ").filter(|command| !command.starts_with("run configs/papers "))
            else {
                continue;
            };
            // Quotes only ever enclose a whole argument.
            let parts = command.split('\'').enumerate();
            let mut arguments: Vec<&str> = parts
                .flat_map(|(at, part)| if at % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
                .collect();
            if ["run", "design"].contains(&arguments[0])
                && !["--max-events", "--method", "--length"].iter().any(|flag| arguments.contains(flag))
            {
                arguments.extend(QUICKLY);
            }
            assert_works(folder.path(), &arguments, "", &path);
            count += 1;
        }
    }
    assert!(count > 8);
}

#[test]
fn every_link_in_the_manual_leads_somewhere() {
    for (path, page) in pages() {
        for target in page
            .split("](")
            .skip(1)
            .map(|rest| rest.split(')').next().unwrap())
            .filter(|target| !target.contains("://"))
        {
            let (file, anchor) = target.split_once('#').unwrap_or((target, ""));
            let file = if file.is_empty() { path.clone() } else { path.parent().unwrap().join(file) };
            assert!(file.exists(), "{}: {target}", path.display());
            let is_heading = |line: &str| {
                line.starts_with('#')
                    && line.trim_start_matches('#').trim().to_lowercase().replace('`', "").replace(' ', "-") == anchor
            };
            assert!(
                anchor.is_empty() || fs::read_to_string(&file).unwrap().lines().any(is_heading),
                "{}: {target}",
                path.display()
            );
        }
    }
}
