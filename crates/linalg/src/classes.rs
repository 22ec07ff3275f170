//! The closed communicating classes of a Markov chain.

/// Up to two closed classes of the chain on `0..states` with the possible `moves(from, to)`, each in rising order.
/// A chain has a single steady state exactly when there is one. Costs O(states^2).
pub fn closed_classes(states: usize, moves: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let moves = &moves;
    let after = |from| (0..states).filter(move |&to| moves(from, to));
    let before = |to| (0..states).filter(move |&from| moves(from, to));
    linked_closed_classes(states, after, before)
}

/// [`closed_classes`] for a chain given by the successors of each state. Costs O(moves).
pub fn sparse_closed_classes(successors: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut predecessors = vec![Vec::new(); successors.len()];
    for (from, targets) in successors.iter().enumerate() {
        targets.iter().for_each(|&to| predecessors[to].push(from));
    }
    linked_closed_classes(
        successors.len(),
        |from| successors[from].iter().copied(),
        |to| predecessors[to].iter().copied(),
    )
}

/// [`closed_classes`] for a chain given by the states `after` and `before` each. Costs O(moves).
pub fn linked_closed_classes<A: Iterator<Item = usize>, B: Iterator<Item = usize>>(
    states: usize,
    after: impl Fn(usize) -> A,
    before: impl Fn(usize) -> B,
) -> Vec<Vec<usize>> {
    let mut classes = Vec::new();
    let mut drains = vec![false; states];
    // The last start of a backward search over what is left lies in a closed class (Kosaraju's argument).
    loop {
        let mut seen = drains.clone();
        let mut last_start = None;
        for state in 0..states {
            if !seen[state] {
                mark_reachable(state, &mut seen, &before);
                last_start = Some(state);
            }
        }
        let Some(start) = last_start else { return classes };
        let mut member = vec![false; states];
        mark_reachable(start, &mut member, &after);
        classes.push((0..states).filter(|&state| member[state]).collect());
        mark_reachable(start, &mut drains, &before);
        if classes.len() == 2 {
            return classes;
        }
    }
}

/// Marks `start` and every state that it leads to through states not yet marked.
pub fn mark_reachable<I: Iterator<Item = usize>>(start: usize, seen: &mut [bool], neighbours: impl Fn(usize) -> I) {
    seen[start] = true;
    let mut open = vec![start];
    while let Some(from) = open.pop() {
        open.extend(neighbours(from).filter(|&to| !std::mem::replace(&mut seen[to], true)));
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
