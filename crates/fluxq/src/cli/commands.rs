//! What each command of `fluxq` does.

use std::path::Path;

use fluxq_model::{Override, STARTERS, ScenarioText};
use fluxq_report::{PathWriter, render};
use fluxq_study::Results;

use super::arguments::{Arguments, Command, Job, PathJob, flag_of, run_keys};
use super::console::{self, Progress};
use super::output::{Destination, choose_format};
use super::{DISAGREEMENT, DONE, Failure};

pub(super) fn execute(arguments: Arguments) -> Result<u8, Failure> {
    match arguments.command {
        Command::Run(job) => study(&job, |text, edits, progress| Ok(fluxq_study::run(&text.check(edits)?, progress)?)),
        Command::Design(job) => {
            study(&job, |text, edits, progress| Ok(fluxq_study::design(&text.check_design(edits)?, progress)?))
        }
        Command::Solve(job) => {
            for (key, _) in job.effort.given() {
                console::warn(&format!("{} has no effect, since `solve` does not simulate", flag_of(key)));
            }
            study(&job, |text, edits, progress| Ok(fluxq_study::solve(&text.check(edits)?, progress)))
        }
        Command::Path(job) => path(&job),
        Command::Init { model, output } => init(&model, output.as_deref()),
        Command::Schema { output } => Destination::prepare(output.as_deref(), None)?
            .write(&format!("{:#}\n", fluxq_model::schema()))
            .map(|()| DONE),
    }
}

fn study(
    job: &Job,
    work: fn(&ScenarioText, &[Override], &Progress) -> Result<Results, Failure>,
) -> Result<u8, Failure> {
    let format = choose_format(job.format, job.output.as_deref())?;
    let (text, edits) = job.input.read(&job.effort.given())?;
    let destination = Destination::prepare(job.output.as_deref(), Some(&job.input.file))?;
    let progress = Progress::start();
    let results = job.threads.install(|| work(&text, &edits, &progress))?;
    let elapsed = progress.finish();
    let results = results?;
    destination.write(&render(&results, format))?;
    console::report_warnings(&results);
    console::report_time(elapsed);
    Ok(if results.has_infeasible_design() || (job.check && results.has_disagreement()) { DISAGREEMENT } else { DONE })
}

fn path(job: &PathJob) -> Result<u8, Failure> {
    let (text, edits) = job.input.read(&run_keys([("seed", &job.seed), ("length", &job.length)]))?;
    let scenario = text.check(&edits)?;
    let warnings = scenario.warnings.iter().chain(scenario.points.iter().flat_map(|point| &point.warnings));
    warnings.for_each(|warning| console::warn(warning));
    Destination::prepare(job.output.as_deref(), Some(&job.input.file))?.stream(|output| {
        let mut writer = PathWriter::new(output);
        fluxq_study::path(&scenario, &mut |fields| writer.row(fields))?;
        Ok(writer.finish()?)
    })?;
    Ok(DONE)
}

fn init(model: &str, output: Option<&Path>) -> Result<u8, Failure> {
    if let Some(taken) = output.filter(|path| path.is_file()) {
        return Err(Failure::Usage(format!("{} exists already; choose another name, or remove it", taken.display())));
    }
    let (_, starter) =
        STARTERS.iter().find(|(name, _)| name.eq_ignore_ascii_case(model)).expect("the parser has accepted the name");
    Destination::prepare(output, None)?.write(starter).map(|()| DONE)
}
