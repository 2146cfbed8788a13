//! In-place delta patching: small patches, no second copy, safe from power cuts.

mod diff;
pub mod import;

pub use diff::{DiffError, DiffOptions, DiffReport, Flash, diff};
pub mod patch;

pub use patch::PatchOptions;

pub use ipdelta_convert::Policy;
pub use ipdelta_diff::{Algorithm, Effort};
pub use ipdelta_encode::Compression;
pub use ipdelta_format::{Error as FormatError, Flaw, Foreign};
pub use ipdelta_host::{Monitor, Phase, Progress};

/// Edits files of any size, and saves them in place. `docs/editing.md` is the guide.
///
/// ```no_run
/// let mut buffer = ipdelta::edit::Buffer::open("video.mp4")?;
/// buffer.insert(32, b"tag")?;
/// buffer.save()?;
/// # Ok::<(), ipdelta::edit::Error>(())
/// ```
pub mod edit {
    pub use ipdelta_edit::*;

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
pub mod info {
    pub use ipdelta_info::*;
}
