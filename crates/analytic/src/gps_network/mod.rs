//! The theory of the `gps_network` model.

use fluxq_model::gps_network::{GpsNetwork, Metric};
use fluxq_model::{Guide, Query};

use crate::{Answer, Methods};

pub(crate) fn solve(query: &Query<GpsNetwork, Metric>, _: Methods) -> Vec<Answer> {
    vec![Answer::default(); query.metrics.len()]
}

pub(crate) fn guide(_: &Query<GpsNetwork, Metric>) -> Guide {
    Guide::default()
}
