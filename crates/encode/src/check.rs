//! Proves that a patch rebuilds the version, without writing anything.
//!
//! The ledger shows that every read would find its bytes in place. So it is enough to serve reads
//! from the two files, and to compare each write with the version.

use std::io::Read;

use ipdelta_apply::{Area, StepError, Storage, run_command};
use ipdelta_format::{IoSource, Item, Ledger, Opened, Reader};
use ipdelta_host::{Monitor, Phase};

use crate::{Error, Files};

struct Comparison<'a> {
    files: Files<'a>,
    scratch: Vec<u8>,
}

/// The offset of a write that differs from the version.
struct Wrong(u64);

impl Storage for Comparison<'_> {
    type Error = Wrong;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Wrong> {
        let range = at..at + buffer.len() as u64;
        buffer.copy_from_slice(&match area {
            Area::Reference => self.files.old.get(range),
            Area::Version => self.files.new.get(range),
            Area::Scratch => self.scratch[at as usize..range.end as usize].into(),
        });
        Ok(())
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Wrong> {
        if *self.files.new.at(at, bytes.len() as u64) == *bytes { Ok(()) } else { Err(Wrong(at)) }
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Wrong> {
        self.scratch[slot as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

fn unproven(cause: impl ToString) -> Error {
    Error::Unproven(cause.to_string())
}

fn wrong(Wrong(at): Wrong) -> Error {
    unproven(format_args!("the bytes at offset {at} differ from the new file's"))
}

/// Checks that `patch`, applied in the way it is planned for, turns one file into the other.
pub fn check(patch: impl Read, files: Files, monitor: &Monitor) -> Result<(), Error> {
    let mut source = IoSource::new(patch);
    let (opened, _) = Opened::read_extended(&mut source).map_err(unproven)?;
    let header = opened.header;
    if (header.old_size, header.new_size) != (files.old.len(), files.new.len()) {
        return Err(unproven("its sizes are not those of the files"));
    }
    monitor.begin(Phase::Verifying, header.new_size)?;
    let (mut memory, mut work) = (vec![0; header.reader_memory()], vec![0; 2 << 17]);
    let mut reader = Reader::new(&opened, source, &mut memory).map_err(unproven)?;
    let mut storage = Comparison { files, scratch: vec![0; header.scratch as usize] };
    let (mut ledger, mut written) = (Ledger::new(&header), 0);
    loop {
        match reader.next_item().map_err(unproven)? {
            Item::Command(command) => {
                ledger.command(&command).map_err(unproven)?;
                match run_command(&mut reader, &command, &mut storage, &mut work) {
                    Ok(()) => written += command.len,
                    Err(StepError::Patch(error)) => return Err(unproven(error)),
                    Err(StepError::Storage(at)) => return Err(wrong(at)),
                }
            }
            Item::EndOfStep => {
                ledger.end_step().map_err(unproven)?;
                monitor.advance(std::mem::take(&mut written))?;
            }
            Item::End => break,
        }
    }
    ledger.finish().map_err(unproven)?;
    for kept in ledger.written().gaps(0..header.new_size) {
        let len = kept.end - kept.start;
        match files.old.common_prefix(kept.start, &files.new, kept.start, len) {
            same if same == len => monitor.advance(len)?,
            same => return Err(wrong(Wrong(kept.start + same))),
        }
    }
    Ok(())
}
