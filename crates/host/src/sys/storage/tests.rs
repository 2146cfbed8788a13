//! The contract, as every system must keep it.

use std::fs;
use std::path::PathBuf;

use tempfile::TempDir;

use super::*;

fn file_of(bytes: &[u8]) -> (TempDir, PathBuf, File) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, bytes).unwrap();
    let file = open(&path).unwrap();
    (folder, path, file)
}

fn open(path: &Path) -> io::Result<File> {
    open_exclusive(File::options().read(true).write(true), path)
}

#[test]
fn stored_bytes_are_read_at_any_alignment_and_up_to_the_end() {
    let bytes: Vec<u8> = (0..3001_u32).flat_map(u32::to_le_bytes).collect();
    let (_folder, _, file) = file_of(&bytes);
    for (at, len) in [(0, 4096), (1, 1), (4095, 2), (5000, 9000), (12_004, 1), (20_000, 9)] {
        let mut buffer = vec![0xff; len];
        let count = read_stored(&file, at as u64, &mut buffer).unwrap();
        assert_eq!(buffer[..count], bytes[at.min(bytes.len())..(at + len).min(bytes.len())]);
    }
    // Other I/O needs no alignment afterwards.
    write_all_at(&file, 3, b"x").unwrap();
    sync(&file).unwrap();
}

#[test]
fn a_file_is_known_under_all_its_names() {
    let (folder, path, file) = file_of(b"same");
    let [link, copy] = ["link", "copy"].map(|name| folder.path().join(name));
    fs::hard_link(&path, &link).unwrap();
    fs::write(&copy, "same").unwrap();
    assert!(Identity::is_at(&file, &link) && !Identity::is_at(&file, &copy));
    assert_eq!(link_count(&file), 2);
    assert!(volume(&file).is_some() && volume(&file) == volume(&open(&copy).unwrap()));
}

#[test]
fn a_lock_keeps_a_second_run_out_and_lets_readers_in() {
    let (_folder, path, file) = file_of(b"bytes");
    lock(&file).unwrap();
    let second = || open(&path).and_then(|file| Ok(lock(&file)?));
    assert_eq!(second().unwrap_err().kind(), io::ErrorKind::WouldBlock);
    assert_eq!(fs::read(&path).unwrap(), b"bytes");
    drop(file);
    second().unwrap();
}

#[test]
#[cfg(unix)]
fn a_lock_on_bytes_is_respected_and_kept_out() {
    use rustix::fs::{FlockOperation::NonBlockingLockShared, fcntl_lock};
    let (_folder, path, file) = file_of(b"bytes");
    let database = File::open(&path).unwrap();
    fcntl_lock(&database, NonBlockingLockShared).unwrap();
    assert!(matches!(lock(&file), Err(TryLockError::WouldBlock)));
    drop(database);
    lock(&file).unwrap();
    assert!(fcntl_lock(File::open(&path).unwrap(), NonBlockingLockShared).is_err());
}

#[test]
fn reserving_changes_neither_size_nor_bytes() {
    let (_folder, path, file) = file_of(b"bytes");
    for range in [0..2, 0..100_000] {
        reserve(&file, range).unwrap();
        assert_eq!((size(&file).unwrap(), fs::read(&path).unwrap()), (5, b"bytes".into()));
    }
    assert!(free_space(&file).is_some_and(|free| free > 0) && !is_read_only_device(&file));
}

#[test]
fn only_a_folder_that_exists_takes_names() {
    let (folder, path, _file) = file_of(b"");
    check_folder(folder.path()).and_then(|()| sync_directory(folder.path())).unwrap();
    assert!(check_folder(&path).is_err() && sync_directory(&folder.path().join("gone")).is_err());
}
