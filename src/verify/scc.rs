//! Strongly connected components, by Tarjan's algorithm without recursion.

/// For each of `count` nodes, a number that it shares with just those nodes that it is on a cycle with.
/// No node has a lower number than one of its successors.
pub(super) fn components<I: Iterator<Item = usize>>(count: usize, successors: impl Fn(usize) -> I) -> Vec<usize> {
    const UNSET: usize = usize::MAX;
    let (mut order, mut lowest, mut component) = (vec![UNSET; count], vec![UNSET; count], vec![UNSET; count]);
    let (mut open, mut path, mut visited, mut closed) = (Vec::new(), Vec::<(usize, I)>::new(), 0, 0);
    for root in 0..count {
        let mut next = Some(root);
        loop {
            if let Some(node) = next.filter(|&node| order[node] == UNSET) {
                (order[node], lowest[node], visited) = (visited, visited, visited + 1);
                open.push(node);
                path.push((node, successors(node)));
            } else if let (Some(other), Some(&(node, _))) = (next, path.last())
                && component[other] == UNSET
            {
                lowest[node] = lowest[node].min(lowest[other]);
            }
            let Some((node, rest)) = path.last_mut() else { break };
            let node = *node;
            // A finished node is handed to its parent as one more successor.
            next = rest.next().or_else(|| {
                if lowest[node] == order[node] {
                    let first = open.iter().rposition(|&member| member == node).unwrap_or(0);
                    open.drain(first..).for_each(|member| component[member] = closed);
                    closed += 1;
                }
                None
            });
            if next.is_none() {
                path.pop();
                next = Some(node);
            }
        }
    }
    component
}

#[cfg(test)]
mod tests {
    #[test]
    fn agrees_with_mutual_reachability() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..300 {
            let count = random.usize(1..9);
            let edges: Vec<Vec<usize>> =
                (0..count).map(|_| (0..random.usize(0..3)).map(|_| random.usize(..count)).collect()).collect();
            let mut reach: Vec<u32> = (0..count).map(|node| 1 << node).collect();
            for node in (0..count).cycle().take(count * count) {
                reach[node] = edges[node].iter().fold(reach[node], |bits, &next| bits | reach[next]);
            }
            let found = super::components(count, |node| edges[node].iter().copied());
            for (a, b) in (0..count).flat_map(|a| (0..count).map(move |b| (a, b))) {
                assert_eq!(found[a] == found[b], reach[a] >> b & reach[b] >> a & 1 == 1, "{edges:?}");
                assert!(reach[a] >> b & 1 == 0 || found[a] >= found[b], "{edges:?}");
            }
        }
    }
}
