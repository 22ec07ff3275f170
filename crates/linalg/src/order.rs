//! The order of the nodes of a directed graph.

/// Kahn's topological sort of `0..nodes`: each node comes after all that have an edge to it. The nodes that are left
/// out lie on or behind a cycle. Costs O(nodes + edges).
pub fn topological_order(nodes: usize, edges: impl IntoIterator<Item = (usize, usize)>) -> Vec<usize> {
    let (mut successors, mut predecessors) = (vec![Vec::new(); nodes], vec![0; nodes]);
    for (from, to) in edges {
        successors[from].push(to);
        predecessors[to] += 1;
    }
    let (mut order, mut done): (Vec<usize>, _) = ((0..nodes).filter(|&node| predecessors[node] == 0).collect(), 0);
    while let Some(&node) = order.get(done) {
        for &next in &successors[node] {
            predecessors[next] -= 1;
            order.extend((predecessors[next] == 0).then_some(next));
        }
        done += 1;
    }
    order
}

#[cfg(test)]
mod tests {
    use super::topological_order;

    #[test]
    fn nodes_follow_their_predecessors_and_cycles_are_left_out() {
        assert_eq!(topological_order(4, [(3, 1), (1, 0), (3, 0), (3, 0), (2, 1)]), [2, 3, 1, 0]);
        assert_eq!(topological_order(5, [(0, 1), (1, 2), (2, 1), (2, 3), (4, 4)]), [0]);
    }
}
