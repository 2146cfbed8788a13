//! How much memory there is, and giving mapped pages back.

use std::fs::read_to_string;
use std::path::Path;

use memmap2::Mmap;

/// The memory that this process can have: what is available, within its cgroup's limits.
///
/// Where the system does not tell, it is taken to be 2 GiB.
pub fn available_memory() -> u64 {
    let machine = read_to_string("/proc/meminfo").ok().and_then(|text| {
        let line = text.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
        Some(line.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
    });
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let limit = cgroup_limit(Path::new("/sys/fs/cgroup"), &groups);
    machine.unwrap_or(2 << 30).min(limit.unwrap_or(u64::MAX))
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
#[allow(unsafe_code, reason = "mapping")]
pub(crate) fn drop_pages(map: &Mmap) {
    #[cfg(unix)]
    // SAFETY: the mapping is shared and read-only, so the next read finds the same bytes.
    // If the advice is refused, the pages merely stay.
    let _ = unsafe { map.unchecked_advise(memmap2::UncheckedAdvice::DontNeed) };
    #[cfg(not(unix))]
    let _ = map;
}

/// Takes the heap's free pages out of resident memory.
///
/// glibc keeps what one phase has freed, and the next phase's tables may not fit into it.
#[allow(unsafe_code, reason = "mapping")]
pub fn drop_free_pages() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it unmaps only pages that hold no allocation, and any thread may call it.
    let _ = unsafe { libc::malloc_trim(0) };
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
