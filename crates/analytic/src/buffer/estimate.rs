//! A value with a bound on its error.

use std::iter::Sum;
use std::ops::{Add, Mul};

use crate::{Answer, Kind};

/// The relative error that [`Kind::Exact`] promises.
pub(crate) const TOLERANCE: f64 = 1e-8;
/// Below this, a value has too few digits left, but is still worth a bound.
const NEGLIGIBLE: f64 = 1e-250;

/// A nonnegative quantity. It is 0 with no error only where the model's structure makes it so, never by underflow.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// Absolute.
    pub(crate) error: f64,
}

/// An estimate, or the reason for giving none.
pub(crate) type Found = Result<Estimate, String>;

impl Estimate {
    pub(crate) const ZERO: Self = Self::exactly(0.0);

    pub(crate) const fn exactly(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub(crate) fn within(value: f64, relative_error: f64) -> Self {
        Self { value, error: value.abs() * relative_error }
    }

    /// The ratio, or `undefined` as the reason if both sides are exactly 0.
    pub(crate) fn over(self, divisor: Self, undefined: &str) -> Found {
        match (self == Self::ZERO, divisor == Self::ZERO) {
            (true, true) => Err(undefined.into()),
            (true, false) => Ok(Self::ZERO),
            (false, true) => Ok(Self::exactly(f64::INFINITY)),
            (false, false) => {
                let value = self.value / divisor.value;
                let error = (self.error + value.abs() * divisor.error) / (divisor.value - divisor.error).max(0.0);
                Ok(Self { value, error: error + f64::MIN_POSITIVE })
            }
        }
    }

    /// The value, if it deserves to be called exact.
    pub(crate) fn assured(self) -> Result<f64, String> {
        let relative = self.error / self.value;
        if self.error == 0.0 || (self.value.is_finite() && (0.0..=TOLERANCE).contains(&relative)) {
            Ok(self.value)
        } else if self.value.abs() + self.error < NEGLIGIBLE || !self.value.is_finite() {
            Err("the value, or a part of it, is beyond the range of double precision".into())
        } else if (0.0..1.0).contains(&relative) {
            Err(format!("its relative error may be {relative:.0e}, above the {TOLERANCE:e} of an exact value"))
        } else {
            Err("rounding leaves no digit of the value assured".into())
        }
    }
}

/// Lists what a method found: as exact, as a bound if it is too small for a double, or as declined.
pub(crate) fn list(answer: &mut Answer, method: &'static str, found: Found) {
    match found {
        Ok(tiny) if tiny.assured().is_err() && tiny.value.abs() + tiny.error < NEGLIGIBLE => {
            let bound = 10f64.powf((tiny.value.abs() + tiny.error).log10().ceil());
            if let Some(value) = answer.add(method, Kind::UpperBound, Ok(bound)) {
                value.note = Some("positive, but too small for double precision".into());
            }
        }
        _ => _ = answer.add(method, Kind::Exact, found.and_then(Estimate::assured)),
    }
}

impl Add for Estimate {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }
}

impl Mul<f64> for Estimate {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        if factor == 0.0 || self == Self::ZERO {
            return Self::ZERO;
        }
        Self { value: self.value * factor, error: self.error * factor + f64::MIN_POSITIVE }
    }
}

impl Sum for Estimate {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
