//! The closed communicating classes of a Markov chain.

/// Up to two closed classes of the chain on `0..states` with the possible `moves(from, to)`, each in rising order.
/// A chain has a single steady state exactly when there is one. Costs O(states^2).
pub fn closed_classes(states: usize, moves: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let backwards = |from: usize, to: usize| moves(to, from);
    let mut classes = Vec::new();
    let mut drains = vec![false; states];
    // The last start of a backward search over what is left lies in a closed class (Kosaraju's argument).
    loop {
        let mut seen = drains.clone();
        let mut last_start = None;
        for state in 0..states {
            if !seen[state] {
                mark_reachable(state, &mut seen, backwards);
                last_start = Some(state);
            }
        }
        let Some(start) = last_start else { return classes };
        let mut member = vec![false; states];
        mark_reachable(start, &mut member, &moves);
        classes.push((0..states).filter(|&state| member[state]).collect());
        mark_reachable(start, &mut drains, backwards);
        if classes.len() == 2 {
            return classes;
        }
    }
}

fn mark_reachable(start: usize, seen: &mut [bool], moves: impl Fn(usize, usize) -> bool) {
    seen[start] = true;
    let mut open = vec![start];
    while let Some(from) = open.pop() {
        for (to, seen) in seen.iter_mut().enumerate() {
            if !*seen && moves(from, to) {
                *seen = true;
                open.push(to);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn classes_of(states: usize, edges: &[(usize, usize)]) -> Vec<Vec<usize>> {
        closed_classes(states, |from, to| edges.contains(&(from, to)))
    }

    #[test]
    fn transient_states_belong_to_no_class() {
        assert_eq!(classes_of(4, &[(0, 1), (1, 2), (2, 1), (3, 0)]), [[1, 2]]);
    }

    #[test]
    fn two_traps_are_two_classes() {
        assert_eq!(classes_of(4, &[(1, 0), (1, 2), (2, 3), (3, 2)]), [vec![2, 3], vec![0]]);
    }
}
