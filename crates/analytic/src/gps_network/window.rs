//! The distribution of a class's mean rate over several slots.

use fluxq_model::gps_network::{Class, Level, Memory};

use super::cumulants::Cumulants;

pub(super) fn window_law(class: &Class, window: usize) -> Cumulants {
    let (levels, slots) = (class.source.levels(), window as f64);
    let slots_on = match class.source.memory() {
        Memory::None => {
            let diluted = levels.iter().map(|level| Level { rate: level.rate / slots, ..*level });
            return Cumulants::new(class.sources * slots, diluted.collect());
        }
        Memory::Markov { mean_on } => {
            // As many sources turn on as off.
            let (on, turn_off) = (levels[1].probability, 1.0 / mean_on);
            markov_slots_on(on, (turn_off * on / levels[0].probability).min(1.0), turn_off, window)
        }
        Memory::Periodic { period, on_time } => periodic_slots_on(period, on_time, window),
    };
    let level = |(on, probability): (usize, f64)| Level { rate: levels[1].rate * on as f64 / slots, probability };
    Cumulants::new(
        class.sources,
        slots_on.into_iter().enumerate().map(level).filter(|x| x.probability > 1e-300).collect(),
    )
}

/// The distribution of the slots in which a source is on, by the forward recursion on that count and the last state.
fn markov_slots_on(on_probability: f64, turn_on: f64, turn_off: f64, window: usize) -> Vec<f64> {
    let mut law = vec![[0.0; 2]; window + 1];
    (law[0][0], law[1][1]) = (1.0 - on_probability, on_probability);
    for slot in 1..window {
        for count in (0..=slot).rev() {
            let [off, on] = std::mem::take(&mut law[count]);
            law[count][0] = off * (1.0 - turn_on) + on * turn_off;
            law[count + 1][1] = off * turn_on + on * (1.0 - turn_off);
        }
    }
    law.into_iter().map(|[off, on]| off + on).collect()
}

/// Whole periods add a whole burst each. The rest of the window overlaps a burst of whole length b in its least and
/// its most slots for a run of phases each, and in every number between for two phases.
fn periodic_slots_on(period: u64, on_time: f64, window: usize) -> Vec<f64> {
    let mut law = vec![0.0; window + 2];
    let (cycles, rest) = (window as u64 / period, window as u64 % period);
    for (burst, share) in [(on_time as u64, 1.0 - on_time.fract()), (on_time as u64 + 1, on_time.fract())] {
        let (least, most) = ((burst + rest).saturating_sub(period), burst.min(rest));
        for overlap in least..=most {
            let phases = match (overlap == least, overlap == most) {
                (true, true) => period,
                (true, false) => (burst + rest).abs_diff(period) + 1,
                (false, true) => burst.abs_diff(rest) + 1,
                (false, false) => 2,
            };
            law[(cycles * burst + overlap) as usize] += share * phases as f64 / period as f64;
        }
    }
    law
}
