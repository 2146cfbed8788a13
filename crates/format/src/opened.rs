//! The start of a patch: all that comes before its frames (`docs/format.md`, "Header").
//!
//! ```text
//! magic (8) | version (1) | length (1) | fields (length) | checksum (4) | extensions' values
//! ```

#[cfg(feature = "std")]
use crate::Extension;
use crate::extension::{Listed, MAX_LEN};
use crate::number::word;
use crate::source::{read_exact, read_up_to};
use crate::{Error, Flaw, Foreign, Header, Source, Version, hash};

/// The first bytes of every patch. As in PNG, a text-mode transfer damages them visibly.
pub const MAGIC: [u8; 8] = *b"\x89IPD\r\n\x1a\n";

const PREFIX: usize = MAGIC.len() + 2;
const CHECKSUM: usize = 4;
/// The longest value that is always given.
#[cfg(feature = "std")]
const SHORT: u32 = 256;

/// A patch whose header has been read and checked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opened {
    /// The header.
    pub header: Header,
    /// The hash of the header's bytes, which hold the hashes of its extensions.
    pub digest: u64,
    /// The number of bytes before the first frame.
    pub len: u32,
}

impl Opened {
    /// Reads the header, passes over its extensions, and leaves `source` at the first frame.
    ///
    /// # Errors
    ///
    /// If the bytes are no sound header, or if the patch requires any extension.
    pub fn read(source: &mut impl Source) -> Result<Self, Error> {
        Self::read_each(source, |listed, source| {
            refuse_required(listed).and_then(|()| skip(listed, source))
        })
    }

    /// Parses the header that `bytes` begin with. They need not hold its extensions' values.
    ///
    /// # Errors
    ///
    /// As for [`Self::read`]. [`Error::Truncated`] means that they are too few so far.
    #[inline(always)]
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        Self::parse_each(bytes, refuse_required)
    }

    /// As [`Self::read`], but gives the extensions. The caller must refuse a
    /// [required](crate::Name::is_required) one that it does not know.
    ///
    /// Only the first required value may be long, so that the others cannot fill memory. A further
    /// long one is left out, or refused if it is required.
    ///
    /// # Errors
    ///
    /// If the bytes are no sound header, or an extension is damaged.
    #[cfg(feature = "std")]
    pub fn read_extended(source: &mut impl Source) -> Result<(Self, Vec<Extension>), Error> {
        let (mut extensions, mut has_required) = (Vec::new(), false);
        let opened = Self::read_each(source, |listed, source| {
            let is_required = listed.name().is_required();
            if is_required && !std::mem::replace(&mut has_required, true) || listed.len() <= SHORT {
                return Extension::read(listed, source).map(|extension| extensions.push(extension));
            }
            refuse_required(listed).and_then(|()| skip(listed, source))
        })?;
        Ok((opened, extensions))
    }

    /// Has `take` consume the value of each extension.
    fn read_each<S: Source>(
        source: &mut S,
        mut take: impl FnMut(Listed, &mut S) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut bytes = [0; PREFIX + Version::NEWEST.max_fields() + CHECKSUM];
        let count = read_up_to(source, &mut bytes[..PREFIX])?;
        let len = check_prefix(&bytes[..count])?.1 + CHECKSUM;
        read_exact(source, &mut bytes[PREFIX..len])?;
        Self::parse_each(&bytes[..len], |listed| take(listed, source))
    }

    #[inline(always)]
    fn parse_each(
        bytes: &[u8],
        mut visit: impl FnMut(Listed) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let (version, end) = check_prefix(bytes)?;
        let checked = bytes.get(..end).filter(|_| bytes.len() >= end + CHECKSUM);
        let checked = checked.ok_or(Error::Truncated)?;
        let digest = hash(checked);
        if word(bytes, end) != digest as u32 {
            return Err(Error::Checksum);
        }
        let mut fields = checked.get(PREFIX..).unwrap_or_default();
        let header = Header::parse(version, &mut fields)?;
        let mut len = (end + CHECKSUM) as u32;
        while !fields.is_empty() {
            let split = fields.split_first_chunk().filter(|_| version.has_extensions());
            let (listed, rest) = split.ok_or(Flaw::Header)?;
            let value_len = Some(Listed(listed).len()).filter(|&len| len <= MAX_LEN);
            (fields, len) = (rest, len + value_len.ok_or(Flaw::Header)?);
            visit(Listed(listed))?;
        }
        Ok(Self { header, digest, len })
    }
}

/// Checks the magic, and gives the version and the end of the fields.
#[inline(always)]
fn check_prefix(bytes: &[u8]) -> Result<(Version, usize), Error> {
    if bytes.iter().zip(&MAGIC).any(|(byte, magic)| byte != magic) {
        // A device has nobody to tell, and no room for the names.
        let foreign = Some(bytes).filter(|_| cfg!(feature = "std"));
        return Err(foreign.and_then(Foreign::sniff).map_or(Error::NotAPatch, Error::Foreign));
    }
    let &[.., number, len] = bytes.first_chunk::<PREFIX>().ok_or(Error::Truncated)?;
    if number > Version::NEWEST.number() {
        return Err(Error::TooNew(number));
    }
    let len = usize::from(len);
    let version = Version::from_number(number).filter(|version| len <= version.max_fields());
    Ok((version.ok_or(Flaw::Header)?, PREFIX + len))
}

fn skip(listed: Listed, source: &mut impl Source) -> Result<(), Error> {
    let mut unused = [0; if cfg!(feature = "std") { 4096 } else { 1 }];
    let (len, piece) = (listed.len() as usize, unused.len());
    (0..len)
        .step_by(piece)
        .try_for_each(|at| read_exact(source, &mut unused[..piece.min(len - at)]))
}

fn refuse_required(listed: Listed) -> Result<(), Error> {
    if listed.name().is_required() { Err(Error::Extension(listed.name())) } else { Ok(()) }
}

#[cfg(feature = "std")]
impl Header {
    /// All bytes before the frames, and the digest that the first frame's checksum starts from.
    /// None if the header's version cannot hold all of this.
    pub(crate) fn to_bytes(self, extensions: &[Extension]) -> Option<(Vec<u8>, u64)> {
        let mut fields = self.fields();
        fields.extend(extensions.iter().flat_map(Extension::listing));
        let is_held = |extension: &Extension| {
            self.version.has_extensions() && extension.value.len() <= Extension::MAX_LEN
        };
        let fits = fields.len() <= self.version.max_fields() && extensions.iter().all(is_held);
        (fits && self.is_valid() && self.is_supported()).then_some(())?;
        let prefix = [self.version.number(), fields.len() as u8];
        let mut bytes = [&MAGIC, &prefix[..], &fields].concat();
        let digest = hash(&bytes);
        bytes.extend((digest as u32).to_le_bytes());
        extensions.iter().for_each(|extension| bytes.extend(&extension.value));
        Some((bytes, digest))
    }
}

#[cfg(all(test, feature = "std"))]
mod tests {
    use super::*;
    use crate::predict::Predictors;
    use crate::{Codec, Layout, Name};

    fn header(version: Version, size: u64) -> Header {
        Header {
            version,
            predictors: Predictors::THUMB,
            old_size: size,
            new_size: size / 2,
            old_hash: 0x0102_0304_0506_07ff,
            new_hash: size,
            layout: Layout::Flash,
            step_bits: 12,
            frame_bits: 8,
            codec: Codec::Adaptive { table_bits: 9, depth: 3 },
            scratch: size as u32,
            map_entries: 251,
        }
    }

    #[test]
    fn parses_every_width_of_number_that_bincode_writes() {
        for size in [0, 250, 251, 0xffff, 0x1_0000, u32::MAX.into(), 1 << 32, Header::MAX_SIZE] {
            let header = header(Version::V1, size);
            let (bytes, _) = header.to_bytes(&[]).unwrap();
            assert_eq!(Opened::read(&mut &bytes[..]).map(|opened| opened.header), Ok(header));
            let fields = header.fields();
            let parse = |len| Header::parse(Version::V1, &mut &fields[..len]);
            assert!((0..fields.len()).all(|len| parse(len).is_err()));
        }
    }

    #[test]
    fn an_unknown_extension_is_skipped_or_refused_by_its_name() {
        let named = |name: &[u8; 4]| Extension { name: Name(*name), value: b"value".into() };
        let header = header(Version::V2, 7);
        let (bytes, _) = header.to_bytes(&[named(b"note")]).unwrap();
        let mut rest = &bytes[..];
        assert_eq!(Opened::read(&mut rest).unwrap().len as usize, bytes.len());
        assert!(rest.is_empty());

        let both = [named(b"note"), named(b"UNZP")];
        let (mut bytes, _) = header.to_bytes(&both).unwrap();
        let refusal = Opened::read(&mut &bytes[..]).unwrap_err();
        assert_eq!(
            refusal.to_string(),
            "the patch needs the extension UNZP, which is unknown here"
        );
        assert_eq!(Opened::read_extended(&mut &bytes[..]).unwrap().1, both);
        *bytes.last_mut().unwrap() ^= 1;
        assert_eq!(Opened::read_extended(&mut &bytes[..]), Err(Error::Checksum));
    }

    #[test]
    fn long_values_that_nothing_requires_are_not_held() {
        let long = |name: &[u8; 4]| Extension { name: Name(*name), value: vec![7; 10_000] };
        let (bytes, _) = header(Version::V2, 7).to_bytes(&[long(b"note"), long(b"TREE")]).unwrap();
        assert_eq!(Opened::read_extended(&mut &bytes[..]).unwrap().1, [long(b"TREE")]);
    }

    #[test]
    fn format_1_holds_nothing_of_format_2() {
        let first = header(Version::V1, 7);
        let note = Extension { name: Name(*b"note"), value: Vec::new() };
        assert_eq!(first.to_bytes(&[note]), None);
        for newer in [Header { layout: Layout::Sweep, ..first }, Header { step_bits: 18, ..first }]
        {
            assert_eq!(newer.to_bytes(&[]), None);
            assert!(Header::parse(Version::V1, &mut &newer.fields()[..]).is_err());
            assert!(Header { version: Version::V2, ..newer }.to_bytes(&[]).is_some());
        }
    }
}
