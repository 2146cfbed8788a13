//! Works out each step's corrections, on any thread, for the writer to code in order.

use std::io::{self, Write};

use ipdelta_format::predict::{Predictors, Window};
use ipdelta_format::{Command, ContentWriter, Corrections, Mode, Op, ShiftMap, Writer};
use ipdelta_host::Data;
use ipdelta_host::kernels::{common_prefix, count_differences, run_length};
use rayon::prelude::*;

use crate::learn::Prediction;
use crate::{Files, Pair};

/// The most steps that are prepared side by side.
const BATCH: u64 = 64;

/// The steps of a batch, within `memory`. Two batches are held, and the corrections of a step can
/// take four times its size.
pub(crate) fn batch_len(step_bits: u8, memory: u64) -> usize {
    ((memory / 8) >> step_bits).clamp(1, BATCH) as usize
}

/// All that is decided about the commands of one step.
#[derive(Clone, Default)]
pub(crate) struct Prepared {
    /// For each command: its mode, and whether it is predicted or, if it is an add, stored.
    choices: Vec<(Mode, bool)>,
    corrections: Corrections,
    /// Whether an add of one constant byte is yet to become a fill.
    finds_fills: bool,
    /// About how many symbols the codec will have to model.
    pub symbols: u64,
    /// The literals that it will not.
    pub stored: u64,
}

impl Prepared {
    /// For commands that need no corrections. Their adds have not been looked at.
    pub fn exact(commands: &[Command]) -> Self {
        let mut corrections = Corrections::default();
        commands.iter().for_each(|_| corrections.push(&[], &[], false, common_prefix));
        let choices = vec![Default::default(); commands.len()];
        Self { choices, corrections, finds_fills: true, ..Self::default() }
    }

    pub fn write(
        &self,
        commands: &[Command],
        pair: &impl Pair,
        writer: &mut Writer<impl Write>,
    ) -> io::Result<()> {
        for (index, (command, &(mode, flag))) in commands.iter().zip(&self.choices).enumerate() {
            writer.set_mode(mode);
            match command.op {
                Op::Add { .. } => pair.with_new(command.writes(), |bytes| {
                    if self.finds_fills && run_length(bytes) == bytes.len() {
                        writer.command(&Command::fill(bytes[0], command.to, command.len));
                    } else {
                        writer.add(command, bytes, flag);
                    }
                })?,
                _ => writer.copy(command, flag, &self.corrections, index),
            }
        }
        writer.end_step()
    }

    /// Writes what [`Self::write`] leaves out while the content is apart.
    pub fn write_content(
        &self,
        commands: &[Command],
        new: Data,
        content: &mut ContentWriter,
    ) -> io::Result<()> {
        for (index, (command, &(_, flag))) in commands.iter().zip(&self.choices).enumerate() {
            let bytes = || new.get(command.writes());
            match command.op {
                Op::Add { .. } => content.add(command, &bytes(), flag),
                Op::Copy { .. } | Op::Repeat { .. } => {
                    content.copy_of(&bytes(), command, &self.corrections, index);
                }
                _ => {}
            }
        }
        content.end_step()
    }
}

pub(crate) struct Preparer<'a> {
    files: Files<'a>,
    prediction: &'a Prediction,
    map: ShiftMap<'a>,
}

impl<'a> Preparer<'a> {
    pub fn new(files: Files<'a>, prediction: &'a Prediction, words: &'a mut Vec<u32>) -> Self {
        Self { files, prediction, map: ShiftMap::build(&prediction.tables, words) }
    }

    /// Prepares the first `len` of `steps`.
    pub fn batch(&self, steps: &[Vec<Command>], len: usize) -> Vec<Prepared> {
        let steps = steps[..steps.len().min(len)].par_iter();
        steps.map_init(Vec::new, |buffer, step| self.step(step, buffer)).collect()
    }

    fn step(&self, commands: &[Command], buffer: &mut Vec<u8>) -> Prepared {
        let mut prepared = Prepared::default();
        // A repeat takes the mode of the copy before it, which costs nothing to say.
        let first = commands.iter().find_map(|command| self.prediction.mode(command));
        let mut mode = first.unwrap_or(Mode { predictors: Predictors::NONE, carry: true });
        for command in commands {
            let (mut expected, mut actual, mut flag) = (&[][..], &[][..], false);
            let read =
                self.files.source(command).map(|it| (it, self.files.new.get(command.writes())));
            if let Some((source, written)) = &read {
                (expected, actual) = (source, written);
                let wrong = count_differences(source, actual);
                if wrong == 0 {
                    (expected, actual) = (&[], &[]);
                } else {
                    mode = self.prediction.mode(command).unwrap_or(mode);
                }
                if wrong > 0 && !mode.predictors.is_empty() {
                    expected.clone_into(buffer);
                    Window::new(command, 0, source).predict(mode.predictors, &self.map, buffer);
                    flag = count_differences(buffer, actual) < wrong;
                    expected = if flag { buffer } else { source };
                }
            } else if matches!(command.op, Op::Add { .. }) {
                flag = is_noise(&self.files.new.get(command.writes()));
                prepared.stored += if flag { command.len } else { 0 };
                prepared.symbols += if flag { command.len / 8 } else { command.len };
            }
            prepared.corrections.push(expected, actual, mode.carry, common_prefix);
            prepared.choices.push((mode, flag));
        }
        let Prepared { corrections, .. } = &prepared;
        prepared.symbols +=
            (5 * commands.len() + 2 * corrections.run_count() + corrections.digits().len()) as u64;
        prepared
    }
}

/// Whether all byte values are about as common as they are in random data.
fn is_noise(bytes: &[u8]) -> bool {
    if bytes.len() < 256 {
        return false;
    }
    let mut counts = [0_u64; 256];
    let sample = bytes.chunks(256).step_by(bytes.len().div_ceil(8192)).flatten();
    sample.for_each(|&byte| counts[usize::from(byte)] += 1);
    // Two random bytes are equal one time in 256; allow an eighth more, and the sample's scatter.
    let (len, pairs) = counts.iter().fold((0, 0), |(len, pairs), n| (len + n, pairs + n * n - n));
    256 * pairs < len * (len + len / 8 + 96)
}
