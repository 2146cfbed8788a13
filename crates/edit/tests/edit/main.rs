//! Holds buffers against a byte vector, and series against their formula.

mod buffer;
mod save;
mod series;

use std::fs;

use ipdelta_edit::Buffer;
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..Config::default() }
}

/// Bytes in which no run of eight occurs twice.
fn noise(len: usize, seed: u64) -> Vec<u8> {
    let words = (0..).map(|index: u64| ipdelta_format::hash(&(index ^ seed << 32).to_le_bytes()));
    words.flat_map(u64::to_le_bytes).take(len).collect()
}

/// A buffer over a new file, alone in its folder.
fn buffer_over(bytes: impl AsRef<[u8]>) -> (TempDir, Buffer) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    fs::write(&path, bytes).unwrap();
    (folder, Buffer::open(path).unwrap())
}

fn bytes_of(buffer: &Buffer) -> Vec<u8> {
    buffer.contents().to_vec().unwrap()
}
