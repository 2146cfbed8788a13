//! How much memory there is, giving pages back, and running out.

#![allow(unsafe_code, reason = "mapping and system calls")]

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs::read_to_string;
use std::path::Path;

use memmap2::Mmap;

/// What a 32-bit process can count on, between the libraries and below the kernel.
const SMALL_ADDRESS_SPACE: u64 = 2 << 30;

/// The memory that this process can have: what is available, within its cgroup's limits and
/// `ulimit`'s. Half of a limited address space is left for mapped files and stacks.
///
/// Where the system does not tell, it is taken to be 2 GiB.
pub fn available_memory() -> u64 {
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = cgroup_limit(Path::new("/sys/fs/cgroup"), &groups);
    let addresses = (usize::BITS < 64).then_some(SMALL_ADDRESS_SPACE);
    let limits = [addresses, process_limit()].into_iter().flatten().map(|limit| limit / 2);
    limits.chain(group).fold(machine_memory().unwrap_or(2 << 30), u64::min)
}

/// Whether `ulimit -v` or `ulimit -d` is in force.
pub fn is_memory_limited() -> bool {
    process_limit().is_some()
}

#[cfg(unix)]
fn process_limit() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data].into_iter().filter_map(|kind| getrlimit(kind).current).min()
}

#[cfg(windows)]
fn process_limit() -> Option<u64> {
    None
}

#[cfg(any(target_os = "linux", target_os = "android"))]
fn machine_memory() -> Option<u64> {
    let text = read_to_string("/proc/meminfo").ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// Half of what is installed: these systems count their caches as used.
#[cfg(all(unix, not(any(target_os = "linux", target_os = "android"))))]
fn machine_memory() -> Option<u64> {
    // SAFETY: it takes no pointer.
    let ask = |name| u64::try_from(unsafe { libc::sysconf(name) }).ok();
    Some(ask(libc::_SC_PHYS_PAGES)? * ask(libc::_SC_PAGESIZE)? / 2)
}

#[cfg(windows)]
fn machine_memory() -> Option<u64> {
    use windows_sys::Win32::System::SystemInformation::{GlobalMemoryStatusEx, MEMORYSTATUSEX};
    let mut status =
        MEMORYSTATUSEX { dwLength: size_of::<MEMORYSTATUSEX>() as u32, ..Default::default() };
    // SAFETY: the structure states its own size.
    (unsafe { GlobalMemoryStatusEx(&mut status) } != 0).then_some(status.ullAvailPhys)
}

/// The lowest limit of the process's cgroups and their ancestors, in either version of cgroups.
fn cgroup_limit(root: &Path, groups: &str) -> Option<u64> {
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let (root, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            "memory" => (root.join("memory"), "memory.limit_in_bytes"),
            _ => return None,
        };
        let read = |group: &Path| read_to_string(root.join(group).join(file)).ok();
        Path::new(group).ancestors().filter_map(|group| read(group)?.trim().parse().ok()).min()
    });
    limits.min()
}

/// Takes a read-only file mapping's pages out of resident memory.
pub(crate) fn drop_pages(map: &Mmap) {
    #[cfg(unix)]
    // SAFETY: the mapping is shared and read-only, so the next read finds the same bytes.
    // If the advice is refused, the pages merely stay.
    let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
    #[cfg(windows)]
    // SAFETY: unlocking pages that are not locked only takes them out of the working set.
    let _ = unsafe {
        windows_sys::Win32::System::Memory::VirtualUnlock(map.as_ptr().cast(), map.len())
    };
}

/// Takes the heap's free pages out of resident memory.
///
/// glibc keeps what one phase has freed, and the next phase's tables may not fit into it.
pub fn drop_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it unmaps only pages that hold no allocation, and any thread may call it.
    let _ = unsafe { libc::malloc_trim(0) };
}

/// Has large blocks go back to the system when they are freed. glibc would come to hold up to 64 MiB
/// of them for each thread, out of the reach of [`drop_free_pages`].
pub fn unmap_freed_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it sets a number that the allocator reads.
    let _ = unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20) };
}

/// Has all threads allocate from one heap. glibc would set 64 MiB of addresses aside for each.
pub fn share_one_heap() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it sets a number that the allocator reads.
    let _ = unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}

/// The system's allocator, with a function that ends the process where Rust would abort it.
/// That function must not allocate.
#[derive(Debug)]
pub struct Allocator(pub fn() -> !);

impl Allocator {
    #[inline]
    fn granted(&self, block: *mut u8) -> *mut u8 {
        if block.is_null() { self.0() } else { block }
    }
}

// SAFETY: each call is passed on to `System` as it is.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller has promised.
        self.granted(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as the caller has promised.
        self.granted(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as the caller has promised.
        self.granted(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as the caller has promised.
        unsafe { System.dealloc(block, layout) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_limits_a_cgroup() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("ci/job")).unwrap();
        std::fs::write(root.path().join("ci/memory.max"), "1048576\n").unwrap();
        std::fs::write(root.path().join("ci/job/memory.max"), "max\n").unwrap();
        assert_eq!(cgroup_limit(root.path(), "0::/ci/job\n"), Some(1 << 20));
        assert_eq!(cgroup_limit(root.path(), "0::/other\n"), None);
    }
}
