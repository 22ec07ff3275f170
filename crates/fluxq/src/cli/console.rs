//! Everything that goes to standard error: progress, timing, warnings and errors.

use std::collections::HashMap;
use std::io::{IsTerminal, Write};
use std::time::{Duration, Instant};

use fluxq_model::label;
use fluxq_report::printable;
use fluxq_study::{Monitor, Results};
use indicatif::{ProgressBar, ProgressStyle};

/// The bar counts in these parts of a point.
const PARTS: f64 = 1e6;
/// Beyond this many, a sweep's warnings would bury its table.
const MOST_WARNINGS: usize = 20;

pub(super) fn say(line: &str) {
    // A closed standard error is no reason to stop.
    let _ = writeln!(std::io::stderr(), "{line}");
}

pub(super) fn warn(warning: &str) {
    say(&format!("warning: {}", printable(warning)));
}

/// Each different warning once, with the first point that has it.
pub(super) fn report_warnings(results: &Results) {
    let all = || results.points.iter().flat_map(|point| point.warnings.iter().map(move |warning| (point, warning)));
    let mut counts: HashMap<&String, usize> = HashMap::new();
    all().for_each(|(_, warning)| *counts.entry(warning).or_default() += 1);
    let different = counts.len();
    for (point, warning, count) in
        all().filter_map(|(point, warning)| Some((point, warning, counts.remove(warning)?))).take(MOST_WARNINGS)
    {
        match count {
            _ if count == results.points.len() => warn(warning),
            1 => warn(&format!("at {}: {warning}", label(&point.parameters))),
            _ => warn(&format!("at {} and {} more: {warning}", label(&point.parameters), count - 1)),
        }
    }
    if different > MOST_WARNINGS {
        warn(&format!("and {} more, which --format json lists", different - MOST_WARNINGS));
    }
}

/// Only a person at a terminal wants to know.
pub(super) fn report_time(elapsed: Duration) {
    if std::io::stderr().is_terminal() {
        say(&format!("Done in {:.2} s.", elapsed.as_secs_f64()));
    }
}

/// A progress bar, which hides itself where standard error is not a terminal.
pub(super) struct Progress {
    bar: ProgressBar,
    started: Instant,
}

impl Progress {
    pub(super) fn start() -> Self {
        let style = ProgressStyle::with_template("[{bar:40}] {percent:>3}%  {elapsed}").expect("the template is valid");
        let bar = ProgressBar::new(1).with_style(style.progress_chars("=> "));
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Self { bar, started: Instant::now() }
    }

    pub(super) fn finish(self) -> Duration {
        self.bar.finish_and_clear();
        self.started.elapsed()
    }
}

impl Monitor for Progress {
    fn begin(&self, points: usize) {
        self.bar.set_length((points as f64 * PARTS) as u64);
        self.bar.set_position(0);
    }

    fn interrupted(&self) -> bool {
        super::signals::status().is_some()
    }

    fn advance(&self, share: f64) {
        self.bar.inc((share * PARTS).round() as u64);
    }
}
