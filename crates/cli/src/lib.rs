//! The commands of ipdelta: arguments in, messages out.
//!
//! Each command is a module with its `Args` and a `run`; the logic is in the `ipdelta` crate. This
//! library serves only the binaries beside it, and is not an interface to build on.

#![allow(missing_docs, reason = "clap makes help text of doc comments")]

mod abrupt;
pub mod compat;
pub mod console;
#[cfg(feature = "diff")]
mod container_args;
pub mod failure;
mod folder_errors;
mod foreign;
mod generate;
#[cfg(feature = "diff")]
pub mod ipconvert;
#[cfg(feature = "diff")]
pub mod ipdiff;
#[cfg(feature = "edit")]
pub mod ipedit;
#[cfg(feature = "info")]
pub mod ipinfo;
pub mod ippatch;
pub mod journal_args;
pub mod output;
#[cfg(feature = "diff")]
pub mod output_args;
pub mod patch_errors;
pub mod signals;
pub mod size;

use std::process::ExitCode;

use failure::Failure;

/// Parses the arguments, runs a command, and turns its failure into a message and an exit code.
pub fn main<A: clap::Parser>(run: impl FnOnce(A) -> Result<(), Failure>) -> ExitCode {
    let mut command = generate::offer(A::command());
    abrupt::prepare(&command);
    signals::catch();
    let matches = command.get_matches_mut();
    let result = match generate::requested(&matches) {
        Some(kind) => generate::print(kind, command),
        None => {
            run(A::from_arg_matches(&matches).unwrap_or_else(|e| e.format(&mut command).exit()))
        }
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::say(A::command().get_name(), &failure.message);
            ExitCode::from(failure.exit as u8)
        }
    }
}
