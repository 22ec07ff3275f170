//! The command `fit`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::arguments::{Threads, assignment, file_or_stdin};
use super::output::Destination;
use super::task::watched;
use super::{DISAGREEMENT, DONE, Failure, console};
use crate::fit::{Opened, Source, names_page};

#[derive(Args)]
pub(super) struct FitJob {
    /// A scenario with traces, or a bare log, or - for standard input
    file: PathBuf,
    /// Replace a value. For a bare log: `trace.time=Received`, `trace.size=Bytes`, `stations.server.servers=8`
    #[arg(long, value_name = "PATH=VALUE")]
    set: Vec<String>,
    /// The seed of the check's random streams, and of the fitted scenario [default: 1]
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    seed: Option<String>,
    /// The format; the default follows the extension of --output, or is toml
    #[arg(short, long, ignore_case = true)]
    format: Option<FitFormat>,
    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Exit with status 1 unless the model is close to the replay
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    threads: Threads,
}

#[derive(Clone, Copy, ValueEnum)]
enum FitFormat {
    /// The commented scenario
    Toml,
    /// A page with the check, the plots and the scenario
    Html,
}

pub(super) fn fit(job: &FitJob) -> Result<u8, Failure> {
    let format = job.format.map_or_else(|| format_of(job.output.as_deref()), Ok)?;
    let mut source = if job.file == Path::new("-") {
        Source::read("stdin", std::io::stdin().lock())
    } else {
        Source::open(&job.file)
    }?;
    for typed in &job.set {
        let (path, value) = assignment(typed)?;
        source = source.set(path, value, &format!("--set {typed}"));
    }
    if let Some(seed) = &job.seed {
        source = source.set("run.seed", seed, &format!("--seed {seed}"));
    }
    let opened = Opened::new(source)?;
    let destination =
        Destination::prepare(job.output.as_deref(), &opened.inputs().and_inputs([file_or_stdin(&job.file)]))?;
    let home = if let Destination::File(file) = &destination { file.parent() } else { None };
    let (fitted, elapsed) = watched(&job.threads, |progress| Ok(opened.fit(home.unwrap_or(Path::new("")), progress)?))?;
    destination.write(if let FitFormat::Html = format { &fitted.html } else { &fitted.toml })?;
    // On standard output the scenario's own comments show the comparison.
    if destination != Destination::Stdout && !fitted.compared().is_empty() {
        console::say(fitted.comparison.text().trim_end());
    }
    fitted.notes.iter().for_each(|note| console::note(note));
    fitted.warnings.iter().for_each(|warning| console::warn(warning));
    console::report_time(elapsed);
    Ok(if job.check && !fitted.is_close() { DISAGREEMENT } else { DONE })
}

fn format_of(output: Option<&Path>) -> Result<FitFormat, Failure> {
    match output.and_then(Path::extension).filter(|typed| !typed.eq_ignore_ascii_case("toml")) {
        None => Ok(FitFormat::Toml),
        Some(_) if output.is_some_and(names_page) => Ok(FitFormat::Html),
        Some(typed) => Err(Failure::Usage(format!(
            "--output: the extension .{} names no format of a fit; use .toml or .html, or add --format",
            typed.display()
        ))),
    }
}
