//! Detached minisign signatures.
//!
//! ```text
//! key:        [comment] | base64("Ed" | key id (8) | Ed25519 key (32))
//! signature:  comment | base64("ED" | key id (8) | signature of the patch's BLAKE2b-512 (64))
//!             | "trusted comment: " any bytes | base64(signature of that signature and those bytes)
//! ```

use std::io::{self, Read, Seek, Write};

use ct_codecs::{Base64, Decoder};
use ed25519_compact::Signature;
use ipdelta_host::temp::Temporary;

use super::Patch;

/// Marks a key, and a legacy signature: one of the whole file, which cannot be checked in pieces.
const PLAIN: [u8; 2] = *b"Ed";
const PREHASHED: [u8; 2] = *b"ED";

type KeyId = [u8; 8];

/// Why a signature does not vouch for a patch.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message says what its variant means")]
pub enum SignatureError {
    #[error("this is not a minisign public key")]
    NotAKey,
    #[error("this is not a minisign signature")]
    NotASignature,
    #[error("the signature has minisign's legacy format; sign again without -l")]
    Legacy,
    #[error("the signature was made with another key")]
    OtherKey,
    #[error("the signature does not match the patch")]
    Mismatch,
    #[error("cannot read the patch into a temporary file: {0}")]
    Io(#[from] io::Error),
}

/// A minisign public key.
#[derive(Clone, Debug)]
pub struct PublicKey {
    id: KeyId,
    key: ed25519_compact::PublicKey,
}

/// The lines of a text file, however an editor or a shell has saved it. They keep their spaces and
/// need not be UTF-8, since a trusted comment is signed as it is.
fn lines(file: &[u8]) -> Vec<Vec<u8>> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    let text = match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => rest.to_vec(),
    };
    let is_blank = |line: &[u8]| String::from_utf8_lossy(line).trim().is_empty();
    let lines = text.split(|byte| b"\r\n".contains(byte));
    lines.filter(|line| !is_blank(line)).map(Vec::from).collect()
}

fn base64(line: &[u8]) -> Option<Vec<u8>> {
    Base64::decode_to_vec(str::from_utf8(line).ok()?.trim(), None).ok()
}

/// The algorithm, the key's id, and the `N` bytes that follow them.
fn fields<const N: usize>(line: &[u8]) -> Option<([u8; 2], KeyId, [u8; N])> {
    let bytes = base64(line)?;
    let (algorithm, rest) = bytes.split_first_chunk()?;
    let (id, rest) = rest.split_first_chunk()?;
    let is_known = [PLAIN, PREHASHED].contains(algorithm);
    is_known.then_some((*algorithm, *id, rest.try_into().ok()?))
}

/// The contents of a `.minisig`.
struct Signed {
    algorithm: [u8; 2],
    key_id: KeyId,
    of_patch: Signature,
    comment: Vec<u8>,
    of_comment: Signature,
}

impl Signed {
    fn parse(file: &[u8]) -> Option<Self> {
        let [_, of_patch, comment, of_comment] = &lines(file)[..] else { return None };
        let (algorithm, key_id, of_patch) = fields(of_patch)?;
        Some(Self {
            algorithm,
            key_id,
            of_patch: Signature::new(of_patch),
            comment: comment.strip_prefix(b"trusted comment: ")?.to_vec(),
            of_comment: Signature::from_slice(&base64(of_comment)?).ok()?,
        })
    }
}

impl PublicKey {
    /// Reads the contents of a `minisign.pub`, with or without its comment.
    ///
    /// # Errors
    /// [`SignatureError::NotAKey`].
    pub fn parse(file: &[u8]) -> Result<Self, SignatureError> {
        let line = lines(file).pop().unwrap_or_default();
        let (_, id, key) = fields(&line).ok_or(SignatureError::NotAKey)?;
        Ok(Self { id, key: ed25519_compact::PublicKey::new(key) })
    }

    /// Reads all of a patch, and gives it back if `signature`, the contents of a `.minisig`, is
    /// this key's for it.
    ///
    /// What comes back is a private copy, so nobody can change it between the check and its use.
    /// Beyond 4 MiB the copy is a temporary file.
    ///
    /// # Errors
    /// If the signature is not this key's for this patch, or if the copy cannot be made.
    pub fn verify(
        &self,
        mut patch: impl Read,
        signature: &[u8],
    ) -> Result<Patch<'static>, SignatureError> {
        let signed = Signed::parse(signature).ok_or(SignatureError::NotASignature)?;
        if signed.key_id != self.id {
            return Err(SignatureError::OtherKey);
        } else if signed.algorithm != PREHASHED {
            return Err(SignatureError::Legacy);
        }
        let mut hasher = blake2b_simd::State::new();
        let (mut copy, mut piece) = (Temporary::new(4 << 20), Vec::new());
        while patch.by_ref().take(1 << 16).read_to_end(&mut piece)? > 0 {
            hasher.update(&piece);
            copy.write_all(&piece)?;
            piece.clear();
        }
        let commented = [&signed.of_patch[..], &signed.comment].concat();
        (self.key.verify(hasher.finalize(), &signed.of_patch))
            .and_then(|()| self.key.verify(commented, &signed.of_comment))
            .map_err(|_| SignatureError::Mismatch)?;
        copy.rewind()?;
        Ok(Patch::seekable(copy))
    }
}
