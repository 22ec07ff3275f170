//! Replications, stopping rules and the cross-check of fluxq (internal).
