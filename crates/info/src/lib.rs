//! Describes and draws ipdelta patches, from the patch alone.
//!
//! An [`Inspector`] reads a patch to its end and checks it as an applier would. It gives a
//! [`Summary`], or a [`Listing`] that also holds every command and can draw them.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod dot;
mod entry;
mod inspector;
mod summary;
mod svg;
mod text;

pub use entry::{Action, Entry};
pub use inspector::{InspectError, Inspector, Listing};
pub use summary::{PatchBytes, Summary, VersionBytes};
