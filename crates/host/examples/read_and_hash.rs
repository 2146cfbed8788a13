//! Reads and hashes files on one thread: the yardstick that the benchmark holds the differ to.

use std::fs::File;
use std::io::{self, Read};

use ipdelta_format::Hasher;

fn main() -> io::Result<()> {
    let mut buffer = vec![0; 256 << 10];
    for path in std::env::args_os().skip(1) {
        let (mut file, mut hasher) = (File::open(&path)?, Hasher::new(0));
        while let count @ 1.. = file.read(&mut buffer)? {
            hasher.update(&buffer[..count]);
        }
        println!("{:016x}  {}", hasher.digest(), path.display());
    }
    Ok(())
}
