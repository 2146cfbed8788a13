//! Output that appears only when it is complete.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::failure::{Exit, Failure};

/// Standard output, or a file that takes its name in [`Output::commit`].
pub struct Output {
    path: PathBuf,
    sink: Sink,
}

enum Sink {
    /// Standard output, a device or a pipe: renaming over those would replace them.
    Direct(Box<dyn Write + Send>),
    /// A temporary file, and the name that it will get.
    Staged(NamedTempFile, PathBuf),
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

    /// The temporary file, which can be read and written anywhere. A pipe or a device has none.
    pub fn staged(&self) -> Option<&File> {
        match &self.sink {
            Sink::Direct(_) => None,
            Sink::Staged(file, _) => Some(file.as_file()),
        }
    }

    /// The failure for an error that writing gave.
    pub fn failure(&self, error: &io::Error) -> Failure {
        Failure::io("write", &self.path, error)
    }

    pub fn commit(self) -> Result<(), Failure> {
        let result = match self.sink {
            Sink::Direct(mut out) => out.flush(),
            Sink::Staged(file, name) => file.persist(name).map(drop).map_err(io::Error::from),
        };
        result.map_err(|error| Failure::io("write", &self.path, &error))
    }
}

impl Sink {
    fn open(path: &Path) -> io::Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::Direct(Box::new(io::stdout())));
        }
        let existing = fs::metadata(path).ok();
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            return Ok(Self::Direct(Box::new(File::options().write(true).open(path)?)));
        }
        let name = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        // Made like any new file, so that the umask sets its mode.
        let file = tempfile::Builder::new()
            .prefix(".ipdelta-")
            .make_in(name.parent().unwrap_or(Path::new(".")), |path| File::create_new(path))?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self::Staged(file, name))
    }

    fn writer(&mut self) -> &mut dyn Write {
        match self {
            Self::Direct(out) => out,
            Self::Staged(file, _) => file.as_file_mut(),
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.sink.writer().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.writer().flush()
    }
}

/// Writes the JSON that `--stats` asks for.
pub fn write_stats(path: &Path, stats: &impl serde::Serialize) -> Result<(), Failure> {
    let mut out = Output::create(Some(path))?;
    let json = serde_json::to_string_pretty(stats).map_err(io::Error::from);
    json.and_then(|json| writeln!(out, "{json}")).map_err(|error| out.failure(&error))?;
    out.commit()
}
