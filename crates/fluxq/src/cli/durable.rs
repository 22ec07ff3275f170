//! Runs that outlive one process: checkpoints, shards and their merging.

use std::path::{Path, PathBuf};

use clap::Args;
use fluxq_model::Scenario;
use fluxq_report::Format;
use fluxq_study::{Checkpoint, Executor, Halt, Local, Shards, Share, run_shard, run_with};

use super::arguments::{Delivery, Job, Threads};
use super::console::{self, Progress};
use super::delivery::Outlet;
use super::output::{Destination, choose_format};
use super::task::watched;
use super::{DONE, Failure};
use crate::saving::Protected;

#[derive(Args)]
#[command(next_help_heading = "Long runs")]
pub(super) struct Durability {
    /// Keep finished replications in this file, and resume from it if it exists
    #[arg(long, value_name = "FILE")]
    checkpoint: Option<PathBuf>,
    /// Run only share I of N of a fixed effort, for `fluxq merge`
    #[arg(long, value_name = "I/N", conflicts_with_all = ["plot", "pivot", "half_width", "log10", "check"])]
    shard: Option<Share>,
}

#[derive(Args)]
pub(super) struct MergeJob {
    /// Every shard of one run, in any order
    #[arg(required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    delivery: Delivery,
    #[command(flatten)]
    threads: Threads,
}

impl Durability {
    pub(super) fn is_asked(&self) -> bool {
        self.checkpoint.is_some() || self.shard.is_some()
    }

    /// Does `work` with the checkpoint, if there is one. It returns whether it came to its end.
    fn journalled<T: Send>(
        &self,
        job: &Job,
        scenario: &Scenario,
        work: impl FnOnce(&Progress, &dyn Executor) -> Result<T, Halt> + Send,
    ) -> Result<T, Failure> {
        let open = |path: &PathBuf| {
            Checkpoint::open(path, scenario, &Local).map_err(|error| Failure::Usage(error.to_string()))
        };
        let checkpoint = self.checkpoint.as_ref().map(open).transpose()?;
        let executor = checkpoint.as_ref().map_or(&Local as &dyn Executor, |checkpoint| checkpoint);
        let outcome = watched(&job.threads, |progress| Ok(work(progress, executor)?));
        let complete = outcome.is_ok() && super::signals::status().is_none();
        checkpoint
            .into_iter()
            .flat_map(|checkpoint| checkpoint.close(complete))
            .for_each(|notice| console::warn(&notice));
        outcome.map(|(done, elapsed)| {
            console::report_time(elapsed);
            done
        })
    }
}

pub(super) fn run(job: &Job, durability: &Durability) -> Result<u8, Failure> {
    if job.input.file.is_dir() {
        return Err(Failure::Usage("--checkpoint and --shard need one scenario, not a folder; name a file".into()));
    }
    let (text, edits) = job.input.read(&job.effort.given())?;
    let (scenario, output) = (text.check(&edits)?, job.delivery.output.as_deref());
    let protected = job.input.files(&text, &scenario.described).and(&durability.checkpoint, "the checkpoint");
    let Some(share) = durability.shard else {
        let outlet = Outlet::prepare(&job.delivery, &protected, &scenario.described)?;
        return outlet.deliver(
            &durability.journalled(job, &scenario, |progress, executor| run_with(&scenario, progress, executor))?,
        );
    };
    let named = job.delivery.format.is_some() || output.and_then(Path::extension).is_some();
    if named && choose_format(job.delivery.format, output).is_ok_and(|format| format != Format::Json) {
        return Err(Failure::Usage("a shard is always JSON; choose a format when you merge the shards".into()));
    }
    let destination = Destination::prepare(output, &protected)?;
    let shard =
        durability.journalled(job, &scenario, |progress, executor| run_shard(&scenario, share, progress, executor))?;
    destination.write(&shard).map(|()| DONE)
}

pub(super) fn merge(job: &MergeJob) -> Result<u8, Failure> {
    let stored = Protected::default().and(&job.shards, "one of the shards");
    Destination::prepare(job.delivery.output.as_deref().filter(|output| output.exists()), &stored)?;
    let shards = Shards::gather(&job.shards).map_err(|error| Failure::Usage(error.to_string()))?;
    let scenario = shards.scenario();
    let data = scenario.files().into_iter().map(|name| scenario.folder.join(name));
    let protected = stored.and_inputs(data);
    let outlet = Outlet::prepare(&job.delivery, &protected, &scenario.described)?;
    let (results, _) = watched(&job.threads, |progress| Ok(shards.merge(progress)?))?;
    outlet.deliver(&results)
}
