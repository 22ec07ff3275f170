//! Searches along one real variable.

/// The point in [low, high] where `holds` turns from false to true, to the last bit.
pub(crate) fn bisect(mut low: f64, mut high: f64, mut holds: impl FnMut(f64) -> bool) -> f64 {
    loop {
        let middle = low + (high - low) / 2.0;
        if !(low < middle && middle < high) {
            return high;
        }
        *(if holds(middle) { &mut high } else { &mut low }) = middle;
    }
}

/// The first point above `low` where `holds` turns true, found by doubling `step`. `None` if it never does.
pub(crate) fn bisect_upwards(low: f64, step: f64, mut holds: impl FnMut(f64) -> bool) -> Option<f64> {
    let ends = std::iter::successors(Some(step), |step| Some(2.0 * step)).map(|step| low + step).take(2100);
    let high = ends.take_while(|end| end.is_finite()).find(|&end| holds(end))?;
    Some(bisect(low, high, holds))
}

/// The place and value of the minimum of a function with one valley in [low, high], by golden sections.
pub(crate) fn minimize(mut low: f64, mut high: f64, mut cost: impl FnMut(f64) -> f64) -> (f64, f64) {
    const SHORT: f64 = 0.381_966_011_250_105_1;
    let mut at = |x: f64| (x, cost(x));
    let (mut left, mut right) = (at(low + SHORT * (high - low)), at(high - SHORT * (high - low)));
    // 0.618^52 is 1e-11 of the range, past the point where a smooth minimum is flat to rounding.
    for _ in 0..52 {
        if left.1 <= right.1 {
            (high, right) = (right.0, left);
            left = at(low + SHORT * (high - low));
        } else {
            (low, left) = (left.0, right);
            right = at(high - SHORT * (high - low));
        }
    }
    if left.1 <= right.1 { left } else { right }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_find_known_points() {
        assert!((bisect_upwards(0.0, 1e-3, |x| x * x >= 2.0).unwrap() - 2f64.sqrt()).abs() < 1e-15);
        assert_eq!(bisect_upwards(0.0, 1.0, |_| false), None);
        assert!((minimize(0.0, 9.0, |x| x - 3.0 * x.ln()).0 - 3.0).abs() < 1e-6);
    }
}
