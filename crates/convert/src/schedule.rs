//! Picks, among the topological orders, one that is cheap to write down and to run.

use std::collections::BTreeSet;

use petgraph::graph::NodeIndex;
use petgraph::visit::EdgeRef;

use crate::crwi::Crwi;

/// Sorts the digraph without its `cut` edges.
///
/// Vertices are numbered in write order, so a neighbour costs no jump and no seek. Otherwise the
/// next vertex is the one whose cut edges would lose least, which lets many of them hold after all.
pub(crate) fn order(crwi: &Crwi, cut: &[bool]) -> Vec<usize> {
    let count = crwi.vertices();
    // For each vertex, the readers that it must wait for, and the weight of those it need not.
    let (mut waiting, mut at_stake) = (vec![0_u32; count], vec![0_u64; count]);
    for ((_, writer, weight), &cut) in crwi.edges().zip(cut) {
        if cut { at_stake[writer] += weight } else { waiting[writer] += 1 }
    }
    let mut ready: BTreeSet<(u64, usize)> =
        (0..count).filter(|&vertex| waiting[vertex] == 0).map(|v| (at_stake[v], v)).collect();
    let mut order: Vec<usize> = Vec::with_capacity(count);
    let mut descending = false;
    while let Some(&cheapest) = ready.first() {
        let last = order.last().copied().unwrap_or(usize::MAX);
        let (above, below) = (last.wrapping_add(1), last.wrapping_sub(1));
        let neighbours = if descending { [below, above] } else { [above, below] };
        let neighbour = neighbours
            .into_iter()
            .filter_map(|vertex| Some((*at_stake.get(vertex)?, vertex)))
            .find(|entry| entry.0 <= cheapest.0 + JUMP && ready.contains(entry));
        let nearest = || ready.range((cheapest.0, above)..=(cheapest.0, count)).next().copied();
        let entry = neighbour.or_else(nearest).unwrap_or(cheapest);
        ready.remove(&entry);
        descending = entry.1 == below;
        order.push(entry.1);
        for edge in crwi.graph().edges(NodeIndex::new(entry.1)) {
            let writer = edge.target().index();
            let is_ready = if cut[edge.id().index()] {
                let was_ready = ready.remove(&(at_stake[writer], writer));
                at_stake[writer] -= edge.weight();
                was_ready
            } else {
                waiting[writer] -= 1;
                waiting[writer] == 0
            };
            if is_ready {
                ready.insert((at_stake[writer], writer));
            }
        }
    }
    order
}

/// About what a jump costs, in lost bytes.
const JUMP: u64 = 16;
