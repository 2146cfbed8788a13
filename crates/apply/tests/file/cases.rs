//! Small patches with every feature that makes in-place patching hard.

use ipdelta_apply::file::sim::SimDisk;
use ipdelta_apply::file::{Error, Options, Patch, Report};
use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Command, Corrections, Header, Layout, Op, Version, Writer, hash};
use ipdelta_host::kernels::common_prefix;
use ipdelta_plan::{Delta, Plan};

/// A xorshift generator.
pub struct Rng(u64);

impl Rng {
    pub fn new(seed: u64) -> Self {
        Self(hash(&seed.to_le_bytes()) | 1)
    }

    pub fn below(&mut self, bound: u64) -> u64 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 11) % bound
    }

    pub fn bytes(&mut self, count: u64) -> Vec<u8> {
        (0..count).map(|_| self.below(256) as u8).collect()
    }
}

pub struct Case {
    pub name: String,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
    pub plan: Plan,
    pub patch: Vec<u8>,
    /// Apply it as an edit: no hashes.
    pub unhashed: bool,
}

pub fn header(plan: &Plan, old: &[u8], new: &[u8]) -> Header {
    Header {
        version: if plan.layout == Layout::Sweep { Version::V2 } else { Version::V1 },
        predictors: Predictors::NONE,
        old_size: plan.old_size,
        new_size: plan.new_size,
        old_hash: hash(old),
        new_hash: hash(new),
        layout: plan.layout,
        step_bits: plan.step_bits,
        frame_bits: 5,
        codec: Codec::None,
        scratch: plan.scratch,
        map_entries: 0,
    }
}

/// The patch with these steps. Its literals come from `new`.
pub fn encode(header: &Header, steps: &[Vec<Command>], new: &[u8]) -> Vec<u8> {
    let mut writer = Writer::new(header, &Default::default(), 1, Vec::new()).unwrap();
    for step in steps {
        for command in step {
            match command.op {
                Op::Add { .. } => {
                    writer.add(command, &new[command.to as usize..command.end() as usize], false);
                }
                _ => writer.command(command),
            }
        }
        writer.end_step().unwrap();
    }
    writer.finish().unwrap()
}

/// The converter's options for steps of 64 bytes.
pub fn tiny(layout: Layout, scratch: u32) -> ipdelta_convert::Options {
    ipdelta_convert::Options { layout, step_bits: 6, scratch, ..Default::default() }
}

impl Case {
    /// Random reference bytes and literals for these commands, which ascend.
    pub fn new(
        name: &str,
        sizes: [u64; 2],
        commands: &[Command],
        options: ipdelta_convert::Options,
    ) -> Self {
        let old = Rng::new(hash(name.as_bytes())).bytes(sizes[0]);
        Self::from_reference(name, old, sizes[1], commands, options)
    }

    /// Random literals for these commands.
    pub fn from_reference(
        name: &str,
        old: Vec<u8>,
        new_size: u64,
        commands: &[Command],
        options: ipdelta_convert::Options,
    ) -> Self {
        let (mut rng, sizes) = (Rng::new(hash(&old)), [old.len() as u64, new_size]);
        let mut new = old.clone();
        new.resize(sizes[1] as usize, 0);
        for command in commands {
            for index in 0..command.len {
                new[(command.to + index) as usize] = match command.op {
                    Op::Copy { from } => old[(from + index) as usize],
                    Op::Repeat { from } => new[(from + index) as usize],
                    Op::Fill(byte) => byte,
                    _ => rng.below(256) as u8,
                };
            }
        }
        let delta = Delta { old_size: sizes[0], new_size: sizes[1], commands: commands.to_vec() };
        let layout =
            if options.layout == Layout::Sweep { Layout::Separate } else { options.layout };
        let (plan, _) =
            ipdelta_convert::convert(&delta, &ipdelta_convert::Options { layout, ..options });
        let plan = Plan { layout: options.layout, ..plan };
        let patch = encode(&header(&plan, &old, &new), &plan.steps, &new);
        Self { name: name.to_owned(), old, new, plan, patch, unhashed: false }
    }

    /// Commands of every kind, with kept bytes between some. `scale` is about the files' size.
    pub fn random(seed: u64, scale: u64, options: ipdelta_convert::Options) -> Self {
        let mut rng = Rng::new(seed);
        let sizes = [(); 2].map(|()| scale / 2 + rng.below(scale));
        let (mut commands, mut to) = (Vec::new(), 0);
        while to < sizes[1] {
            let longest = [8, scale / 16, scale / 4][rng.below(3) as usize];
            let len = (1 + rng.below(longest)).min(sizes[1] - to);
            match rng.below(9) {
                0 | 1 if to + len <= sizes[0] => {}
                2 if to > 0 => commands.push(Command::repeat(rng.below(to), to, len)),
                3 => commands.push(Command::fill(rng.below(2) as u8, to, len)),
                4 => commands.push(Command::add(to, len)),
                _ => commands.push(Command::copy(rng.below(sizes[0] - len), to, len)),
            }
            to += len;
        }
        Self::new(&format!("random{seed}"), sizes, &commands, options)
    }

    pub fn patch(&self, stream: bool) -> Patch<'_> {
        let patch = if stream { Patch::stream(&self.patch[..]) } else { Patch::bytes(&self.patch) };
        if self.unhashed { patch.unhashed(b"an edit") } else { patch }
    }

    pub fn apply(&self, disk: &SimDisk, options: &Options) -> Result<Report, Error> {
        disk.open(options)?.apply(self.patch(false))
    }
}

/// Options under which a batch holds about `budget` bytes.
pub fn batches_of(budget: u64) -> Options {
    let mut options = Options::default();
    options.journal_size = Some(8192 + 2 * budget);
    options
}

/// One byte put in front: a copy that overlaps itself, and growth.
pub fn insertion() -> Case {
    let commands = [Command::add(0, 1), Command::copy(0, 1, 300)];
    Case::new("insertion", [300, 301], &commands, tiny(Layout::InPlace, 0))
}

/// The other overlap, and shrinkage.
pub fn removal() -> Case {
    Case::new("removal", [300, 290], &[Command::copy(20, 10, 280)], tiny(Layout::InPlace, 0))
}

/// Halves swapped: one long cycle.
pub fn swap(name: &str, options: ipdelta_convert::Options) -> Case {
    Case::new(name, [300, 300], &[Command::copy(130, 0, 170), Command::copy(0, 170, 130)], options)
}

/// A file's pieces in another order.
pub fn shuffle(size: u64, pieces: u64, options: ipdelta_convert::Options) -> Case {
    let mut rng = Rng::new(pieces);
    let mut cuts: Vec<_> = (1..pieces).map(|_| rng.below(size)).chain([0, size]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    let mut order: Vec<_> =
        cuts.windows(2).map(|cut| (rng.below(size), cut[0], cut[1] - cut[0])).collect();
    order.sort_unstable_by_key(|&(rank, from, _)| (from == 0, rank));
    let mut to = 0;
    let copy = |&(_, from, len): &(u64, u64, u64)| {
        to += len;
        Command::copy(from, to - len, len)
    };
    Case::new("shuffle", [size; 2], &order.iter().map(copy).collect::<Vec<_>>(), options)
}

/// A sweep with adds and corrections, whose codec learns from the bytes that it has made.
pub fn mixed() -> Case {
    let commands = [
        Command::copy(150, 0, 100),
        Command::add(100, 30),
        Command::fill(7, 130, 10),
        Command::copy(0, 140, 120),
        Command::add(260, 20),
    ];
    let mut case = Case::new("mixed", [250, 280], &commands, tiny(Layout::Sweep, 0));
    (0..100).chain(140..260).step_by(9).for_each(|at| case.new[at] ^= 0x11);
    let codec = Codec::Mixing { table_bits: 8, depth: 8, priming_bits: 4 };
    let header = Header { codec, ..header(&case.plan, &case.old, &case.new) };
    let mut writer = Writer::new(&header, &Default::default(), 1, Vec::new()).unwrap();
    for step in &case.plan.steps {
        for command in step {
            let made = &case.new[command.to as usize..command.end() as usize];
            match command.op {
                Op::Add { .. } => writer.add(command, made, false),
                Op::Copy { from } => {
                    let mut corrections = Corrections::default();
                    let source = &case.old[from as usize..][..made.len()];
                    corrections.push(source, made, false, common_prefix);
                    writer.copy_of(made, command, false, &corrections, 0);
                }
                _ => writer.command(command),
            }
        }
        writer.end_step().unwrap();
    }
    Case { patch: writer.finish().unwrap(), ..case }
}

pub fn hard_cases() -> Vec<Case> {
    let (in_place, sweep) = (tiny(Layout::InPlace, 0), tiny(Layout::Sweep, 0));
    let with_gaps = [Command::copy(9, 3, 40), Command::add(50, 2), Command::copy(44, 60, 90)];
    let cases = vec![
        insertion(),
        removal(),
        swap("cycle", in_place),
        swap("scratch", tiny(Layout::InPlace, 200)),
        swap("flash", tiny(Layout::Flash, 128)),
        Case::new("gaps", [200, 200], &with_gaps, in_place),
        Case::new("truncation", [100, 40], &[], in_place),
        Case::new(
            "from-empty",
            [0, 100],
            &[Command::add(0, 7), Command::repeat(0, 7, 93)],
            in_place,
        ),
        Case { unhashed: true, ..swap("edit", tiny(Layout::InPlace, 200)) },
        Case { unhashed: true, name: "shrinking-edit".into(), ..removal() },
        Case::random(1, 400, tiny(Layout::InPlace, 64)),
        Case::random(2, 400, tiny(Layout::InPlace, 64)),
        Case::new("from-the-tail", [200, 90], &[Command::copy(110, 0, 90)], in_place),
        Case {
            unhashed: true,
            ..Case::new("edit-from-the-tail", [200, 60], &[Command::copy(110, 0, 60)], in_place)
        },
        shuffle(330, 9, sweep),
        mixed(),
        Case::new(
            "growing-sweep",
            [200, 330],
            &[Command::add(0, 130), Command::copy(0, 130, 200)],
            sweep,
        ),
        Case::new(
            "shrinking-sweep",
            [330, 260],
            &[Command::copy(230, 0, 100), Command::copy(0, 100, 160)],
            sweep,
        ),
    ];
    assert!(cases[3].plan.scratch > 0 && cases[4].plan.scratch > 0);
    cases
}
