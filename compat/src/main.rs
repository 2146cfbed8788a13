//! Checks that the applier's core makes NEW of OLD and PATCH, whatever the patch's layout.
//!
//! usage: ipdelta-compat OLD PATCH NEW
//!
//! Without default features this runs the `no_std` reader, which has its own hash, offsets and map
//! lookup. It exits with 4 if the patch needs zstd, which that reader lacks.

use std::convert::Infallible;
use std::process::ExitCode;

use ipdelta_apply::{Area, Storage, run_step};
use ipdelta_format::{Error, Opened, Reader, hash};

struct Memory {
    old: Vec<u8>,
    new: Vec<u8>,
    scratch: Vec<u8>,
}

impl Storage for Memory {
    type Error = Infallible;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Infallible> {
        let bytes = match area {
            Area::Reference => &self.old,
            Area::Version => &self.new,
            Area::Scratch => &self.scratch,
        };
        buffer.copy_from_slice(&bytes[at as usize..][..buffer.len()]);
        Ok(())
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Infallible> {
        self.new[at as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Infallible> {
        self.scratch[slot as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

fn apply(old: Vec<u8>, mut patch: &[u8]) -> Result<Vec<u8>, Error> {
    let opened = Opened::read(&mut patch)?;
    let header = &opened.header;
    let mut memory = vec![0; header.reader_memory()];
    let mut reader = Reader::new(&opened, patch, &mut memory)?;
    let mut storage = Memory { new: old.clone(), old, scratch: vec![0; header.scratch as usize] };
    storage.new.resize(header.new_size as usize, 0);
    while run_step(&mut reader, &mut storage, &mut [0; 512]).expect("the patch is sound") {}
    assert_eq!([hash(&storage.old), hash(&storage.new)], [header.old_hash, header.new_hash]);
    Ok(storage.new)
}

fn main() -> ExitCode {
    let files: Vec<_> = std::env::args_os().skip(1).flat_map(std::fs::read).collect();
    let [old, patch, new] = files.try_into().expect("usage: ipdelta-compat OLD PATCH NEW");
    match apply(old, &patch) {
        Err(Error::Unsupported) => ExitCode::from(4),
        result => ExitCode::from(u8::from(result.expect("the patch opens") != new)),
    }
}
