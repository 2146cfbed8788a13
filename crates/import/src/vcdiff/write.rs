//! Writes plain RFC 3284: no checksums, no application header and no secondary compression.

use std::io::{self, Write};
use std::ops::Range;

use ipdelta_format::{Command, Op};
use ipdelta_host::Data;
use ipdelta_host::kernels::{common_prefix, run_length};
use ipdelta_plan::Delta;

use super::addresses::Addresses;
use super::codes::{Instruction, Kind, OPCODES};
use super::framing::FROM_REFERENCE;
use super::{MAGIC, integer};
use crate::rebuild::CHUNK;

/// xdelta3's default, and half of the most that it accepts.
const MAX_WINDOW: u64 = 8 << 20;

/// Decoders keep a window's addresses in 32 bits, and some of them signed.
const MAX_SEGMENT: u64 = (1 << 31) - 1 - MAX_WINDOW;

/// This bounds the writer's memory.
const MAX_COMMANDS: usize = 1 << 18;

/// A shorter copy or run costs as much as its bytes.
const MIN_MATCH: u64 = 4;

/// Writes `delta` as VCDIFF, and tells how many bytes that took.
///
/// VCDIFF's copies are exact, so each command is compared with the two files, and what differs
/// is added. So is what a repeat reads from an earlier window, which xdelta3 cannot do.
pub fn write_vcdiff(
    delta: &Delta,
    reference: Data,
    version: Data,
    mut out: impl Write,
) -> io::Result<u64> {
    let header = [&MAGIC[..], &[0, 0]].concat();
    out.write_all(&header)?;
    let written = header.len() as u64;
    let mut writer = Writer { reference, version, out, written, window: Window::at(0) };
    let kept = |range: Range<u64>| Command::copy(range.start, range.start, range.end - range.start);
    let mut end = 0;
    for command in &delta.commands {
        writer.command(kept(end..command.to))?;
        writer.command(*command)?;
        end = command.end();
    }
    writer.command(kept(end..version.len()))?;
    // An empty version gets a window too, since xdelta3 makes no file without one.
    writer.flush()?;
    writer.out.flush()?;
    Ok(writer.written)
}

struct Writer<'a, W> {
    reference: Data<'a>,
    version: Data<'a>,
    out: W,
    written: u64,
    window: Window,
}

/// Exact commands that write all of `writes`, and read the reference within `segment`.
struct Window {
    writes: Range<u64>,
    segment: Option<Range<u64>>,
    commands: Vec<Command>,
}

impl<W: Write> Writer<'_, W> {
    fn command(&mut self, mut rest: Command) -> io::Result<()> {
        while rest.len > 0 {
            if !self.window.has_room_for(&rest.part(0, CHUNK.min(rest.len))) {
                self.flush()?;
            }
            let mut len = CHUNK.min(rest.len).min(self.window.room());
            match rest.op {
                Op::Copy { from } => self.matches(rest, &self.reference.at(from, len), len),
                Op::Repeat { from } if from >= self.window.writes.start => {
                    self.matches(rest, &self.version.at(from, len), len);
                }
                Op::Repeat { from } => {
                    len = len.min(self.window.writes.start - from);
                    self.literals(rest.to..rest.to + len);
                }
                _ => self.literals(rest.to..rest.to + len),
            }
            rest = rest.part(len, rest.len - len);
        }
        Ok(())
    }

    /// Keeps the parts of the command's first `len` bytes where the version equals `read`.
    fn matches(&mut self, command: Command, read: &[u8], len: u64) {
        let actual = self.version.at(command.to, len);
        let (mut at, mut done) = (0, 0);
        while at < read.len() {
            let same = common_prefix(&read[at..], &actual[at..]);
            if same as u64 >= MIN_MATCH {
                let exact = command.part(at as u64, same as u64);
                self.literals(command.to + done..exact.to);
                self.window.push(exact);
                done = (at + same) as u64;
            }
            at += same + 1;
        }
        self.literals(command.to + done..command.to + len);
    }

    /// Writes a range of the version as adds and runs.
    fn literals(&mut self, range: Range<u64>) {
        let mut bytes = &*self.version.get(range);
        while let [byte, ..] = *bytes {
            let len = if bytes.get(1) == Some(&byte) { run_length(bytes) as u64 } else { 1 };
            let op = if len > MIN_MATCH { Op::Fill(byte) } else { Op::Add { lost: false } };
            self.window.push(Command { to: self.window.writes.end, len, op });
            bytes = &bytes[len as usize..];
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        let sections = self.window.sections(self.version);
        let Window { writes, segment, .. } = &self.window;
        let mut lengths = Vec::new();
        integer::write(writes.end - writes.start, &mut lengths);
        lengths.push(0);
        sections.iter().for_each(|section| integer::write(section.len() as u64, &mut lengths));
        let mut header = vec![if segment.is_some() { FROM_REFERENCE } else { 0 }];
        if let Some(segment) = segment {
            integer::write(segment.end - segment.start, &mut header);
            integer::write(segment.start, &mut header);
        }
        let rest = lengths.len() + sections.iter().map(Vec::len).sum::<usize>();
        integer::write(rest as u64, &mut header);
        self.written += (header.len() + rest) as u64;
        self.window = Window::at(writes.end);
        [header, lengths].iter().chain(&sections).try_for_each(|part| self.out.write_all(part))
    }
}

impl Window {
    fn at(start: u64) -> Self {
        Self { writes: start..start, segment: None, commands: Vec::new() }
    }

    fn room(&self) -> u64 {
        MAX_WINDOW - (self.writes.end - self.writes.start)
    }

    /// Whether at least the start of a command fits.
    fn has_room_for(&self, command: &Command) -> bool {
        let segment = self.segment_with(command).unwrap_or_default();
        self.room() > 0
            && self.commands.len() < MAX_COMMANDS
            && segment.end - segment.start <= MAX_SEGMENT
    }

    fn segment_with(&self, command: &Command) -> Option<Range<u64>> {
        let Op::Copy { from } = command.op else { return self.segment.clone() };
        let Range { start, end } = self.segment.clone().unwrap_or(from..from);
        Some(start.min(from)..end.max(from + command.len))
    }

    fn push(&mut self, command: Command) {
        self.segment = self.segment_with(&command);
        self.writes.end = command.end();
        if !self.commands.last_mut().is_some_and(|last| last.absorb(&command)) {
            self.commands.push(command);
        }
    }

    /// The data, the instructions and the addresses.
    fn sections(&self, version: Data) -> [Vec<u8>; 3] {
        let (mut data, mut addresses) = (Vec::new(), Vec::new());
        let segment = self.segment.clone().unwrap_or_default();
        let in_window = |offset| segment.end - segment.start + (offset - self.writes.start);
        let mut cache = Addresses::new();
        let instructions = opcodes(self.commands.iter().map(|command| {
            let mut copy = |address| Kind::Copy {
                mode: cache.write(address, in_window(command.to), &mut addresses),
            };
            let kind = match command.op {
                Op::Copy { from } => copy(from - segment.start),
                Op::Repeat { from } => copy(in_window(from)),
                Op::Fill(byte) => {
                    data.push(byte);
                    Kind::Run
                }
                _ => {
                    version.pieces(command.writes()).for_each(|piece| data.extend(&*piece));
                    Kind::Add
                }
            };
            (kind, command.len)
        }));
        [data, instructions, addresses]
    }
}

/// Codes instructions of these kinds and sizes, two to an opcode where the table allows.
fn opcodes(instructions: impl Iterator<Item = (Kind, u64)>) -> Vec<u8> {
    let sized = |(kind, len): (Kind, u64)| Instruction { kind, size: len.try_into().unwrap_or(0) };
    let mut instructions = instructions.peekable();
    let mut out = Vec::new();
    while let Some((kind, len)) = instructions.next() {
        let first = sized((kind, len));
        let pair = instructions.peek().and_then(|&next| OPCODES.get(&(first, Some(sized(next)))));
        if let Some(&opcode) = pair {
            out.push(opcode);
            instructions.next();
        } else if let Some(&opcode) = OPCODES.get(&(first, None)).filter(|_| first.size > 0) {
            out.push(opcode);
        } else {
            out.push(OPCODES[&(Instruction { kind, size: 0 }, None)]);
            integer::write(len, &mut out);
        }
    }
    out
}
