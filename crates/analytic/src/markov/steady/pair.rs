//! A number in each of two iterations, which run side by side in one vector register.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, Mul, Sub};

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pair(pub(super) f64, pub(super) f64);

impl Pair {
    #[inline]
    pub(super) fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self(change(self.0), change(self.1))
    }
}

impl From<f64> for Pair {
    #[inline]
    fn from(both: f64) -> Self {
        Self(both, both)
    }
}

impl Add for Pair {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }
}

impl AddAssign for Pair {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Pair {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }
}

impl Sum for Pair {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::default(), Add::add)
    }
}

impl<Factor: Into<Pair>> Mul<Factor> for Pair {
    type Output = Self;

    #[inline]
    fn mul(self, factor: Factor) -> Self {
        let factor = factor.into();
        Self(self.0 * factor.0, self.1 * factor.1)
    }
}

impl Div for Pair {
    type Output = Self;

    #[inline]
    fn div(self, divisor: Self) -> Self {
        Self(self.0 / divisor.0, self.1 / divisor.1)
    }
}

/// A rate that the two iterations share, or one for each.
pub(super) trait Rate: Copy + Default + Into<Pair> {}

impl Rate for f64 {}
impl Rate for Pair {}
