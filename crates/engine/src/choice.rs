//! A random choice among weighted alternatives.

/// Walker's alias table: O(n) to build, and O(1) with one uniform number to choose. Taking the uniform as an argument
/// keeps the streams of a sweep's points in step.
#[derive(Debug, Clone)]
pub(crate) struct Choice {
    slots: Vec<Slot>,
}

#[derive(Debug, Clone, Copy)]
struct Slot {
    own_share: f64,
    /// The slot's own outcome, and the one that fills the rest of it.
    outcomes: [u32; 2],
}

impl Choice {
    /// Outcomes with weight 0 are never chosen. If every weight is 0, the outcome is 0.
    pub(crate) fn new(weights: impl IntoIterator<Item = f64>) -> Self {
        let possible: Vec<(u32, f64)> = (0..).zip(weights).filter(|(_, weight)| *weight > 0.0).collect();
        let per_slot = possible.iter().map(|(_, weight)| weight).sum::<f64>() / possible.len() as f64;
        let mut slots: Vec<Slot> = possible
            .iter()
            .map(|&(outcome, weight)| Slot { own_share: weight / per_slot, outcomes: [outcome; 2] })
            .collect();
        let (mut light, mut heavy): (Vec<usize>, Vec<usize>) =
            (0..slots.len()).partition(|&i| slots[i].own_share < 1.0);
        while let (Some(small), Some(&large)) = (light.pop(), heavy.last()) {
            slots[small].outcomes[1] = slots[large].outcomes[0];
            slots[large].own_share -= 1.0 - slots[small].own_share;
            if slots[large].own_share < 1.0 {
                light.extend(heavy.pop());
            }
        }
        if slots.is_empty() {
            slots.push(Slot { own_share: 1.0, outcomes: [0; 2] });
        }
        Self { slots }
    }

    /// The choice of a chain's next state from `state`, by the rates off the diagonal of its row.
    pub(crate) fn of_jump(rows: &[Vec<f64>], state: usize) -> Self {
        Self::new(rows[state].iter().enumerate().map(|(to, &rate)| if to == state { 0.0 } else { rate }))
    }

    /// The outcome for a uniform number in [0, 1).
    #[inline]
    pub(crate) fn pick(&self, uniform: f64) -> usize {
        let position = uniform * self.slots.len() as f64;
        let index = (position as usize).min(self.slots.len() - 1);
        let slot = self.slots[index];
        slot.outcomes[usize::from(position - index as f64 >= slot.own_share)] as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_outcome_takes_its_share_of_the_unit_interval() {
        let weights = [0.5, 0.0, 3.0, 0.25, 6.25];
        let (choice, steps) = (Choice::new(weights), 100_000);
        let mut counts = [0.0; 5];
        (0..steps).for_each(|step| counts[choice.pick((step as f64 + 0.5) / steps as f64)] += 10.0 / steps as f64);
        assert!(counts[1] == 0.0 && counts.iter().zip(weights).all(|(count, weight)| (count - weight).abs() < 1e-3));
    }
}
