//! Detached minisign signatures.

use std::io::{self, Read, Seek, Write};

use super::Patch;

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
pub struct PublicKey(minisign_verify::PublicKey);

/// The lines of a text file, however an editor or a shell has saved it. They keep their spaces,
/// since a trusted comment is signed.
fn lines(file: &[u8]) -> Vec<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match file {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    text.split(['\r', '\n']).filter(|line| !line.trim().is_empty()).map(String::from).collect()
}

impl PublicKey {
    /// Reads the contents of a `minisign.pub`, with or without its comment.
    pub fn parse(file: &[u8]) -> Result<Self, SignatureError> {
        let line = lines(file).pop().unwrap_or_default();
        let key = minisign_verify::PublicKey::from_base64(line.trim());
        key.map(Self).map_err(|_| SignatureError::NotAKey)
    }

    /// Reads all of a patch, and gives it back if `signature`, the contents of a `.minisig`, is
    /// this key's for it.
    ///
    /// What comes back is a private copy, so nobody can change it between the check and its use.
    /// Beyond 4 MiB the copy is a temporary file.
    pub fn verify(
        &self,
        mut patch: impl Read,
        signature: &[u8],
    ) -> Result<Patch<'static>, SignatureError> {
        let [comment, signed, trusted, global] = &lines(signature)[..] else {
            return Err(SignatureError::NotASignature);
        };
        let text = [comment, signed.trim(), trusted, global.trim()].join("\n");
        let signature =
            minisign_verify::Signature::decode(&text).map_err(|_| SignatureError::NotASignature)?;
        let mut verifier = self.0.verify_stream(&signature).map_err(|error| match error {
            minisign_verify::Error::UnexpectedKeyId => SignatureError::OtherKey,
            _ => SignatureError::Legacy,
        })?;
        let (mut copy, mut piece) = (tempfile::spooled_tempfile(4 << 20), Vec::new());
        while patch.by_ref().take(1 << 16).read_to_end(&mut piece)? > 0 {
            verifier.update(&piece);
            copy.write_all(&piece)?;
            piece.clear();
        }
        verifier.finalize().map_err(|_| SignatureError::Mismatch)?;
        copy.rewind()?;
        Ok(Patch::seekable(copy))
    }
}
