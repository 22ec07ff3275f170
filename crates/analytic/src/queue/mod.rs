//! The theory of the `queue` model.

use fluxq_model::queue::{Metric, Queue};
use fluxq_model::{Guide, Query};

use crate::{Answer, Methods};

pub(crate) fn solve(query: &Query<Queue, Metric>, _: Methods) -> Vec<Answer> {
    vec![Answer::default(); query.metrics.len()]
}

pub(crate) fn guide(_: &Query<Queue, Metric>) -> Guide {
    Guide::default()
}
