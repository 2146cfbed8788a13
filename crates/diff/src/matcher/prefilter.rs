//! Finds, at memory speed, the large parts of the version that need no search.

use ipdelta_format::{Command, Op};
use ipdelta_host::Data;
use ipdelta_host::kernels::run_length;
use ipdelta_plan::Delta;
use rayon::prelude::*;

const BLOCK: u64 = 1 << 15;

/// The most that one thread parses in one go. It bounds the parser's memory.
const CHUNK: u64 = 1 << 19;

/// Fills for the constant parts of `new`, nothing for the unchanged ones, and for the rest adds
/// of at most a chunk.
pub(super) fn prefilter(old: Data, new: Data) -> Vec<Command> {
    let chunks = (0..new.len().div_ceil(CHUNK) as usize).into_par_iter().flat_map_iter(|chunk| {
        let start = chunk as u64 * CHUNK;
        let mut regions = Delta::default();
        for at in (start..new.len().min(start + CHUNK)).step_by(BLOCK as usize) {
            let block = new.at(at, BLOCK);
            let len = block.len() as u64;
            if block != old.at(at, len) {
                let is_constant = len == BLOCK && run_length(&block) == block.len();
                let op = if is_constant { Op::Fill(block[0]) } else { Op::Add { lost: false } };
                regions.push(Command { to: at, len, op });
            }
        }
        regions.commands
    });
    chunks.collect()
}
