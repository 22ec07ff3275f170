//! Checks on single numbers, shared by every model.

use crate::limits::{LARGEST, SMALLEST};
use crate::problem::{At, Problem};

/// How far a sum may be from the 0 or 1 that it should be, relative to its terms. Ten typed digits pass.
pub(crate) const SUM_TOLERANCE: f64 = 1e-9;

/// Whether two rates are equal as the user's decimals mean them: 3 x 0.1 is 0.3.
#[inline]
pub fn same_rate(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-12 * a.abs().min(b.abs())
}

/// A number as a message shows it: at most ten digits, and an exponent when it is very large or small.
pub fn shown(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

/// `Ok` if `holds`, and otherwise a problem at `key`.
pub(crate) fn require(holds: bool, key: &str, cause: impl FnOnce() -> String, remedy: &str) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(Problem::new(cause(), remedy).at(key)) }
}

pub(crate) fn positive(key: &str, value: f64) -> Result<(), Problem> {
    require(value > 0.0, key, || format!("`{key}` is {}, but must be positive", shown(value)), "use a number above 0")?;
    in_range(value).at(key)
}

pub(crate) fn non_negative(key: &str, value: f64) -> Result<(), Problem> {
    require(value >= 0.0, key, || format!("`{key}` is negative ({})", shown(value)), "use 0 or more")?;
    in_range(value).at(key)
}

pub(crate) fn probability(key: &str, value: f64) -> Result<(), Problem> {
    let cause = || format!("`{key}` is {}, which is not a probability", shown(value));
    require((0.0..=1.0).contains(&value), key, cause, "use a number from 0 to 1")
}

pub(crate) fn count_within(key: &str, value: u64, least: u64, most: u64) -> Result<(), Problem> {
    let cause = || format!("`{key}` is {value}, outside the supported range");
    require((least..=most).contains(&value), key, cause, &format!("use a whole number from {least} to {most}"))
}

/// A list with at least one entry, none of them negative.
pub(crate) fn non_negative_list(key: &str, values: &[f64]) -> Result<(), Problem> {
    require(!values.is_empty(), key, || format!("`{key}` is empty"), "give at least one value")?;
    for (index, &value) in values.iter().enumerate() {
        if value < 0.0 {
            let cause = format!("`{key}` holds a negative value ({})", shown(value));
            return Err(Problem::new(cause, "use 0 or more").at(index).at(key));
        }
        in_range(value).at(index).at(key)?;
    }
    Ok(())
}

/// A list of probabilities that sum to one.
pub(crate) fn probabilities(key: &str, values: &[f64]) -> Result<(), Problem> {
    require(!values.is_empty(), key, || format!("`{key}` is empty"), "give at least one probability")?;
    if let Some(index) = values.iter().position(|&value| value < 0.0) {
        let cause = format!("`{key}` holds a negative probability ({})", shown(values[index]));
        return Err(Problem::new(cause, "use numbers from 0 to 1").at(index).at(key));
    }
    let sum: f64 = values.iter().sum();
    let cause = || format!("the entries of `{key}` sum to {}, not 1", shown(sum));
    require((sum - 1.0).abs() <= SUM_TOLERANCE, key, cause, "make them sum to 1, to ten digits")
}

/// A list with one entry for each of `wanted` things, which `per` names.
pub(crate) fn one_each(key: &str, found: usize, wanted: usize, per: &str) -> Result<(), Problem> {
    let cause = || format!("`{key}` has {found} entries, but needs {wanted}");
    require(found == wanted, key, cause, &format!("give one for each {per}"))
}

/// Products and quotients of a few such numbers neither overflow nor vanish.
fn in_range(value: f64) -> Result<(), Problem> {
    if value == 0.0 || (SMALLEST..=LARGEST).contains(&value) {
        return Ok(());
    }
    let cause = format!("{} is outside the supported range, {SMALLEST:e} to {LARGEST:e}", shown(value));
    Err(Problem::new(cause, "choose units that bring the model's numbers closer to 1"))
}
