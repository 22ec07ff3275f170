//! A share of a fixed-effort run, and the joining of all the shares.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Mutex;

use fluxq_engine::{Halt, Outcome};
use fluxq_model::Scenario;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::{Header, LedgerError, Record, Store, check_format, checksum};
use crate::executor::{Block, Compute, Executor, SeriesId};
use crate::monitor::Monitor;
use crate::pilot::Timing;
use crate::result::Results;
use crate::study::run_with;

const MOST_SHARDS: u64 = 1_000_000;

/// Shard `index` of `count`, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    index: u64,
    count: u64,
}

impl FromStr for Share {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let numbers =
            text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
        let share = numbers
            .map(|(index, count)| Self { index, count })
            .filter(|share| (1..=share.count).contains(&share.index) && share.count <= MOST_SHARDS);
        share.ok_or_else(|| format!("write I/N, with I from 1 to N and N up to {MOST_SHARDS}, as in 3/8"))
    }
}

impl Share {
    /// Replications are dealt round, and each point starts one shard further on, so that small points spread too.
    fn holds(self, series: SeriesId, number: u64) -> bool {
        (number + series.point as u64) % self.count + 1 == self.index
    }
}

#[derive(Serialize, Deserialize)]
struct Shard {
    format: u64,
    shard: Share,
    run: Header,
    /// Where the scenario's files were.
    folder: PathBuf,
    records: Vec<Record>,
    /// Of the header and the records.
    checksum: String,
}

impl Shard {
    fn checksum(&self) -> String {
        checksum(&serde_json::to_string(&(self.shard, &self.run, &self.records)).expect("a record's keys are text"))
    }

    fn read(path: &Path) -> Result<Self, LedgerError> {
        let bytes =
            std::fs::read(path).map_err(|error| LedgerError::new(path, format!("cannot read the shard: {error}")))?;
        let damaged = || LedgerError::new(path, "the shard is damaged or incomplete; run it again");
        let json: Json = serde_json::from_slice(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes))
            .map_err(|_| damaged())?;
        if json.get("shard").is_none() {
            return Err(LedgerError::new(path, "it is not a shard; shards come from `fluxq run --shard I/N`"));
        }
        check_format(&json["format"]).map_err(|reason| LedgerError::new(path, reason))?;
        serde_json::from_value(json).ok().filter(|shard: &Self| shard.checksum == shard.checksum()).ok_or_else(damaged)
    }
}

/// Computes its share of each block, and keeps it.
struct Collector<'a> {
    share: Share,
    inner: &'a dyn Executor,
    store: Mutex<Store>,
}

impl Executor for Collector<'_> {
    fn replicate(&self, block: &Block, here: &Compute) -> Result<Vec<Option<Outcome>>, Halt> {
        let own = Block {
            replications: block
                .replications
                .iter()
                .copied()
                .filter(|&number| self.share.holds(block.series, number))
                .collect(),
            ..*block
        };
        let outcomes: Vec<Outcome> = self.inner.replicate(&own, here)?.into_iter().flatten().collect();
        self.store.lock().expect("no thread panics with the lock").add(Record::replications(own, &outcomes));
        let mut outcomes = outcomes.into_iter();
        Ok(block
            .replications
            .iter()
            .map(|&number| self.share.holds(block.series, number).then(|| outcomes.next())?)
            .collect())
    }

    fn timing(&self, series: SeriesId, here: &dyn Fn() -> Result<Timing, Halt>) -> Result<Timing, Halt> {
        let timing = self.inner.timing(series, here)?;
        self.store.lock().expect("no thread panics with the lock").add(Record::Pilot { series, timing });
        Ok(timing)
    }
}

/// Runs one share of a scenario that fixes its effort, and returns the shard's text.
pub fn run_shard(
    scenario: &Scenario,
    share: Share,
    monitor: &dyn Monitor,
    inner: &dyn Executor,
) -> Result<String, Halt> {
    if !scenario.run.is_fixed() {
        let cause = "--shard needs a fixed effort, since no shard can see how precise the whole is";
        return Err(Halt::Refused(format!("{cause}; set both --replications and --length")));
    }
    let run = Header::of(scenario).map_err(|error| Halt::Refused(error.to_string()))?;
    let collector = Collector { share, inner, store: Mutex::default() };
    if run_with(scenario, monitor, &collector)?.partial {
        return Err(Halt::Interrupted);
    }
    let Store { timings, outcomes } = collector.store.into_inner().expect("no thread panics with the lock");
    let mut records: Vec<Record> =
        timings.into_iter().map(|(series, timing)| Record::Pilot { series, timing }).collect();
    for ((series, [warmup, length], number), outcome) in outcomes {
        match records.last_mut() {
            Some(Record::Replications { block, outcomes }) if block.series == series => {
                block.replications.push(number);
                outcomes.push(outcome);
            }
            _ => {
                let block = Block {
                    series,
                    warmup: f64::from_bits(warmup),
                    length: f64::from_bits(length),
                    replications: vec![number],
                };
                records.push(Record::Replications { block, outcomes: vec![outcome] });
            }
        }
    }
    let folder = if run.files.is_empty() {
        PathBuf::new()
    } else {
        std::path::absolute(scenario.folder.join(".")).unwrap_or_default()
    };
    let mut shard = Shard { format: run.format, shard: share, run, folder, records, checksum: String::new() };
    shard.checksum = shard.checksum();
    serde_json::to_string(&shard)
        .map(|text| text + "\n")
        .map_err(|error| Halt::Refused(format!("cannot write the shard: {error}")))
}

/// Supplies every replication from the shards.
struct Replay(Mutex<Store>);

impl Executor for Replay {
    fn replicate(&self, block: &Block, _: &Compute) -> Result<Vec<Option<Outcome>>, Halt> {
        let outcomes = self.0.lock().expect("no thread panics with the lock").take(block);
        if outcomes.iter().all(Option::is_some) {
            return Ok(outcomes);
        }
        Err(Halt::Refused(
            "the shards do not hold the replications of one plan; run them all with one version of fluxq".into(),
        ))
    }

    fn timing(&self, series: SeriesId, here: &dyn Fn() -> Result<Timing, Halt>) -> Result<Timing, Halt> {
        let stored = self.0.lock().expect("no thread panics with the lock").timings.get(&series).copied();
        stored.map_or_else(here, Ok)
    }
}

/// All the shards of one run.
pub struct Shards {
    scenario: Scenario,
    replay: Replay,
}

impl Shards {
    /// Reads the shards, in any order, and names any that is missing, repeated or foreign.
    pub fn gather(paths: &[PathBuf]) -> Result<Self, LedgerError> {
        gather(paths).map(|(scenario, store)| Self { scenario, replay: Replay(Mutex::new(store)) })
    }

    pub fn scenario(&self) -> &Scenario {
        &self.scenario
    }

    /// The result that one machine would have given.
    pub fn merge(self, monitor: &dyn Monitor) -> Result<Results, Halt> {
        run_with(&self.scenario, monitor, &self.replay)
    }
}

fn gather(paths: &[PathBuf]) -> Result<(Scenario, Store), LedgerError> {
    let first_path = paths.first().ok_or_else(|| LedgerError("there is nothing to merge; name the shards".into()))?;
    let (first, mut store, mut seen) = (Shard::read(first_path)?, Store::default(), BTreeMap::new());
    let count = first.shard.count;
    for path in paths {
        let Shard { shard, run, records, .. } = Shard::read(path)?;
        let foreign = (first.run.difference(&run))
            .or_else(|| (shard.count != count).then(|| format!("it is one of {} shards, not of {count}", shard.count)))
            .or_else(|| {
                (run.streams != first.run.streams).then(|| format!("fluxq {} drew other random numbers", run.version))
            });
        if let Some(difference) = foreign {
            return Err(LedgerError::new(
                path,
                format!("it is a shard of another run than {}: {difference}", first_path.display()),
            ));
        }
        if let Some(earlier) = seen.insert(shard.index, path) {
            return Err(LedgerError::new(
                path,
                format!(
                    "shard {}/{count} is repeated: {} is the same one; leave one out",
                    shard.index,
                    earlier.display()
                ),
            ));
        }
        records.into_iter().for_each(|record| store.add(record));
    }
    let missing: Vec<String> =
        (1..=count).filter(|index| !seen.contains_key(index)).map(|index| format!("{index}/{count}")).collect();
    if !missing.is_empty() {
        let more = if missing.len() > 20 { format!(" and {} more", missing.len() - 20) } else { String::new() };
        return Err(LedgerError(format!(
            "missing shards: {}{more}; run them, and name them all",
            missing[..missing.len().min(20)].join(", ")
        )));
    }
    // The scenario's files may have been copied along with the shards.
    let beside = first_path.parent().unwrap_or(Path::new(""));
    let folder =
        if first.run.files.keys().all(|name| first.folder.join(name).is_file()) { &first.folder } else { beside };
    let scenario = first
        .run
        .scenario(&first_path.display().to_string(), folder)
        .map_err(|error| LedgerError(error.to_string()))?;
    match Header::of(&scenario)?.difference(&Header { scenario: scenario.described.clone(), ..first.run }) {
        Some(difference) => Err(LedgerError::new(first_path, format!("since the shards were run, {difference}"))),
        None => Ok((scenario, store)),
    }
}
