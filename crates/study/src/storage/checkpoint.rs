//! A journal of finished replications, from which a run resumes.
//!
//! It is text: one JSON value a line, behind its checksum. The header comes first and appears whole or not at all.
//! Records are only appended, so a kill at any moment can leave at most the last line unfinished, and that is dropped.

use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use fluxq_engine::{Halt, Outcome, Window};
use fluxq_model::Scenario;
use serde_json::Value as Json;

use super::{Header, LedgerError, Record, Store, check_format, decode, encode};
use crate::executor::{Block, Compute, Executor, SeriesId};
use crate::pilot::Timing;
use crate::saving::{Place, sync_folder_of, temporary_beside};

/// A kill loses nothing that was written. A power cut loses at most this much.
const SYNC_EVERY: Duration = Duration::from_secs(10);
const LATER_DEFAULT: &str = "wait_tail(0)";

const AFRESH: &str = "remove it to start afresh, or name another --checkpoint";

/// An [`Executor`] that records what another computes, and replays what it recorded before.
pub struct Checkpoint<'a> {
    path: PathBuf,
    inner: &'a dyn Executor,
    state: Mutex<State>,
}

struct State {
    earlier: Store,
    /// `None` once a write has failed.
    file: Option<File>,
    synced: Instant,
    notices: Vec<String>,
}

impl<'a> Checkpoint<'a> {
    /// Opens the checkpoint of this scenario, or starts one.
    pub fn open(path: &Path, scenario: &Scenario, inner: &'a dyn Executor) -> Result<Self, LedgerError> {
        let (header, refuse) = (Header::of(scenario)?, |reason: String| LedgerError::new(path, reason));
        let unusable = |error: io::Error| {
            refuse(format!("cannot use it as a checkpoint: {}; name another --checkpoint", error.kind()))
        };
        if path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(refuse("a checkpoint must be a file; name another --checkpoint".into()));
        }
        if !path.exists() {
            create(path, &header).map_err(unusable)?;
        }
        let mut file = OpenOptions::new().read(true).write(true).open(path).map_err(unusable)?;
        // Some cluster file systems have no locks. They go without.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(refuse(
                "another run is using this checkpoint; wait for it, or name another --checkpoint".into(),
            ));
        }
        let (stored, earlier, whole) = read(&file).map_err(refuse)?;
        // Reading the stored scenario again fills in the defaults of keys that later releases have added.
        let mut described = stored
            .scenario("the checkpoint", &scenario.folder)
            .map_or(stored.scenario.clone(), |again| again.described);
        // These change no replication.
        if let Some(table) = described.as_object_mut() {
            table.insert("expected".into(), header.scenario["expected"].clone());
        }
        // Format 1 wrote out the default budget of its day.
        if header.scenario["run"]["max_events"].is_null()
            && let Some(run) = described.get_mut("run").and_then(|run| run.as_object_mut())
            && run.get("max_events").is_some_and(|events| *events == fluxq_model::LEAST_DEFAULT_EVENTS)
        {
            run.remove("max_events");
        }
        // The default metrics of a queue have gained a last row, which then rests on the later replications alone.
        let mut notices = Vec::new();
        if let (Some(earlier), Some(now)) = (described["metrics"].as_array(), header.scenario["metrics"].as_array())
            && now.split_last().is_some_and(|(last, rest)| last == LATER_DEFAULT && rest == &earlier[..])
        {
            described["metrics"] = now.clone().into();
            notices.push(format!(
                "the checkpoint's first replications do not have `{LATER_DEFAULT}`; its row is of the others"
            ));
        }
        if let Some(difference) = header.difference(&Header { scenario: described, ..stored.clone() }) {
            return Err(refuse(format!("it is the checkpoint of another scenario: {difference}; {AFRESH}")));
        }
        file.set_len(whole).and_then(|()| file.seek(SeekFrom::End(0))).map_err(unusable)?;
        let changed = format!(
            "the random streams have changed since fluxq {} wrote the checkpoint: its replications are kept and are valid, \
             but the result will not have the bytes of an unbroken run",
            stored.version
        );
        notices.extend((stored.streams != header.streams).then_some(changed));
        Ok(Self {
            path: path.to_owned(),
            inner,
            state: Mutex::new(State { earlier, file: Some(file), synced: Instant::now(), notices }),
        })
    }

    /// Ends the journal, and returns what the user should be told. `complete` is whether the run reached its end.
    pub fn close(self, complete: bool) -> Vec<String> {
        let mut state = self.state();
        if let Some(Err(error)) = state.file.as_ref().map(File::sync_data) {
            self.give_up(&mut state, &error);
        }
        let unused = state.earlier.outcomes.len();
        if complete && unused > 0 {
            state.notices.push(format!(
                "{unused} replications in the checkpoint do not belong to this run's plan, and were not used"
            ));
        }
        std::mem::take(&mut state.notices)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().expect("no thread panics with the lock")
    }

    fn append(&self, record: &Record) {
        let line = encode(record) + "\n";
        let mut state = self.state();
        let due = state.synced.elapsed() > SYNC_EVERY;
        let Some(file) = &mut state.file else { return };
        match file.write_all(line.as_bytes()).and_then(|()| if due { file.sync_data() } else { Ok(()) }) {
            Ok(()) if due => state.synced = Instant::now(),
            Ok(()) => {}
            Err(error) => self.give_up(&mut state, &error),
        }
    }

    /// The run itself is still good, and so is every whole line of the file.
    fn give_up(&self, state: &mut State, error: &io::Error) {
        state.file = None;
        state.notices.push(format!(
            "{}: cannot write the checkpoint ({error}), so it holds only the earlier replications",
            self.path.display()
        ));
    }
}

impl Executor for Checkpoint<'_> {
    fn replicate(&self, block: &Block, here: &Compute) -> Result<Vec<Option<Outcome>>, Halt> {
        let mut outcomes = self.state().earlier.take(block);
        let missing = block
            .replications
            .iter()
            .zip(&outcomes)
            .filter(|(_, outcome)| outcome.is_none())
            .map(|(number, _)| *number);
        let wanted = Block { replications: missing.collect(), ..*block };
        if wanted.replications.is_empty() {
            return Ok(outcomes);
        }
        let fresh = self.inner.replicate(&wanted, here)?;
        let (numbers, stored): (Vec<u64>, _) = wanted
            .replications
            .iter()
            .zip(&fresh)
            .filter_map(|(number, outcome)| Some((*number, outcome.as_ref()?.into())))
            .unzip();
        if !numbers.is_empty() {
            self.append(&Record::Replications { block: Block { replications: numbers, ..*block }, outcomes: stored });
        }
        outcomes.iter_mut().filter(|outcome| outcome.is_none()).zip(fresh).for_each(|(gap, outcome)| *gap = outcome);
        Ok(outcomes)
    }

    /// The pilot's findings set the window, so keeping them keeps the replications usable under other streams.
    fn timing(&self, series: SeriesId, here: &dyn Fn() -> Result<Timing, Halt>) -> Result<Timing, Halt> {
        let earlier = self.state().earlier.timings.get(&series).copied();
        earlier.map_or_else(
            || self.inner.timing(series, here).inspect(|&timing| self.append(&Record::Pilot { series, timing })),
            Ok,
        )
    }

    fn window(&self, series: SeriesId) -> Option<Window> {
        self.state().earlier.windows.get(&series).copied()
    }

    fn least_block_events(&self) -> f64 {
        self.inner.least_block_events()
    }
}

fn create(path: &Path, header: &Header) -> io::Result<()> {
    let Place::File(path) = Place::of(path)? else { return Err(io::ErrorKind::InvalidInput.into()) };
    let mut temporary = temporary_beside(&path)?;
    writeln!(temporary, "{}", encode(header))?;
    temporary.as_file().sync_data()?;
    temporary.persist_noclobber(&path).map_err(|failure| failure.error)?;
    sync_folder_of(&path);
    Ok(())
}

/// The header, the records, and the length of the lines that are whole.
fn read(file: &File) -> Result<(Header, Store, u64), String> {
    let (mut reader, mut line) = (BufReader::new(file), Vec::new());
    let mut next_line = || {
        line.clear();
        let length = reader.read_until(b'\n', &mut line).map_err(|error| format!("cannot read it: {error}"))?;
        Ok::<_, String>(line.ends_with(b"\n").then(|| (String::from_utf8_lossy(&line).into_owned(), length as u64)))
    };
    let foreign = || format!("it is damaged, or is not a fluxq checkpoint; {AFRESH}");
    let (first, mut whole) = next_line()?.ok_or_else(foreign)?;
    let unchecked: Json =
        first.split_once(' ').and_then(|(_, text)| serde_json::from_str(text).ok()).ok_or_else(foreign)?;
    check_format(&unchecked["format"])?;
    let damaged = || format!("the header of this checkpoint, of format {}, is damaged; {AFRESH}", unchecked["format"]);
    let (header, mut store, mut number) = (decode(&first).ok_or_else(damaged)?, Store::default(), 1);
    while let Some((line, length)) = next_line()? {
        (whole, number) = (whole + length, number + 1);
        store.add(decode(&line).ok_or_else(|| {
            format!("line {number} of the checkpoint is damaged; delete that line to keep the rest, or {AFRESH}")
        })?);
    }
    Ok((header, store, whole))
}
