//! Random patches that use all that the flash layout allows, more freely than any planner.

use ipdelta_format::predict::{Predictors, Window};
use ipdelta_format::{
    Codec, Command, Corrections, Entry, Header, Layout, Ledger, Mode, Op, Opened, ShiftMap,
    Version, Writer, hash,
};

use crate::mock::{Mock, Random};

/// A patch and what it is known to do.
pub struct Case {
    pub old: Vec<u8>,
    pub new: Vec<u8>,
    pub patch: Vec<u8>,
    pub header: Header,
    /// Whether each sector of the version is written.
    pub written: Vec<bool>,
    pub saves: usize,
}

impl Case {
    pub fn mock(&self, unit: u32) -> Mock {
        let sector = self.header.step_size() as u32;
        if self.header.layout == Layout::Separate {
            return Mock::slots(256.max(unit), unit, &self.old, self.new.len() + 1024);
        }
        let spares = Header::PROGRESS_SECTORS + self.header.scratch / sector;
        Mock::new(sector, unit, spares, &self.old, self.new.len())
    }

    /// Exactly the memory that the header states.
    pub fn memory(&self) -> Vec<u8> {
        vec![0; self.header.flash_memory()]
    }
}

pub fn header(old: &[u8], new: &[u8], sector: usize, slots: usize) -> Header {
    Header {
        version: if sector > 1 << 17 { Version::V2 } else { Version::V1 },
        predictors: Predictors::POINTERS | Predictors::THUMB,
        old_size: old.len() as u64,
        new_size: new.len() as u64,
        old_hash: hash(old),
        new_hash: hash(new),
        layout: Layout::Flash,
        step_bits: sector.ilog2() as u8,
        frame_bits: 6,
        codec: Codec::None,
        scratch: (slots * sector) as u32,
        map_entries: 0,
    }
}

/// What a step is drawn against.
struct Maker {
    random: Random,
    sector: usize,
    old: Vec<u8>,
    new: Vec<u8>,
    written: Vec<bool>,
    /// The sector that each slot holds, from an earlier step.
    slots: Vec<Option<usize>>,
    saves: usize,
}

/// A command, and the bytes that it reads.
type Drawn = (Command, Vec<u8>);

pub fn random_patch(
    seed: u64,
    sector: usize,
    slots: usize,
    sizes: [usize; 2],
    codec: Codec,
) -> Case {
    let mut random = Random(seed);
    let old = random.bytes(sizes[0]);
    let mut new = old.clone();
    new.resize(sizes[1], 0);
    let mut order: Vec<usize> = (0..new.len().div_ceil(sector)).collect();
    let written = vec![false; order.len().max(old.len().div_ceil(sector))];
    order.retain(|index| new.len().min((index + 1) * sector) > old.len() || random.below(6) > 0);
    order.sort_by_cached_key(|_| random.below(1000));
    let mut maker = Maker { random, sector, old, new, written, slots: vec![None; slots], saves: 0 };
    let steps: Vec<_> = order.into_iter().map(|index| maker.step(index)).collect();

    let Maker { old, new, written, saves, .. } = maker;
    let patch = encode(&Header { codec, ..header(&old, &new, sector, slots) }, &steps, &new);
    let header = Opened::read(&mut &patch[..]).unwrap().header;
    Case { old, new, patch, header, written, saves }
}

/// A patch from slot to slot, in steps of 1 KiB, which keeps some bytes.
pub fn random_slots(seed: u64, sizes: [usize; 2], codec: Codec) -> Case {
    let mut random = Random(seed);
    let (old, mut new, mut steps) = (random.bytes(sizes[0]), Vec::new(), Vec::new());
    while new.len() < sizes[1] {
        let (to, len) = (new.len(), (sizes[1] - new.len()).min(1 + random.below(1024)));
        let (from, earlier) = (random.below(old.len() + 1), random.below(to + 1));
        let (op, read) = match random.below(8) {
            0 if to + len <= old.len() => {
                new.extend(&old[to..to + len]);
                continue;
            }
            1 => (Op::Add { lost: false }, random.bytes(len)),
            2 | 3 if earlier < to => {
                let read = new[earlier..].iter().cycle().take(len).copied().collect();
                (Op::Repeat { from: earlier as u64 }, read)
            }
            4.. if from + len <= old.len() => {
                (Op::Copy { from: from as u64 }, old[from..from + len].to_vec())
            }
            _ => (Op::Fill(0xff), vec![0xff; len]),
        };
        let command = Command { to: to as u64, len: len as u64, op };
        new.extend(&read);
        for _ in 0..if is_correctable(&command) { random.below(40) } else { 0 } {
            new[to + random.below(len)] ^= random.below(256) as u8;
        }
        steps.push(vec![(command, read)]);
    }
    let header = Header { layout: Layout::Separate, codec, ..header(&old, &new, 1024, 0) };
    let patch = encode(&header, &steps, &new);
    let header = Opened::read(&mut &patch[..]).unwrap().header;
    Case { old, new, patch, header, written: Vec::new(), saves: 0 }
}

impl Maker {
    fn step(&mut self, index: usize) -> Vec<Drawn> {
        let (start, mut step, mut slot) = (index * self.sector, Vec::new(), None);
        if start < self.old.len() && !self.slots.is_empty() && self.random.below(4) > 0 {
            let next = *slot.insert(self.saves % self.slots.len());
            let (to, len) = (next * self.sector, self.sector.min(self.old.len() - start));
            let op = Op::Save { from: start as u64 };
            step.push((Command { to: to as u64, len: len as u64, op }, Vec::new()));
            (self.slots[next], self.saves) = (None, self.saves + 1);
        }
        self.written[index] = slot.is_none();
        let (mut to, end) = (start, self.new.len().min(start + self.sector));
        while to < end {
            let len = (end - to).min(1 + self.random.below(self.sector));
            if let Some((op, read)) = self.draw(index, to, len) {
                // Reads are copied with an error or two, for corrections to mend.
                self.new[to..to + len].copy_from_slice(&read);
                let command = Command { to: to as u64, len: len as u64, op };
                if is_correctable(&command) {
                    self.new[to + self.random.below(len)] ^= self.random.below(4) as u8;
                }
                step.push((command, read));
                to += len;
            }
        }
        self.written[index] = true;
        slot.inspect(|&slot| self.slots[slot] = Some(index));
        step
    }

    /// Draws the source of `len` bytes, unless the draw breaks a rule.
    fn draw(&mut self, index: usize, to: usize, len: usize) -> Option<(Op, Vec<u8>)> {
        let size = self.sector;
        let anywhere = self.random.below(self.written.len() * size);
        let near = to.saturating_sub(self.random.below(size));
        let from = [anywhere, near][self.random.below(2)];
        let sectors = from / size..=(from + len - 1) / size;
        match self.random.below(16) {
            0 => Some((Op::Add { lost: false }, self.random.bytes(len))),
            1 => Some((Op::Fill(0xff), vec![0xff; len])),
            2..8 => {
                let read = self.old.get(from..from + len)?.to_vec();
                let intact = !self.written[sectors].contains(&true);
                intact.then_some((Op::Copy { from: from as u64 }, read))
            }
            8..12 => {
                let slot = self.random.below(self.slots.len().max(1) * size);
                let saved = (slot..slot + len).map(|at| {
                    let sector = (*self.slots.get(at / size)?)?;
                    self.old.get(sector * size + at % size).copied()
                });
                let read = saved.collect::<Option<_>>()?;
                let from = self.old.len().checked_sub(len)?.min(from) as u64;
                Some((Op::Restore { from, slot: slot as u32 }, read))
            }
            _ => {
                let mut read = Vec::new();
                for at in from..from + len {
                    read.push(match at / size == index {
                        true if at < to => self.new[at],
                        true if from < to => read[at - to],
                        false if *self.written.get(at / size)? => *self.new.get(at)?,
                        _ => return None,
                    });
                }
                Some((Op::Repeat { from: from as u64 }, read))
            }
        }
    }
}

fn is_correctable(command: &Command) -> bool {
    matches!(command.op, Op::Copy { .. } | Op::Restore { .. } | Op::Repeat { .. })
        && !command.runs_on()
}

/// Writes the steps, and has the ledger confirm that they are legal.
fn encode(header: &Header, steps: &[Vec<Drawn>], new: &[u8]) -> Vec<u8> {
    let tables = [vec![Entry { key: 0xf000_0000, shift: 12 }], vec![Entry { key: 0, shift: -6 }]];
    let mut words = Vec::new();
    let map = ShiftMap::build(&tables, &mut words);
    let mut writer = Writer::new(header, &tables, 0, Vec::new()).unwrap();
    let mut ledger = Ledger::new(header);
    writer.set_mode(Mode { predictors: header.predictors, carry: true });
    for step in steps {
        for (command, read) in step {
            ledger.command(command).unwrap();
            if is_correctable(command) {
                let (mut guess, predicted) = (read.clone(), command.len % 2 == 0);
                if predicted {
                    Window::new(command, 0, read).predict(header.predictors, &map, &mut guess);
                }
                let mut corrections = Corrections::default();
                corrections.push(
                    &guess,
                    &new[command.to as usize..][..read.len()],
                    true,
                    |a, b| a.iter().zip(b).take_while(|(a, b)| a == b).count(),
                );
                writer.copy(command, predicted, &corrections, 0);
            } else if let Op::Add { .. } = command.op {
                writer.add(command, read, false);
            } else {
                writer.command(command);
            }
        }
        ledger.end_step().unwrap();
        writer.end_step().unwrap();
    }
    ledger.finish().unwrap();
    writer.finish().unwrap()
}
