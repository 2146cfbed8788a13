//! What `ipedit` says: its plans, and its failures with the way out of each.

use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::path::Path;

use ipdelta::edit::{Action, Error, SavePlan};
use ipdelta::patch::{self, Cause};

use super::Args;
use super::edits::{Edits, bad_input};
use crate::failure::{Exit, Failure, quote};
use crate::patch_errors::failed_run;
use crate::size;

pub fn print_plan(plan: &SavePlan, out: impl Write) -> io::Result<()> {
    let mut out = BufWriter::new(out);
    for action in plan.actions() {
        match action {
            Action::Copy { from, to, len } => {
                writeln!(out, "copy       {:?} to {to}", from..from + len)
            }
            Action::Add { to, len } => writeln!(out, "add        {:?}", to..to + len),
            Action::SetAside { from, len } => writeln!(out, "set aside  {:?}", from..from + len),
            Action::Restore { to, len } => writeln!(out, "restore    {:?}", to..to + len),
            other => writeln!(out, "{other:?}"),
        }?;
    }
    let exactly = |bytes| match bytes {
        ..1024 => size::show(bytes),
        _ => format!("{bytes} bytes ({})", size::show(bytes)),
    };
    writeln!(out, "size:      {} to {}", plan.old_size(), exactly(plan.new_size()))?;
    writeln!(out, "reads:     at most {}", exactly(plan.bytes_read()))?;
    writeln!(out, "writes:    at most {}", exactly(plan.bytes_written()))?;
    writeln!(out, "new data:  {}", exactly(plan.bytes_added()))?;
    writeln!(out, "set aside: {}", exactly(plan.bytes_set_aside()))?;
    out.flush()
}

impl Args {
    pub(super) fn failure(&self, error: Error, edits: &Edits) -> Failure {
        let file = quote(&self.file);
        let invalid = |message| Failure::new(Exit::Usage, message);
        match error {
            Error::Misplaced { index, range: Range { start, end }, len } => invalid(format!(
                "{}: offset {} is past the end of {file}, which has {len} bytes; \
                 every offset refers to the file as it was, and `end` stands for its size",
                edits.names[index],
                start.max(end),
            )),
            Error::Overlap { first, second, .. } if first == second => invalid(format!(
                "{}: a range cannot move into itself; give an offset outside it",
                edits.names[first]
            )),
            Error::Overlap { first, second, at } => invalid(format!(
                "{} and {} overlap at offset {at}; join them, or move one of them",
                edits.names[first], edits.names[second]
            )),
            Error::TooLong | Error::FixedSize { .. } | Error::PlanTooLarge => {
                invalid(format!("{file}: {error}"))
            }
            Error::Unfinished { journal, .. } => {
                Failure::new(Exit::WrongTarget, self.how_to_resume(&journal))
            }
            Error::Apply(error) => self.failed_save(&error),
            error => bad_input(error),
        }
    }

    /// A rerun may fail because its script or data has gone. The journal does not need them.
    pub(super) fn mention_journal(&self, mut failure: Failure) -> Failure {
        if let Err(Error::Unfinished { journal, .. }) = self.open() {
            failure.message += &format!("\n{}", self.how_to_resume(&journal));
        }
        failure
    }

    fn how_to_resume(&self, journal: &Path) -> String {
        let (file, journal) = (quote(&self.file), quote(journal));
        let option =
            self.journal.journal.as_ref().map(|path| format!(" --journal {}", quote(path)));
        format!(
            "{file} is half done by the interrupted work in {journal}; \
             this finishes an edit, which must not be repeated then: ipedit --resume {file}{}",
            option.unwrap_or_default()
        )
    }

    fn failed_save(&self, error: &patch::Error) -> Failure {
        let file = quote(&self.file);
        let message = match &error.cause {
            Cause::OtherPatch { journal } if self.resume => {
                format!(
                    "{} is the journal of a patch; run ippatch again to finish it",
                    quote(journal)
                )
            }
            // The patch of an edit is a part of its journal.
            Cause::Patch(_) | Cause::TrailingBytes => {
                format!("the journal of {file} is damaged; restore the file from a copy")
            }
            _ => return failed_run(&self.file, Path::new("the journal"), error),
        };
        Failure::new(Exit::WrongTarget, message)
    }
}
