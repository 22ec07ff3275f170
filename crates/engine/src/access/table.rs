//! The access link with exponential distributions, as a table of cells.

use fluxq_model::access::Access;
use fluxq_model::buffer::drift;

use crate::buffer::cells::{Blueprint, Cells};

/// The table, and the cell of an empty buffer with no active user.
///
/// Places alternate upwards: held at the first level, between it and the second, held at the second, and so on.
pub(super) fn build(access: &Access, think_rate: f64, file_rate: f64) -> (Cells, usize) {
    let (users, capacity, threshold) = (access.users as usize, access.capacity, access.threshold);
    let mut levels = vec![0.0, threshold, access.buffer.value()];
    levels.dedup();
    let places = 2 * levels.len() - 1;
    let bounds = |place: usize| (levels[place / 2], levels[place.div_ceil(2)]);
    let input = |place: usize, active: usize| {
        let (slowest, fastest) = (active as f64 * access.guaranteed_rate, active as f64 * access.peak_rate());
        match bounds(place) {
            (low, high) if low == threshold && high == threshold => capacity.clamp(slowest, fastest),
            (_, high) if high <= threshold => fastest,
            _ => slowest,
        }
    };
    let heading = |place: usize, active: usize| drift(input(place, active), capacity);
    // From a level the content rises if it can, else falls if it can, and else is held.
    let settle = |place: usize, active: usize| match place {
        _ if place % 2 == 1 => active * places + place,
        _ if place + 1 < places && heading(place + 1, active) > 0.0 => active * places + place + 1,
        _ if place > 0 && heading(place - 1, active) < 0.0 => active * places + place - 1,
        _ => active * places + place,
    };
    let blueprint = |cell: usize| {
        let (active, place) = (cell / places, cell % places);
        let ((low, high), input) = (bounds(place), input(place, active));
        let start = (active < users).then(|| (settle(place, active + 1), (users - active) as f64 * think_rate));
        let completion = (active > 0).then(|| (settle(place, active - 1), input * file_rate));
        let at_level = match place % 2 {
            0 => cell,
            _ => settle(if heading(place, active) > 0.0 { place + 1 } else { place - 1 }, active),
        };
        Blueprint {
            input,
            low,
            high,
            state: active,
            congested: false,
            at_level,
            jumps: start.into_iter().chain(completion).collect(),
        }
    };
    (Cells::new((0..(users + 1) * places).map(blueprint).collect(), capacity), 0)
}
