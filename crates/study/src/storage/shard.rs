//! A share of a fixed-effort run, and its file.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Mutex;

use fluxq_engine::{Halt, Outcome, Window};
use fluxq_model::Scenario;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use sha2::{Digest, Sha256};

use super::{Header, LedgerError, Record, Store, check_format, finished_checksum};
use crate::executor::{Block, Compute, Executor, SeriesId, Terms};
use crate::monitor::Monitor;
use crate::pilot::Timing;
use crate::study::run_with;

const MOST_SHARDS: u64 = 1_000_000;
/// A record is closed at about this size. A merge holds one of each shard at a time.
const RECORD_BYTES: usize = 8192;
/// How the first line ends.
const OPENING: &str = ",\"records\":[";

/// Shard `index` of `count`, counted from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub(super) index: u64,
    pub(super) count: u64,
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
    pub(super) fn holder(count: u64, series: SeriesId, number: u64) -> u64 {
        (number + series.point as u64) % count + 1
    }

    fn holds(self, series: SeriesId, number: u64) -> bool {
        Self::holder(self.count, series, number) == self.index
    }
}

/// What a shard says before its records.
#[derive(Serialize, Deserialize)]
pub(super) struct Cover {
    format: u64,
    pub(super) shard: Share,
    pub(super) run: Header,
    /// Where the scenario's files were.
    pub(super) folder: PathBuf,
}

/// What tells a shard from another file, and is read first.
#[derive(Deserialize)]
struct Kind {
    #[serde(default)]
    format: Json,
    shard: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct Body {
    records: Vec<Record>,
    checksum: String,
}

/// Of the JSON text of `[shard, run, records]`.
struct Checksum {
    hasher: Sha256,
    separator: &'static str,
}

impl Checksum {
    fn of(cover: &Cover) -> Self {
        let pair = serde_json::to_string(&(cover.shard, &cover.run)).expect("a header's keys are text");
        Self { hasher: Sha256::new_with_prefix(&pair[..pair.len() - 1]).chain_update(",["), separator: "" }
    }

    fn add(&mut self, record: &str) {
        self.hasher.update(std::mem::replace(&mut self.separator, ","));
        self.hasher.update(record);
    }

    fn finish(self) -> String {
        finished_checksum(self.hasher.chain_update("]]"))
    }

    fn closing_line(self) -> String {
        format!("],\"checksum\":\"{}\"}}", self.finish())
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

    fn window(&self, series: SeriesId) -> Option<Window> {
        self.inner.window(series)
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
    let Store { timings, outcomes, .. } = collector.store.into_inner().expect("no thread panics with the lock");
    let mut records: Vec<Record> =
        timings.into_iter().map(|(series, timing)| Record::Pilot { series, timing }).collect();
    let mut filled = 0;
    for ((series, window, number), outcome) in outcomes {
        let size = outcome.size();
        match records.last_mut() {
            Some(Record::Replications { block, outcomes }) if block.series == series && filled < RECORD_BYTES => {
                block.replications.push(number);
                outcomes.push(outcome);
                filled += size;
            }
            _ => {
                let ([warmup, length], terms) = (window.map(f64::from_bits), Terms::default());
                let block = Block { series, warmup, length, replications: vec![number], terms };
                records.push(Record::Replications { block, outcomes: vec![outcome] });
                filled = size;
            }
        }
    }
    let folder = if run.files.is_empty() {
        PathBuf::new()
    } else {
        std::path::absolute(scenario.folder.join(".")).unwrap_or_default()
    };
    let cover = Cover { format: run.format, shard: share, run, folder };
    write(&cover, records).map_err(|error| Halt::Refused(format!("cannot write the shard: {error}")))
}

/// One JSON document, with the cover on the first line and then a record on each.
fn write(cover: &Cover, records: Vec<Record>) -> serde_json::Result<String> {
    let (mut text, mut checksum) = (serde_json::to_string(cover)?, Checksum::of(cover));
    text.pop();
    text += OPENING;
    for (index, record) in records.into_iter().enumerate() {
        let line = serde_json::to_string(&record)?;
        checksum.add(&line);
        text.extend([if index == 0 { "\n" } else { ",\n" }, &line]);
    }
    Ok(text + "\n" + &checksum.closing_line() + "\n")
}

/// Reads a shard, and hands over each record. Where it comes with a position, the file has it as a line from there.
pub(super) fn read(path: &Path, mut each: impl FnMut(Record, Option<u64>)) -> Result<Cover, LedgerError> {
    let unreadable = |error: io::Error| LedgerError::new(path, format!("cannot read the shard: {error}"));
    let damaged = || LedgerError::new(path, "the shard is damaged or incomplete; run it again");
    let file = File::open(path).map_err(unreadable)?;
    let can_seek = file.metadata().is_ok_and(|found| found.is_file());
    let (mut reader, mut bytes) = (BufReader::new(file), Vec::new());
    let mut position = reader.read_until(b'\n', &mut bytes).map_err(unreadable)? as u64;
    let by_lines = bytes.trim_ascii_end().strip_suffix(OPENING.as_bytes()).map(<[u8]>::len);
    match by_lines {
        Some(length) => drop(bytes.splice(length.., *b"}")),
        None => drop(reader.read_to_end(&mut bytes).map_err(unreadable)?),
    }
    let json = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    let Kind { format, shard } = serde_json::from_slice(json).map_err(|_| damaged())?;
    if shard.is_none() {
        return Err(LedgerError::new(path, "it is not a shard; shards come from `fluxq run --shard I/N`"));
    }
    check_format(&format).map_err(|reason| LedgerError::new(path, reason))?;
    let cover: Cover = serde_json::from_slice(json).map_err(|_| damaged())?;
    let mut checksum = Checksum::of(&cover);
    if by_lines.is_none() {
        let body: Body = serde_json::from_slice(json).map_err(|_| damaged())?;
        for record in body.records {
            checksum.add(&serde_json::to_string(&record).expect("a record's keys are text"));
            each(record, None);
        }
        return (checksum.finish() == body.checksum).then_some(cover).ok_or_else(damaged);
    }
    let mut line = String::new();
    loop {
        line.clear();
        let length = reader.read_line(&mut line).map_err(|_| damaged())? as u64;
        if line.starts_with(']') {
            let nothing_follows = reader.bytes().all(|byte| byte.is_ok_and(|byte| byte.is_ascii_whitespace()));
            return (nothing_follows && line.trim_end() == checksum.closing_line())
                .then_some(cover)
                .ok_or_else(damaged);
        }
        checksum.add(record_text(&line));
        each(serde_json::from_str(record_text(&line)).map_err(|_| damaged())?, can_seek.then_some(position));
        position += length;
    }
}

/// The record whose line starts at `position`.
pub(super) fn read_record(path: &Path, position: u64) -> io::Result<Record> {
    let (mut reader, mut line) = (BufReader::new(File::open(path)?), String::new());
    reader.seek(SeekFrom::Start(position))?;
    reader.read_line(&mut line)?;
    Ok(serde_json::from_str(record_text(&line))?)
}

fn record_text(line: &str) -> &str {
    line.trim_end().trim_end_matches(',')
}
