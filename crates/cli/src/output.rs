//! Output that appears only when it is complete.

use std::fs::{self, File, Permissions};
use std::io::{self, IsTerminal, Write};
use std::path::{self, Component, Path, PathBuf, Prefix};

use ipdelta_host::sys::{Staged, storage};

use crate::failure::{Exit, Failure};

/// Standard output, or a file that takes its name in [`Output::commit`].
pub struct Output {
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    /// Standard output, a character device or a pipe: renaming over those would replace them.
    Stream(Box<dyn Write + Send>),
    /// A block device that nothing has mounted.
    Device(File),
    Staged(Staged),
}

impl Output {
    /// Opens `path`; `-` and `None` mean standard output.
    pub fn create(path: Option<&Path>) -> Result<Self, Failure> {
        let path = path.unwrap_or(Path::new("-")).to_owned();
        let sink = Sink::open(&path).map_err(|error| Failure::io("write", &path, &error))?;
        Ok(Self { path, sink })
    }

    /// As [`Self::create`], and refuses a terminal.
    pub fn for_patch(path: Option<&Path>) -> Result<Self, Failure> {
        if path.is_none_or(|path| path == Path::new("-")) && io::stdout().is_terminal() {
            let message = "a patch is not written to a terminal; add `-o FILE` or `> FILE`";
            return Err(Failure::new(Exit::Usage, message));
        }
        Self::create(path)
    }

    /// The temporary file or the block device, which can be read and written anywhere.
    pub fn file(&self) -> Option<&File> {
        match &self.sink {
            Sink::Device(device) => Some(device),
            _ => self.staged(),
        }
    }

    fn staged(&self) -> Option<&File> {
        match &self.sink {
            Sink::Staged(staged) => Some(staged.file()),
            _ => None,
        }
    }

    /// Gives a file this mode, and not that of the one that it replaces or the umask's. A pipe or
    /// a device keeps its own.
    pub fn set_permissions(&self, permissions: Permissions) -> Result<(), Failure> {
        let result = self.staged().map_or(Ok(()), |file| file.set_permissions(permissions));
        result.map_err(|error| self.failure(&error))
    }

    /// The failure for an error that writing gave.
    pub fn failure(&self, error: &io::Error) -> Failure {
        Failure::io("write", &self.path, error)
    }

    /// Completes the output. A file, its name and a block device are durable when this returns.
    pub fn commit(self) -> Result<(), Failure> {
        let result = match self.sink {
            Sink::Stream(mut out) => out.flush(),
            Sink::Device(device) => storage::sync(&device),
            Sink::Staged(staged) => staged.commit(),
        };
        result.map_err(|error| Failure::io("write", &self.path, &error))
    }
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::Stream(Box::new(io::stdout())));
        }
        let absolute = path::absolute(path)?;
        if is_windows_device(&absolute) {
            let device = File::options().write(true).open(path)?;
            if storage::is_seekable(&device) {
                return Err(io::Error::other("disks cannot be written on Windows; give a file"));
            }
            return Ok(Self::Stream(Box::new(device)));
        }
        let existing = fs::metadata(path).ok();
        match &existing {
            Some(found) if found.is_dir() => return Err(io::ErrorKind::IsADirectory.into()),
            Some(found) if storage::is_block_device(found) => {
                let device = storage::open_exclusive(File::options().read(true).write(true), path)?;
                if storage::is_read_only_device(&device) {
                    return Err(io::Error::other("it is a read-only device; choose another"));
                }
                return Ok(Self::Device(device));
            }
            Some(found) if !found.is_file() => {
                return Ok(Self::Stream(Box::new(File::options().write(true).open(path)?)));
            }
            _ => {}
        }
        let staged = Staged::create(storage::real_path(path).unwrap_or(absolute))?;
        if let Some(existing) = existing {
            staged.file().set_permissions(existing.permissions())?;
        }
        Ok(Self::Staged(staged))
    }
}

/// Whether this is NUL, a named pipe or the like, which have no metadata to tell.
fn is_windows_device(absolute: &Path) -> bool {
    matches!(absolute.components().next(),
        Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::DeviceNS(_)))
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut self.sink {
            Sink::Stream(out) => out.write(bytes),
            Sink::Device(device) => device.write(bytes),
            Sink::Staged(staged) => staged.file().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match &mut self.sink {
            Sink::Stream(out) => out.flush(),
            Sink::Device(_) | Sink::Staged(_) => Ok(()),
        }
    }
}

/// Writes the JSON that `--stats` asks for.
pub fn write_stats(path: &Path, stats: &impl serde::Serialize) -> Result<(), Failure> {
    let mut out = Output::create(Some(path))?;
    let json = serde_json::to_string_pretty(stats).map_err(io::Error::from);
    json.and_then(|json| writeln!(out, "{json}")).map_err(|error| out.failure(&error))?;
    out.commit()
}
