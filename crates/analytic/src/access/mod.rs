//! The theory of the `access` model.

use fluxq_model::access::{Access, Metric};
use fluxq_model::{Guide, Query};

use crate::{Answer, Methods};

pub(crate) fn solve(query: &Query<Access, Metric>, _: Methods) -> Vec<Answer> {
    vec![Answer::default(); query.metrics.len()]
}

pub(crate) fn guide(_: &Query<Access, Metric>) -> Guide {
    Guide::default()
}
