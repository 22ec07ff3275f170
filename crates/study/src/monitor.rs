//! Progress, for whoever is waiting.

/// Hears how a run advances. It is called from many threads.
pub trait Monitor: Sync {
    /// A run of this many points begins.
    fn begin(&self, _points: usize) {}

    /// Another `share` of one point is done. A point's shares sum to 1.
    fn advance(&self, _share: f64) {}

    /// Whether the run should stop now, and give what it has as a partial result.
    fn interrupted(&self) -> bool {
        false
    }
}

/// A [`Monitor`] that does nothing.
#[derive(Debug, Clone, Copy)]
pub struct Unwatched;

impl Monitor for Unwatched {}

/// Passes on an interruption, and no progress.
pub(crate) struct Quiet<'a>(pub(crate) &'a dyn Monitor);

impl Monitor for Quiet<'_> {
    fn interrupted(&self) -> bool {
        self.0.interrupted()
    }
}
