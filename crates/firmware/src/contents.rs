//! What a container loads, whatever the order and the length of its records.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Container, Error, elf, text, uf2};

/// Bytes and their address, as one record gives them.
pub(crate) type Record<'a> = (u64, Cow<'a, [u8]>);

/// The bytes that a container loads, and their addresses.
#[derive(Clone, Debug)]
pub struct Contents<'a> {
    pub(crate) container: Container,
    /// By ascending address, and none of them empty. They may overlap.
    pub(crate) records: Vec<Record<'a>>,
}

impl<'a> Contents<'a> {
    /// Parses `file`, if it is a container. Only its bytes decide that, not its name.
    ///
    /// # Errors
    ///
    /// [`Error::Damaged`], if it begins as a container and is malformed or cut short.
    pub fn read(file: &'a [u8]) -> Result<Option<Self>, Error> {
        let (container, records) = if file.starts_with(elf::MAGIC) {
            (Container::Elf, elf::read(file))
        } else if file.starts_with(uf2::MAGIC) {
            (Container::Uf2, uf2::read(file))
        } else if let Some(container) = text::sniff(file) {
            (container, text::read(container, file))
        } else {
            return Ok(None);
        };
        let damaged = |cause| Error::Damaged { container, cause };
        let mut records = records.map_err(damaged)?;
        if records.iter().any(|(at, bytes)| at.checked_add(bytes.len() as u64).is_none()) {
            return Err(damaged("it loads bytes beyond the last address".into()));
        }
        records.retain(|(_, bytes)| !bytes.is_empty());
        records.sort_by_key(|record| record.0);
        Ok(Some(Self { container, records }))
    }

    /// The parts of the records that lie in `region`, by ascending address.
    pub(crate) fn within(&self, region: &Range<u64>) -> impl Iterator<Item = (u64, &[u8])> {
        self.records.iter().filter_map(|(at, bytes)| {
            let (start, end) = (region.start.max(*at), region.end.min(at + bytes.len() as u64));
            (start < end).then(|| (start, &bytes[(start - at) as usize..(end - at) as usize]))
        })
    }

    /// What is loaded in `region`, with gaps of up to `gap` bytes bridged.
    pub(crate) fn spans(&self, region: &Range<u64>, gap: u64) -> Vec<Range<u64>> {
        let mut spans: Vec<Range<u64>> = Vec::new();
        for (at, bytes) in self.within(region) {
            let end = at + bytes.len() as u64;
            match spans.last_mut() {
                Some(last) if at.saturating_sub(last.end) <= gap => last.end = last.end.max(end),
                _ => spans.push(at..end),
            }
        }
        spans
    }
}
