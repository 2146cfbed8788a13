//! The conflicting read-write interval digraph.

use std::ops::Range;

use ipdelta_format::{Command, Op, overlaps};
use petgraph::Direction::Outgoing;
use petgraph::graph::{DiGraph, EdgeIndex, NodeIndex};

use crate::origins::Origins;
use crate::tiles::Tiles;

/// An edge leads from a vertex that reads some bytes to the vertex that overwrites them. Its
/// weight is what is lost if the second runs first.
#[derive(Clone, Debug)]
pub struct Crwi {
    graph: DiGraph<(), u64>,
}

/// Conflicts between tiles that cost less than this are not worth a jump in the order.
const NEGLIGIBLE: u64 = 8;

impl Crwi {
    /// The paper's digraph: vertex `i` is `copies[i]`, and a weight is the size of an overlap.
    ///
    /// The copies must be sorted by their write intervals. None conflicts with itself, because an
    /// applier can run it in either direction.
    pub fn new(copies: &[Command]) -> Self {
        let mut crwi = Self::with_vertices(copies.len());
        for (reader, copy) in copies.iter().enumerate() {
            let Some(from) = copy.from() else { continue };
            for (writer, shared) in overlaps(copies, Command::writes, from..from + copy.len) {
                crwi.add_edge(reader, writer, shared.end - shared.start);
            }
        }
        crwi
    }

    /// The digraph of `tiles`, without the edges that are cheaper to break than to obey.
    pub(crate) fn of_tiles(tiles: &Tiles, origins: &Origins) -> Self {
        let mut crwi = Self::with_vertices(tiles.intervals().len());
        let mut conflicts = Vec::new();
        for reader in 0..tiles.intervals().len() {
            conflicts.clear();
            for copy in tiles.get(reader) {
                let Op::Copy { from } = copy.op else { continue };
                let writers = overlaps(tiles.intervals(), Range::clone, from..from + copy.len);
                for (writer, shared) in writers.filter(|&(writer, _)| writer != reader) {
                    let part = copy.part(shared.start - from, shared.end - shared.start);
                    conflicts.push((writer, origins.cost_of_losing(&part)));
                }
            }
            conflicts.sort_unstable();
            for group in conflicts.chunk_by(|a, b| a.0 == b.0) {
                let weight = group.iter().map(|conflict| conflict.1).sum();
                // To obey a neighbour takes no jump.
                if weight >= NEGLIGIBLE || reader.abs_diff(group[0].0) == 1 {
                    crwi.add_edge(reader, group[0].0, weight);
                }
            }
        }
        crwi
    }

    fn with_vertices(count: usize) -> Self {
        let mut graph = DiGraph::with_capacity(count, count);
        for _ in 0..count {
            graph.add_node(());
        }
        Self { graph }
    }

    fn add_edge(&mut self, reader: usize, writer: usize, weight: u64) {
        if reader != writer {
            self.graph.add_edge(NodeIndex::new(reader), NodeIndex::new(writer), weight);
        }
    }

    /// The number of vertices.
    pub fn vertices(&self) -> usize {
        self.graph.node_count()
    }

    /// The number of edges.
    pub fn edge_count(&self) -> usize {
        self.graph.edge_count()
    }

    /// Each edge's reader, writer and weight.
    pub fn edges(&self) -> impl Iterator<Item = (usize, usize, u64)> + '_ {
        let edges = self.graph.raw_edges().iter();
        edges.map(|edge| (edge.source().index(), edge.target().index(), edge.weight))
    }

    /// The digraph itself.
    pub fn graph(&self) -> &DiGraph<(), u64> {
        &self.graph
    }

    /// For each vertex, the first of its edges: a search's place in each list.
    pub(crate) fn cursors(&self) -> Vec<Option<EdgeIndex>> {
        self.graph.node_indices().map(|vertex| self.graph.first_edge(vertex, Outgoing)).collect()
    }

    pub(crate) fn next(&self, edge: EdgeIndex) -> Option<EdgeIndex> {
        self.graph.next_edge(edge, Outgoing)
    }

    pub(crate) fn writer(&self, edge: EdgeIndex) -> usize {
        self.graph.raw_edges()[edge.index()].target().index()
    }
}

/// Where a depth-first search has got to with a vertex.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Unvisited,
    /// On the stack, at this depth.
    OnStack(u32),
    Finished,
}
