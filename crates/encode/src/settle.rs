//! Drops the copies of bytes that stay where they are.

use ipdelta_format::Op;
use ipdelta_plan::Delta;

use crate::Files;

/// Within a copy that changes some bytes, only an unchanged stretch this long is left out.
const LONG: u64 = 1024;

/// Leaves unchanged bytes out of `delta`. Then they cost no I/O, and conflict with nothing.
pub fn settle(delta: &Delta, Files { old, new }: Files) -> Delta {
    let mut settled = Delta::new(delta.old_size, delta.new_size);
    settled.commands.reserve(delta.commands.len());
    for command in &delta.commands {
        let may_stay = match command.op {
            Op::Copy { from } => from == command.to,
            Op::Fill(_) => command.len >= LONG,
            _ => false,
        };
        let (mut written, mut at) = (command.to, command.to);
        while may_stay && at < command.end() {
            let ahead = old.common_prefix(at, &new, at, command.end() - at);
            let behind =
                if at <= old.len() { old.common_suffix(at, &new, at, at - written) } else { 0 };
            if behind + ahead >= LONG.min(command.len) {
                settled.push(command.within(written..at - behind));
                written = at + ahead;
            }
            at += ahead + LONG;
        }
        settled.push(command.within(written..command.end()));
    }
    settled
}
