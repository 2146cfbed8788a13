//! Tells patch formats apart by their first bytes.

use std::fmt;

use ipdelta_format::{Foreign, MAGIC};

use crate::{Error, Feature, bsdiff, vcdiff};

/// The bytes that it takes to recognise any format.
pub(crate) const SIGNATURE_LEN: u64 = 16;

/// A patch format that can be imported.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Our own, in any layout.
    Ipdelta,
    /// RFC 3284, with the extensions of xdelta3 and open-vcdiff.
    Vcdiff,
    /// Colin Percival's bsdiff.
    Bsdiff40,
    /// Matthew Endsley's bsdiff.
    Bsdiff43,
}

const SIGNATURES: [(&[u8], Format); 4] = [
    (&MAGIC, Format::Ipdelta),
    (&vcdiff::MAGIC, Format::Vcdiff),
    (bsdiff::MAGIC_40, Format::Bsdiff40),
    (bsdiff::MAGIC_43, Format::Bsdiff43),
];

impl Format {
    /// The format of a patch that begins with these 16 bytes.
    pub fn recognise(start: &[u8]) -> Result<Self, Error> {
        for (magic, format) in SIGNATURES {
            if start.starts_with(magic) {
                return Ok(format);
            } else if magic.starts_with(start) {
                return Err(Error::Truncated);
            }
        }
        Err(match (start, Foreign::sniff(start)) {
            ([b'%', b'X', b'D', b'Z' | b'E', ..], _) => Feature::Xdelta1.into(),
            ([b'B', b'S', b'D', b'F', b'2', ..], _) | (_, Some(Foreign::Bsdiff)) => {
                Feature::BsdiffVariant.into()
            }
            // In UTF-16: bsdiff's magics, and the zero that follows VCDIFF's.
            ([0xff, 0xfe, b'B', 0, b'S', 0, b'D', 0, b'I', ..], _)
            | ([0xff, 0xfe, b'E', 0, b'N', 0, b'D', 0, b'S', 0, b'L', ..], _)
            | ([0xff, 0xfe, _, _, _, _, _, _, 0, 0, ..], _) => Error::Foreign(Foreign::Reencoded),
            (_, Some(kind)) => Error::Foreign(kind),
            (_, None) => Error::NotAPatch,
        })
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Ipdelta => "ipdelta",
            Self::Vcdiff => "VCDIFF",
            Self::Bsdiff40 => "BSDIFF40",
            Self::Bsdiff43 => "ENDSLEY/BSDIFF43",
        })
    }
}
