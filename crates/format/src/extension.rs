//! Extensions: named values between the header and the frames (`docs/format.md`, "Extensions").
//!
//! ```text
//! in the header's fields:  name (4) | length (4) | XXH64 of the value (8)
//! after the header:        the values, in the same order
//! ```

use core::fmt;

use crate::number::word;

/// The name of an extension. As in PNG, a reader that does not know it must refuse the patch if it
/// begins with a capital letter, and skips the value otherwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(4))]
pub struct Name(pub [u8; 4]);

impl Name {
    /// Whether the patch cannot be applied without this extension.
    pub const fn is_required(self) -> bool {
        self.0[0].is_ascii_uppercase()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.escape_ascii().fmt(f)
    }
}

/// What the header says of an extension.
#[derive(Clone, Copy)]
pub(crate) struct Listed<'a>(pub &'a [u8; 16]);

impl Listed<'_> {
    pub fn name(self) -> Name {
        Name(word(self.0, 0).to_le_bytes())
    }

    pub fn len(self) -> u32 {
        word(self.0, 4)
    }
}

/// An extension with its value.
#[cfg(feature = "std")]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Extension {
    /// What it is.
    pub name: Name,
    /// Its bytes: at most [`Extension::MAX_LEN`].
    pub value: Vec<u8>,
}

/// The longest value. Twelve of these keep a header's length within 30 bits.
pub(crate) const MAX_LEN: u32 = 64 << 20;

#[cfg(feature = "std")]
impl Extension {
    /// The longest value: 64 MiB.
    pub const MAX_LEN: usize = MAX_LEN as usize;

    /// What the header says of it.
    pub(crate) fn listing(&self) -> Vec<u8> {
        let (len, hash) = (self.value.len() as u32, crate::hash(&self.value));
        [&self.name.0[..], &len.to_le_bytes(), &hash.to_le_bytes()].concat()
    }

    /// Reads the value of `listed`. Memory is taken only as bytes arrive.
    pub(crate) fn read(
        listed: Listed,
        source: &mut impl crate::Source,
    ) -> Result<Self, crate::Error> {
        let mut value = Vec::new();
        while let missing @ 1.. = listed.len() as usize - value.len() {
            let start = value.len();
            value.resize(start + missing.min(1 << 16), 0);
            crate::source::read_exact(source, &mut value[start..])?;
        }
        let extension = Self { name: listed.name(), value };
        (extension.listing() == listed.0).then_some(extension).ok_or(crate::Error::Checksum)
    }
}
