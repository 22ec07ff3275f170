//! The `leaky_bucket` model, which this version refuses.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::metric::{Known, Request};
use crate::problem::Problem;
use crate::samples::Files;
use crate::system::System;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LeakyBucket {}

#[derive(Debug, Clone, PartialEq)]
pub enum Metric {}

impl System for LeakyBucket {
    type Metric = Metric;
    const CATALOG: &'static [Known] = &[];

    fn check(&mut self, _: &Files) -> Result<(), Problem> {
        Err(Problem::new("this model is not available in this version", "use `access` or `fluid`"))
    }

    fn check_stability(&self) -> Result<(), Problem> {
        Ok(())
    }

    fn default_metrics(&self) -> Vec<String> {
        Vec::new()
    }

    fn resolve(&self, request: &Request) -> Result<Metric, Problem> {
        Err(Problem::unknown::<&str>("metric", request.name, []))
    }
}
