//! Tables and files of fluxq results (internal).
