//! Values recorded in a scenario for `validate` to check.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::check::{non_negative, require};
use crate::limit::Limit;
use crate::problem::Problem;

/// A value from elsewhere that `validate` compares with fluxq's.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Expected {
    /// One of the scenario's metrics, spelled the same way.
    pub metric: String,
    /// The recorded value.
    pub value: Limit,
    /// Where the value comes from.
    pub source: String,
    /// The largest absolute difference allowed, such as half a printed digit. The default is 1e-8 of the value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
    /// For a value that was itself simulated: the half-width of its 95% interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub half_width: Option<f64>,
    /// The method of theory to compare with. The default is every exact one, or else the simulation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub method: Option<String>,
    /// The parameters of the points that the value belongs to. The default is every point.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    #[schemars(with = "serde_json::Map<String, serde_json::Value>")]
    pub at: IndexMap<String, serde_json::Value>,
}

impl Expected {
    /// Whether the value belongs to a point with these parameters.
    pub fn applies_to(&self, parameters: &IndexMap<String, serde_json::Value>) -> bool {
        self.at.iter().all(|(path, wanted)| {
            parameters
                .get(path)
                .is_some_and(|found| found == wanted || (found.is_number() && found.as_f64() == wanted.as_f64()))
        })
    }

    pub(crate) fn check(&self) -> Result<(), Problem> {
        self.tolerance.map_or(Ok(()), |tolerance| {
            require(tolerance >= 0.0, "tolerance", || "`tolerance` is negative".into(), "use 0 or more")
        })?;
        self.half_width.map_or(Ok(()), |half_width| non_negative("half_width", half_width))?;
        require(
            !self.source.trim().is_empty(),
            "source",
            || "`source` is empty".into(),
            "say where the value comes from",
        )
    }
}
