//! Breaks cycles by cutting edges, so that only an overlap is lost and not a whole copy.

use crate::crwi::{Crwi, Mark};

/// Cycles are searched in full for this many visits per vertex and edge.
const PATIENCE: usize = 48;

/// After that, only this many edges of each cycle are looked at, which keeps the time linear.
const GLANCE: usize = 16;

/// Tells for each edge whether it is cut, and counts the cycles found.
///
/// Each cycle loses its lightest edge, and its other edges become lighter by as much. An edge
/// that many cycles share thus goes in the end, however heavy it is: this is the local-ratio
/// method, and it mends the paper's Figure 4.
pub(crate) fn cut_cycles(crwi: &Crwi) -> (Vec<bool>, u64) {
    let mut weights: Vec<u64> = crwi.edges().map(|edge| edge.2).collect();
    let mut cut = vec![false; weights.len()];
    let mut marks = vec![Mark::Unvisited; crwi.vertices()];
    let mut cursors = crwi.cursors();
    let mut patience = PATIENCE * (marks.len() + weights.len());
    let mut cycles = 0;
    // Each vertex on the path, with the edge by which the path leaves it.
    let mut path: Vec<(usize, usize)> = Vec::new();
    for root in 0..marks.len() {
        if marks[root] == Mark::Unvisited {
            marks[root] = Mark::OnStack(0);
            path.push((root, 0));
        }
        while let Some((top, leaving)) = path.last_mut() {
            let Some(edge) = cursors[*top] else {
                marks[*top] = Mark::Finished;
                path.pop();
                continue;
            };
            *leaving = edge.index();
            let writer = crwi.writer(edge);
            match if cut[edge.index()] { Mark::Finished } else { marks[writer] } {
                Mark::Finished => cursors[*top] = crwi.next(edge),
                Mark::Unvisited => {
                    marks[writer] = Mark::OnStack(path.len() as u32);
                    path.push((writer, 0));
                }
                Mark::OnStack(start) => {
                    let start = (start as usize).max(path.len().saturating_sub(patience + GLANCE));
                    patience = patience.saturating_sub(path.len() - start);
                    let cycle = path.iter().enumerate().skip(start).rev();
                    let lightest = cycle.min_by_key(|(_, step)| weights[step.1]);
                    let Some((depth, &(_, lightest))) = lightest else { continue };
                    let weight = weights[lightest];
                    path[start..].iter().for_each(|step| weights[step.1] -= weight);
                    cut[lightest] = true;
                    cycles += 1;
                    path.drain(depth + 1..).for_each(|step| marks[step.0] = Mark::Unvisited);
                }
            }
        }
    }
    (cut, cycles)
}
