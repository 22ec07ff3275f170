//! The simulator of the `gps_network` model.

use fluxq_model::gps_network::{GpsNetwork, Metric};
use fluxq_model::{Guide, Query};

use crate::{Halt, PathSink, Simulator, Streams};

pub(crate) fn simulator(_: &Query<GpsNetwork, Metric>) -> Result<Box<dyn Simulator + '_>, Halt> {
    Err(Halt::Refused("this model cannot be simulated in this version".into()))
}

pub(crate) fn rare_simulator<'a>(
    _: &'a Query<GpsNetwork, Metric>,
    _: &Guide,
    _: &Streams,
) -> Option<Box<dyn Simulator + 'a>> {
    None
}

pub(crate) fn path(_: &GpsNetwork, _: &Streams, _: f64, _: &mut PathSink) -> Result<(), Halt> {
    Err(Halt::Refused("this model cannot be simulated in this version".into()))
}
