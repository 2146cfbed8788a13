//! A B-tree of spans in which every node counts its bytes.
//!
//! There are two operations, [`Tree::split`] and [`Tree::join`], and both take logarithmic time.
//! Nodes are shared between trees and copied only when they must change, so a clone costs one
//! reference count.

use std::cmp::Ordering;
use std::ops::Range;
use std::slice;
use std::sync::Arc;

use crate::span::Span;

/// Every node but the root has at least this many children. Unit tests grow taller trees.
const MIN_CHILDREN: usize = if cfg!(test) { 2 } else { 8 };
const MAX_CHILDREN: usize = 2 * MIN_CHILDREN;

/// A sequence of bytes. All of its spans lie at one depth, and none is empty.
#[derive(Clone, Default)]
pub(crate) enum Tree {
    #[default]
    Empty,
    Span(Span),
    Node(Node),
}

/// The counts stand beside the pointer, so a search reads only the nodes on its path.
#[derive(Clone)]
pub(crate) struct Node {
    len: u64,
    spans: u64,
    height: u8,
    children: Arc<Vec<Tree>>,
}

impl From<Span> for Tree {
    fn from(span: Span) -> Self {
        if span.len == 0 { Self::Empty } else { Self::Span(span) }
    }
}

impl Tree {
    pub fn len(&self) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Span(span) => span.len,
            Self::Node(node) => node.len,
        }
    }

    pub fn span_count(&self) -> u64 {
        match self {
            Self::Empty => 0,
            Self::Span(_) => 1,
            Self::Node(node) => node.spans,
        }
    }

    /// The bytes before `at`, and the rest.
    pub fn split(self, at: u64) -> (Self, Self) {
        match self {
            _ if at == 0 => (Self::Empty, self),
            _ if at >= self.len() => (self, Self::Empty),
            Self::Span(span) => (span.part(0..at).into(), span.part(at..span.len).into()),
            _ => {
                let mut before = self.into_children();
                let (index, at) = locate(&before, at);
                let after = before.split_off(index + 1);
                let (left, right) = before.pop().unwrap_or_default().split(at);
                (Self::over(before).link(left), right.link(Self::over(after)))
            }
        }
    }

    /// These bytes and then those of `other`. Spans that continue each other become one.
    pub fn join(mut self, other: Self) -> Self {
        match (self.edge(<[_]>::last), other.edge(<[_]>::first)) {
            (Some(last), Some(first)) if last.is_continued_by(first) => {
                let len = first.len;
                self.lengthen(len);
                self.link(other.split(len).1)
            }
            _ => self.link(other),
        }
    }

    pub fn slice(&self, range: Range<u64>) -> Self {
        self.clone().split(range.end).0.split(range.start).1
    }

    /// Puts `new` in the place of `range`, and returns what was there.
    pub fn splice(&mut self, range: Range<u64>, new: Self) -> Self {
        let (before, rest) = std::mem::take(self).split(range.start);
        let (old, after) = rest.split(range.end - range.start);
        *self = before.join(new).join(after);
        old
    }

    /// The spans from the one that holds offset `at`, each with the offset where it begins.
    pub fn spans_from(&self, at: u64) -> impl Iterator<Item = (u64, &Span)> {
        let mut path = Vec::new();
        let (mut level, mut within) = (slice::from_ref(self), at);
        while !level.is_empty() {
            let index;
            (index, within) = locate(level, within);
            let below = level.get(index).map_or(&[][..], Self::children);
            path.push(level[index + usize::from(!below.is_empty())..].iter());
            level = below;
        }
        let mut next = at - within;
        std::iter::from_fn(move || {
            loop {
                match path.last_mut()?.next() {
                    Some(Self::Span(span)) => {
                        next += span.len;
                        return Some((next - span.len, span));
                    }
                    Some(tree) => path.push(tree.children().iter()),
                    None => drop(path.pop()),
                }
            }
        })
    }

    /// Hangs the lower tree on the facing edge of the taller one.
    fn link(self, other: Self) -> Self {
        let height = self.height().max(other.height());
        let siblings = match self.height().cmp(&other.height()) {
            _ if self.len() == 0 => return other,
            _ if other.len() == 0 => return self,
            Ordering::Equal if self.may_be_child() && other.may_be_child() => vec![self, other],
            Ordering::Equal => {
                let mut siblings = self.into_children();
                siblings.append(&mut other.into_children());
                siblings
            }
            Ordering::Greater => {
                let mut siblings = self.into_children();
                match siblings.pop().unwrap_or_default().link(other) {
                    grown if grown.height() == height => siblings.extend(grown.into_children()),
                    last => siblings.push(last),
                }
                siblings
            }
            Ordering::Less => {
                let mut siblings = other.into_children();
                match self.link(std::mem::take(&mut siblings[0])) {
                    grown if grown.height() == height => {
                        siblings.splice(..1, grown.into_children());
                    }
                    first => siblings[0] = first,
                }
                siblings
            }
        };
        Self::over(siblings)
    }

    /// The lowest tree over siblings of one height, of which there are at most two nodes' worth.
    fn over(mut siblings: Vec<Self>) -> Self {
        match siblings.len() {
            0 | 1 => siblings.pop().unwrap_or_default(),
            2..=MAX_CHILDREN => Self::Node(Node {
                len: siblings.iter().map(Self::len).sum(),
                spans: siblings.iter().map(Self::span_count).sum(),
                height: siblings[0].height() + 1,
                children: Arc::new(siblings),
            }),
            count => {
                let right = siblings.split_off(count / 2);
                siblings.shrink_to(MAX_CHILDREN);
                Self::over(vec![Self::over(siblings), Self::over(right)])
            }
        }
    }

    /// Makes the last span `more` bytes longer.
    fn lengthen(&mut self, more: u64) {
        match self {
            Self::Empty => {}
            Self::Span(span) => span.len += more,
            Self::Node(node) => {
                node.len += more;
                if let Some(last) = Arc::make_mut(&mut node.children).last_mut() {
                    last.lengthen(more);
                }
            }
        }
    }

    /// The first or the last span.
    fn edge(&self, side: fn(&[Self]) -> Option<&Self>) -> Option<&Span> {
        match self {
            Self::Span(span) => Some(span),
            _ => side(self.children())?.edge(side),
        }
    }

    fn height(&self) -> u8 {
        if let Self::Node(node) = self { node.height } else { 0 }
    }

    fn may_be_child(&self) -> bool {
        matches!(self, Self::Span(_)) || self.children().len() >= MIN_CHILDREN
    }

    fn children(&self) -> &[Self] {
        if let Self::Node(node) = self { &node.children } else { &[] }
    }

    /// This is the copy on write: a node that other trees share stays as it is for them.
    fn into_children(self) -> Vec<Self> {
        if let Self::Node(node) = self { Arc::unwrap_or_clone(node.children) } else { Vec::new() }
    }
}

/// The index of the sibling that holds offset `at`, and the offset within it.
fn locate(siblings: &[Tree], mut at: u64) -> (usize, u64) {
    for (index, sibling) in siblings.iter().enumerate() {
        match at.checked_sub(sibling.len()) {
            Some(rest) => at = rest,
            None => return (index, at),
        }
    }
    (siblings.len(), at)
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn assert_balanced(tree: &Tree) {
        let Tree::Node(node) = tree else { return };
        assert!((2..=MAX_CHILDREN).contains(&node.children.len()));
        assert_eq!(node.len, node.children.iter().map(Tree::len).sum());
        assert_eq!(node.spans, node.children.iter().map(Tree::span_count).sum());
        for child in tree.children() {
            assert!(child.len() > 0 && child.may_be_child());
            assert_eq!(child.height() + 1, node.height);
            assert_balanced(child);
        }
    }

    /// Where in the source each byte from `at` on comes from.
    fn offsets(tree: &Tree, at: u64) -> Vec<u64> {
        let spans = tree.spans_from(at);
        spans
            .flat_map(|(start, span)| span.range().skip(at.saturating_sub(start) as usize))
            .collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

        #[test]
        fn splices_keep_the_balance_and_leave_clones_alone(edits in vec(any::<[Index; 4]>(), 0..80)) {
            let mut tree = Tree::from(Span::in_memory(vec![0; 200]));
            let mut model: Vec<u64> = (0..200).collect();
            for [from, len, at, cut] in edits {
                let (clone, before) = (tree.clone(), model.clone());
                let [from, at] = [from, at].map(|index| index.index(model.len() + 1));
                let copied = from..from + len.index((model.len() - from).min(300) + 1);
                let cut = at..at + cut.index((model.len() - at).min(150) + 1);
                let clip = tree.slice(copied.start as u64..copied.end as u64);
                assert_balanced(&clip);
                let old = tree.splice(cut.start as u64..cut.end as u64, clip);
                let model_old: Vec<_> = model.splice(cut, before[copied].iter().copied()).collect();
                assert_balanced(&tree);
                assert_balanced(&old);
                assert_eq!(offsets(&tree, 0), model);
                assert_eq!(offsets(&tree, at as u64), model[at..]);
                assert_eq!(offsets(&old, 0), model_old);
                assert_eq!(offsets(&clone, 0), before);
                let runs = model.chunk_by(|left, right| left + 1 == *right).count();
                assert_eq!(tree.span_count(), runs as u64);
            }
        }
    }
}
