//! In-place delta patching: small patches, no second copy, safe from power cuts.

pub use ipdelta_convert::Policy;
pub use ipdelta_format::{Error as FormatError, Flaw, Foreign};
pub use ipdelta_host::{Monitor, Phase, Progress};
