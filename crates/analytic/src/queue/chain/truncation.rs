//! Grows a chain until it is whole, or until its truncation no longer changes the metrics.

use super::conditions::hidden_regime;
use super::formula::Formula;
use super::reading::{MARGIN, Reader, Reading};
use super::solution::{Chain, Solution};
use super::{Effort, Found, size};

const FIRST_STATES: usize = 400;
const GROWTH: f64 = 1.5;
/// A value has settled if it agrees so closely with that of an earlier truncation, whose rate of escape was so many
/// times as high. The error falls with that rate, so what is left of it is a fraction of the difference.
const AGREEMENT: f64 = 5e-9;
const FALL: f64 = 10.0;

/// The last solution, and each formula's reading. Those that had settled before a limit was reached are kept.
pub(super) fn settle(
    chain: &mut Chain,
    formulas: &[&Formula],
    effort: &Effort,
) -> Found<(Solution, Vec<Found<Reading>>)> {
    let budget = &effort.budget;
    let (fewest, all) = (size::fewest_states(chain.network), size::all_states(chain.network));
    let is_closed = chain.network.sources.iter().flatten().all(|source| source.arrivals.is_none());
    let regime = hidden_regime(chain.network);
    if let Some(reason) = regime.filter(|_| all.is_infinite()) {
        return Err(format!("needs limits on all jobs, since with {reason} a truncation could hide a second regime"));
    }
    if fewest > effort.states as f64 {
        return Err(effort.too_many(fewest));
    }
    if regime.is_none() && !(is_closed && all.is_finite()) {
        return truncate(chain, formulas, all, effort);
    }
    if all > effort.states as f64 && chain.network.regions.is_empty() {
        return Err(effort.too_many(all));
    }
    chain.grow(effort.states, budget).map_err(|cause| effort.explain(cause))?;
    if !chain.exploration.is_whole() {
        return Err(effort.too_many(chain.exploration.seen() as f64));
    }
    let solution = chain.solve(budget).map_err(|cause| effort.explain(cause))?;
    let reader = Reader::of(chain, &solution, formulas);
    let readings = formulas.iter().map(|formula| reader.read(formula)).collect();
    Ok((solution, readings))
}

/// One truncation that has been solved.
struct Round {
    states: usize,
    doubt: f64,
    readings: Vec<Found<Reading>>,
}

/// `all` is about the states of the whole chain.
fn truncate(
    chain: &mut Chain,
    formulas: &[&Formula],
    all: f64,
    effort: &Effort,
) -> Found<(Solution, Vec<Found<Reading>>)> {
    let budget = &effort.budget;
    let (mut rounds, mut settled) = (Vec::<Round>::new(), vec![None; formulas.len()]);
    let (mut states, mut last) = (FIRST_STATES, None);
    let (fits_whole, offered) = (all <= effort.states as f64, size::offered_servers(chain.network));
    let shortfall = loop {
        let solution = match chain.grow(states, budget).and_then(|()| chain.solve(budget)) {
            Ok(solution) => solution,
            Err(cause) if budget.left() < 0.0 || chain.exploration.states().len() == states => {
                break effort.explain(cause);
            }
            Err(cause) => return Err(cause),
        };
        let reader = Reader::of(chain, &solution, formulas);
        let (doubt, readings) = (reader.doubts[0], Vec::from_iter(formulas.iter().map(|it| reader.read(it))));
        if chain.exploration.is_whole() {
            return Ok((solution, readings));
        }
        let may_settle = readings.iter().flatten().any(|reading| reading.is_clear) && chain.has_met_everything();
        let earlier = rounds.iter().rfind(|earlier| may_settle && earlier.doubt >= FALL * doubt);
        for (index, reading) in readings.iter().enumerate() {
            let before = earlier.and_then(|earlier| earlier.readings[index].as_ref().ok());
            let has_settled = |now: &Reading| now.is_clear && before.is_some_and(|it| now.agrees(*it, AGREEMENT));
            settled[index] = reading.as_ref().map_or(true, has_settled).then(|| reading.clone());
        }
        last = Some(solution);
        rounds.push(Round { states, doubt, readings });
        if settled.iter().all(Option::is_some) {
            break String::new();
        }
        let needed =
            if fits_whole { 0.0 } else { forecast(&rounds, offered, dimensions(&rounds).max(effort.dimensions)) };
        if needed > effort.states as f64 || states == effort.states {
            break effort.too_many(needed.max(chain.exploration.seen() as f64));
        }
        if doubt < effort.least_doubt && !fits_whole && rounds.len() > 1 {
            break budget.with_advice("the value is too small to be seen in the truncated chain".into());
        }
        // The rounds up to a size cost GROWTH / (GROWTH - 1) times the last of them.
        let last_round = forecast(&rounds, offered, dimensions(&rounds).max(2.0));
        let goes_whole = fits_whole && last_round * GROWTH / (GROWTH - 1.0) > all;
        states = if goes_whole { effort.states } else { effort.states.min((states as f64 * GROWTH) as usize) };
    };
    let solution = last.filter(|_| settled.iter().any(Option::is_some)).ok_or_else(|| shortfall.clone())?;
    if settled.iter().flatten().any(Result::is_ok) {
        chain.assume_start_recurs(&solution)?;
    }
    Ok((solution, settled.into_iter().map(|reading| reading.unwrap_or_else(|| Err(shortfall.clone()))).collect()))
}

/// Somewhat fewer than the d for which the logarithm of the escapes has fallen with the d-th root of the states. Small
/// truncations are too uneven to tell, and give 1.
fn dimensions(rounds: &[Round]) -> f64 {
    let [_, _, _, .., first, _, _, middle, _, _, last] = rounds else { return 1.0 };
    let speedup = (middle.doubt / last.doubt).ln() / (first.doubt / middle.doubt).ln();
    let found = (last.states as f64 / middle.states as f64).ln() / speedup.ln();
    if speedup > 1.0 { (0.8 * found).clamp(1.0, 3.0) } else { 1.0 }
}

/// The states at which escapes will be rare enough, if their logarithm goes on falling as that of a chain with
/// so many `dimensions`. 0 while there is no telling.
fn forecast(rounds: &[Round], offered_servers: f64, dimensions: f64) -> f64 {
    let [.., before, _, last] = rounds else { return 0.0 };
    if last.doubt >= before.doubt || last.doubt * MARGIN < 1.0 || (last.states as f64) < 50.0 * offered_servers {
        return 0.0;
    }
    let [from, to] = [before, last].map(|round| (round.states as f64).powf(1.0 / dimensions));
    (to + (to - from) * (last.doubt * MARGIN).ln() / (before.doubt / last.doubt).ln()).powf(dimensions)
}
