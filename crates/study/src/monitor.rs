//! Progress, for whoever is waiting.

/// Hears how a run advances. It is called from many threads, and cannot change the result.
pub trait Monitor: Sync {
    /// A run of this many points begins.
    fn begin(&self, _points: usize) {}

    /// Another `share` of one point is done. A point's shares sum to 1.
    fn advance(&self, _share: f64) {}
}

/// A [`Monitor`] that does nothing.
#[derive(Debug, Clone, Copy)]
pub struct Unwatched;

impl Monitor for Unwatched {}
