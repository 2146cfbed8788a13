//! One command of a patch, as a report shows it.

use std::fmt;

use ipdelta_format::{Command, Op};
use serde::Serialize;

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "op", rename_all = "lowercase")]
#[non_exhaustive]
pub enum Action {
    /// Copies from the reference.
    Copy {
        /// The offset in the reference.
        from: u64,
    },
    /// Copies from a part of the version that is already there.
    Repeat {
        /// The offset in the version.
        from: u64,
    },
    /// Writes bytes that the patch carries.
    Add {
        /// The bytes were a copy until a cycle was broken.
        lost: bool,
    },
    /// Writes one byte over and over.
    Fill {
        /// That byte.
        byte: u8,
    },
    /// Sets bytes of the reference aside. The entry's `to` is an offset in scratch.
    Save {
        /// The offset in the reference.
        from: u64,
    },
    /// Copies bytes that were set aside.
    Restore {
        /// Where the bytes were in the reference.
        from: u64,
        /// Where they are in scratch.
        slot: u32,
    },
}

/// A command and its place in the patch. It displays as a line under [`Entry::HEADING`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// The step that it belongs to, counted from 0.
    pub step: u64,
    /// What it does.
    #[serde(flatten)]
    pub action: Action,
    /// The start of its write interval.
    pub to: u64,
    /// The length of that interval.
    pub len: u64,
    /// Whether the shift map rewrites the addresses in what it copies.
    pub predicted: bool,
    /// The number of bytes that the patch corrects in what it copies.
    pub corrections: u32,
}

impl Entry {
    /// The names of the columns that an entry displays.
    pub const HEADING: &str = "  step  op              from           to     len";

    pub(crate) fn new(step: u64, command: &Command, predicted: bool, corrections: u32) -> Self {
        let action = match command.op {
            Op::Copy { from } => Action::Copy { from },
            Op::Repeat { from } => Action::Repeat { from },
            Op::Add { lost } => Action::Add { lost },
            Op::Fill(byte) => Action::Fill { byte },
            Op::Save { from } => Action::Save { from },
            Op::Restore { from, slot } => Action::Restore { from, slot },
        };
        Self { step, action, to: command.to, len: command.len, predicted, corrections }
    }

    /// Where in the reference the bytes that it puts into the version come from.
    pub(crate) fn source(&self) -> Option<u64> {
        match self.action {
            Action::Copy { from } | Action::Restore { from, .. } => Some(from),
            _ => None,
        }
    }

    /// How its bytes get into the version. A save puts none there.
    pub(crate) fn origin(&self) -> Option<Origin> {
        Some(match self.action {
            Action::Save { .. } => return None,
            Action::Repeat { .. } => Origin::Repeated,
            Action::Fill { .. } => Origin::Filled,
            Action::Add { lost: true } => Origin::Lost,
            Action::Add { lost: false } => Origin::Added,
            _ if self.predicted || self.corrections > 0 => Origin::Corrected,
            _ if self.source() == Some(self.to) => Origin::Stayed,
            _ => Origin::Moved,
        })
    }
}

impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (op, from) = match self.action {
            Action::Copy { from } => ("copy", from.to_string()),
            Action::Repeat { from } => ("repeat", from.to_string()),
            Action::Add { .. } => ("add", "-".into()),
            Action::Fill { .. } => ("fill", "-".into()),
            Action::Save { from } => ("save", from.to_string()),
            Action::Restore { from, .. } => ("restore", from.to_string()),
        };
        write!(f, "{:>6}  {op:<7} {from:>12} {:>12} {:>7}", self.step, self.to, self.len)?;
        match self.action {
            Action::Add { lost: true } => write!(f, "  lost to a cycle")?,
            Action::Fill { byte } => write!(f, "  with {byte:#04x}")?,
            Action::Save { .. } => write!(f, "  to scratch")?,
            Action::Restore { slot, .. } => write!(f, "  from scratch at {slot}")?,
            _ => {}
        }
        if self.predicted {
            write!(f, "  predicted")?;
        }
        if self.corrections > 0 {
            write!(f, "  {} corrected", self.corrections)?;
        }
        Ok(())
    }
}

/// How a byte gets into the version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Origin {
    Stayed,
    Moved,
    Corrected,
    Repeated,
    Filled,
    Added,
    Lost,
}

impl Origin {
    pub const ALL: [Self; 7] = [
        Self::Stayed,
        Self::Moved,
        Self::Corrected,
        Self::Repeated,
        Self::Filled,
        Self::Added,
        Self::Lost,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Stayed => "stayed",
            Self::Moved => "moved",
            Self::Corrected => "corrected",
            Self::Repeated => "repeated",
            Self::Filled => "filled",
            Self::Added => "added",
            Self::Lost => "lost to cycles",
        }
    }
}
