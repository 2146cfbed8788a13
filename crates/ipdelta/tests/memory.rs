//! The memory bound counts mapped pages. The peak is the process's, so this test has its own.

#![cfg(target_os = "linux")]

use std::fs::{self, File};
use std::io::{self, Write};

use ipdelta::DiffOptions;

const BOUND: u64 = 64 << 20;

fn peak() -> u64 {
    let status = fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<u64>().unwrap() << 10
}

#[test]
fn files_larger_than_the_bound_are_paged() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    let mut files = [&old, &new].map(|path| File::create(path).unwrap());
    for piece in 0..BOUND >> 20 {
        let word = |index: u64| ipdelta_format::hash(&(piece << 32 | index).to_le_bytes());
        let bytes: Vec<u8> = (0..1 << 17).map(word).flat_map(u64::to_le_bytes).collect();
        files[0].write_all(&bytes).unwrap();
        files[1].write_all(&bytes[7..]).unwrap();
    }

    let report = DiffOptions::new().max_memory(BOUND).diff_files(&old, &new, io::sink()).unwrap();
    assert!(peak() <= BOUND, "{} bytes were resident", peak());
    assert!(report.patch_size < 1 << 14, "{report:?}");

    DiffOptions::new().max_memory(16 * BOUND).diff_files(&old, &new, io::sink()).unwrap();
    assert!(peak() > BOUND, "these files fit the bound even unpaged");
}
