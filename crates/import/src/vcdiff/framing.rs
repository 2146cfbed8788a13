//! The headers of a VCDIFF file and of its windows.
//!
//! ```text
//! file:   magic | version | flags | [compressor] | [length, application header] | windows
//! window: flags | [segment's length, offset] | length of the rest | output's length
//!         | packed sections | three sections' lengths | [Adler-32] | the sections
//! ```

use adler2::Adler32;

use super::application::ApplicationHeader;
use super::secondary::Compressor;
use super::{MAGIC, integer};
use crate::cursor::Cursor;
use crate::error::require;
use crate::{Error, Feature};

/// The version by which open-vcdiff marks its extensions.
const OPEN_VCDIFF: u8 = b'S';

const HAS_COMPRESSOR: u8 = 1;
const HAS_CODE_TABLE: u8 = 2;
const HAS_APPLICATION_HEADER: u8 = 4;

pub(super) const FROM_REFERENCE: u8 = 1;
const FROM_VERSION: u8 = 2;
const HAS_CHECKSUM: u8 = 4;

#[derive(Default)]
pub(super) struct FileHeader {
    /// Checksums take open-vcdiff's form, and sections may be interleaved.
    pub open_vcdiff: bool,
    /// Only xdelta3 writes these two, and it follows them with at least one window.
    pub compressor: Option<Compressor>,
    pub application: Option<ApplicationHeader>,
}

impl FileHeader {
    pub fn read(patch: &mut Cursor) -> Result<Self, Error> {
        patch.split(MAGIC.len() as u64)?;
        let version = patch.byte()?;
        if version != 0 && version != OPEN_VCDIFF {
            return Err(Feature::VcdiffVersion(version).into());
        }
        let mut header = Self { open_vcdiff: version == OPEN_VCDIFF, ..Self::default() };
        let flags = patch.byte()?;
        require(flags < 8, "its header has unknown flags")?;
        if flags & HAS_COMPRESSOR != 0 {
            header.compressor = Some(Compressor::with_id(patch.byte()?));
        }
        if flags & HAS_CODE_TABLE != 0 {
            return Err(Feature::CodeTable.into());
        }
        if flags & HAS_APPLICATION_HEADER != 0 {
            let len = integer::read(patch)?;
            header.application = Some(ApplicationHeader::parse(patch.split(len)?.peek()));
        }
        Ok(header)
    }
}

/// The bytes that a window's first addresses refer to.
#[derive(Clone, Copy, Default)]
pub(super) struct Segment {
    pub in_version: bool,
    pub start: u64,
    pub len: u64,
}

pub(super) struct Window<'a> {
    pub segment: Segment,
    /// The bytes that it makes.
    pub len: u64,
    /// The state that the sum of those bytes starts from, and the sum.
    pub checksum: Option<(Adler32, u64)>,
    /// Data, instructions and addresses, and whether each is packed.
    pub sections: [(Cursor<'a>, bool); 3],
}

impl<'a> Window<'a> {
    pub fn read(patch: &mut Cursor<'a>, file: &FileHeader) -> Result<Self, Error> {
        let flags = patch.byte()?;
        let source = flags & !HAS_CHECKSUM;
        require(source <= FROM_VERSION, "a window has unknown flags")?;
        let mut segment = Segment { in_version: source == FROM_VERSION, ..Segment::default() };
        if source != 0 {
            segment.len = integer::read(patch)?;
            segment.start = integer::read(patch)?;
        }
        let rest = integer::read(patch)?;
        let broken = "a window's lengths do not add up";
        let body = &mut patch.split(rest)?.or_damaged(broken);
        let len = integer::read(body)?;
        let packed = body.byte()?;
        require(packed < 8, "a window has unknown flags")?;
        let lens = [integer::read(body)?, integer::read(body)?, integer::read(body)?];
        let checksum = match (flags & HAS_CHECKSUM != 0, file.open_vcdiff) {
            (false, _) => None,
            (true, false) => Some((Adler32::new(), u32::from_be_bytes(body.array()?).into())),
            (true, true) => Some((Adler32::from_checksum(0), integer::read(body)?)),
        };
        let mut section = |index: usize| {
            body.split(lens[index]).map(|section| (section, packed >> index & 1 != 0))
        };
        let sections = [section(0)?, section(1)?, section(2)?];
        require(body.is_empty(), broken)?;
        Ok(Self { segment, len, checksum, sections })
    }
}
