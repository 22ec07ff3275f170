//! The arrivals of all classes as one Markovian arrival process: the Kronecker sum of theirs.

use fluxq_linalg::{Matrix, from_rows, row_sums};
use fluxq_model::queue::{Arrivals, Class};

use super::distribution::Phases;
use crate::queue::setting::{Found, Setting};

#[derive(Debug)]
pub(super) struct ArrivalProcess {
    /// The rates of the moves that bring no job, with 0 on the diagonal, and of those that bring one.
    pub(super) silent: Matrix,
    pub(super) arriving: Matrix,
    /// Each class with its rate in each of its own phases. The phase of the last changes fastest.
    classes: Vec<(usize, Vec<f64>)>,
}

impl ArrivalProcess {
    /// The number of phases.
    pub(super) fn count(setting: &Setting) -> Found {
        let of_class = |(_, class): (usize, &Class)| match &class.arrivals {
            _ if class.poisson_rate().is_some() => Ok(1.0),
            Some(Arrivals::Interarrival(time)) => {
                Phases::count(time).map_err(|cause| format!("needs phase-type times between arrivals, and one {cause}"))
            }
            Some(Arrivals::Map(map)) => Ok(map.d0.len() as f64),
            _ => Err("needs Poisson arrivals, a `map`, or phase-type times between arrivals".into()),
        };
        setting.active().map(of_class).product()
    }

    /// For arrivals that have a [`Self::count`].
    pub(super) fn of(setting: &Setting) -> Self {
        let mut all = Self { silent: Matrix::zeros(1, 1), arriving: Matrix::zeros(1, 1), classes: Vec::new() };
        for (at, class) in setting.active() {
            if let Some(rate) = class.poisson_rate() {
                (0..all.arriving.nrows()).for_each(|phase| all.arriving[(phase, phase)] += rate);
                all.classes.push((at, vec![rate]));
            } else {
                let (silent, arriving) = moves_of(class);
                (all.silent, all.arriving) =
                    (kronecker_sum(&all.silent, &silent), kronecker_sum(&all.arriving, &arriving));
                all.classes.push((at, row_sums(&arriving)));
            }
        }
        all
    }

    /// The rate of a class's arrivals, or of all, in each phase.
    pub(super) fn rates(&self, class: Option<usize>) -> Vec<f64> {
        let Some(place) = self.classes.iter().position(|(at, _)| Some(*at) == class) else {
            return row_sums(&self.arriving);
        };
        let stride: usize = self.classes[place + 1..].iter().map(|(_, rates)| rates.len()).product();
        let own = &self.classes[place].1;
        (0..self.arriving.nrows()).map(|phase| own[phase / stride % own.len()]).collect()
    }
}

fn moves_of(class: &Class) -> (Matrix, Matrix) {
    match &class.arrivals {
        Some(Arrivals::Map(map)) => {
            let mut silent = from_rows(&map.d0);
            silent.fill_diagonal(0.0);
            (silent, from_rows(&map.d1))
        }
        Some(Arrivals::Interarrival(time)) => {
            let Phases { initial, moves, exits } = Phases::of(&[(1.0, time)], 1.0);
            let mut silent = Matrix::zeros(exits.len(), exits.len());
            moves.iter().for_each(|&(from, to, rate)| silent[(from, to)] += rate);
            (silent, Matrix::from_fn(exits.len(), exits.len(), |from, to| exits[from] * initial[to]))
        }
        _ => unreachable!("these arrivals have no phases"),
    }
}

/// The moves of two independent chains together.
pub(super) fn kronecker_sum(slow: &Matrix, fast: &Matrix) -> Matrix {
    let unit = |like: &Matrix| Matrix::identity(like.nrows(), like.nrows());
    slow.kronecker(&unit(fast)) + unit(slow).kronecker(fast)
}
