//! Networks of stations, and single stations with feedback or closed classes.
//!
//! Each station keeps its own clock and is touched only when something happens to it. A [`timetable`] finds the next
//! such station, so an event costs O(log stations). [`state`] is the event loop, and [`plan`] the ways of the classes.

mod books;
mod congestion;
mod crowding;
mod journeys;
mod plain;
mod plan;
mod state;
mod timetable;

pub(super) use congestion::Congestion;
pub(super) use crowding::splitting_simulator;
pub(super) use plain::Plain;
pub(super) use plan::Plan;
pub(super) use state::{Network, Witness};
