//! Makes a [`Delta`] safe to apply in place, after Burns, Stockmeyer and Long.
//!
//! A copy must run before the commands that overwrite what it reads. Those conflicts form the
//! [`Crwi`] digraph; [`convert`] sorts it, breaks its cycles by a [`Policy`], packs the commands
//! into steps, and finds another source for the bytes that the cycles have cost. It needs neither
//! file.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod crwi;
mod origins;
mod paper;
mod rescue;
mod schedule;
mod scratch;
mod steps;
mod tiles;
mod trim;

pub use crwi::Crwi;

use ipdelta_format::{Command, Header, Layout, Op};
use ipdelta_plan::{Delta, Plan};

use origins::Origins;
use steps::Steps;
use tiles::Tiles;

/// How cycles are broken.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Policy {
    /// The paper's constant-time policy: the copy that closes the cycle becomes an add.
    Constant,
    /// The paper's local-minimum policy: the cheapest copy on the cycle becomes an add.
    LocalMin,
    /// Only the overlap of the cycle's lightest edge is lost.
    #[default]
    Trim,
}

/// What to plan for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Options {
    /// How cycles are broken.
    pub policy: Policy,
    /// The storage. [`Layout::Separate`] only cuts the delta into steps.
    pub layout: Layout,
    /// The log of the step size, which on flash is the sector size.
    pub step_bits: u8,
    /// The bytes that the applier may set aside. Flash needs one sector at least.
    pub scratch: u32,
    /// Lets [`Policy::Trim`] work on pieces of the version instead of whole commands, and take lost
    /// bytes from where another copy has put them. That loses less, and takes longer.
    pub split: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            policy: Policy::default(),
            layout: Layout::InPlace,
            step_bits: Header::FILE_STEP_BITS,
            scratch: 0,
            split: true,
        }
    }
}

/// What a conversion met, and what it cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// The vertices of the digraph.
    pub vertices: u64,
    /// Its edges.
    pub edges: u64,
    /// The cycles that were broken.
    pub cycles: u64,
    /// The bytes of copies that became adds.
    pub converted_bytes: u64,
}

/// Plans `delta`, whose commands must lie within its two sizes.
pub fn convert(delta: &Delta, options: &Options) -> (Plan, Stats) {
    let mut stats = Stats::default();
    let mut steps = Steps::new(1 << options.step_bits);
    let by_pieces =
        options.layout == Layout::Flash || options.split && options.policy == Policy::Trim;
    let mut origins = Origins::default();
    if options.layout == Layout::Separate {
        delta.commands.iter().for_each(|command| steps.push_forwards(command));
    } else if by_pieces {
        let tiles = match options.layout {
            Layout::Flash => Tiles::sectors(delta, 1 << options.step_bits),
            _ => Tiles::pieces(delta, 1 << options.step_bits),
        };
        origins = Origins::new(tiles.commands());
        order_tiles(&tiles, &origins, options, &mut steps, &mut stats);
    } else {
        order_commands(delta, options, &mut steps, &mut stats);
    }
    let mut plan = Plan {
        old_size: delta.old_size,
        new_size: delta.new_size,
        layout: options.layout,
        step_bits: options.step_bits,
        scratch: 0,
        steps: steps.finish(),
    };
    if options.layout != Layout::Separate {
        rescue::rescue(&mut plan, &origins, options.scratch);
    }
    let lost = plan.commands().filter(|command| command.op == Op::Add { lost: true });
    stats.converted_bytes = lost.map(|command| command.len).sum();
    (plan, stats)
}

/// The paper's algorithm: copies in topological order, then adds, then copies from the version.
fn order_commands(delta: &Delta, options: &Options, steps: &mut Steps, stats: &mut Stats) {
    let (copies, others): (Vec<Command>, Vec<Command>) =
        delta.commands.iter().partition(|command| matches!(command.op, Op::Copy { .. }));
    let crwi = Crwi::new(&copies);
    let sorted = sort(crwi, options.policy, |vertex| paper::cost(&copies[vertex]), stats);
    sorted.order.iter().for_each(|&vertex| steps.push_copy(&copies[vertex]));
    let (repeats, mut adds): (Vec<Command>, Vec<Command>) =
        others.iter().partition(|command| matches!(command.op, Op::Repeat { .. }));
    for copy in sorted.removed.iter().map(|&vertex| copies[vertex]) {
        match options.scratch {
            0 => adds.push(Command { op: Op::Add { lost: true }, ..copy }),
            _ => steps.push_copy(&copy),
        }
    }
    adds.sort_unstable_by_key(|add| add.to);
    adds.iter().chain(&repeats).for_each(|command| steps.push_forwards(command));
}

fn order_tiles(
    tiles: &Tiles,
    origins: &Origins,
    options: &Options,
    steps: &mut Steps,
    stats: &mut Stats,
) {
    let crwi = Crwi::of_tiles(tiles, origins);
    let copied = |vertex| tiles.get(vertex).iter().filter(|command| command.from().is_some());
    let cost = |vertex| copied(vertex).map(paper::cost).sum();
    let sorted = sort(crwi, options.policy, cost, stats);
    for &vertex in sorted.order.iter().chain(&sorted.removed) {
        steps.push_tile(tiles.get(vertex));
        if options.layout == Layout::Flash {
            steps.close();
        }
    }
}

/// Vertices in the order in which they run, and those that a policy has taken out.
struct Sorted {
    order: Vec<usize>,
    removed: Vec<usize>,
    cycles: u64,
}

fn sort(crwi: Crwi, policy: Policy, cost: impl Fn(usize) -> u64, stats: &mut Stats) -> Sorted {
    (stats.vertices, stats.edges) = (crwi.vertices() as u64, crwi.edge_count() as u64);
    let sorted = match policy {
        Policy::Constant => paper::sort(&crwi, None),
        Policy::LocalMin => paper::sort(&crwi, Some(&cost)),
        Policy::Trim => {
            let (cut, cycles) = trim::cut_cycles(&crwi);
            Sorted { order: schedule::order(&crwi, &cut), removed: Vec::new(), cycles }
        }
    };
    stats.cycles = sorted.cycles;
    sorted
}
