//! In-place delta patching: small patches, no second copy, safe from power cuts.

mod diff;

pub use diff::{DiffError, DiffOptions, DiffReport, Flash, diff};
pub mod patch;

pub use patch::PatchOptions;

pub use ipdelta_convert::Policy;
pub use ipdelta_diff::{Algorithm, Effort};
pub use ipdelta_encode::Compression;
pub use ipdelta_format::{Error as FormatError, Flaw, Foreign};
pub use ipdelta_host::{Monitor, Phase, Progress};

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
