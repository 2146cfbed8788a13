//! Reads the shift map (`docs/format.md`, "Shift map").

use super::Reader;
use crate::codec::Kind;
use crate::number::unzigzag;
use crate::{Entry, Flaw, ShiftMap, Source};

/// A shift map that is being read.
pub(super) struct MapReader<'m> {
    /// Empty once the map is whole.
    entries: &'m mut [[u32; 2]],
    /// How many of them are read, and how many belong to the absolute table.
    done: usize,
    absolute: Option<usize>,
    shift: u32,
}

impl<'m> MapReader<'m> {
    /// `words` is the room for exactly the entries that the header gives.
    pub fn new(words: &'m mut [u32]) -> Self {
        Self { entries: words.as_chunks_mut().0, done: 0, absolute: None, shift: 0 }
    }

    /// Reads what is left of the map, if anything, and gives it to `reader`.
    pub fn read<S: Source>(&mut self, reader: &mut Reader<'m, S>) -> Result<(), Flaw> {
        if self.entries.is_empty() {
            return Ok(());
        }
        let absolute = match self.absolute {
            Some(absolute) => absolute,
            None => {
                let absolute = reader.count(Kind::Other, 4) as usize;
                reader.decoder.commit()?;
                *self.absolute.insert(absolute)
            }
        };
        while self.done < self.entries.len() {
            let distance = reader.decoder.number(Kind::MapKey, 0);
            let change = reader.decoder.number(Kind::MapShift, 0).checked_sub(1);
            reader.decoder.commit()?;
            let next_key = match self.entries.get(self.done.wrapping_sub(1)) {
                Some([key, _]) if self.done != absolute => key.checked_add(1),
                _ => {
                    self.shift = 0;
                    Some(0)
                }
            };
            let key = next_key.and_then(|key| key.checked_add(distance.try_into().ok()?));
            self.shift = self.shift.wrapping_add(change.map_or(0, unzigzag) as u32);
            let shift = if change.is_some() { self.shift } else { Entry::LEAVE as u32 };
            self.entries[self.done] = [key.ok_or(Flaw::Map)?, shift];
            self.done += 1;
        }
        if absolute > self.done {
            return Err(Flaw::Map);
        }
        let entries = core::mem::take(&mut self.entries);
        reader.map = ShiftMap::new(entries, absolute);
        Ok(())
    }
}
