//! "Header" and "Frames", with those of "Scripts".

use xxhash_rust::xxh64::xxh64;

use super::extensions::{self, Extensions};
use super::{Result, Used, must};

pub const MAGIC: &[u8] = b"\x89IPD\r\n\x1a\n";

/// Bytes that are yet to be read.
pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: u64) -> Result<&'a [u8]> {
        must(count <= self.0.len() as u64, "ends too soon")?;
        let (taken, rest) = self.0.split_at(count as usize);
        self.0 = rest;
        Ok(taken)
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    pub fn integer(&mut self, size: u64) -> Result<u64> {
        Ok(self.take(size)?.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn varint(&mut self, most: u64) -> Result<u64> {
        let value = match self.byte()? {
            byte @ ..251 => byte.into(),
            251 => self.integer(2)?,
            252 => self.integer(4)?,
            253 => self.integer(8)?,
            _ => return Err("bad varint".into()),
        };
        must(value <= most, "field out of range")?;
        Ok(value)
    }

    fn power_of_two(&mut self, least: u8, most: u8) -> Result<u64> {
        let log = self.byte()?;
        must((least..=most).contains(&log), "field out of range")?;
        Ok(1 << log)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Layout {
    Separate,
    InPlace,
    Flash,
    Sweep,
}

#[derive(Clone, Copy)]
pub enum Codec {
    None,
    Zstd { block_size: u64 },
    Adaptive { bits: u8, depth: u8 },
    Mixing { bits: u8, priming: u8, depth: u8 },
}

pub struct Header {
    version: u8,
    pub features: u64,
    pub old_size: u64,
    pub new_size: u64,
    pub scratch_size: u64,
    pub entries: u64,
    pub old_hash: u64,
    pub new_hash: u64,
    pub layout: Layout,
    pub step_size: u64,
    frame_size: u64,
    pub codec: Codec,
}

impl Header {
    pub fn has_script(&self) -> bool {
        self.version == 2 && matches!(self.layout, Layout::Separate | Layout::Sweep)
    }
}

pub struct Patch<'a> {
    pub header: Header,
    pub extensions: Extensions<'a>,
    /// With a script, the script's.
    pub payload: Vec<u8>,
    /// The payload that follows a script.
    pub content: Option<Vec<u8>>,
}

/// Takes one patch from `bytes`.
pub fn read<'a>(bytes: &mut Bytes<'a>, used: &mut Used) -> Result<Patch<'a>> {
    let patch = bytes.0;
    must(bytes.take(8)? == MAGIC, "wrong magic")?;
    let version = bytes.byte()?;
    must(version == 1 || version == 2, "unknown format version")?;
    let length = bytes.byte()?;
    must(version == 2 || length <= 64, "fields too long")?;
    let mut fields = Bytes(bytes.take(length.into())?);
    let mut digest = xxh64(&patch[..10 + usize::from(length)], 0);
    must(bytes.integer(4)? == digest & 0xFFFF_FFFF, "wrong header checksum")?;
    let header = header(version, &mut fields)?;
    must(version == 2 || fields.0.is_empty(), "fields not used up")?;
    let extensions = extensions::read(fields, bytes, used)?;
    used.note(format!("layout {:?}", header.layout));
    used.note(format!("format {version}"));

    let (payload, mark) = frames(bytes, &header, header.has_script(), &mut digest, used)?;
    let content = (mark == 2).then(|| frames(bytes, &header, false, &mut digest, used));
    let content = content.transpose()?.map(|(payload, _)| payload);
    used.note_if(header.has_script() && content.is_none(), "script without content");
    Ok(Patch { header, extensions, payload, content })
}

/// A payload, and the mark that it ends with.
fn frames(
    bytes: &mut Bytes,
    header: &Header,
    is_script: bool,
    digest: &mut u64,
    used: &mut Used,
) -> Result<(Vec<u8>, u8)> {
    let mut payload = Vec::new();
    loop {
        let mark = bytes.byte()?;
        must(mark <= 1 || mark == 2 && is_script, "unknown frame mark")?;
        let length = if mark == 0 { header.frame_size } else { bytes.integer(3)? };
        must((1..=header.frame_size).contains(&length), "bad frame length")?;
        let contents = bytes.take(length)?;
        *digest = xxh64(contents, *digest ^ u64::from(mark));
        must(bytes.integer(4)? == *digest & 0xFFFF_FFFF, "wrong frame checksum")?;
        payload.extend(contents);
        if mark != 0 {
            return Ok((payload, mark));
        }
        used.note(if is_script { "several frames of script" } else { "several frames" });
    }
}

fn header(version: u8, fields: &mut Bytes) -> Result<Header> {
    let header = Header {
        version,
        features: fields.varint(u64::MAX)?,
        old_size: fields.varint(1 << 62)?,
        new_size: fields.varint(1 << 62)?,
        scratch_size: fields.varint(u32::MAX.into())?,
        entries: fields.varint(1 << 20)?,
        old_hash: fields.integer(8)?,
        new_hash: fields.integer(8)?,
        layout: match fields.byte()? {
            0 => Layout::Separate,
            1 => Layout::InPlace,
            2 => Layout::Flash,
            3 if version == 2 => Layout::Sweep,
            _ => return Err("unknown layout".into()),
        },
        step_size: fields.power_of_two(4, if version == 1 { 17 } else { 18 })?,
        frame_size: fields.power_of_two(5, 20)?,
        codec: match *fields.take(3)? {
            [0, 0, 0] => Codec::None,
            [1, log @ 8..=26, 0] => Codec::Zstd { block_size: 1 << log },
            [2, bits @ 8..=24, depth @ 1..=8] => Codec::Adaptive { bits, depth },
            [3, bits @ 8..=24, second] if second / 8 <= 20 && matches!(second % 8 + 1, 4 | 8) => {
                Codec::Mixing { bits, priming: second / 8, depth: second % 8 + 1 }
            }
            _ => return Err("unknown codec or parameters".into()),
        },
    };
    let is_mixing = matches!(header.codec, Codec::Mixing { .. });
    must(!is_mixing || header.has_script(), "mixing without a script")?;
    let predictors = match version {
        1 => 6,
        _ if header.has_script() => 9,
        _ => 7,
    };
    must(header.features < 1 << predictors, "unknown feature")?;
    Ok(header)
}
