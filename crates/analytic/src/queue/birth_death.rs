//! The stationary law of a birth-death chain with one birth rate and death rates that never fall.

/// Levels less likely than this share of the likeliest are left out.
const NEGLIGIBLE: f64 = 1e-305;
const MOST_LEVELS: usize = 10_000_000;

/// The probabilities of the levels from `first` up. Past the listed ones they fall by the factor `tail` a level.
#[derive(Debug, Clone)]
pub(super) struct Law {
    first: f64,
    listed: Vec<f64>,
    tail: f64,
}

impl Law {
    /// The chain on 0 to `top`, whose death rate is constant from the level `steady` up. Both may be infinite.
    ///
    /// p(n + 1) = p(n) birth / death(n + 1), taken outwards from the mode, so that nothing overflows or is subtracted.
    pub(super) fn new(birth: f64, death: impl Fn(f64) -> f64, top: f64, steady: f64) -> Result<Self, String> {
        let mode = least_whole(1e15, |level| level >= top || death(level + 1.0) >= birth).ok_or_else(too_wide)?;
        let (mut listed, mut weight, mut first) = (Vec::new(), 1.0, mode);
        let list = |listed: &mut Vec<f64>, weight| {
            listed.push(weight);
            if listed.len() > MOST_LEVELS { Err(too_wide()) } else { Ok(()) }
        };
        list(&mut listed, weight)?;
        while first > 0.0 && weight > NEGLIGIBLE {
            (weight, first) = (weight * (death(first) / birth), first - 1.0);
            list(&mut listed, weight)?;
        }
        listed.reverse();
        let (mut weight, mut level, mut tail) = (1.0, mode, 0.0);
        while level < top && weight > NEGLIGIBLE {
            let ratio = birth / death(level + 1.0);
            // A top so high that the tail is negligible there is as good as none.
            if level >= steady && ratio < 1.0 && (top - level) * ratio.ln() < NEGLIGIBLE.ln() {
                tail = ratio;
                break;
            }
            (weight, level) = (weight * ratio, level + 1.0);
            list(&mut listed, weight)?;
        }
        if tail > 1.0 - 1e-7 {
            return Err("the load is within 1e-7 of the capacity, where rounding decides the answer".into());
        }
        let total = listed.iter().sum::<f64>() + weight * tail / (1.0 - tail);
        listed.iter_mut().for_each(|weight| *weight /= total);
        Ok(Self { first, listed, tail })
    }

    /// The last listed level and its probability.
    fn last(&self) -> (f64, f64) {
        (self.first + (self.listed.len() - 1) as f64, self.listed[self.listed.len() - 1])
    }

    pub(super) fn pmf(&self, level: f64) -> f64 {
        let (last, chance) = self.last();
        match level {
            _ if level < self.first => 0.0,
            _ if level > last => chance * self.tail.powf(level - last),
            _ => self.listed[(level - self.first) as usize],
        }
    }

    /// E[f(N)], for an f that is linear where the death rate is constant.
    pub(super) fn mean_of(&self, f: impl Fn(f64) -> f64) -> f64 {
        let body: f64 = self.listed.iter().enumerate().map(|(i, chance)| chance * f(self.first + i as f64)).sum();
        if self.tail == 0.0 {
            return body;
        }
        let ((last, chance), odds) = (self.last(), self.tail / (1.0 - self.tail));
        body + chance * odds * (f(last + 1.0) + (f(last + 2.0) - f(last + 1.0)) * odds)
    }

    /// Every level that is not negligible, with its probability.
    pub(super) fn levels(&self) -> Result<impl Iterator<Item = (f64, f64)>, String> {
        let beyond = if self.tail > 0.0 { NEGLIGIBLE.ln() / self.tail.ln() } else { 0.0 };
        let count = self.listed.len() + beyond as usize;
        let levels = (0..count).map(|i| self.first + i as f64).map(|level| (level, self.pmf(level)));
        if count > MOST_LEVELS { Err(too_wide()) } else { Ok(levels) }
    }
}

fn too_wide() -> String {
    format!("the number of jobs ranges over more than {MOST_LEVELS} values")
}

/// The least whole number up to `most` from which `holds` is true, by doubling and halving.
pub(super) fn least_whole(most: f64, mut holds: impl FnMut(f64) -> bool) -> Option<f64> {
    let (mut fails, mut passes) = (-1.0, 0.0);
    while !holds(passes) {
        if passes >= most {
            return None;
        }
        (fails, passes) = (passes, (2.0 * passes + 1.0).min(most));
    }
    while passes - fails > 1.0 {
        let middle = ((fails + passes) / 2.0).floor();
        *(if holds(middle) { &mut passes } else { &mut fails }) = middle;
    }
    Some(passes)
}

#[cfg(test)]
mod tests {
    use super::*;

    const NONE: f64 = f64::INFINITY;

    #[test]
    fn a_geometric_tail_is_summed_in_closed_form() {
        let law = Law::new(0.999_999, |_| 1.0, NONE, 1.0).unwrap();
        assert!((law.mean_of(|jobs| jobs) / 999_999.0 - 1.0).abs() < 1e-9);
        assert!((law.pmf(1e6) / (1e-6 * 0.999_999f64.powf(1e6)) - 1.0).abs() < 1e-9);
    }

    #[test]
    fn a_law_far_from_zero_does_not_overflow() {
        let poisson = Law::new(1e6, |jobs| jobs, NONE, NONE).unwrap();
        assert!((poisson.mean_of(|jobs| (jobs - 1e6).powi(2)) / 1e6 - 1.0).abs() < 1e-10);
        let overloaded = Law::new(2.0, |_| 1.0, 1e12, 1.0).unwrap();
        assert!((overloaded.pmf(1e12) - 0.5).abs() < 1e-15 && overloaded.pmf(0.0) == 0.0);
    }

    #[test]
    fn a_law_too_wide_to_sum_is_declined() {
        assert!(Law::new(1.0, |_| 1.0, 1e9, 1.0).is_err());
    }
}
