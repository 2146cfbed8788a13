//! "Header" and "Frames".

use xxhash_rust::xxh64::xxh64;

use super::{Result, Used, must};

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

    fn integer(&mut self, size: u64) -> Result<u64> {
        Ok(self.take(size)?.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn varint(&mut self, most: u64) -> Result<u64> {
        let value = match self.byte()? {
            byte @ ..251 => byte.into(),
            251 => self.integer(2)?,
            252 => self.integer(4)?,
            253 => self.integer(8)?,
            _ => return Err("bad varint"),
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
}

#[derive(Clone, Copy)]
pub enum Codec {
    None,
    Zstd { block_size: u64 },
    Adaptive { bits: u8, depth: u8 },
}

pub struct Header {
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

/// The header and the payload.
pub fn read(patch: &[u8], used: &mut Used) -> Result<(Header, Vec<u8>)> {
    let mut bytes = Bytes(patch);
    must(bytes.take(8)? == b"\x89IPD\r\n\x1a\n", "wrong magic")?;
    must(bytes.byte()? == 1, "unknown format version")?;
    let length = bytes.byte()?;
    must(length <= 64, "fields too long")?;
    let fields = bytes.take(length.into())?;
    let mut digest = xxh64(&patch[..10 + fields.len()], 0);
    must(bytes.integer(4)? == digest & 0xFFFF_FFFF, "wrong header checksum")?;
    let header = header(Bytes(fields))?;
    used.note(format!("layout {:?}", header.layout));

    let mut payload = Vec::new();
    loop {
        let mark = bytes.byte()?;
        let length = match mark {
            0 => header.frame_size,
            1 => bytes.integer(3)?,
            _ => return Err("unknown frame mark"),
        };
        must((1..=header.frame_size).contains(&length), "bad frame length")?;
        let contents = bytes.take(length)?;
        digest = xxh64(contents, digest ^ u64::from(mark));
        must(bytes.integer(4)? == digest & 0xFFFF_FFFF, "wrong frame checksum")?;
        payload.extend(contents);
        if mark == 1 {
            must(bytes.0.is_empty(), "bytes after the last frame")?;
            return Ok((header, payload));
        }
        used.note("several frames");
    }
}

fn header(mut fields: Bytes) -> Result<Header> {
    let header = Header {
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
            _ => return Err("unknown layout"),
        },
        step_size: fields.power_of_two(4, 17)?,
        frame_size: fields.power_of_two(5, 20)?,
        codec: match *fields.take(3)? {
            [0, 0, 0] => Codec::None,
            [1, log @ 8..=26, 0] => Codec::Zstd { block_size: 1 << log },
            [2, bits @ 8..=24, depth @ 1..=8] => Codec::Adaptive { bits, depth },
            _ => return Err("unknown codec or parameters"),
        },
    };
    must(fields.0.is_empty(), "fields not used up")?;
    must(header.features < 1 << 6, "unknown feature")?;
    Ok(header)
}
