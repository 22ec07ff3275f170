//! Collectors, intervals, warm-up detection and tests of agreement. Nothing here knows a queue.
//!
//! Every metric but a quantile is a ratio of totals. A replication yields a [`Tally`] of its two totals, and a
//! [`Sample`] of independent replications yields an [`Estimate`].
//!
//! ```
//! use fluxq_stats::{Measure, Observation, Sample, Tally};
//!
//! let mut lost = Sample::new(Measure::Share);
//! for (numerator, denominator) in [(1.0, 10.0), (9.0, 30.0)] {
//!     lost.add(Observation::Ratio(Tally { numerator, denominator }));
//! }
//! // 10 of 40, not the mean of 0.1 and 0.3.
//! assert_eq!(lost.estimate(0.05, 1e3).unwrap().mean, 0.25);
//! ```
//!
//! This crate is a part of `fluxq`, and its interface may change in any release.

mod histogram;
mod quantile;
mod ratio;
mod sample;
mod warmup;

pub use histogram::{Bucket, Grid, Histogram, Recorder};
pub use ratio::{Tally, normal_quantile};
pub use sample::{Estimate, Evidence, Measure, Observation, Sample};
pub use warmup::{Settling, settling};
