//! Reads bsdiff patches.
//!
//! ```text
//! "BSDIFF40" | controls' size | differences' size | version's size | three bzip2 streams
//! "ENDSLEY/BSDIFF43" | version's size | one bzip2 stream that interleaves the three
//! ```
//!
//! A control is three numbers: bytes to copy with differences added, literals to add, and how far
//! to move in the reference. Numbers take eight bytes, little-endian, as sign and magnitude.

use std::io::{self, Read};

use bzip2::bufread::BzDecoder;
use ipdelta_format::Command;
use ipdelta_host::Data;

use crate::cursor::Cursor;
use crate::error::require;
use crate::rebuild::Rebuild;
use crate::{Error, Evidence, Feature};

pub(crate) const MAGIC_40: &[u8] = b"BSDIFF40";
pub(crate) const MAGIC_43: &[u8] = b"ENDSLEY/BSDIFF43";

/// bsdiff writes a control that makes no bytes now and then. A stream of nothing else is a bomb.
const MAX_IDLE_CONTROLS: u64 = 1 << 18;

/// The most that one bzip2 block unpacks to, and so the farthest that its checksum can be.
const MAX_BLOCK: u64 = 46 << 20;

/// bzip2's checksums and end marks cover the patch, but nothing covers the files.
const EVIDENCE: Evidence = Evidence { result_checked: false, whole: true, unpacked_by: None };

pub(crate) fn read_split(patch: Data, rebuild: &mut Rebuild) -> Result<Evidence, Error> {
    let mut patch = Cursor::new(patch);
    patch.split(MAGIC_40.len() as u64)?;
    let controls = size(patch.array()?)?;
    let differences = size(patch.array()?)?;
    let new_size = size(patch.array()?)?;
    let parts = [patch.split(controls)?, patch.split(differences)?, patch];
    run(&mut parts.map(Stream::new), new_size, rebuild)
}

pub(crate) fn read_interleaved(patch: Data, rebuild: &mut Rebuild) -> Result<Evidence, Error> {
    let mut patch = Cursor::new(patch);
    patch.split(MAGIC_43.len() as u64)?;
    let new_size = size(patch.array()?)?;
    // The library leaves compression to its caller, and not all callers choose bzip2.
    if patch.clone().array()? != *b"BZh" {
        return Err(Feature::BsdiffVariant.into());
    }
    run(&mut [Stream::new(patch)], new_size, rebuild)
}

/// Runs the controls. Three streams hold them, the differences and the literals, or one holds all.
fn run<const N: usize>(
    streams: &mut [Stream; N],
    new_size: u64,
    rebuild: &mut Rebuild,
) -> Result<Evidence, Error> {
    let (controls, differences, literals) = (0, 1 % N, 2 % N);
    rebuild.begin(new_size)?;
    let reference = rebuild.reference;
    let (mut position, mut idle) = (0_i64, 0);
    while rebuild.len() < new_size {
        let mut control = [[0; 8]; 3];
        streams[controls].fill(control.as_flattened_mut())?;
        let (copied, added) = (size(control[0])?, size(control[1])?);
        require(copied + added <= new_size - rebuild.len(), "it makes more than its stated size")?;
        idle += u64::from(copied + added == 0);
        require(idle <= MAX_IDLE_CONTROLS + rebuild.len() / 64, "its controls make no progress")?;
        if copied > 0 {
            require(position >= 0, "a copy starts before the old file")?;
            let from = position as u64;
            if from + copied > reference.len() {
                streams[controls].check_block()?;
                let (needed, size) = (from + copied, reference.len());
                return Err(Error::ShortReference { needed, size, patch_intact: true });
            }
            rebuild.run(Command::copy(from, rebuild.len(), copied), |_, done, chunk| {
                streams[differences].fill(chunk)?;
                let old = reference.at(from + done, chunk.len() as u64);
                chunk.iter_mut().zip(&*old).for_each(|(new, &old)| *new = new.wrapping_add(old));
                Ok(())
            })?;
        }
        rebuild.add(added, |chunk| streams[literals].fill(chunk))?;
        position = (position.checked_add(copied as i64))
            .and_then(|end| end.checked_add(number(control[2])))
            .ok_or(Error::Damaged("a move in the old file is out of range"))?;
    }
    streams.iter_mut().try_for_each(Stream::finish)?;
    Ok(EVIDENCE)
}

fn number(bytes: [u8; 8]) -> i64 {
    let bits = i64::from_le_bytes(bytes);
    if bits < 0 { -(bits & i64::MAX) } else { bits }
}

fn size(bytes: [u8; 8]) -> Result<u64, Error> {
    number(bytes).try_into().map_err(|_| Error::Damaged("a length is negative"))
}

struct Stream<'a>(BzDecoder<Cursor<'a>>);

impl<'a> Stream<'a> {
    fn new(packed: Cursor<'a>) -> Self {
        Self(BzDecoder::new(packed))
    }

    fn fill(&mut self, mut buffer: &mut [u8]) -> Result<(), Error> {
        while !buffer.is_empty() {
            let count = self.0.read(buffer).map_err(failure)?;
            require(count > 0, "a stream ends before the new file does")?;
            buffer = &mut buffer[count..];
        }
        Ok(())
    }

    /// Reads on to the checksum of the bytes that were read last.
    fn check_block(&mut self) -> Result<(), Error> {
        io::copy(&mut self.0.by_ref().take(MAX_BLOCK), &mut io::sink()).map(drop).map_err(failure)
    }

    /// Reads the end mark, which checks the last block and the whole stream.
    fn finish(&mut self) -> Result<(), Error> {
        let count = self.0.read(&mut [0]).map_err(failure)?;
        require(count == 0, "a stream goes on after the new file ends")
    }
}

fn failure(error: io::Error) -> Error {
    match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::Truncated,
        _ => Error::Damaged("a bzip2 stream is corrupt"),
    }
}
