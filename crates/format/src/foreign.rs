//! Recognises the files that people give in place of a patch.

/// A kind of file that is not an ipdelta patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum Foreign {
    #[error("a VCDIFF (xdelta3) patch")]
    Vcdiff,
    #[error("a bsdiff patch")]
    Bsdiff,
    #[error("an HDiffPatch patch")]
    Hdiff,
    #[error("a gzip file")]
    Gzip,
    #[error("a zip archive")]
    Zip,
    #[error("an xz file")]
    Xz,
    #[error("a zstd file")]
    Zstd,
    #[error("a bzip2 file")]
    Bzip2,
    #[error("a squashfs image")]
    Squashfs,
    #[error("a patch that was re-encoded as text, as PowerShell's `>` does")]
    Reencoded,
    #[error("a patch whose line endings or high bits were changed by a text-mode transfer")]
    TextMode,
    #[error("an IPS patch")]
    Ips,
    #[error("a BPS patch")]
    Bps,
    #[error("a UPS patch")]
    Ups,
}

const SIGNATURES: &[(&[u8], Foreign)] = &[
    (b"\xd6\xc3\xc4", Foreign::Vcdiff),
    (b"BSDIFF4", Foreign::Bsdiff),
    (b"ENDSLEY/", Foreign::Bsdiff),
    (b"HDIFF", Foreign::Hdiff),
    (b"PATCH", Foreign::Ips),
    (b"IPS32", Foreign::Ips),
    (b"BPS1", Foreign::Bps),
    (b"UPS1", Foreign::Ups),
    (b"\x1f\x8b\x08", Foreign::Gzip),
    (b"PK\x03\x04", Foreign::Zip),
    (b"\xfd7zXZ\0", Foreign::Xz),
    (b"\x28\xb5\x2f\xfd", Foreign::Zstd),
    (b"BZh", Foreign::Bzip2),
    (b"hsqs", Foreign::Squashfs),
    (b"\x89IPD\n", Foreign::TextMode),
    (b"\x89IPD\r\r", Foreign::TextMode),
    (b"\x89IPD\r\n\x1a\r", Foreign::TextMode),
];

impl Foreign {
    /// Names a file from its first ten bytes or more.
    pub fn sniff(start: &[u8]) -> Option<Self> {
        if let Some(&(_, kind)) = SIGNATURES.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Some(kind);
        }
        match start {
            [0x09, b'I', b'P', b'D', ..] => Some(Self::TextMode),
            // A byte-order mark or none, then whatever a code page made of the magic's first byte.
            [0xff, 0xfe, _, _, b'I', 0, b'P', 0, b'D', ..]
            | [0xfe, 0xff, _, _, 0, b'I', 0, b'P', 0, ..]
            | [0xef, 0xbb, 0xbf, _, _, b'I', b'P', b'D', ..]
            | [0xef, 0xbb, 0xbf, _, _, _, b'I', b'P', b'D', ..]
            | [0xc2..=0xdf, _, b'I', b'P', b'D', ..]
            | [0xe0..=0xef, _, _, b'I', b'P', b'D', ..]
            | [b'?', b'I', b'P', b'D', ..] => Some(Self::Reencoded),
            _ => None,
        }
    }

    /// Whether the file holds compressed data, in which small changes alter everything after them.
    pub fn is_compressed(self) -> bool {
        matches!(
            self,
            Self::Gzip | Self::Zip | Self::Xz | Self::Zstd | Self::Bzip2 | Self::Squashfs
        )
    }
}
