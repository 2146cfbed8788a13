//! Puts valid checksums around a fuzzer's bytes, so that it reaches the code behind them.

use ipdelta_format::{Hasher, MAGIC, Opened, hash};

/// A patch without its magic, its checksums and the marks of its frames.
pub struct Bare {
    /// The number of the format.
    pub version: u8,
    /// The header's fields.
    pub fields: Vec<u8>,
    /// What the frames carry.
    pub payload: Vec<u8>,
}

impl Bare {
    /// Reads a fuzzer's input: the version, the length of the fields, the fields, the payload.
    pub fn parse(input: &[u8]) -> Option<Self> {
        let (&[version, len], rest) = input.split_first_chunk()?;
        let (fields, payload) = rest.split_at_checked(len.into())?;
        Some(Self { version, fields: fields.into(), payload: payload.into() })
    }

    /// The input that [`Self::parse`] makes this of.
    pub fn to_input(&self) -> Vec<u8> {
        [&[self.version, self.fields.len() as u8][..], &self.fields, &self.payload].concat()
    }

    /// Strips a patch.
    ///
    /// # Panics
    ///
    /// If the patch is not sound.
    pub fn of(patch: &[u8]) -> Self {
        let mut frames = patch;
        let frame_size = Opened::read(&mut frames).expect("the patch is sound").header.frame_size();
        let mut bare = Self::parse(&patch[MAGIC.len()..]).expect("the patch is sound");
        bare.payload.clear();
        while let [0, rest @ ..] = frames {
            bare.payload.extend(&rest[..frame_size]);
            frames = &rest[frame_size + 4..];
        }
        bare.payload.extend(&frames[4..frames.len() - 4]);
        bare
    }

    /// The patch. If its header is refused, that is all of it.
    pub fn seal(&self) -> Vec<u8> {
        let prefix = [self.version, self.fields.len() as u8];
        let mut patch = [&MAGIC, &prefix[..], &self.fields].concat();
        patch.extend(&hash(&patch).to_le_bytes()[..4]);
        let Ok(Opened { header, mut digest, .. }) = Opened::read(&mut &patch[..]) else {
            return patch;
        };
        let mut pieces = self.payload.chunks(header.frame_size()).peekable();
        while let Some(piece) = pieces.next() {
            let is_last = pieces.peek().is_none();
            patch.push(is_last.into());
            if is_last {
                patch.extend(&piece.len().to_le_bytes()[..3]);
            }
            let mut hasher = Hasher::new(digest ^ u64::from(is_last));
            hasher.update(piece);
            digest = hasher.digest();
            patch.extend(piece.iter().chain(&digest.to_le_bytes()[..4]));
        }
        patch
    }
}
