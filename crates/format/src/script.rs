//! A script: all symbols of a patch but its literals and digits (`docs/format.md`, "Scripts").
//!
//! They come first, so that an applier knows every copy before its first write. It holds them as
//! they were decoded, and parses them again beside the *content*, the literals and digits.

use std::sync::Mutex;
use std::sync::mpsc::Receiver;

use crate::Breakdown;

/// A script that has been read and checked.
#[derive(Clone, Debug)]
pub struct Script {
    pub(crate) symbols: Vec<u8>,
    pub(crate) digest: u64,
    pub(crate) has_content: bool,
    /// Where the bytes up to its end have gone.
    pub(crate) spent: Breakdown,
    /// How much of the content's payload the writer says is digits.
    pub(crate) digit_bytes: u64,
}

impl Script {
    /// The digest from which the content's frames go on, if there are any.
    pub fn content_digest(&self) -> Option<u64> {
        self.has_content.then_some(self.digest)
    }

    /// Where the patch's bytes go, given the `framing` and the `payload` of its content.
    pub fn breakdown(&self, [framing, payload]: [u64; 2]) -> Breakdown {
        let digits = self.digit_bytes.min(payload);
        Breakdown {
            framing: self.spent.framing + framing,
            corrections: self.spent.corrections + digits,
            literals: payload - digits,
            ..self.spent
        }
    }
}

/// What a decoder does about a script.
pub(crate) enum Tape<'m> {
    /// There is none: all symbols come from the frames.
    Off,
    /// The script comes from the frames, and is held. The content is made up.
    Recording { symbols: Vec<u8>, has_content: bool, digit_bytes: u64 },
    /// The script comes from here, and the content from the frames.
    Playing(&'m [u8]),
    /// Likewise, while another thread is still recording it.
    Relayed(Relay),
}

/// The symbols of a script, as they arrive.
pub(crate) struct Relay {
    step: std::vec::IntoIter<u8>,
    /// It is never locked. The mutex keeps a reader `Sync`.
    later: Mutex<Receiver<Vec<u8>>>,
}

impl Relay {
    pub fn new(steps: Receiver<Vec<u8>>) -> Self {
        Self { step: Default::default(), later: Mutex::new(steps) }
    }

    /// The next symbol, unless the recording has stopped.
    pub fn next(&mut self) -> Option<u8> {
        while self.step.as_slice().is_empty() {
            self.step = self.later.get_mut().ok()?.recv().ok()?.into_iter();
        }
        self.step.next()
    }
}
