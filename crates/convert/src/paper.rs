//! The paper's topological sort, which breaks a cycle by removing a vertex (section 4.4).

use ipdelta_format::Command;

use crate::Sorted;
use crate::crwi::{Crwi, Mark};

/// What turning a copy into an add costs: the paper's l − ‖f‖, made positive by a constant.
pub(crate) fn cost(copy: &Command) -> u64 {
    let offset_bytes = (copy.from().unwrap_or(0) | 1).ilog2() / 7 + 1;
    copy.len + 10 - u64::from(offset_bytes)
}

/// Sorts by the local-minimum policy if there is a `cost`, and else by the constant-time one.
pub(crate) fn sort(crwi: &Crwi, cost: Option<&dyn Fn(usize) -> u64>) -> Sorted {
    let mut marks = vec![Mark::Unvisited; crwi.vertices()];
    // The edges before a cursor lead to finished vertices, so it outlives a visit that is undone.
    let mut cursors = crwi.cursors();
    let (mut order, mut removed, mut stack) = (Vec::new(), Vec::new(), Vec::new());
    let costs: Option<Vec<u64>> = cost.map(|cost| (0..crwi.vertices()).map(cost).collect());
    // The output is reversed, so starting from the end keeps unrelated copies in write order.
    // Vertices that are unmarked again were unvisited when their root began, so they lie ahead.
    for root in (0..crwi.vertices()).rev() {
        if marks[root] == Mark::Unvisited {
            marks[root] = Mark::OnStack(0);
            stack.push(root);
        }
        while let Some(&top) = stack.last() {
            let Some(writer) = cursors[top].map(|edge| crwi.writer(edge)) else {
                marks[top] = Mark::Finished;
                order.push(top);
                stack.pop();
                continue;
            };
            match marks[writer] {
                Mark::Finished => cursors[top] = cursors[top].and_then(|edge| crwi.next(edge)),
                Mark::Unvisited => {
                    marks[writer] = Mark::OnStack(stack.len() as u32);
                    stack.push(writer);
                }
                Mark::OnStack(start) => {
                    let cycle = (start as usize..stack.len()).rev();
                    let cheapest = costs
                        .as_ref()
                        .and_then(|costs| cycle.min_by_key(|&depth| costs[stack[depth]]));
                    let depth = cheapest.unwrap_or(stack.len() - 1);
                    let victim = stack[depth];
                    stack.drain(depth..).for_each(|vertex| marks[vertex] = Mark::Unvisited);
                    marks[victim] = Mark::Finished;
                    removed.push(victim);
                }
            }
        }
    }
    order.reverse();
    Sorted { order, cycles: removed.len() as u64, removed }
}
