//! A patch taken apart, so that it can be changed and given valid checksums again.

use xxhash_rust::xxh64::xxh64;

use crate::Random;

#[derive(Clone)]
pub struct Parts {
    header: Vec<u8>,
    /// Those of the extensions.
    values: Vec<u8>,
    /// One, or a script's and its content's.
    payloads: Vec<Vec<u8>>,
    frame_size: usize,
}

/// Where the layout stands: after five varints and two hashes.
fn layout_at(header: &[u8]) -> usize {
    let after_varint = |at: usize, _| match header.get(at) {
        Some(&lead @ 251..=253) => at + 1 + (1 << (lead - 250)),
        _ => at + 1,
    };
    (0..5).fold(10, after_varint) + 16
}

fn integer(bytes: &[u8]) -> usize {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | usize::from(byte))
}

impl Parts {
    /// The first patch of a chain.
    pub fn of(patch: &[u8]) -> Self {
        let (header, rest) = patch.split_at(10 + usize::from(patch[9]));
        let frame_size = 1 << header[layout_at(header) + 2];
        let extensions = header[layout_at(header) + 6..].chunks(16);
        let (values, mut frames) = rest[4..].split_at(extensions.map(|e| integer(&e[4..8])).sum());
        let mut payloads = vec![Vec::new()];
        loop {
            let mark = frames[0];
            let (at, length) =
                if mark == 0 { (1, frame_size) } else { (4, integer(&frames[1..4])) };
            payloads.last_mut().unwrap().extend(&frames[at..at + length]);
            frames = &frames[at + length + 4..];
            match mark {
                0 => {}
                2 => payloads.push(Vec::new()),
                _ => break,
            }
        }
        Self { header: header.to_vec(), values: values.to_vec(), payloads, frame_size }
    }

    pub fn version(&self) -> u8 {
        self.header[8]
    }

    pub fn codec(&self) -> u8 {
        self.header[layout_at(&self.header) + 3]
    }

    pub fn has_script(&self) -> bool {
        self.version() == 2 && matches!(self.header[layout_at(&self.header)], 0 | 3)
    }

    pub fn is_separate(&self) -> bool {
        self.header.get(layout_at(&self.header)) == Some(&0)
    }

    pub fn set_version_hash(&mut self, hash: u64) {
        let end = layout_at(&self.header);
        self.header[end - 8..end].copy_from_slice(&hash.to_le_bytes());
    }

    pub fn mutate(&mut self, random: &mut Random) {
        // A script has more rules to break than its content.
        let series = usize::from(self.payloads.len() > 1 && random.below(5) == 0);
        let payload = &mut self.payloads[series];
        let at = random.below(payload.len());
        match random.below(8) {
            0 => {
                let at = 10 + random.below(self.header.len() - 10);
                self.header[at] ^= 1 << random.below(8);
            }
            1 => payload.insert(at, random.below(16) as u8),
            2 if payload.len() > 1 => drop(payload.remove(at)),
            3 => payload[at] = random.below(256) as u8,
            _ => payload[at] ^= 1 << random.below(8),
        }
    }

    pub fn seal(&self) -> Vec<u8> {
        let mut digest = xxh64(&self.header, 0);
        let mut patch = [&self.header, &digest.to_le_bytes()[..4], &self.values].concat();
        for (series, payload) in self.payloads.iter().enumerate() {
            let end = if series + 1 < self.payloads.len() { 2 } else { 1 };
            let mut frames = payload.chunks(self.frame_size).peekable();
            while let Some(frame) = frames.next() {
                let mark = if frames.peek().is_some() { 0 } else { end };
                patch.push(mark);
                if mark != 0 {
                    patch.extend(&frame.len().to_le_bytes()[..3]);
                }
                digest = xxh64(frame, digest ^ u64::from(mark));
                patch.extend([frame, &digest.to_le_bytes()[..4]].concat());
            }
        }
        patch
    }
}
