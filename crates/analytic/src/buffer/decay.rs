//! The decay rate of the content's tail: the dominant root of the spectral expansion.

use fluxq_linalg::{Matrix, gth_solve};

use super::estimate::{Estimate, Found};
use super::{NEEDS_INFINITE_BUFFER, System};
use crate::search::bisect;

const MOST_PHASES: usize = 600;

/// The least positive root of det(Q + theta R) above the last threshold. Below that root, and only there,
/// -(Q + theta R) is a nonsingular M-matrix, which elimination tells without an eigensolver.
pub(crate) fn decay_rate(system: &System) -> Found {
    if system.buffer.is_finite() {
        return Err(NEEDS_INFINITE_BUFFER.into());
    }
    let Some((_, band)) = system.bands().find(|(_, band)| band.ceiling.is_infinite()) else {
        return Ok(Estimate::exactly(f64::INFINITY));
    };
    let (law, phases) = (&band.law, &band.phases);
    if phases.len() > MOST_PHASES {
        return Err(format!("needs {} states, and beyond {MOST_PHASES} it takes too long", phases.len()));
    }
    let (rates, nothing) = (law.block(phases, phases), Matrix::zeros(phases.len(), 0));
    // Each drift is moved by `nudge` of its size.
    let beyond = |theta: f64, nudge: f64| {
        let exit: Vec<f64> = phases.iter().map(|&i| -theta * (law.drift[i] + nudge * law.drift[i].abs())).collect();
        gth_solve(&rates, &exit, &nothing).is_none()
    };
    // One long stay in a rising phase bounds the rate.
    let [rising, ..] = band.by_drift();
    let most = rising.iter().map(|&i| law.leaving(i) / law.drift[i]).fold(f64::INFINITY, f64::min);
    let root = bisect(0.0, most, |theta| beyond(theta, 0.0));
    let (rounding, margin) = (16.0 * f64::EPSILON, 9e-9);
    if beyond(root * (1.0 - margin), rounding) || !beyond(root * (1.0 + margin), -rounding) {
        return Err("the load is too close to the capacity for an exact value".into());
    }
    Ok(Estimate::within(root, margin))
}
