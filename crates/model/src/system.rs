//! What every model provides, and the choice among them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::access::Access;
use crate::features::Features;
use crate::fluid::Fluid;
use crate::gps_network::GpsNetwork;
use crate::leaky_bucket::LeakyBucket;
use crate::limits::METRICS;
use crate::metric::{Known, Request, parse_requests};
use crate::problem::{At, Problem};
use crate::queue::Queue;
use crate::rounding::Scaled;
use crate::samples::Files;

/// The part of a model that reading a scenario needs. Problems are placed relative to the model's own table.
pub(crate) trait System {
    /// A metric with its arguments and scope resolved.
    type Metric;

    /// The model's metrics, in the order that an error lists them.
    const CATALOG: &'static [Known];

    /// Scales every list of chances that misses 1 by its rounding alone. It comes before any check.
    fn scale_chances(&mut self, scaled: &mut Scaled);

    /// Checks every parameter, and fills in the defaults that depend on other keys.
    fn check(&mut self, files: &Files) -> Result<(), Problem>;

    /// Refuses a checked model that has no steady state. The cause starts with `unstable` and shows load and capacity.
    fn check_stability(&self) -> Result<(), Problem>;

    /// What the checked model uses. It destructures every field, with no `..`.
    fn features(&self) -> Features;

    /// The metrics reported when the scenario names none.
    fn default_metrics(&self) -> Vec<String>;

    /// Resolves a request from [`System::CATALOG`] against this checked model.
    fn resolve(&self, request: &Request) -> Result<Self::Metric, Problem>;

    /// What a user should know about a model that is valid all the same.
    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

/// A checked, stable system, and the metrics wanted of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Query<S, M> {
    pub system: S,
    pub features: Features,
    pub metrics: Vec<M>,
}

impl<S: Clone, M: Clone> Query<S, M> {
    fn select(&self, indices: &[usize]) -> Self {
        Self {
            system: self.system.clone(),
            features: self.features.clone(),
            metrics: indices.iter().map(|&index| self.metrics[index].clone()).collect(),
        }
    }
}

/// One of the five models, ready to simulate or solve.
#[derive(Debug, Clone)]
pub enum Model {
    Access(Query<Access, crate::access::Metric>),
    Fluid(Query<Fluid, crate::fluid::Metric>),
    Queue(Query<Queue, crate::queue::Metric>),
    LeakyBucket(Query<LeakyBucket, crate::leaky_bucket::Metric>),
    GpsNetwork(Query<GpsNetwork, crate::gps_network::Metric>),
}

impl Model {
    pub fn features_mut(&mut self) -> &mut Features {
        match self {
            Self::Access(query) => &mut query.features,
            Self::Fluid(query) => &mut query.features,
            Self::Queue(query) => &mut query.features,
            Self::LeakyBucket(query) => &mut query.features,
            Self::GpsNetwork(query) => &mut query.features,
        }
    }

    /// The same system with only the metrics at these positions.
    pub fn select(&self, indices: &[usize]) -> Self {
        match self {
            Self::Access(query) => Self::Access(query.select(indices)),
            Self::Fluid(query) => Self::Fluid(query.select(indices)),
            Self::Queue(query) => Self::Queue(query.select(indices)),
            Self::LeakyBucket(query) => Self::LeakyBucket(query.select(indices)),
            Self::GpsNetwork(query) => Self::GpsNetwork(query.select(indices)),
        }
    }
}

/// The system to study: exactly one of the five models.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
#[schemars(rename = "Model")]
#[allow(clippy::large_enum_variant, reason = "one value lives at a time, while a point is checked")]
pub(crate) enum Unchecked {
    Access(Access),
    Fluid(Fluid),
    Queue(Queue),
    LeakyBucket(LeakyBucket),
    GpsNetwork(GpsNetwork),
}

/// A point's model after its checks.
pub(crate) struct Checked {
    /// The problem is the lack of a steady state, which ends this point alone.
    pub(crate) model: Result<Model, Problem>,
    pub(crate) metrics: Vec<String>,
    pub(crate) warnings: Vec<String>,
    /// Whether chances were scaled, so that the model no longer says what was typed.
    pub(crate) rescaled: bool,
}

impl Unchecked {
    /// Checks the model and resolves `metrics`, or its default ones. Problems are placed relative to the scenario.
    pub(crate) fn check(&mut self, metrics: Option<&[String]>, files: &Files) -> Result<Checked, Problem> {
        match self {
            Self::Access(system) => check("access", system, metrics, files, Model::Access),
            Self::Fluid(system) => check("fluid", system, metrics, files, Model::Fluid),
            Self::Queue(system) => check("queue", system, metrics, files, Model::Queue),
            Self::LeakyBucket(system) => check("leaky_bucket", system, metrics, files, Model::LeakyBucket),
            Self::GpsNetwork(system) => check("gps_network", system, metrics, files, Model::GpsNetwork),
        }
    }
}

fn check<S: System + Clone>(
    name: &str,
    system: &mut S,
    asked: Option<&[String]>,
    files: &Files,
    wrap: fn(Query<S, S::Metric>) -> Model,
) -> Result<Checked, Problem> {
    let mut scaled = Scaled::default();
    system.scale_chances(&mut scaled);
    system.check(files).at(name).at("model")?;
    let (mut texts, mut metrics) = (Vec::new(), Vec::new());
    for (index, text) in asked.map_or_else(|| system.default_metrics(), <[String]>::to_vec).iter().enumerate() {
        for request in parse_requests(text, S::CATALOG).at(index).at("metrics")? {
            metrics.push(system.resolve(&request).at(index).at("metrics")?);
            texts.push(request.text);
        }
        if metrics.len() > METRICS {
            let cause = format!("there are more than {METRICS} metrics");
            return Err(Problem::new(cause, "ask for fewer, or use a larger step").at(index).at("metrics"));
        }
    }
    let query = |()| wrap(Query { system: system.clone(), features: system.features(), metrics });
    let model = system.check_stability().at(name).at("model").map(query);
    let rescaled = !scaled.0.is_empty();
    Ok(Checked { model, metrics: texts, warnings: [scaled.0, system.warnings()].concat(), rescaled })
}

/// The names of the models, each with a commented scenario that runs as it is.
pub const STARTERS: &[(&str, &str)] = &[
    ("access", include_str!("starters/access.toml")),
    ("fluid", include_str!("starters/fluid.toml")),
    ("queue", include_str!("starters/queue.toml")),
    ("leaky_bucket", include_str!("starters/leaky_bucket.toml")),
    ("gps_network", include_str!("starters/gps_network.toml")),
];
