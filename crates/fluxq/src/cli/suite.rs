//! The program `validate`.

use std::path::{Path, PathBuf};

use clap::Parser;
use fluxq_model::{Scenario, ScenarioText};
use fluxq_report::checks_table;
use fluxq_study::Verdict;

use super::arguments::{Threads, run_keys, run_override};
use super::console::{self, Progress};
use super::output::Destination;
use super::{DISAGREEMENT, DONE, Failure};

/// Deeper than this, a folder is a loop of links.
const DEEPEST: usize = 16;

/// Checks scenarios against theory and against the values recorded in them
#[derive(Parser)]
#[command(name = "validate", version, after_help = "Exit status: 0 no disagreement; 1 a disagreement; 2 bad input.")]
pub(super) struct Arguments {
    /// Scenarios, or folders to search for them
    #[arg(default_value = "validation")]
    paths: Vec<PathBuf>,
    /// Use this seed in place of each scenario's own
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<String>,
    /// Write the table to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

pub(super) fn execute(arguments: Arguments) -> Result<u8, Failure> {
    let destination = Destination::prepare(arguments.output.as_deref(), None)?;
    let overrides: Vec<_> = run_keys([("seed", &arguments.seed)]).into_iter().map(run_override).collect();
    let mut suite: Vec<(String, Scenario)> = Vec::new();
    for path in &arguments.paths {
        for file in scenario_files(path)? {
            suite.push((file.display().to_string(), ScenarioText::open(&file)?.check(&overrides)?));
        }
    }
    let progress = Progress::start();
    let checks = arguments.threads.install(|| fluxq_study::validate(&suite, &progress))?;
    let elapsed = progress.finish();
    let checks = checks?;
    destination.write(&checks_table(&checks))?;
    console::report_time(elapsed);
    Ok(if checks.iter().any(|check| check.verdict == Verdict::Disagree) { DISAGREEMENT } else { DONE })
}

/// The file itself, or every TOML and JSON file below a folder, in the order of their names.
pub(super) fn scenario_files(path: &Path) -> Result<Vec<PathBuf>, Failure> {
    let mut files = Vec::new();
    if path.is_dir() {
        collect(path, DEEPEST, &mut files)
            .map_err(|error| Failure::Usage(format!("cannot read {}: {error}", path.display())))?;
    } else if path.exists() {
        files.push(path.to_owned());
    }
    if files.is_empty() {
        return Err(Failure::Usage(format!(
            "{} holds no scenario; name a .toml or .json file, or a folder of them",
            path.display()
        )));
    }
    files.sort();
    Ok(files)
}

fn collect(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_dir() {
            collect(
                &path,
                depth.checked_sub(1).ok_or_else(|| std::io::Error::other("its folders nest too deep"))?,
                files,
            )?;
        } else if path
            .extension()
            .is_some_and(|found| ["toml", "json"].iter().any(|known| found.eq_ignore_ascii_case(known)))
        {
            files.push(path);
        }
    }
    Ok(())
}
