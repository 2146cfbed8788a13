//! Patching without a journal's help: into a separate file, and in memory.

use std::fs::File;
use std::path::Path;

use ipdelta_host::Phase;
use ipdelta_host::sys::storage::is_block_device;

use super::batch::Builder;
use super::commit::Committer;
use super::disk::{Handle, Meter, Role, Space, failed};
use super::memory::{Memory, Scratch};
use super::pipeline::run_batches;
use super::run::PLAIN_BATCH;
use super::scan::{Candidates, Version, scan, verify};
use super::steps::Steps;
use super::{Cause, Error, Options, Outcome, PAGE, Patch, Report};

/// Writes the version to `out`, a regular file that is open for reading and writing, and only
/// reads `old`. Each file comes with the name that errors give it.
///
/// The patch may have any layout. If `old` is the new version already, it is copied. `out` is not
/// synced, and after an error its bytes mean nothing. The journal options and `check` are unused.
pub fn rebuild(
    (old, old_name): (&File, &Path),
    mut patch: Patch,
    (out, out_name): (&File, &Path),
    options: &Options,
) -> Result<Report, Error> {
    let meter = &Meter::new(options);
    let is_device = is_block_device(&old.metadata().map_err(failed("open", old_name))?);
    let old = Handle { medium: old, path: old_name, role: Role::Target, meter };
    let out = Handle { medium: out, path: out_name, role: Role::Target, meter };
    Ok(meter.report(copy_and_patch(old, is_device, &mut patch, out, options)?))
}

/// Turns `bytes` into the patch's new version. After an error they are as they were.
///
/// The patch may have any layout. The journal options and `check` are unused.
pub fn apply_to_vec(
    bytes: &mut Vec<u8>,
    mut patch: Patch,
    options: &Options,
) -> Result<Report, Error> {
    let meter = &Meter::new(options);
    let [old, new] = [std::mem::take(bytes), Vec::new()].map(Memory::new);
    let handle = |medium| Handle { medium, path: Path::new("memory"), role: Role::Target, meter };
    let result = copy_and_patch(handle(&old), false, &mut patch, handle(&new), options);
    *bytes = std::mem::take(&mut if result.is_ok() { &new } else { &old }.bytes());
    Ok(meter.report(result?))
}

fn copy_and_patch(
    old: Handle,
    is_device: bool,
    patch: &mut Patch,
    out: Handle,
    options: &Options,
) -> Result<Outcome, Cause> {
    let opened = patch.open()?;
    let (header, monitor) = (&opened.header, &options.monitor);
    options.limits.check(header)?;
    let tick = &|bytes| Ok(monitor.advance(bytes)?);
    let hashed = patch.identity.is_none();
    let candidates = Candidates::of(header, old.size()?, is_device)?;
    monitor.begin(Phase::Checking, candidates.size())?;
    let is_new = hashed && matches!(candidates.identify(old, header, false, tick)?, Version::New);

    // Bytes that no command writes are kept, so the output starts as a copy.
    let kept = if is_new { header.new_size } else { header.new_size.min(header.old_size) };
    monitor.begin(Phase::Patching, kept + header.new_size)?;
    out.set_size(0)?;
    out.set_size(kept)?;
    scan(old, 0..kept, tick, |at, bytes| write_sparsely(out, at, bytes))?;
    let scratch = Scratch::new(header.scratch)?;
    let space = scratch.beside(out);
    Steps::read(patch, &opened, options.limits, false, |steps| {
        if is_new {
            while steps.next(|_, _| Ok(()))? {}
            return Ok(());
        }
        let mut builder = Builder::new(header, [Space::plain(old), space], false, false);
        let mut committer = Committer::new(space, None, false);
        run_batches(options.threads, steps, &mut builder, &mut committer, PLAIN_BATCH, |batch| {
            tick(batch.writes.bytes().len() as u64)
        })
    })?;
    patch.rewind()?;
    out.set_size(header.new_size)?;
    if hashed {
        monitor.begin(Phase::Verifying, header.new_size)?;
        verify(out, header, tick)?;
    }
    Ok(if is_new { Outcome::AlreadyNew } else { Outcome::Patched })
}

/// Writes to a hole, which stays one where a page of `bytes` is all zeros.
fn write_sparsely(out: Handle, mut at: u64, bytes: &[u8]) -> Result<(), Cause> {
    static ZEROS: [u8; PAGE as usize] = [0; PAGE as usize];
    let pages: Vec<_> = bytes.chunks(ZEROS.len()).map(|page| ZEROS.starts_with(page)).collect();
    let mut rest = bytes;
    for alike in pages.chunk_by(|a, b| a == b) {
        let (run, after) = rest.split_at(rest.len().min(alike.len() * ZEROS.len()));
        if !alike[0] {
            out.write(at, run)?;
        }
        (at, rest) = (at + run.len() as u64, after);
    }
    Ok(())
}
