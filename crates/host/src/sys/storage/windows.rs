//! What Windows does in its own way.

#![allow(unsafe_code, reason = "system calls")]

use std::fs::{File, Metadata, OpenOptions, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::ops::Range;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, FromRawHandle};
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{
    ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED, ERROR_SHARING_VIOLATION,
    GENERIC_READ, INVALID_HANDLE_VALUE,
};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ADD_FILE, FILE_ALLOCATION_INFO, FILE_ATTRIBUTE_COMPRESSED,
    FILE_ATTRIBUTE_SPARSE_FILE, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_NO_BUFFERING, FILE_ID_INFO,
    FILE_INFO_BY_HANDLE_CLASS, FILE_SHARE_DELETE, FILE_SHARE_READ, FILE_SHARE_WRITE,
    FILE_STANDARD_INFO, FILE_TYPE_DISK, FileAllocationInfo, FileIdInfo, FileStandardInfo,
    GetDiskFreeSpaceExW, GetFileInformationByHandle, GetFileInformationByHandleEx, GetFileType,
    GetFinalPathNameByHandleW, ReOpenFile, SetFileInformationByHandle, UnlockFile,
};

use super::Identity;

/// The most UTF-16 units in a path, with its NUL.
const MAX_PATH: usize = 32_768;

fn is_any(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// The answers of a file system that lacks a call.
fn is_missing(error: &io::Error) -> bool {
    is_any(error, &[ERROR_INVALID_FUNCTION, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED])
}

/// # Safety
/// `T` must be the structure that `class` gives.
unsafe fn query<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> Option<T> {
    let mut found = T::default();
    let (place, size) = ((&raw mut found).cast(), size_of::<T>() as u32);
    // SAFETY: the call writes no more than `size` bytes.
    (unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), class, place, size) } != 0)
        .then_some(found)
}

fn standard_info(file: &File) -> Option<FILE_STANDARD_INFO> {
    // SAFETY: the class gives this structure.
    unsafe { query(file, FileStandardInfo) }
}

/// Opens a file or a folder, with just these rights.
fn open_for(rights: u32, path: &Path) -> io::Result<File> {
    OpenOptions::new().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub fn read_at(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    file.seek_read(buffer, at)
}

pub fn read_stored(file: &File, at: u64, buffer: &mut [u8]) -> io::Result<usize> {
    let sharing = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;
    // SAFETY: the handle is open.
    let direct =
        unsafe { ReOpenFile(file.as_raw_handle(), GENERIC_READ, sharing, FILE_FLAG_NO_BUFFERING) };
    if direct == INVALID_HANDLE_VALUE {
        return read_at(file, at, buffer);
    }
    // SAFETY: the handle is new, and nothing else owns it.
    match super::read_aligned(&unsafe { File::from_raw_handle(direct) }, at, buffer) {
        Err(error) if is_missing(&error) => read_at(file, at, buffer),
        result => result,
    }
}

pub fn write_all_at(file: &File, mut at: u64, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.seek_write(bytes, at)? {
            0 => return Err(ErrorKind::WriteZero.into()),
            count => (at, bytes) = (at + count as u64, &bytes[count..]),
        }
    }
    Ok(())
}

/// Seeking in a pipe is undefined here, and may seem to succeed.
pub fn is_seekable(file: &File) -> bool {
    // SAFETY: the handle is open.
    unsafe { GetFileType(file.as_raw_handle()) == FILE_TYPE_DISK }
}

pub fn size(mut file: &File) -> io::Result<u64> {
    if !is_seekable(file) {
        return Err(ErrorKind::NotSeekable.into());
    }
    file.seek(SeekFrom::End(0))
}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_data()
}

/// A flush needs a handle that may write, which for a folder is the right to add a file.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    match open_for(FILE_ADD_FILE, directory)?.sync_all() {
        Err(error) if is_missing(&error) => Ok(()),
        result => result,
    }
}

pub fn check_folder(folder: &Path) -> io::Result<()> {
    let is_folder = open_for(FILE_ADD_FILE, folder)?.metadata()?.is_dir();
    if is_folder { Ok(()) } else { Err(ErrorKind::NotADirectory.into()) }
}

pub fn open_exclusive(options: &mut OpenOptions, path: &Path) -> io::Result<File> {
    options.share_mode(FILE_SHARE_READ | FILE_SHARE_DELETE).open(path).map_err(|error| {
        let is_in_use = is_any(&error, &[ERROR_SHARING_VIOLATION]);
        if is_in_use { io::Error::new(ErrorKind::WouldBlock, error) } else { error }
    })
}

/// The sharing mode keeps writers out. A lock that stayed would fail the reads of our own other
/// handles, so this one only finds out whether another process holds any.
pub fn lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()?;
    // `File::unlock` unlocks twice, which Wine takes for an error.
    // SAFETY: the handle is open.
    match unsafe { UnlockFile(file.as_raw_handle(), 0, 0, u32::MAX, u32::MAX) } {
        0 => Err(TryLockError::Error(io::Error::last_os_error())),
        _ => Ok(()),
    }
}

pub fn create_private(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

pub fn is_block_device(_: &Metadata) -> bool {
    false
}

pub fn is_read_only_device(_: &File) -> bool {
    false
}

/// ReFS needs all 128 bits, and FAT and some servers know only the older call.
pub fn identity(file: &File) -> Option<Identity> {
    // SAFETY: the class gives this structure.
    if let Some(found) = unsafe { query::<FILE_ID_INFO>(file, FileIdInfo) } {
        let number = u128::from_le_bytes(found.FileId.Identifier);
        return Some(Identity { volume: Some(found.VolumeSerialNumber), number });
    }
    let mut found = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the call fills in this structure.
    let is_known = unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut found) } != 0;
    let number = u128::from(found.nFileIndexHigh) << 32 | u128::from(found.nFileIndexLow);
    (is_known && number != 0)
        .then_some(Identity { volume: Some(found.dwVolumeSerialNumber.into()), number })
}

pub fn identity_at(path: &Path) -> Option<Identity> {
    identity(&open_for(0, path).ok()?)
}

pub fn link_count(file: &File) -> Option<u64> {
    Some(standard_info(file)?.NumberOfLinks.into())
}

pub fn max_file_size() -> u64 {
    u64::MAX
}

pub fn free_space(file: &File) -> Option<u64> {
    let (mut path, mut free) = (vec![0; MAX_PATH], 0);
    // SAFETY: the buffer is as long as the call is told.
    let len = unsafe {
        GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), MAX_PATH as u32, 0)
    };
    // The call wants a folder, with its last backslash.
    let slash = path.get(..len as usize)?.iter().rposition(|&unit| unit == u16::from(b'\\'))?;
    if !file.metadata().ok()?.is_dir() {
        *path.get_mut(slash + 1)? = 0;
    }
    // SAFETY: the path ends in NUL, and the other two results are optional.
    (unsafe { GetDiskFreeSpaceExW(path.as_ptr(), &mut free, null_mut(), null_mut()) } != 0)
        .then_some(free)
}

/// The room beyond the end lasts until the file is closed. Sparse and compressed files get none.
pub fn reserve(file: &File, range: Range<u64>) -> io::Result<bool> {
    let is_thin = file.metadata()?.file_attributes()
        & (FILE_ATTRIBUTE_SPARSE_FILE | FILE_ATTRIBUTE_COMPRESSED)
        != 0;
    let Some(now) = standard_info(file).filter(|_| !is_thin) else { return Ok(false) };
    let end = i64::try_from(range.end).map_err(|_| ErrorKind::FileTooLarge)?;
    // Asking for less than the size would truncate the file.
    if end <= now.AllocationSize.max(now.EndOfFile) {
        return Ok(true);
    }
    let request = FILE_ALLOCATION_INFO { AllocationSize: end };
    let (place, size) = ((&raw const request).cast(), size_of_val(&request) as u32);
    // SAFETY: the class takes this structure.
    if unsafe { SetFileInformationByHandle(file.as_raw_handle(), FileAllocationInfo, place, size) }
        != 0
    {
        return Ok(true);
    }
    let error = io::Error::last_os_error();
    match error.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => Err(error),
        _ => Ok(false),
    }
}

pub fn release(_: &File, _: Range<u64>) {}

pub fn next_hole(_: &File, _: Range<u64>) -> Option<Range<u64>> {
    None
}
