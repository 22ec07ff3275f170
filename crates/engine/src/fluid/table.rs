//! The fluid queue with immediate feedback, as a table of cells.

use fluxq_model::buffer::drift;
use fluxq_model::fluid::{Fluid, Mode};

use crate::buffer::cells::{Blueprint, Cells};

/// Where the content is, and so which mode is in force.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Place {
    Empty,
    Normal,
    Congested,
    Full,
}

const PLACES: [Place; 4] = [Place::Empty, Place::Normal, Place::Congested, Place::Full];

/// The table, and the cell of an empty buffer with the source in state `first`.
pub(super) fn build(fluid: &Fluid, first: usize) -> (Cells, usize) {
    let size = fluid.buffer.value();
    let controlled = fluid.congestion.is_some();
    // Without control the normal range reaches the top, and the congested cells are never entered.
    let (end, start) = fluid.congestion.as_ref().map_or((0.0, size), |control| (control.end, control.start));
    let top = if controlled { Place::Congested } else { Place::Normal };
    let mode = |place| {
        if controlled && matches!(place, Place::Congested | Place::Full) { Mode::Congested } else { Mode::Normal }
    };
    let heading = |place, state: usize| drift(fluid.source_in(mode(place)).rates[state], fluid.capacity);
    let settle = |place: Place, state: usize| {
        let place = match place {
            Place::Empty if size > 0.0 && heading(place, state) > 0.0 => Place::Normal,
            Place::Full if heading(place, state) < 0.0 => top,
            other => other,
        };
        state * PLACES.len() + place as usize
    };
    let blueprint = |cell: usize| {
        let (state, place) = (cell / PLACES.len(), PLACES[cell % PLACES.len()]);
        let (source, rising) = (fluid.source_in(mode(place)), heading(place, state) > 0.0);
        let ((low, high), reached) = match place {
            Place::Empty => ((0.0, 0.0), place),
            Place::Full => ((size, size), place),
            Place::Normal if !rising => ((0.0, start), Place::Empty),
            Place::Normal => ((0.0, start), if start < size { Place::Congested } else { Place::Full }),
            Place::Congested if rising => ((end, size), Place::Full),
            Place::Congested => ((end, size), if end > 0.0 { Place::Normal } else { Place::Empty }),
        };
        let moves = source.generator[state].iter().enumerate().filter(|(to, rate)| *to != state && **rate > 0.0);
        let jumps = moves.map(|(to, rate)| (settle(place, to), *rate)).collect();
        let congested = mode(place) == Mode::Congested;
        Blueprint { input: source.rates[state], low, high, state, congested, at_level: settle(reached, state), jumps }
    };
    let blueprints = (0..fluid.source.rates.len() * PLACES.len()).map(blueprint).collect();
    (Cells::new(blueprints, fluid.capacity), settle(Place::Empty, first))
}
