//! Joins the chunks, and mends the seams between them.
//!
//! A chunk is parsed without knowing how the one before it ends. It begins with scraps until it
//! meets a sample of the right alignment, and the thinner the index, the longer that takes.

use ipdelta_format::{Command, Op};
use ipdelta_host::Data;
use ipdelta_plan::Delta;

/// One delta from the commands of each chunk, in order.
pub(super) fn join(chunks: Vec<Vec<Command>>, old: Data, new: Data) -> Delta {
    let mut delta = Delta::new(old.len(), new.len());
    delta.commands.reserve_exact(chunks.iter().map(Vec::len).sum());
    let mut alignment = None;
    for mut chunk in chunks {
        if let Some(alignment) = alignment {
            carry_on(alignment, &mut chunk, old, new);
        }
        alignment = chunk.iter().rev().find_map(offset).or(alignment);
        chunk.into_iter().for_each(|command| delta.push(command));
    }
    delta
}

fn offset(command: &Command) -> Option<u64> {
    command.from().map(|from| from.wrapping_sub(command.to))
}

/// Gives `alignment` to the commands before the first that has it, if it fits them all exactly.
fn carry_on(alignment: u64, chunk: &mut [Command], old: Data, new: Data) {
    let count = chunk.iter().take_while(|command| offset(command) != Some(alignment)).count();
    // Fills stay, since they read nothing and so conflict with nothing.
    let is_scrap = |command: &Command| !matches!(command.op, Op::Fill(_));
    let fits = |&Command { to, len, .. }: &Command| {
        old.common_prefix(to.wrapping_add(alignment), &new, to, len) == len
    };
    if chunk[..count].iter().filter(|command| is_scrap(command)).all(fits) {
        for scrap in chunk[..count].iter_mut().filter(|command| is_scrap(command)) {
            scrap.op = Op::Copy { from: scrap.to.wrapping_add(alignment) };
        }
    }
}
