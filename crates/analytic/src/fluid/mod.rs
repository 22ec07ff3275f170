//! The theory of the `fluid` model.

use fluxq_model::fluid::{Fluid, Metric};
use fluxq_model::{Guide, Query};

use crate::{Answer, Methods};

pub(crate) fn solve(query: &Query<Fluid, Metric>, _: Methods) -> Vec<Answer> {
    vec![Answer::default(); query.metrics.len()]
}

pub(crate) fn guide(_: &Query<Fluid, Metric>) -> Guide {
    Guide::default()
}
