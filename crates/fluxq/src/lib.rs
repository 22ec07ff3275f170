//! A queueing simulator that checks itself against theory.
//!
//! This crate holds the programs `fluxq` and `validate`.

#[doc(hidden)]
pub mod cli;
