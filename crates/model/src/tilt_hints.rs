//! What theory may tell a rare-event simulation.

/// Where to aim a rare-event estimator, as plain numbers. Hints change an estimate's variance, never its mean.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TiltHints {
    /// The most likely ways for the event to happen. Empty where theory has no advice.
    pub targets: Vec<Target>,
}

/// One way for a rare event to happen.
#[derive(Debug, Clone, PartialEq)]
pub struct Target {
    /// Its large-deviations cost; the least is the most likely.
    pub cost: f64,
    /// The tilt that makes it typical, in terms that each model documents.
    pub tilt: Vec<f64>,
}
