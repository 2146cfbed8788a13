//! A new file that gets its name only when it is whole and durable.

use std::ffi::CString;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::storage;

/// The names of the drafts that exist, in a form that a signal handler can use.
static DRAFTS: Mutex<Vec<CString>> = Mutex::new(Vec::new());

/// A file that is being written. Unless it is committed, nothing of it stays.
///
/// Most of Linux's file systems can hold a file with no name, which goes however the process
/// ends. Elsewhere it is a hidden draft, which only a kill or a power cut leaves behind.
#[derive(Debug)]
pub struct Staged {
    file: File,
    draft: Option<Draft>,
    name: PathBuf,
}

impl Staged {
    /// Starts the file that is to be `name`, which must be absolute. The umask sets its mode.
    ///
    /// # Errors
    /// If no file can be created in that folder.
    pub fn create(name: PathBuf) -> io::Result<Self> {
        match unnamed::create(folder(&name)) {
            Some(file) => Ok(Self { file, draft: None, name }),
            None => Self::create_draft(name),
        }
    }

    fn create_draft(name: PathBuf) -> io::Result<Self> {
        let (file, draft) = Draft::make(folder(&name), |path| File::create_new(path))?;
        Ok(Self { file, draft: Some(draft), name })
    }

    /// The file, open for reading and writing.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Gives the file its name, in the place of any other. Both are durable when this returns.
    ///
    /// # Errors
    /// If a sync or the renaming fails.
    pub fn commit(self) -> io::Result<()> {
        let Self { file, draft, name } = self;
        storage::sync_all(&file)?;
        let draft = match draft {
            Some(draft) => draft,
            // A link cannot replace a name, so this too takes a rename.
            None => Draft::make(folder(&name), |path| unnamed::link(&file, path))?.1,
        };
        fs::rename(&draft.0, &name)?;
        match storage::sync_directory(folder(&name)) {
            // In a drop box, all that is left is that a journal commits the name with the file.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                storage::sync_all(&file)
            }
            result => result,
        }
    }
}

fn folder(name: &Path) -> &Path {
    name.parent().unwrap_or(name)
}

/// A hidden name, which is removed with this value or by [`remove_all`].
#[derive(Debug)]
struct Draft(PathBuf);

impl Draft {
    /// Has `make` try names in `folder` until one is free.
    fn make<T>(folder: &Path, make: impl Fn(&Path) -> io::Result<T>) -> io::Result<(T, Self)> {
        let mut number = 0_u64;
        loop {
            let path = folder.join(format!(".ipdelta-{}-{number}", std::process::id()));
            let listed = CString::new(path.as_os_str().as_encoded_bytes())?;
            // The name is listed first, so that no signal finds it made and not listed.
            with_drafts(|drafts| drafts.push(listed));
            match make(&path) {
                Ok(made) => return Ok((made, Self(path))),
                Err(error) => {
                    unlist(&path);
                    if error.kind() != io::ErrorKind::AlreadyExists {
                        return Err(error);
                    }
                    number += 1;
                }
            }
        }
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a commit there is nothing to remove.
        let _ = fs::remove_file(&self.0);
        unlist(&self.0);
    }
}

fn with_drafts(change: impl FnOnce(&mut Vec<CString>)) {
    change(&mut DRAFTS.lock().unwrap_or_else(PoisonError::into_inner));
}

fn unlist(path: &Path) {
    let is_it = |draft: &CString| draft.as_bytes() == path.as_os_str().as_encoded_bytes();
    with_drafts(|drafts| drop(drafts.iter().rposition(is_it).map(|at| drafts.remove(at))));
}

/// Removes every draft. It waits for no lock, so that a signal handler may call it.
pub(super) fn remove_all() {
    let Ok(drafts) = DRAFTS.try_lock() else { return };
    for draft in drafts.iter() {
        #[cfg(unix)]
        let _ = rustix::fs::unlink(draft.as_c_str());
        #[cfg(windows)]
        let _ = draft.to_str().map(fs::remove_file);
    }
}

#[cfg(target_os = "linux")]
mod unnamed {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags, linkat, open};

    use super::*;

    /// A file in `folder`, if its file system can make one and /proc is there to name it later.
    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub fn link(file: &File, path: &Path) -> io::Result<()> {
        Ok(linkat(CWD, handle(file), CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }
}

#[cfg(not(target_os = "linux"))]
mod unnamed {
    use super::*;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn only_a_commit_leaves_anything() {
        let folder = tempfile::tempdir().unwrap();
        let name = folder.path().join("name");
        let state = || (fs::read(&name).unwrap(), fs::read_dir(&folder).unwrap().count());
        for create in [Staged::create, Staged::create_draft] {
            fs::write(&name, "old").unwrap();
            let [dropped, committed] = [(); 2].map(|()| create(name.clone()).unwrap());
            committed.file().write_all(b"new").unwrap();
            drop(dropped);
            assert_eq!(state().0, b"old");
            committed.commit().unwrap();
            assert_eq!(state(), (b"new".into(), 1));

            let abandoned = create(name.clone()).unwrap();
            remove_all();
            // As when the process ends: the file is closed, and no other code runs.
            std::mem::forget(abandoned.draft);
            drop(abandoned.file);
            assert_eq!(state(), (b"new".into(), 1));
        }
    }
}
