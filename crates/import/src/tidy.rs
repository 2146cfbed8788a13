//! Restates another tool's commands in the way that is cheapest for our format.
//!
//! VCDIFF has only exact copies, so a changed address splits a copy in two, with an add or a
//! chance match between. One approximate copy with a correction costs far less, and lets address
//! prediction work. No new alignment is looked for.

use ipdelta_format::{Command, Op};
use ipdelta_host::Data;
use ipdelta_host::kernels::count_differences;
use ipdelta_plan::Delta;

/// How far back a copy looks for one on its alignment, in commands and in bytes. These keep the
/// work linear.
const LOOK_BACK: usize = 64;
const MAX_GAP: u64 = 4096;

/// What a command costs, in corrected bytes. Prediction makes many of those free.
const COMMAND_COST: u64 = 5;

/// A shorter command costs more than the compressed literals that replace it.
const SHORTEST: u64 = 8;

pub(crate) fn tidy(mut delta: Delta, reference: Data, version: Data) -> Delta {
    let files = Files { reference, version };
    files.join_copies(&mut delta.commands);
    drop_short(&mut delta.commands);
    delta
}

struct Files<'a> {
    reference: Data<'a>,
    version: Data<'a>,
}

impl Files<'_> {
    /// Joins each copy to an earlier one on its alignment, where that is cheaper than the
    /// commands between them.
    fn join_copies(&self, commands: &mut Vec<Command>) {
        let mut len = 0;
        for index in 0..commands.len() {
            let command = commands[index];
            match self.joins(&commands[..len], &command) {
                Some(earlier) => {
                    commands[earlier].len = command.end() - commands[earlier].to;
                    len = earlier + 1;
                }
                None => {
                    commands[len] = command;
                    len += 1;
                }
            }
        }
        commands.truncate(len);
    }

    /// The index of the earlier copy that `next` is better joined to.
    fn joins(&self, earlier: &[Command], next: &Command) -> Option<usize> {
        let alignment = alignment(next)?;
        let mut saved = COMMAND_COST;
        for (index, command) in earlier.iter().enumerate().rev().take(LOOK_BACK) {
            let gap = next.to - command.end();
            if gap > MAX_GAP {
                break;
            }
            if self::alignment(command) == Some(alignment) {
                let read = self.reference.at(command.end().wrapping_add(alignment), gap);
                let corrections = count_differences(&read, &self.version.at(command.end(), gap));
                return (corrections as u64 <= saved).then_some(index);
            }
            saved += match command.op {
                Op::Add { .. } => command.len,
                _ => COMMAND_COST,
            };
        }
        None
    }
}

fn alignment(command: &Command) -> Option<u64> {
    match command.op {
        Op::Copy { from } => Some(from.wrapping_sub(command.to)),
        _ => None,
    }
}

fn drop_short(commands: &mut Vec<Command>) {
    for command in commands.iter_mut().filter(|command| command.len < SHORTEST) {
        command.op = Op::Add { lost: false };
    }
    commands.dedup_by(|next, last| last.absorb(next));
    commands.shrink_to_fit();
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tidied(old: &[u8], new: &[u8], commands: &[Command]) -> Vec<Command> {
        let delta = Delta { commands: commands.to_vec(), ..Delta::new(256, new.len() as u64) };
        tidy(delta, old.into(), new.into()).commands
    }

    #[test]
    fn copies_join_across_a_few_changed_bytes_but_not_across_a_good_match() {
        let old: Vec<u8> = (0..=255).collect();
        let new = [&old[10..30], &[0], &old[200..204], &old[35..55]].concat();
        let split = [
            Command::copy(10, 0, 20),
            Command::add(20, 1),
            Command::copy(200, 21, 4),
            Command::copy(35, 25, 20),
        ];
        assert_eq!(tidied(&old, &new, &split), [Command::copy(10, 0, 45)]);

        let new = [&old[10..30], &old[200..240], &old[70..90]].concat();
        let apart =
            [Command::copy(10, 0, 20), Command::copy(200, 20, 40), Command::copy(70, 60, 20)];
        assert_eq!(tidied(&old, &new, &apart), apart);
    }

    #[test]
    fn short_commands_merge_into_adds() {
        let short = [Command::add(0, 3), Command::repeat(0, 3, 4), Command::copy(9, 7, 4)];
        assert_eq!(tidied(&[0; 256], &[0; 11], &short), [Command::add(0, 11)]);
    }
}
