//! Runs each target on sound inputs, and on seeded mutations of them.
//!
//! `FUZZ_ROUNDS` multiplies the number of mutations. With `FUZZ_CORPUS=DIR`, the sound inputs are also
//! written to `DIR/TARGET/`, for `cargo fuzz` to start from.

use std::fs;
use std::panic::catch_unwind;
use std::path::Path;
use std::sync::{Mutex, PoisonError, mpsc};

use ipdelta::{Compression, DiffOptions, Flash};
use ipdelta_format::{Codec, Command, Header, Layout, Op, Opened, Version, Writer, hash};
use ipdelta_fuzz::{
    APPLIER, BSDIFF, Bare, FLASH, MANIFEST, MEMORY_BUDGET, OLD, PATCH, READER, RECOVERY,
    TIME_BUDGET, Target, VCDIFF,
};
use ipdelta_plan::Delta;

/// Memory is counted for the whole process.
static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

struct Dice(u64);

impl Dice {
    fn roll(&mut self, sides: usize) -> usize {
        self.0 = hash(&self.0.to_le_bytes());
        (self.0 % sides as u64) as usize
    }

    fn bytes(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| self.roll(256) as u8).collect()
    }

    /// Changes, inserts, removes or doubles a few bytes. Headers come first, and get more of this.
    fn mutate(&mut self, mut input: Vec<u8>) -> Vec<u8> {
        for _ in 0..=self.roll(3) {
            let reach = if self.roll(3) == 0 { 48 } else { usize::MAX };
            let at = self.roll(input.len().clamp(1, reach));
            let end = input.len().min(at + 1 + self.roll(8));
            match (self.roll(8), input.get_mut(at)) {
                (0, _) | (_, None) => input.insert(at, self.roll(256) as u8),
                (1, _) => drop(input.drain(at..end)),
                (2, _) => drop(input.splice(at..at, input[at..end].to_vec())),
                (3, Some(byte)) => *byte = [0, 1, 0x7f, 0x80, 0xfd, 0xff][self.roll(6)],
                (4, Some(byte)) => *byte = self.roll(256) as u8,
                (_, Some(byte)) => *byte ^= 1 << self.roll(8),
            }
        }
        input
    }
}

fn replay(name: &str, target: Target, mutations: usize, seeds: impl FnOnce() -> Vec<Vec<u8>>) {
    let _alone = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let (seeds, mut dice) = (seeds(), Dice(0));
    assert!(!seeds.is_empty());
    if let Some(corpus) = std::env::var_os("FUZZ_CORPUS") {
        let folder = Path::new(&corpus).join(name);
        fs::create_dir_all(&folder).unwrap();
        for (index, seed) in seeds.iter().enumerate() {
            fs::write(folder.join(index.to_string()), seed).unwrap();
        }
    }
    let mutated =
        seeds.iter().cycle().take(mutations * rounds).map(|seed| dice.mutate(seed.clone()));
    for input in seeds.iter().cloned().chain(mutated) {
        // On its own thread, an endless input can be left behind.
        let ((done, finished), copy) = (mpsc::channel(), input.clone());
        std::thread::spawn(move || done.send(catch_unwind(|| target.run(&copy)).is_ok()));
        if finished.recv_timeout(TIME_BUDGET) != Ok(true) {
            let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
            fs::write(&path, input).unwrap();
            panic!("{name} fails or hangs on {}", path.display());
        }
    }
}

fn read(path: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)).unwrap()
}

fn samples(names: &[&str]) -> Vec<Vec<u8>> {
    names.iter().map(|name| read(&format!("crates/import/tests/samples/{name}"))).collect()
}

/// Real patches of every layout and codec, for a new version and for a shuffle.
fn patches() -> Vec<Vec<u8>> {
    let shuffled: Vec<u8> = OLD.chunks(700).rev().flatten().copied().collect();
    let mut inputs = Vec::new();
    for new in [read("fixtures/firmware/new"), shuffled] {
        for layout in [
            DiffOptions::new(),
            DiffOptions::new().in_place(false),
            DiffOptions::new().scratch(4096),
            DiffOptions::new().flash(Flash::new(1024)),
        ] {
            let plain = layout.clone().compression(Compression::None);
            let zstd = layout.clone().compression(Compression::Zstd);
            let made = [&plain, &plain, &zstd, &layout].map(|options| options.diff(OLD, &new));
            inputs.extend(made.iter().flatten().map(|patch| Bare::of(patch).to_input()));
        }
    }
    inputs
}

/// A random delta between 200 bytes and 240, converted and written as the tiny targets take it.
fn tiny_patch(dice: &mut Dice) -> Vec<u8> {
    let (mut delta, mut to) = (Delta::new(200, 240), 0);
    while to < delta.new_size {
        let len = (1 + dice.roll(40) as u64).min(delta.new_size - to);
        delta.push(match dice.roll(6) {
            0 => Command::add(to, len),
            1 => Command::fill(7, to, len),
            _ => Command::copy(dice.roll(160) as u64, to, len),
        });
        to += len;
    }
    let (flash, step, slots) = (dice.roll(2), dice.roll(2) as u8, 2 + 2 * dice.roll(4) as u8);
    let (layout, step_bits) = ([Layout::InPlace, Layout::Flash][flash], 4 + step);
    let scratch = 16 * u32::from(slots);
    let options = ipdelta_convert::Options { layout, step_bits, scratch, ..Default::default() };
    let header = Header {
        version: Version::V1,
        predictors: Default::default(),
        old_size: delta.old_size,
        new_size: delta.new_size,
        old_hash: 0,
        new_hash: 0,
        layout,
        step_bits,
        frame_bits: 5,
        codec: Codec::None,
        scratch,
        map_entries: 0,
    };
    let mut writer = Writer::new(&header, &Default::default(), 0, Vec::new()).unwrap();
    for step in ipdelta_convert::convert(&delta, &options).0.steps {
        for command in &step {
            match command.op {
                Op::Add { .. } => writer.add(command, &dice.bytes(command.len as usize), false),
                _ => writer.command(command),
            }
        }
        writer.end_step().unwrap();
    }
    let choices = [200, 240, flash as u8 | step << 1 | slots << 3, 0, 0];
    [&choices[..], &Bare::of(&writer.finish().unwrap()).payload].concat()
}

/// A journal's size, the operation that is cut, and a third byte.
fn cut(dice: &mut Dice, third: usize) -> Vec<u8> {
    vec![dice.roll(256) as u8, dice.roll(60) as u8, third as u8]
}

#[test]
fn reader() {
    replay("reader", READER, 3000, patches);
}

#[test]
fn patch() {
    let dice = &mut Dice(1);
    let with_cut = |(index, patch)| [cut(dice, index), patch].concat();
    replay("patch", PATCH, 1000, || patches().into_iter().enumerate().map(with_cut).collect());
}

#[test]
fn applier() {
    let dice = &mut Dice(2);
    let seed = |index| [cut(dice, index), tiny_patch(dice)].concat();
    replay("applier", APPLIER, 2000, || (0..200).map(seed).collect());
}

#[test]
fn flash() {
    let seeds = || {
        let (new, flash) = (read("fixtures/firmware/new"), Flash::new(1024));
        let mut made = Vec::new();
        for options in [flash, flash.slots(true)].map(|flash| DiffOptions::new().flash(flash)) {
            let plain = options.clone().compression(Compression::None);
            made.extend([plain, options].map(|options| options.diff(OLD, &new).unwrap()));
        }
        // One that erases its first sector again and again.
        let header = Opened::read(&mut &made[0][..]).unwrap().header;
        let mut writer = Writer::new(&header, &Default::default(), 0, Vec::new()).unwrap();
        for _ in 0..1000 {
            writer.command(&Command::fill(0, 0, 1024));
            writer.end_step().unwrap();
        }
        made.push(writer.finish().unwrap());
        made.iter().map(|patch| [vec![9], Bare::of(patch).to_input()].concat()).collect()
    };
    replay("flash", FLASH, 300, seeds);
}

#[test]
fn recovery() {
    let dice = &mut Dice(3);
    let seed = |index: usize| {
        let edits = index % 3;
        let forged = (0..edits).flat_map(|_| [20, 256, 12].map(|sides| dice.roll(sides) as u8));
        let forged = forged.collect();
        [cut(dice, edits << 5 | index & 3), forged, tiny_patch(dice)].concat()
    };
    replay("recovery", RECOVERY, 1000, || (0..1000).map(seed).collect());
}

#[test]
fn manifest() {
    // A folder with a file and a link to it, and a symbolic link. Then one file that is renamed.
    let added = b"\x04\0\x05b\0\0\x0af\0\x01\x0fg\0\x02\x14l\0\x01\0\0\xee\x03\xa5\x03\0../a\0";
    let moved = b"\x02\0\x02a\0\x01\x0ab\0\0\x02\0";
    let seeds = [(0, &added[..]), (1, added), (2, moved)];
    replay("manifest", MANIFEST, 3000, || {
        seeds.map(|(mode, table)| [&[mode], table].concat()).into()
    });
}

#[test]
fn vcdiff() {
    replay("vcdiff", VCDIFF, 2000, || samples(&["plain.vcdiff", "djw.vcdiff", "lzma.vcdiff"]));
}

#[test]
fn bsdiff() {
    let dice = &mut Dice(4);
    let controls = (0..16)
        .map(|form| [vec![form], dice.bytes(6).iter().map(|byte| byte / 2).collect()].concat());
    replay("bsdiff", BSDIFF, 500, || controls.chain(samples(&["split.bsdiff"])).collect());
}

#[test]
#[should_panic(expected = "greedy fails")]
fn an_input_over_the_budget_fails() {
    let greedy = Target(|_| drop(std::hint::black_box(vec![0_u8; MEMORY_BUDGET + (1 << 20)])));
    replay("greedy", greedy, 0, || vec![Vec::new()]);
}
