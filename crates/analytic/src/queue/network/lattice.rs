//! The populations of the closed classes, from none up to the full ones.

use super::super::setting::{Found, assume};
use super::{Network, Node};

const MOST_POINTS: f64 = 1e7;

/// A population is known by its index, which is the sum of each class's jobs times that class's stride.
#[derive(Debug)]
pub(super) struct Lattice {
    /// The closed classes, by their places among all classes.
    pub(super) classes: Vec<usize>,
    pub(super) populations: Vec<usize>,
    pub(super) strides: Vec<usize>,
    pub(super) points: usize,
}

impl Lattice {
    pub(super) fn of(network: &Network) -> Found<Self> {
        let mut classes: Vec<usize> =
            (0..network.populations.len()).filter(|class| network.is_closed(*class)).collect();
        // The largest class comes last, so that the longest stride is as short as it can be.
        classes.sort_by_key(|class| network.populations[*class]);
        let populations: Vec<usize> = classes.iter().map(|class| network.populations[*class]).collect();
        let points: f64 = populations.iter().map(|jobs| *jobs as f64 + 1.0).product();
        assume(points <= MOST_POINTS, "takes populations whose product, each plus 1, is at most 1e7")?;
        let strides = populations.iter().scan(1, |stride, jobs| Some(std::mem::replace(stride, *stride * (jobs + 1))));
        Ok(Self { classes, strides: strides.collect(), populations, points: points as usize })
    }

    /// Calls `visit` with each index in rising order, and the jobs of each class there.
    #[inline]
    pub(super) fn for_each(&self, mut visit: impl FnMut(usize, &[usize])) {
        let mut jobs = vec![0; self.classes.len()];
        for index in 0..self.points {
            visit(index, &jobs);
            for (count, most) in jobs.iter_mut().zip(&self.populations) {
                *count = if *count < *most { *count + 1 } else { 0 };
                if *count > 0 {
                    break;
                }
            }
        }
    }

    /// The time of service that each closed class asks of a station.
    pub(super) fn times(&self, node: &Node) -> Vec<f64> {
        let time = |class: &usize| node.demands.iter().find(|demand| demand.class == *class).map(|demand| demand.time);
        self.classes.iter().map(|class| time(class).unwrap_or(0.0)).collect()
    }

    /// The place of a class among the closed ones.
    pub(super) fn place(&self, class: usize) -> Option<usize> {
        self.classes.iter().position(|closed| *closed == class)
    }
}
