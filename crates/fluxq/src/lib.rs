//! A queueing simulator that checks itself against theory.
