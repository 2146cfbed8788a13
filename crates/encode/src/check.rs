//! Proves that a patch rebuilds the version, without writing anything.
//!
//! The ledger shows that every read would find its bytes in place. So it is enough to serve reads
//! from the two files, and to compare each write with the version.

use std::io::Read;
use std::ops::Range;

use ipdelta_apply::{Area, StepError, Storage, run_command, work_buffer};
use ipdelta_format::{AnyReader, Budget, Command, IoSource, Opened, Stop, Walk};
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

impl From<Stop> for Error {
    fn from(stop: Stop) -> Self {
        unproven(stop)
    }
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
    check_discarding(patch, pair, &[], monitor)
}

/// As [`check`], for a version that has no use for the `discarded` ranges, which must not be written.
///
/// # Errors
///
/// As [`check`].
pub fn check_discarding(
    patch: impl Read,
    pair: impl Pair,
    discarded: &[Range<u64>],
    monitor: &Monitor,
) -> Result<(), Error> {
    let mut source = IoSource::new(patch);
    let (opened, _) = Opened::read_extended(&mut source).map_err(unproven)?;
    let header = opened.header;
    if [header.old_size, header.new_size] != pair.sizes() {
        return Err(unproven("its sizes are not those of the files"));
    }
    monitor.begin(Phase::Verifying, header.new_size)?;
    let mut storage = Comparison { pair: &pair, scratch: vec![0; header.scratch as usize] };
    let (mut work, mut unreported) = (work_buffer(&header), 0);
    let run = |reader: &mut AnyReader, command: &Command| {
        run_command(reader, command, &mut storage, &mut work).map_err(|error| match error {
            StepError::Patch(error) => unproven(error),
            StepError::Storage(error) => error,
        })?;
        unreported += command.len;
        if unreported >= header.step_size() as u64 {
            monitor.advance(std::mem::take(&mut unreported))?;
        }
        Ok::<_, Error>(())
    };
    // Outside a pool of the caller's, asking would start the global one.
    let mut settled = if rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1
    {
        Walk::through_at_once(&opened, &mut source, run)?
    } else {
        Walk::through(&opened, &mut source, Budget::of_memory(u64::MAX), run)?
    };
    monitor.advance(unreported)?;
    for range in discarded {
        if settled.intersects(range) {
            return Err(unproven("it writes beyond the end of a file"));
        }
        settled.insert(range.clone());
    }
    for kept in settled.gaps(0..header.new_size) {
        match pair.first_change(kept.clone())? {
            None => monitor.advance(kept.end - kept.start)?,
            Some(at) => return Err(wrong(at)),
        }
    }
    Ok(())
}
