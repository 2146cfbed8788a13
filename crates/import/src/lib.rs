//! Reads other tools' patches, so that the converter can make them apply in place.
//!
//! [`import`] recognises a [`Format`] from its bytes, runs the patch on the reference, and gives
//! the version with the [`Delta`] that describes it. [`Evidence`] tells how much the patch's own
//! checks have shown. Nothing here searches for matches: every alignment in the delta is one that
//! the patch named.
//!
//! [`write_vcdiff`] is the way out, for receivers that run xdelta3.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod bsdiff;
mod commands;
mod cursor;
mod error;
mod kind;
mod native;
mod rebuild;
mod store;
mod tidy;
mod vcdiff;

use ipdelta_host::{Data, Monitor, Pager};
use ipdelta_plan::Delta;

pub use error::{Error, Feature};
pub use kind::Format;
pub use store::Version;
pub use vcdiff::write_vcdiff;

use rebuild::Rebuild;

/// The bounds of an import, and what its result must be.
#[derive(Clone, Debug)]
pub struct Options<'a> {
    /// The version, if the caller has it.
    pub expected: Option<Data<'a>>,
    /// The largest version to rebuild. The default is 256 MiB more than 16 times the inputs.
    ///
    /// With neither this nor `expected`, the commands are limited too: to 4 Mi more than one for
    /// each byte of the reference and 64 for each of the patch.
    pub max_size: Option<u64>,
    /// The memory for the patch's unpacked parts and the latest bytes of the version. LZMA's
    /// dictionaries may take as much again.
    pub memory: u64,
    /// The most commands in the delta. The shortest become adds to keep to it.
    pub max_commands: usize,
    /// Bounds the mapped pages of a version that is too large for memory.
    pub pager: Pager,
    /// Follows the rebuilding.
    pub monitor: Monitor,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self {
            expected: None,
            max_size: None,
            memory: 1 << 30,
            max_commands: 1 << 24,
            pager: Pager::default(),
            monitor: Monitor::default(),
        }
    }
}

/// What the checks of an import have shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Evidence {
    /// The result matches a checksum or the expected file, so the old file was the right one.
    pub result_checked: bool,
    /// The patch was not cut short.
    pub whole: bool,
    /// xdelta3 unpacked the new file with this program first, so the result is the unpacked file.
    pub unpacked_by: Option<&'static str>,
}

/// A patch that has been read and run.
#[derive(Debug)]
pub struct Imported {
    /// The patch's format.
    pub format: Format,
    /// Its commands. Copies may be approximate.
    pub delta: Delta,
    /// What it makes of the reference.
    pub version: Version,
    /// How far that can be trusted.
    pub evidence: Evidence,
}

/// Runs `patch` on `reference`.
pub fn import(reference: Data, patch: Data, options: &Options) -> Result<Imported, Error> {
    let format = Format::recognise(&patch.at(0, kind::SIGNATURE_LEN))?;
    let mut rebuild = Rebuild::new(reference, patch.len(), options);
    let mut evidence = match format {
        Format::Ipdelta => native::read(patch, &mut rebuild),
        Format::Vcdiff => vcdiff::read(patch, &mut rebuild),
        Format::Bsdiff40 => bsdiff::read_split(patch, &mut rebuild),
        Format::Bsdiff43 => bsdiff::read_interleaved(patch, &mut rebuild),
    }?;
    let (mut delta, version) = rebuild.finish()?;
    if let Some(expected) = options.expected {
        let at = version.data().common_prefix(0, &expected, 0, expected.len());
        if at < expected.len() {
            let patch_intact = evidence.result_checked || evidence.whole;
            return Err(Error::Unexpected { at, patch_intact });
        }
        (evidence.result_checked, evidence.whole) = (true, true);
    }
    if format != Format::Ipdelta {
        delta = tidy::tidy(delta, reference, version.data());
    }
    Ok(Imported { format, delta, version, evidence })
}
