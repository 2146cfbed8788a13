//! In-place delta patching: small patches, no second copy, safe from power cuts.
//!
//! On slices:
//!
//! ```
//! let patch = ipdelta::diff(b"the old version", b"the new version")?;
//!
//! let mut bytes = b"the old version".to_vec();
//! ipdelta::PatchOptions::new().patch_vec(&mut bytes, &patch)?;
//! assert_eq!(bytes, b"the new version");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! On files. If [`PatchOptions::patch_file`] is interrupted, the same call finishes its work.
//!
//! ```
//! use std::fs::{self, File};
//! use ipdelta::{DiffOptions, PatchOptions};
//! # let folder = tempfile::tempdir()?;
//! # let [old, new, patch] = ["v1.img", "v2.img", "update.ipd"].map(|name| folder.path().join(name));
//! # fs::write(&old, "the old version")?;
//! # fs::write(&new, "the new version")?;
//!
//! DiffOptions::new().diff_files(&old, &new, File::create(&patch)?)?;
//!
//! PatchOptions::new().patch_file(&old, &patch)?;
//! assert_eq!(fs::read(&old)?, fs::read(&new)?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | to | start at |
//! |---|---|
//! | trade time for size, bound memory, or plan for flash | [`DiffOptions`] |
//! | place the journal, apply a stream, or check a signature | [`patch`] |
//! | patch a whole folder | [`folder`] |
//! | make an xdelta3 or bsdiff patch apply in place | [`import`] |
//! | insert into a huge file, or cut from it | [`edit`] |
//! | describe or draw a patch | [`info`] |
//! | show progress, and cancel | [`Monitor`] |
//!
//! The features `diff`, `edit` and `info` are on by default. A program that only applies patches
//! turns them off, and then compiles no differ, converter or importer.
//!
//! A microcontroller needs only the `flash` module of
//! [`ipdelta-apply`](https://docs.rs/ipdelta-apply), which uses neither std nor an allocator.

#[cfg(feature = "diff")]
mod diff;
pub mod folder;
#[cfg(feature = "diff")]
pub mod import;
pub mod patch;

#[cfg(feature = "diff")]
pub use {
    diff::{DiffError, DiffOptions, DiffReport, Flash, diff},
    ipdelta_convert::Policy,
    ipdelta_diff::{Algorithm, Effort},
    ipdelta_encode::Compression,
    ipdelta_firmware::{Container, Error as ContainerError, Loaded, Placement},
};

pub use patch::PatchOptions;

pub use ipdelta_format::{
    Error as FormatError, Flaw, Foreign, Name as ExtensionName, Version as FormatVersion,
};
pub use ipdelta_host::{Monitor, Phase, Progress};

/// Edits files of any size, and saves them in place. `docs/editing.md` is the guide.
///
/// ```no_run
/// let mut buffer = ipdelta::edit::Buffer::open("video.mp4")?;
/// buffer.insert(32, b"tag")?;
/// buffer.save()?;
/// # Ok::<(), ipdelta::edit::Error>(())
/// ```
#[cfg(feature = "edit")]
pub mod edit {
    pub use ipdelta_edit::{Action, Buffer, Clip, Error, SaveOptions, SavePlan, Saved, Series};

    #[cfg(doctest)]
    #[doc = include_str!("../../../docs/editing.md")]
    struct Guide;
}

/// Describes and draws a patch without applying it.
///
/// ```no_run
/// let patch = std::fs::File::open("update.ipd")?;
/// let summary = ipdelta::info::Inspector::new().summarize(patch)?;
/// println!("needs {} bytes of memory", summary.apply_memory);
/// # Ok::<(), ipdelta::info::InspectError>(())
/// ```
#[cfg(feature = "info")]
pub mod info {
    pub use ipdelta_info::{
        Action, Entry, InspectError, Inspector, Listing, PatchBytes, Summary, VersionBytes,
    };
}
