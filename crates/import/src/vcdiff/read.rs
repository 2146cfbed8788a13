//! Runs the windows of a VCDIFF patch.

use ipdelta_host::Data;

use super::addresses::Addresses;
use super::application::ApplicationHeader;
use super::codes::{CODES, Kind};
use super::framing::{FileHeader, Segment, Window};
use super::integer;
use super::secondary::{Room, Unpacker};
use crate::cursor::Cursor;
use crate::error::require;
use crate::rebuild::Rebuild;
use crate::{Error, Evidence};

pub(crate) fn read(patch: Data, rebuild: &mut Rebuild) -> Result<Evidence, Error> {
    let mut patch = Cursor::new(patch);
    let file = FileHeader::read(&mut patch)?;
    if patch.is_empty() && (file.application.is_some() || file.compressor.is_some()) {
        return Err(Error::Truncated);
    }
    let application = file.application.unwrap_or_default();
    check_reference(rebuild.reference, &application)?;
    let is_right_reference = application.reference.digest.is_some();
    let (size, needed) = survey(patch.clone(), &file)?;
    if needed > rebuild.reference.len() {
        require(!is_right_reference, "a window copies from beyond the old file")?;
        let size = rebuild.reference.len();
        return Err(Error::ShortReference { needed, size, patch_intact: false });
    }
    rebuild.begin(size)?;

    let mut unpackers = <[Unpacker; 3]>::default();
    let mut result_checked = !patch.is_empty();
    while !patch.is_empty() {
        let window = Window::read(&mut patch, &file)?;
        let start = rebuild.len();
        let sections = Sections::unpack(&window, &file, &mut unpackers, rebuild.memory)?;
        run(&window, sections, rebuild)?;
        result_checked &= window.checksum.is_some();
        if let Some((mut adler, sum)) = window.checksum {
            rebuild.scan(start..start + window.len, |chunk| adler.write_slice(chunk))?;
            if u64::from(adler.checksum()) != sum {
                let may_be_reference = window.segment.len > 0 && !is_right_reference;
                require(may_be_reference, "a window does not match its checksum")?;
                return Err(Error::Checksum { at: start });
            }
        }
    }
    // The format has no end mark: only a digest shows a cut between two windows.
    let whole = application.version.digest.is_some();
    if let Some(digest) = application.version.digest {
        let mut hasher = blake3::Hasher::new();
        rebuild.scan(0..size, |chunk| _ = hasher.update(chunk))?;
        if hasher.finalize() != digest {
            return Err(Error::ResultDigest);
        }
    }
    let unpacked_by = application.version.packer.map(|packer| packer.name);
    Ok(Evidence { result_checked: result_checked || whole, whole, unpacked_by })
}

/// Compares the reference with what xdelta3 has noted of it.
fn check_reference(reference: Data, noted: &ApplicationHeader) -> Result<(), Error> {
    let digest = noted.reference.digest.map(|_| {
        let mut hasher = blake3::Hasher::new();
        reference.pieces(0..reference.len()).for_each(|piece| _ = hasher.update(&piece));
        hasher.finalize()
    });
    let packer = noted.reference.packer;
    match packer.filter(|packer| *reference.at(0, packer.magic.len() as u64) == *packer.magic) {
        _ if digest.is_some() && digest == noted.reference.digest => Ok(()),
        Some(packer) => Err(Error::PackedReference(packer.name)),
        None if digest.is_none() => Ok(()),
        None => Err(Error::ReferenceDigest { is_version: digest == noted.version.digest }),
    }
}

/// Checks the headers of all windows before any is unpacked. Tells the version's size, and how
/// much of the reference is read.
fn survey(mut patch: Cursor, file: &FileHeader) -> Result<(u64, u64), Error> {
    let (mut size, mut needed) = (0_u64, 0);
    while !patch.is_empty() {
        let Window { segment, len, .. } = Window::read(&mut patch, file)?;
        let end = if segment.len > 0 { segment.start + segment.len } else { 0 };
        if segment.in_version {
            require(end <= size, "a window copies from output that is not there yet")?;
        } else {
            needed = needed.max(end);
        }
        size = size.saturating_add(len);
    }
    Ok((size, needed))
}

/// The unread parts of a window's sections.
struct Sections<'a> {
    cursors: [Cursor<'a>; 3],
    /// All operands follow their opcodes.
    interleaved: bool,
}

const DATA: usize = 0;
const INSTRUCTIONS: usize = 1;
const ADDRESSES: usize = 2;

impl<'a> Sections<'a> {
    fn unpack(
        window: &Window<'a>,
        file: &FileHeader,
        unpackers: &'a mut [Unpacker; 3],
        memory: u64,
    ) -> Result<Self, Error> {
        let mut cursors = window.sections.clone().map(|(cursor, _)| cursor);
        let mut room = Room::for_window(unpackers, memory);
        for (index, unpacker) in unpackers.iter_mut().enumerate() {
            let (mut cursor, packed) = window.sections[index].clone();
            if packed {
                cursor = unpacker.unpack(file.compressor, cursor, window.len, &mut room)?;
            }
            cursors[index] = cursor.or_damaged("an instruction lacks its operands");
        }
        let operands = cursors[DATA].len() + cursors[ADDRESSES].len();
        Ok(Self { cursors, interleaved: file.open_vcdiff && operands == 0 })
    }

    fn get(&mut self, section: usize) -> &mut Cursor<'a> {
        &mut self.cursors[if self.interleaved { INSTRUCTIONS } else { section }]
    }
}

fn run(window: &Window, mut sections: Sections, rebuild: &mut Rebuild) -> Result<(), Error> {
    let start = rebuild.len();
    let mut addresses = Addresses::new();
    while !sections.get(INSTRUCTIONS).is_empty() {
        let (first, second) = CODES[usize::from(sections.get(INSTRUCTIONS).byte()?)];
        for instruction in std::iter::once(first).chain(second) {
            let len = match instruction.size {
                0 => integer::read(sections.get(INSTRUCTIONS))?,
                size => size.into(),
            };
            let made = rebuild.len() - start;
            require(len <= window.len - made, "a window makes more than its stated size")?;
            match instruction.kind {
                Kind::Add => rebuild.add(len, |chunk| sections.get(DATA).fill(chunk))?,
                Kind::Run => rebuild.fill(sections.get(DATA).byte()?, len)?,
                Kind::Copy { mode } => {
                    let here = window.segment.len + made;
                    let address = addresses.read(mode, here, sections.get(ADDRESSES))?;
                    copy(window.segment, start, address, len, rebuild)?;
                }
            }
        }
    }
    require(rebuild.len() - start == window.len, "a window makes less than its stated size")?;
    require(sections.cursors.iter().all(Cursor::is_empty), "a window has operands left over")
}

/// Copies from the segment, from the output of the window at `start`, or from one into the other.
fn copy(
    segment: Segment,
    start: u64,
    address: u64,
    len: u64,
    rebuild: &mut Rebuild,
) -> Result<(), Error> {
    let in_segment = segment.len.saturating_sub(address).min(len);
    if in_segment > 0 && segment.in_version {
        rebuild.repeat(segment.start + address, in_segment)?;
    } else if in_segment > 0 {
        rebuild.copy(segment.start + address, in_segment)?;
    }
    if len > in_segment {
        rebuild.repeat(start + (address + in_segment - segment.len), len - in_segment)?;
    }
    Ok(())
}
