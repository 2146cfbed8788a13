//! Tiny patches of steps, in which a few bytes of input make a whole command.

use ipdelta_apply::file::Options;
use ipdelta_apply::{Area, Storage, run_step};
use ipdelta_format::predict::Predictors;
use ipdelta_format::{
    Codec, Entry, Error, Header, Item, Layout, Ledger, Opened, Reader, Version, Writer, hash,
};

use crate::Bare;

/// Reads at most `most` items, and tells whether they are a whole patch that keeps every rule.
pub fn is_sound(mut patch: &[u8], most: usize) -> Result<bool, Error> {
    let opened = Opened::read(&mut patch)?;
    let mut memory = vec![0; opened.header.reader_memory()];
    let mut reader = Reader::new(&opened, patch, &mut memory)?;
    let mut ledger = Ledger::new(&opened.header);
    for _ in 0..most {
        match reader.next_item()? {
            Item::Command(command) => ledger.command(&command)?,
            Item::EndOfStep => ledger.end_step()?,
            Item::End => return Ok(ledger.finish().map(|()| true)?),
        }
    }
    Ok(false)
}

/// Options under which a batch holds about `budget` bytes.
pub fn batches_of(budget: u8) -> Options {
    let mut options = Options::default();
    options.journal_size = Some(8192 + 4 * u64::from(budget));
    options
}

/// A small reference and a patch for it.
pub struct Job {
    pub old: Vec<u8>,
    /// What the plain applier makes of the patch, if that is sound.
    pub new: Option<Vec<u8>>,
    pub patch: Vec<u8>,
}

impl Job {
    /// The first five bytes choose a header of format 1, and the rest are the payload.
    pub fn new(input: &[u8]) -> Option<Self> {
        let (&[old_size, new_size, shape, predictors, entries], payload) =
            input.split_first_chunk()?;
        let old: Vec<u8> = (0..old_size).map(|index| hash(&[index]) as u8).collect();
        let mut header = Header {
            version: Version::V1,
            predictors: Predictors::supported(predictors.into())?,
            old_size: old_size.into(),
            new_size: new_size.into(),
            old_hash: hash(&old),
            new_hash: 0,
            layout: [Layout::InPlace, Layout::Flash][usize::from(shape & 1)],
            step_bits: 4 + (shape >> 1 & 3),
            frame_bits: 5,
            codec: Codec::None,
            scratch: 16 * u32::from(shape >> 3),
            map_entries: 0,
        };
        let map = [vec![Entry { key: 0, shift: 0 }; usize::from(entries % 4)], Vec::new()];
        let patch_with = |header: &Header| {
            let empty = Writer::new(header, &map, 1, Vec::new()).ok()?.finish().ok()?;
            Some(Bare { payload: payload.into(), ..Bare::of(&empty) }.seal())
        };
        let patch = patch_with(&header)?;
        let new = (is_sound(&patch, usize::MAX) == Ok(true)).then(|| apply_plainly(&old, &patch));
        header.new_hash = new.as_deref().map_or(0, hash);
        Some(Self { old, new, patch: patch_with(&header)? })
    }
}

/// Whole copies of everything: the twin that the driver must agree with.
struct Plain<'a> {
    old: &'a [u8],
    new: Vec<u8>,
    scratch: Vec<u8>,
}

impl Storage for Plain<'_> {
    type Error = ();

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), ()> {
        let bytes = match area {
            Area::Reference => self.old,
            Area::Version => &self.new,
            Area::Scratch => &self.scratch,
        };
        buffer.copy_from_slice(&bytes[at as usize..][..buffer.len()]);
        Ok(())
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), ()> {
        self.new[at as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), ()> {
        self.scratch[slot as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

fn apply_plainly(old: &[u8], mut patch: &[u8]) -> Vec<u8> {
    let opened = Opened::read(&mut patch).expect("the patch is sound");
    let mut memory = vec![0; opened.header.reader_memory()];
    let mut reader = Reader::new(&opened, patch, &mut memory).expect("the patch is sound");
    let scratch = vec![0; opened.header.scratch as usize];
    let mut plain = Plain { old, new: old.to_vec(), scratch };
    plain.new.resize(opened.header.new_size as usize, 0);
    while run_step(&mut reader, &mut plain, &mut [0; 1024]).expect("the patch is sound") {}
    plain.new
}
