//! What xdelta3 says of the two files in VCDIFF's application header.
//!
//! ```text
//! new file / packer [ / old file / packer ]
//! file:   name [ # BLAKE3 of the unpacked bytes, in hex ]     the digest is there since 3.2
//! packer: [ letter [ level ] ]                                and so is the level
//! ```
//!
//! The user may have chosen any other text, which then says nothing.

use blake3::Hash;

/// A program that xdelta3 runs on an input before it compares the files.
#[derive(Clone, Copy)]
pub(super) struct Packer {
    letter: u8,
    pub name: &'static str,
    pub magic: &'static [u8],
}

const PACKERS: [Packer; 4] = [
    Packer { letter: b'B', name: "bzip2", magic: b"BZh" },
    Packer { letter: b'G', name: "gzip", magic: b"\x1f\x8b" },
    Packer { letter: b'Y', name: "xz", magic: b"\xfd7zXZ\0" },
    Packer { letter: b'Z', name: "compress", magic: b"\x1f\x9d" },
];

/// What is known of one file.
#[derive(Clone, Copy, Default)]
pub(super) struct Described {
    pub packer: Option<Packer>,
    pub digest: Option<Hash>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct ApplicationHeader {
    pub version: Described,
    pub reference: Described,
}

impl ApplicationHeader {
    pub fn parse(text: &[u8]) -> Self {
        match text.splitn(5, |&byte| byte == b'/').collect::<Vec<_>>()[..] {
            [new, packer] => Self { version: describe(new, packer), ..Self::default() },
            [new, new_packer, old, old_packer] => {
                Self { version: describe(new, new_packer), reference: describe(old, old_packer) }
            }
            _ => Self::default(),
        }
    }
}

fn describe(file: &[u8], packer: &[u8]) -> Described {
    let packer = match packer {
        [letter] | [letter, b'0'..=b'9'] => PACKERS.into_iter().find(|it| it.letter == *letter),
        _ => None,
    };
    let mark = file.iter().rposition(|&byte| byte == b'#');
    Described { packer, digest: mark.and_then(|at| Hash::from_hex(&file[at + 1..]).ok()) }
}
