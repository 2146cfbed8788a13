//! Proves that a patch rebuilds the version, without writing anything.
//!
//! The ledger shows that every read would find its bytes in place. So it is enough to serve reads
//! from the two files, and to compare each write with the version.

use std::io::Read;

use ipdelta_apply::{Area, StepError, Storage, run_command};
use ipdelta_format::{IoSource, Item, Ledger, Opened, Reader};
use ipdelta_host::{Monitor, Phase};

use crate::{Error, Pair};

struct Comparison<'a, P> {
    pair: &'a P,
    scratch: Vec<u8>,
}

impl<P: Pair> Storage for Comparison<'_, P> {
    type Error = Error;

    fn read(&mut self, area: Area, at: u64, buffer: &mut [u8]) -> Result<(), Error> {
        let range = at..at + buffer.len() as u64;
        match area {
            Area::Reference => self.pair.read_old(at, buffer)?,
            Area::Version => self.pair.with_new(range, |bytes| buffer.copy_from_slice(bytes))?,
            Area::Scratch => buffer.copy_from_slice(&self.scratch[at as usize..range.end as usize]),
        }
        Ok(())
    }

    fn write(&mut self, at: u64, bytes: &[u8]) -> Result<(), Error> {
        let is_right = self.pair.with_new(at..at + bytes.len() as u64, |new| new == bytes)?;
        if is_right { Ok(()) } else { Err(wrong(at)) }
    }

    fn save(&mut self, slot: u64, bytes: &[u8]) -> Result<(), Error> {
        self.scratch[slot as usize..][..bytes.len()].copy_from_slice(bytes);
        Ok(())
    }
}

fn unproven(cause: impl ToString) -> Error {
    Error::Unproven(cause.to_string())
}

fn wrong(at: u64) -> Error {
    unproven(format_args!("the bytes at offset {at} differ from the new file's"))
}

/// Checks that `patch`, applied in the way it is planned for, turns one file into the other.
///
/// # Errors
///
/// [`Error::Unproven`] if it does not; [`Error::Io`] from `pair`; [`Error::Cancelled`].
pub fn check(patch: impl Read, pair: impl Pair, monitor: &Monitor) -> Result<(), Error> {
    let mut source = IoSource::new(patch);
    let (opened, _) = Opened::read_extended(&mut source).map_err(unproven)?;
    let header = opened.header;
    if [header.old_size, header.new_size] != pair.sizes() {
        return Err(unproven("its sizes are not those of the files"));
    }
    monitor.begin(Phase::Verifying, header.new_size)?;
    let (mut memory, mut work) = (vec![0; header.reader_memory()], vec![0; 2 << 17]);
    let mut reader = Reader::new(&opened, source, &mut memory).map_err(unproven)?;
    let mut storage = Comparison { pair: &pair, scratch: vec![0; header.scratch as usize] };
    let (mut ledger, mut written) = (Ledger::new(&header), 0);
    loop {
        match reader.next_item().map_err(unproven)? {
            Item::Command(command) => {
                ledger.command(&command).map_err(unproven)?;
                match run_command(&mut reader, &command, &mut storage, &mut work) {
                    Ok(()) => written += command.len,
                    Err(StepError::Patch(error)) => return Err(unproven(error)),
                    Err(StepError::Storage(error)) => return Err(error),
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
        match pair.first_change(kept.clone())? {
            None => monitor.advance(kept.end - kept.start)?,
            Some(at) => return Err(wrong(at)),
        }
    }
    Ok(())
}
