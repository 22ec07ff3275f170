//! The theory of the `leaky_bucket` model.

use fluxq_model::leaky_bucket::{LeakyBucket, Metric};
use fluxq_model::{Guide, Query};

use crate::{Answer, Methods};

pub(crate) fn solve(query: &Query<LeakyBucket, Metric>, _: Methods) -> Vec<Answer> {
    vec![Answer::default(); query.metrics.len()]
}

pub(crate) fn guide(_: &Query<LeakyBucket, Metric>) -> Guide {
    Guide::default()
}
