//! Opens what `ippatch` only reads: the patch, its signature, and with `-o` the old version.

use std::fs::File;
use std::io::{self, BufReader, IsTerminal, Read, Seek};
use std::path::{Path, PathBuf};

use ipdelta::patch::{Patch, PublicKey, SignatureError};
use ipdelta_host::sys::storage;
use ipdelta_host::temp;

use super::{Args, is_dash};
use crate::failure::{Exit, Failure, quote};
use crate::patch_errors::patch_name;
use crate::signals::Stop;

/// No key or signature is this long, so a wrong file need not be read to its end.
const MAX_TEXT: u64 = 64 << 10;

enum Opened {
    Seekable(File),
    Stream(Box<dyn Read + Send>),
}

fn open(path: &Path) -> Result<Opened, Failure> {
    if !is_dash(path) {
        let file = File::open(path).map_err(|error| Failure::io("read", path, &error))?;
        let is_seekable = storage::is_seekable(&file);
        return Ok(if is_seekable {
            Opened::Seekable(file)
        } else {
            Opened::Stream(Box::new(file))
        });
    }
    if io::stdin().is_terminal() {
        let message = "standard input is a terminal; name a file, or pipe it in";
        return Err(Failure::new(Exit::Usage, message));
    }
    Ok(redirected_file().map_or_else(|| Opened::Stream(Box::new(io::stdin())), Opened::Seekable))
}

/// The regular file that standard input is, if it is one and stands at its start.
fn redirected_file() -> Option<File> {
    #[cfg(unix)]
    let own = std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned();
    #[cfg(windows)]
    let own = std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned();
    let mut file = File::from(own.ok()?);
    (file.metadata().ok()?.is_file() && file.stream_position().ok()? == 0).then_some(file)
}

/// The old version for `-o`. A pipe is first read into a temporary file.
pub fn open_old(path: &Path) -> Result<File, Failure> {
    let failed = |error| Failure::io("read", path, &error);
    match open(path)? {
        Opened::Seekable(_) if !is_dash(path) && path.is_dir() => {
            Err(failed(io::ErrorKind::IsADirectory.into()))
        }
        Opened::Seekable(file) => Ok(file),
        Opened::Stream(stream) => temp::spool(stream).map_err(failed),
    }
}

/// The patch, with its signature checked if the arguments require one.
pub fn open_patch(args: &Args, path: &Path, stop: &Stop) -> Result<Patch<'static>, Failure> {
    let reader: Box<dyn Read> = match open(path)? {
        Opened::Seekable(file) if args.pubkey.is_none() => {
            return Ok(Patch::seekable(BufReader::new(file)));
        }
        Opened::Seekable(file) => Box::new(file),
        // Without a journal, giving up on a stream would ruin the target.
        Opened::Stream(stream) if args.journal.no_journal => stream,
        Opened::Stream(stream) => {
            Box::new(stop.guard(stream).map_err(|error| Failure::io("read", path, &error))?)
        }
    };
    match &args.pubkey {
        Some(key) => verify(args, path, key, reader),
        None => Ok(Patch::stream(reader)),
    }
}

fn verify(
    args: &Args,
    name: &Path,
    key_path: &Path,
    patch: impl Read,
) -> Result<Patch<'static>, Failure> {
    let key = read_text(key_path).map_err(|error| Failure::io("read", key_path, &error))?;
    let key = PublicKey::parse(&key).map_err(|error| {
        let way_out = "give the file that `minisign -G` writes as minisign.pub";
        Failure::new(Exit::Usage, format!("{}: {error}; {way_out}", quote(key_path)))
    })?;
    let path = signature_path(args, name)?;
    let refuse = |why: String| {
        let message = format!("{}: {why}; get the patch and its signature again", quote(&path));
        Failure::new(Exit::BadPatch, message)
    };
    let signature = read_text(&path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => refuse(format!("{} has no signature", patch_name(name))),
        _ => Failure::io("read", &path, &error),
    })?;
    key.verify(patch, &signature).map_err(|error| match error {
        SignatureError::Io(error) => Failure::io("make a private copy of", name, &error),
        error => refuse(error.to_string()),
    })
}

fn signature_path(args: &Args, patch: &Path) -> Result<PathBuf, Failure> {
    match &args.signature {
        Some(path) => Ok(path.clone()),
        None if is_dash(patch) => {
            let message = "standard input has no .minisig beside it; add `--signature FILE`";
            Err(Failure::new(Exit::Usage, message))
        }
        None => {
            let mut path = patch.as_os_str().to_owned();
            path.push(".minisig");
            Ok(path.into())
        }
    }
}

fn read_text(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(MAX_TEXT).read_to_end(&mut bytes).map(|_| bytes)
}
