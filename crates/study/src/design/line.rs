//! The search along one variable. It assumes no monotonicity: a scan finds the candidates, and every border of the
//! feasible set that the scan shows, and every peak, is then refined.

use std::cmp::Ordering;

use fluxq_model::design::Domain;
use rayon::prelude::*;

/// How good a choice is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Merit {
    pub(super) feasible: bool,
    /// How far the worst constraint is from holding, as a log of value over bound. Negative inside the feasible set.
    pub(super) excess: f64,
    /// The objective, signed so that more is better.
    pub(super) gain: f64,
}

impl Merit {
    /// Any feasible choice beats any other, and among the infeasible the nearest miss is best.
    pub(super) fn compare(&self, other: &Self) -> Ordering {
        let key = |merit: &Self| if merit.feasible { merit.gain } else { -merit.excess };
        self.feasible.cmp(&other.feasible).then(key(self).total_cmp(&key(other)))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Effort {
    /// A domain with no more values than this is tried in full.
    pub(super) exhaustive: usize,
    /// The values that a scan tries otherwise.
    pub(super) scan: usize,
    /// The share of a real range within which a border is found. A peak is flat, and is found to the root of this.
    pub(super) tolerance: f64,
    /// `Some(true)` if the objective is this variable and is to be large. The scan then ends at the first success.
    pub(super) objective_rises: Option<bool>,
}

pub(super) struct Tried<T> {
    /// The value itself on a real range, and otherwise its rank in the domain.
    position: f64,
    pub(super) merit: Merit,
    pub(super) found: T,
    /// Whether it is far enough from the others to be offered as an alternative.
    pub(super) distinct: bool,
}

struct Line<'a, T, F> {
    domain: &'a Domain,
    /// The distance below which positions count as neighbours.
    grain: f64,
    evaluate: F,
    /// In rising order of position.
    tried: Vec<Tried<T>>,
}

/// Everything tried, the best first. Among equals the smaller value wins.
pub(super) fn search<T: Send, E: Send>(
    domain: &Domain,
    effort: Effort,
    evaluate: impl Fn(f64) -> Result<(Merit, T), E> + Sync,
) -> Result<Vec<Tried<T>>, E> {
    let (first, last) = match domain {
        Domain::Real { from, to } => (*from, *to),
        Domain::Lattice { from, to, per_unit } => ((from * per_unit).round(), (to * per_unit).round()),
        Domain::Listed(values) => (0.0, (values.len() - 1) as f64),
    };
    let real = matches!(domain, Domain::Real { .. });
    let grain = if real {
        (effort.tolerance * (last - first)).max(8.0 * f64::EPSILON * last.abs().max(first.abs()))
    } else {
        1.0
    };
    let mut line = Line { domain, grain, evaluate, tried: Vec::new() };

    let count =
        if !real && last - first < effort.exhaustive as f64 { (last - first) as usize + 1 } else { effort.scan };
    let spaced =
        |step: usize| if step + 1 == count { last } else { first + (last - first) * step as f64 / (count - 1) as f64 };
    let mut scan: Vec<f64> = (0..count).map(|step| line.snap(spaced(step))).collect();
    // A range over several decades is scanned on a log scale too.
    if count == effort.scan && first > 0.0 && last > 100.0 * first {
        scan.extend(
            (1..count / 2).map(|step| line.snap(first * (last / first).powf(step as f64 / (count / 2) as f64))),
        );
    }
    scan.sort_by(f64::total_cmp);
    scan.dedup();
    if effort.objective_rises == Some(true) {
        scan.reverse();
    }
    for batch in scan.chunks(if effort.objective_rises.is_some() { 4 } else { scan.len() }) {
        line.try_all(batch, true)?;
        if effort.objective_rises.is_some() && line.tried.iter().any(|tried| tried.merit.feasible) {
            break;
        }
    }

    let peak_grain = if real { (effort.tolerance.powf(0.7) * (last - first)).max(grain) } else { 1.0 };
    // A narrow feasible stretch may hide where the scan came nearest to one.
    if line.tried.iter().all(|tried| !tried.merit.feasible) {
        let nearest = line.tried[line.best()].position;
        line.climb(nearest, peak_grain, true)?;
    }
    let borders = line.tried.windows(2).filter(|pair| pair[0].merit.feasible != pair[1].merit.feasible);
    let mut borders: Vec<[f64; 2]> = borders.map(|pair| [pair[0].position, pair[1].position]).collect();
    match effort.objective_rises {
        Some(true) => borders.retain(|border| border[0] == line.tried[line.best()].position),
        Some(false) => borders.retain(|border| border[1] == line.tried[line.best()].position),
        None => {}
    }
    borders.into_iter().try_for_each(|border| line.find_border(border))?;
    if effort.objective_rises.is_none() {
        line.peaks().into_iter().try_for_each(|peak| line.climb(peak, peak_grain, false))?;
    }
    if !real {
        // The neighbours are the natural runners-up.
        let best = line.tried[line.best()].position;
        let near = [-2.0, -1.0, 1.0, 2.0].map(|step| best + step).into_iter();
        line.try_all(
            &near.filter(|near| (first..=last).contains(near) && line.index(*near).is_err()).collect::<Vec<_>>(),
            true,
        )?;
    }
    line.tried.sort_by(|a, b| b.merit.compare(&a.merit));
    Ok(line.tried)
}

impl<T: Send, E: Send, F: Fn(f64) -> Result<(Merit, T), E> + Sync> Line<'_, T, F> {
    fn snap(&self, position: f64) -> f64 {
        if matches!(self.domain, Domain::Real { .. }) { position } else { position.round() }
    }

    fn index(&self, position: f64) -> Result<usize, usize> {
        self.tried.binary_search_by(|tried| tried.position.total_cmp(&position))
    }

    fn merit(&self, position: f64) -> Merit {
        self.tried[self.index(position).expect("it has been tried")].merit
    }

    fn best(&self) -> usize {
        (0..self.tried.len()).fold(0, |best, next| {
            if self.tried[next].merit.compare(&self.tried[best].merit).is_gt() { next } else { best }
        })
    }

    fn try_all(&mut self, positions: &[f64], scanned: bool) -> Result<(), E> {
        let (domain, evaluate) = (self.domain, &self.evaluate);
        let value = |position: f64| match domain {
            Domain::Real { .. } => position,
            Domain::Lattice { per_unit, .. } => position / per_unit,
            Domain::Listed(values) => values[position as usize],
        };
        let outcomes: Vec<_> =
            positions.par_iter().with_max_len(1).map(|&position| evaluate(value(position))).collect();
        for (&position, outcome) in positions.iter().zip(outcomes) {
            let ((merit, found), distinct) = (outcome?, scanned || !matches!(domain, Domain::Real { .. }));
            if let Err(index) = self.index(position) {
                self.tried.insert(index, Tried { position, merit, found, distinct });
            }
        }
        Ok(())
    }

    /// Narrows a bracket whose ends differ in feasibility, by false position on the excess (the Illinois rule), and by
    /// halving whenever that is slow.
    fn find_border(&mut self, mut ends: [f64; 2]) -> Result<(), E> {
        let mut excess = ends.map(|end| self.merit(end).excess);
        let (mut last_moved, mut widths) = (None, [f64::INFINITY; 3]);
        while ends[1] - ends[0] > self.grain {
            let width = ends[1] - ends[0];
            let share = excess[0] / (excess[0] - excess[1]);
            // An inner search that ends on its own border leaves an excess of nearly 0 all over the feasible side.
            let informative = excess.iter().all(|excess| excess.is_finite())
                && share > 0.0
                && share < 1.0
                && width <= widths[0] / 2.0;
            let margin = if self.grain == 1.0 { 1.0f64.min(width / 2.0) } else { self.grain / 2.0 };
            let next =
                self.snap(ends[0] + (width * if informative { share } else { 0.5 }).clamp(margin, width - margin));
            self.try_all(&[next], false)?;
            let merit = self.merit(next);
            let side = usize::from(merit.feasible == self.merit(ends[1]).feasible);
            (ends[side], excess[side]) = (next, merit.excess);
            if last_moved.replace(side) == Some(side) {
                excess[1 - side] /= 2.0;
            }
            widths = [widths[1], widths[2], width];
        }
        Ok(())
    }

    /// The best few feasible positions that no neighbour beats.
    fn peaks(&self) -> Vec<f64> {
        let beats = |a: usize, b: usize| {
            self.tried.get(b).is_none_or(|other| self.tried[a].merit.compare(&other.merit).is_gt())
        };
        let is_peak = |&at: &usize| {
            self.tried[at].merit.feasible
                && (at == 0 || beats(at, at - 1))
                && (at + 1 == self.tried.len() || !beats(at + 1, at))
        };
        let mut peaks: Vec<usize> = (0..self.tried.len()).filter(is_peak).collect();
        peaks.sort_by(|a, b| self.tried[*b].merit.compare(&self.tried[*a].merit));
        peaks.into_iter().take(3).map(|at| self.tried[at].position).collect()
    }

    /// Golden sections around `peak`, until its neighbours are within `grain`.
    fn climb(&mut self, mut peak: f64, grain: f64, until_feasible: bool) -> Result<(), E> {
        loop {
            let at = self.index(peak).expect("it has been tried");
            let gap = |other: Option<&Tried<T>>| other.map_or(0.0, |other| other.position - peak);
            let (left, right) = (gap(at.checked_sub(1).map(|before| &self.tried[before])), gap(self.tried.get(at + 1)));
            let (wide, narrow) = if -left > right { (left, right) } else { (right, left) };
            let merit = self.merit(peak);
            if wide.abs() <= 1.5 * grain || (until_feasible && (merit.feasible || merit.excess.is_infinite())) {
                return Ok(());
            }
            // At an end or a border, one small step inwards shows whether the peak is there.
            let step = if narrow.abs() < grain / 2.0 { grain } else { (0.382 * wide.abs()).max(grain) };
            let next = self.snap(peak + step.copysign(wide));
            self.try_all(&[next], false)?;
            if self.merit(next).compare(&merit).is_gt() {
                peak = next;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EFFORT: Effort = Effort { exhaustive: 20, scan: 9, tolerance: 1e-8, objective_rises: None };

    /// The best value, and the number of evaluations.
    fn best(domain: Domain, effort: Effort, gain: fn(f64) -> f64, excess: fn(f64) -> f64) -> (f64, usize) {
        let merit = |x: f64| Merit { feasible: excess(x) <= 0.0, excess: excess(x), gain: gain(x) };
        let tried = search(&domain, effort, |x| Ok::<_, ()>((merit(x), x))).unwrap();
        (tried[0].found, tried.len())
    }

    #[test]
    fn a_border_is_found_from_its_feasible_side_in_few_steps() {
        let (x, evaluations) = best(Domain::Real { from: 0.0, to: 5.0 }, EFFORT, |x| x, |x| x * x - 2.0);
        assert!(x * x <= 2.0 && 2f64.sqrt() - x < 1e-7 && evaluations < 20, "{x} after {evaluations}");
    }

    #[test]
    fn the_higher_of_two_peaks_wins_although_the_scan_favours_the_other() {
        let gain = |x: f64| (1.0 - (x - 2.0).powi(2)).max(1.1 - 2.0 * (x - 6.4).powi(2));
        assert!((best(Domain::Real { from: 0.0, to: 8.0 }, EFFORT, gain, |_| -1.0).0 - 6.4).abs() < 1e-4);
    }

    #[test]
    fn a_peak_just_inside_the_range_takes_few_steps() {
        let (x, evaluations) = best(Domain::Real { from: 0.0, to: 8.0 }, EFFORT, |x| -(x - 0.3).powi(2), |_| -1.0);
        assert!((x - 0.3).abs() < 1e-4 && evaluations < 50, "{x} after {evaluations}");
    }

    #[test]
    fn a_feasible_stretch_between_the_scans_points_is_found() {
        let (x, _) = best(Domain::Real { from: 0.0, to: 8.0 }, EFFORT, |x| x, |x| (x - 3.3).abs() - 0.02);
        assert!((x - 3.32).abs() < 1e-6, "{x}");
    }

    #[test]
    fn whole_values_are_searched_past_an_infeasible_gap() {
        let excess = |x: f64| if (700.0..=811.0).contains(&x) || x < 200.0 { -1.0 } else { 1.0 };
        for objective_rises in [None, Some(true)] {
            let domain = Domain::Lattice { from: 0.0, to: 1000.0, per_unit: 1.0 };
            assert_eq!(best(domain, Effort { objective_rises, ..EFFORT }, |x| x, excess).0, 811.0);
        }
    }

    #[test]
    fn among_equals_the_smallest_feasible_value_wins() {
        assert_eq!(
            best(Domain::Lattice { from: 1.0, to: 500.0, per_unit: 1.0 }, EFFORT, |_| 0.0, |x| 136.5 - x).0,
            137.0
        );
        assert_eq!(best(Domain::Listed(vec![4.0]), EFFORT, |x| x, |_| 1.0), (4.0, 1));
        assert_eq!(best(Domain::Real { from: 4.0, to: 4.0 }, EFFORT, |x| x, |_| -1.0), (4.0, 1));
    }
}
