//! The numerical tools that the methods share.

mod chance;
mod chebyshev;
mod expectation;
mod poisson;
mod quantile;
mod tail_table;
mod ticks;

pub(super) use self::chance::{Accuracy, Chance, LEAST_CHANCE, rounding_of};
pub(super) use self::chebyshev::{Polynomial, TERMS, basis_at, gauss, nodes};
pub(super) use self::expectation::Expectation;
pub(crate) use self::poisson::{Poisson, PoissonEvents};
pub(super) use self::quantile::quantile;
pub(super) use self::tail_table::TailTable;
pub(super) use self::ticks::{Progress, Ticks};
