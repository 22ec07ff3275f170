//! A folder of scenarios, built into a folder of reports with an index page.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use fluxq_model::{Override, ScenarioText};
use fluxq_report::{Format, Listed, Style, index_page, plots, printable, render_with};

use super::arguments::Job;
use super::delivery::{PlotFolder, make_folder};
use super::output::Destination;
use super::suite::scenario_files;
use super::task::{Task, Work};
use super::{BAD_INPUT, DONE, Failure, console};
use crate::saving::Protected;

const INDEX: &str = "index";

/// One scenario, and the places for its result.
struct Item<'a> {
    /// Its path inside the folder, without the extension and with `/` between the parts.
    name: &'a str,
    task: Task<'a>,
    style: Style,
}

/// Checks every scenario and every file to be written before any work. Each report is written as soon as it is done.
pub(super) fn study(job: &Job, work: Work) -> Result<u8, Failure> {
    let (source, started) = (&job.input.file, Instant::now());
    let output = output_folder(job)?;
    let (files, edits) = (scenario_files(source)?, job.input.edits(&job.effort.given())?);
    let names = names(source, &files)?;
    let texts = files.iter().map(|file| ScenarioText::open(file)).collect::<Result<Vec<_>, _>>()?;
    let mut items = Vec::new();
    for (name, text) in names.iter().zip(&texts) {
        let task = task(work, text, &edits).inspect_err(|_| console::say(&format!("In {}:", printable(name))))?;
        // The pivot applies to the scenarios that sweep it.
        let mut style = job.delivery.style();
        if style.check(task.described()).is_err() {
            style.pivot = None;
        }
        items.push(Item { name, task, style });
    }
    if let Some(pivot) = job.delivery.pivot.as_ref().filter(|_| items.iter().all(|item| item.style.pivot.is_none())) {
        return Err(Failure::Usage(format!("--pivot: no scenario sweeps `{pivot}`; name a path of a [sweep]")));
    }
    let protected =
        Protected::inputs(items.iter().zip(&texts).flat_map(|(item, text)| text.inputs(item.task.described())));
    let mut formats = vec![Format::Html, Format::Json];
    formats.extend(job.delivery.format.filter(|format| !formats.contains(format)));
    let places = items.iter().map(|item| {
        formats.iter().map(|format| destination(output, item.name, *format, &protected)).collect::<Result<Vec<_>, _>>()
    });
    let (places, index) =
        (places.collect::<Result<Vec<_>, _>>()?, destination(output, INDEX, Format::Html, &protected)?);
    job.delivery.plot.as_deref().map(|folder| PlotFolder::prepare(folder, &protected)).transpose()?;

    let title = fs::canonicalize(source).ok().and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
    let (mut listed, mut status) = (Vec::new(), DONE);
    for (number, (Item { name, task, style }, places)) in items.iter().zip(&places).enumerate() {
        if super::signals::status().is_some() {
            break;
        }
        console::say(&format!("[{}/{}] {}", number + 1, items.len(), printable(name)));
        match task.perform(&job.threads) {
            Ok((results, _)) => {
                for (format, place) in formats.iter().zip(places) {
                    place.write_result(&render_with(&results, *format, style), results.partial)?;
                }
                if let Some(folder) = &job.delivery.plot {
                    let plots = plots(&results, style);
                    if !plots.is_empty() {
                        PlotFolder::prepare(&folder.join(name), &protected)?.write(&plots, results.partial)?;
                    }
                }
                console::report_warnings(&results);
                status = status.max(job.delivery.status(&results));
                listed.push(Listed::done(name, &results, &formats, style));
            }
            // One scenario that cannot run is no reason to lose the others.
            Err(failure) => {
                console::say(&format!("error: {failure}"));
                status = BAD_INPUT;
                listed.push(Listed::failed(name, &failure.to_string()));
            }
        }
    }
    let partial = super::signals::status().is_some();
    index.write_result(&index_page(title.as_deref().unwrap_or("Results"), &listed), partial)?;
    console::say(&format!("The index is {}.", printable(&output.join("index.html").display().to_string())));
    console::report_time(started.elapsed());
    Ok(status)
}

/// Under `run`, a scenario that has a `[design]` is a design.
fn task<'a>(work: Work, text: &'a ScenarioText, edits: &[Override]) -> Result<Task<'a>, Failure> {
    if work != Work::Run {
        return Ok(Task::check(work, text, edits)?);
    }
    match (Task::check(Work::Design, text, edits), Task::check(Work::Run, text, edits)) {
        (Ok(design), _) => Ok(design),
        (Err(error), Ok(run)) if run.described().get("design").is_some() => Err(error.into()),
        (_, run) => Ok(run?),
    }
}

fn output_folder(job: &Job) -> Result<&Path, Failure> {
    let source = &job.input.file;
    let Some(output) = job.delivery.output.as_deref().filter(|output| *output != Path::new("-")) else {
        let cause = format!("{} is a folder of scenarios, whose reports need a folder", source.display());
        return Err(Failure::Usage(format!("{cause}; add --output DIR")));
    };
    // There, results could replace scenarios, and the next run would take them for scenarios.
    if resolved(output).zip(resolved(source)).is_some_and(|(output, source)| output.starts_with(source)) {
        let cause = format!("{} lies inside the folder of scenarios", output.display());
        return Err(Failure::Usage(format!("{cause}; choose an --output outside {}", source.display())));
    }
    Ok(output)
}

/// The real place of a path whose end may not exist yet.
fn resolved(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    path.ancestors().find_map(|known| Some(fs::canonicalize(known).ok()?.join(path.strip_prefix(known).ok()?)))
}

fn names(source: &Path, files: &[PathBuf]) -> Result<Vec<String>, Failure> {
    // Some file systems ignore case.
    let mut taken = HashMap::from([(INDEX.to_owned(), "the index page".to_owned())]);
    let name = |file: &PathBuf| {
        let inside = file.strip_prefix(source).unwrap_or(file).with_extension("");
        let name = inside.iter().map(|part| part.to_string_lossy()).collect::<Vec<_>>().join("/");
        match taken.insert(name.to_lowercase(), file.display().to_string()) {
            Some(other) => {
                Err(Failure::Usage(format!("{} and {other} would share a report; rename one", file.display())))
            }
            None => Ok(name),
        }
    };
    files.iter().map(name).collect()
}

fn destination(output: &Path, name: &str, format: Format, protected: &Protected) -> Result<Destination, Failure> {
    let file = output.join(format!("{name}.{}", format.extension()));
    make_folder(file.parent().unwrap_or(output), "--output")?;
    Destination::prepare(Some(&file), protected)
}
