//! Joins the chunks, and mends the seams between them.
//!
//! A chunk is parsed without knowing how the one before it ends. It begins with scraps until it
//! meets a sample of the right alignment, and the thinner the index, the longer that takes.

use ipdelta_format::{Command, Delta, Op};
use ipdelta_host::Data;

/// One delta from the commands of each chunk, in order.
pub(super) fn join(chunks: Vec<Vec<Command>>, old: Data, new: Data) -> Delta {
    let mut delta = Delta::new(old.len(), new.len());
    delta.commands.reserve_exact(chunks.iter().map(Vec::len).sum());
    let mut alignment = None;
    for chunk in chunks {
        let mut mended = 0;
        if let Some(copy) = alignment.and_then(|offset| carry_on(offset, &chunk, old, new)) {
            delta.push(copy);
            mended = copy.end();
        }
        for command in chunk.iter().filter(|command| command.end() > mended) {
            delta.push(command.within(command.to.max(mended)..command.end()));
        }
        alignment = delta.commands.last().and_then(offset).or(alignment);
    }
    delta
}

fn offset(command: &Command) -> Option<u64> {
    command.from().map(|from| from.wrapping_sub(command.to))
}

/// An exact copy with this alignment that makes the chunk's first command needless, if there is one.
fn carry_on(alignment: u64, chunk: &[Command], old: Data, new: Data) -> Option<Command> {
    // A large fill stays, since it reads nothing and so conflicts with nothing.
    if let [Command { op: Op::Fill(_), .. }] = chunk {
        return None;
    }
    // From where the chunk has found the alignment itself, there is no need to compare.
    let scraps = chunk.iter().take_while(|command| offset(command) != Some(alignment));
    let (first, end) = (chunk.first()?, scraps.last()?.end());
    let from = first.to.wrapping_add(alignment);
    let len = old.common_prefix(from, &new, first.to, end - first.to);
    (len >= first.len).then(|| Command::copy(from, first.to, len))
}
