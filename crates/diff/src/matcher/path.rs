//! The parser's record of the cheapest way to each offset that it has passed.

use ipdelta_format::Command;
use ipdelta_host::kernels::common_suffix;

use super::tuning::Costs;

/// A kind of command: an add, a fill, or a copy with one of a path's offsets.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Way(u32);

impl Way {
    pub const ADD: Self = Self(u32::MAX);
    pub const FILL: Self = Self(u32::MAX - 1);
}

impl Default for Way {
    fn default() -> Self {
        Self::ADD
    }
}

/// The cheapest way found to write everything before `at`. Its last command began at node
/// `entry`, so following those leads back through the whole parse.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub at: u32,
    pub cost: u32,
    pub entry: u32,
    pub way: Way,
}

#[derive(Default)]
pub(super) struct Path {
    nodes: Vec<Node>,
    /// `from - to` of each way that is a copy.
    offsets: Vec<u64>,
}

impl Path {
    /// Begins a new part. Ways stay valid.
    pub fn restart(&mut self) {
        self.nodes.clear();
        self.nodes.push(Node::default());
    }

    pub fn forget_ways(&mut self) {
        self.offsets.clear();
    }

    pub fn new_way(&mut self, offset: u64) -> Way {
        self.offsets.push(offset);
        Way(self.offsets.len() as u32 - 1)
    }

    /// The number of the latest node.
    #[inline]
    pub fn latest(&self) -> u32 {
        self.nodes.len() as u32 - 1
    }

    #[inline]
    pub fn here(&self) -> Node {
        self.nodes[self.latest() as usize]
    }

    #[inline]
    pub fn push(&mut self, node: Node) {
        self.nodes.push(node);
    }

    /// Goes on by `len` bytes at `cost`, in a command that began at `entry`.
    #[inline]
    pub fn advance(&mut self, len: usize, cost: u32, entry: u32, way: Way) {
        let here = self.here();
        self.push(Node { at: here.at + len as u32, cost: here.cost + cost, entry, way });
    }

    /// The commands of the cheapest way here, last first, for the part that is `bytes` at `start`.
    #[inline]
    pub fn commands(&self, start: u64, bytes: &[u8]) -> impl Iterator<Item = Command> {
        let mut end = self.here();
        std::iter::from_fn(move || {
            let begin = self.nodes[end.entry as usize];
            let Node { at, way, .. } = std::mem::replace(&mut end, begin);
            let (to, len) = (start + u64::from(begin.at), u64::from(at - begin.at));
            (at > 0).then(|| match way {
                Way::ADD => Command::add(to, len),
                Way::FILL => Command::fill(bytes[begin.at as usize], to, len),
                Way(id) => Command::copy(to.wrapping_add(self.offsets[id as usize]), to, len),
            })
        })
    }

    /// The node from which a copy gets here most cheaply, and that cost without its opening cost.
    ///
    /// `source` and `version` are equally many bytes that lead up to here.
    pub fn cheapest_entry(&self, source: &[u8], version: &[u8], costs: &Costs) -> (u32, u32) {
        let mut best = (self.latest(), self.here().cost);
        let floor = self.here().at as usize - version.len();
        // The bytes up to the nearest difference that is not paid for yet.
        let mut unpaid = version.len() - common_suffix(source, version);
        let mut corrections = 0;
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let Some(at) = (node.at as usize).checked_sub(floor) else { break };
            while unpaid > at && corrections <= best.1 {
                let equal = common_suffix(&source[..unpaid - 1], &version[..unpaid - 1]);
                corrections += if equal == 0 { costs.digit } else { costs.correction } as u32;
                unpaid -= 1 + equal;
            }
            let cost = node.cost + corrections;
            if cost < best.1 {
                best = (index as u32, cost);
            } else if cost > best.1 + 3 * costs.correction as u32 {
                break;
            }
        }
        best
    }
}
