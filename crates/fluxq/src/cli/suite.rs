//! The program `validate`.

use std::path::{Path, PathBuf};

use clap::Parser;
use fluxq_model::Scenario;
use fluxq_report::{checks_table, coverage_table, survey_table};
use fluxq_study::{Surveyed, Verdict};

use super::arguments::{Threads, run_override};
use super::console::{self, Progress};
use super::output::Destination;
use super::{DISAGREEMENT, DONE, Failure};
use crate::saving::Protected;

/// Deeper than this, a folder is a loop of links.
const DEEPEST: usize = 16;

/// Checks scenarios against theory and against the values recorded in them
#[derive(Parser)]
#[command(
    name = "validate",
    version,
    after_help = "Exit status: 0 passed; 1 a disagreement, or a scenario in which nothing could be checked; 2 bad input."
)]
pub(super) struct Arguments {
    /// Scenarios, or folders to search for them [default: validation, or validation/coverage with --coverage]
    paths: Vec<PathBuf>,
    /// Rerun each scenario over many seeds, and measure how often its intervals hold the known answer
    #[arg(long)]
    coverage: bool,
    /// The number of seeds for --coverage
    #[arg(long, value_name = "N", requires = "coverage", default_value_t = 1000, value_parser = clap::value_parser!(u64).range(10..=1_000_000))]
    seeds: u64,
    /// Cross-check this many models drawn at random, and print any that fails
    #[arg(long, value_name = "N", conflicts_with_all = ["paths", "coverage"], value_parser = clap::value_parser!(u64).range(1..=1_000_000))]
    random: Option<u64>,
    /// Use this seed in place of each scenario's own, or to draw the random models
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write the table to this file
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    threads: Threads,
}

pub(super) fn execute(arguments: Arguments) -> Result<u8, Failure> {
    let (suite, inputs) = if arguments.random.is_some() { Default::default() } else { read_suite(&arguments)? };
    let destination = Destination::prepare(arguments.output.as_deref(), &inputs)?;
    let progress = Progress::start();
    let outcome = arguments.threads.install(|| check(&arguments, &suite, &progress))?;
    let elapsed = progress.finish();
    let (table, failed) = outcome?;
    destination.write(&table)?;
    console::report_time(elapsed);
    Ok(if failed { DISAGREEMENT } else { DONE })
}

/// Scenarios that are made cheap enough for 1,000 seeds. One seed tests them only at this greater effort.
const WIDE_SCENARIOS: &str = "validation/coverage/wide";
const GREATER_EFFORT: [(&str, &str); 2] = [("precision", "0.05"), ("max_events", "4e7")];

/// The named scenarios, and the files that they read.
fn read_suite(arguments: &Arguments) -> Result<(Vec<(String, Scenario)>, Protected), Failure> {
    let usual = [PathBuf::from(if arguments.coverage { "validation/coverage" } else { "validation" })];
    let seed = arguments.seed.map(|seed| run_override(("seed", &seed.to_string())));
    let (mut suite, mut inputs) = (Vec::new(), Vec::new());
    for path in if arguments.paths.is_empty() { &usual[..] } else { &arguments.paths } {
        for file in scenario_files(path)? {
            let is_wide = !arguments.coverage && file.starts_with(WIDE_SCENARIOS);
            let effort = GREATER_EFFORT.into_iter().filter(|_| is_wide).map(run_override);
            let overrides = Vec::from_iter(effort.chain(seed.clone()));
            let text = crate::jmt::open(&file)?;
            let scenario = text.check(&overrides)?;
            inputs.extend(text.inputs(&scenario.described));
            suite.push((file.display().to_string(), scenario));
        }
    }
    Ok((suite, Protected::inputs(inputs)))
}

/// The table, and whether anything in it failed.
fn check(arguments: &Arguments, suite: &[(String, Scenario)], progress: &Progress) -> Result<(String, bool), Failure> {
    if let Some(count) = arguments.random {
        let models = fluxq_study::survey(count, arguments.seed.unwrap_or(1), progress)?;
        return Ok((survey_table(&models), models.iter().any(Surveyed::failed)));
    }
    if arguments.coverage {
        let rows = fluxq_study::coverage(suite, arguments.seeds, progress)?;
        return Ok((coverage_table(&rows, arguments.seeds), rows.iter().any(|row| row.share < row.least)));
    }
    let checks = fluxq_study::validate(suite, progress)?;
    let disagrees = checks.iter().any(|check| check.verdict == Verdict::Disagree);
    Ok((checks_table(&checks), disagrees || !fluxq_study::unchecked(&checks).is_empty()))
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
