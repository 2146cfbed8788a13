//! Patches a whole folder in place. `docs/folders.md` gives the bytes and the crash protocol.
//!
//! A folder's patch is the patch of one file, between two *images* in which every changed file has
//! a *slot*. Its header carries a [`Manifest`]: the names, kinds, modes and lengths of both trees,
//! and which old file becomes which new one.
//!
//! | module | job |
//! |---|---|
//! | `manifest` | both trees as one list, its bytes, and its rules |
//! | `layout` | from a manifest to the slots of the images |
//! | `compare` | from two trees to a manifest and images, for a differ |
//! | `apply` | the checks, the run of the driver for one file, and the renames around it |
//! | `volume` | a file system beneath a root: the real one, and a simulated one |
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod apply;
#[cfg(feature = "compare")]
mod compare;
mod layout;
mod manifest;
mod name;
mod reading;
mod recent;
mod volume;

pub use apply::{Cause, Error, Folder, Problem, Trouble};
#[cfg(feature = "compare")]
pub use compare::{CompareError, Comparison, Narrowed};
pub use manifest::{Action, Change, Changes, Manifest, ManifestError};
pub use name::TreePath;
#[cfg(feature = "sim")]
pub use volume::sim;

/// The unit in which file systems are taken to allocate.
const PAGE: u64 = 4096;
