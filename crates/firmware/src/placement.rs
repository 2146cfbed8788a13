//! Lays out what two containers load as two images that a patch can join.

use std::ops::Range;

use crate::{Container, Contents, Error};

/// A gap larger than this leads to another memory, such as configuration words or EEPROM. Within
/// one flash, a bootloader at the far end leaves less.
const FAR: u64 = 1 << 20;

/// The largest image that a device patches.
const MAX_SIZE: u64 = 1 << 30;

const EVERYWHERE: Range<u64> = 0..u64::MAX;

/// Which addresses make up an image, and what stands where nothing is loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Placement {
    region: Option<(u64, u64)>,
    gap_fill: u8,
}

/// How a container became an image.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// What the file is.
    pub container: Container,
    /// The address of the image's first byte.
    pub base: u64,
    /// The image's size.
    pub size: u64,
    /// The bytes of it that lie in gaps.
    pub filled: u64,
    /// The bytes that the file loads outside the chosen region.
    pub left_out: u64,
}

/// The bytes that flash would hold.
#[derive(Clone, Debug)]
pub struct Image {
    /// From the base to the last byte that is loaded.
    pub bytes: Vec<u8>,
    /// Where they come from.
    pub loaded: Loaded,
}

impl Default for Placement {
    fn default() -> Self {
        Self { region: None, gap_fill: 0xff }
    }
}

impl Placement {
    /// All that is loaded, from its lowest address on, with `0xff` in the gaps.
    pub fn new() -> Self {
        Self::default()
    }

    /// Takes only these addresses. The image begins at the first, and any gap is filled.
    pub fn region(self, region: Range<u64>) -> Self {
        Self { region: Some((region.start, region.end)), ..self }
    }

    /// Fills gaps with this byte, which should be what erased flash reads as.
    pub fn gap_fill(self, gap_fill: u8) -> Self {
        Self { gap_fill, ..self }
    }

    /// The images of the old and the new file; `None` for one that is no container.
    ///
    /// Both begin at the same address, unless they lie apart and `may_move`: images for two slots
    /// may be linked each for its own.
    ///
    /// # Errors
    ///
    /// Gives the index of the file at fault, and why it makes no single image.
    pub fn images(
        &self,
        files: [&[u8]; 2],
        may_move: bool,
    ) -> Result<[Option<Image>; 2], (usize, Error)> {
        let read = |index: usize| {
            let contents = Contents::read(files[index]).map_err(|error| (index, error))?;
            let spanned = contents.map(|contents| Ok((self.span(&contents)?, contents)));
            spanned.transpose().map_err(|error| (index, error))
        };
        let mut found = [read(0)?, read(1)?];
        match &mut found {
            [None, None] if self.region.is_some() => return Err((1, Error::NoAddresses)),
            [Some((old, _)), Some((new, _))] if old.start < new.end && new.start < old.end => {
                old.start = old.start.min(new.start);
                new.start = old.start;
            }
            [Some((old, _)), Some((new, _))] if !may_move => {
                return Err((1, Error::Elsewhere { old: old.clone(), new: new.clone() }));
            }
            _ => {}
        }
        let lay_out = |index: usize| {
            let image = found[index].as_ref().map(|(span, contents)| self.lay_out(contents, span));
            image.transpose().map_err(|error| (index, error))
        };
        Ok([lay_out(0)?, lay_out(1)?])
    }

    /// The addresses of one file's image.
    fn span(&self, contents: &Contents) -> Result<Range<u64>, Error> {
        let regions = contents.spans(&EVERYWHERE, FAR);
        match (self.region, &regions[..]) {
            (None, []) => Err(Error::Empty(regions)),
            (None, [only]) => Ok(only.clone()),
            (None, _) => Err(Error::FarApart(regions)),
            (Some((start, end)), _) => match contents.spans(&(start..end), u64::MAX).pop() {
                Some(loaded) => Ok(start..loaded.end),
                None => Err(Error::Empty(regions)),
            },
        }
    }

    fn lay_out(&self, contents: &Contents, span: &Range<u64>) -> Result<Image, Error> {
        let (base, size) = (span.start, span.end - span.start);
        if size > MAX_SIZE {
            return Err(Error::TooLarge(span.clone()));
        }
        let mut bytes = Vec::with_capacity(size as usize);
        for (at, record) in contents.within(span) {
            let start = (at - base) as usize;
            bytes.resize(bytes.len().max(start), self.gap_fill);
            let given = &bytes[start..];
            if let Some(index) = given.iter().zip(record).position(|(a, b)| a != b) {
                return Err(Error::Conflict(at + index as u64));
            }
            bytes.extend(record.get(given.len()..).unwrap_or_default());
        }
        let total = |region| -> u64 {
            contents.spans(region, 0).iter().map(|part| part.end - part.start).sum()
        };
        let (filled, left_out) = (size - total(span), total(&EVERYWHERE) - total(span));
        let loaded = Loaded { container: contents.container, base, size, filled, left_out };
        Ok(Image { bytes, loaded })
    }
}
