//! Patching that only reads the old version: into another file, a device, a stream or memory.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::path::Path;

use ipdelta_format::{Checked, Header, Intervals, Layout, Op};
use ipdelta_host::sys::storage::is_block_device;
use ipdelta_host::{Phase, temp};

use super::batch::{Builder, Recording, Reference};
use super::cache::Cache;
use super::chain::{self, Chain};
use super::commit::Committer;
use super::disk::{Handle, Meter, Role, Space, failed};
use super::forward::{self, Sink, Stream};
use super::memory::{Memory, Scratch};
use super::output::Output;
use super::pipeline::run_batches;
use super::room::PLAIN_BATCH;
use super::scan::{Candidates, Fit, Identity, Scanner, check_result};
use super::{Access, Cause, Error, Options, Outcome, Patch, Report, State, Target};

/// Where a rebuilt version goes.
#[non_exhaustive]
pub enum Destination<'a> {
    /// A regular file or a block device that is open for reading and writing. It is not synced.
    File(&'a File),
    /// Anything else. A patch with a script is written to it as it runs, and its hash is known only
    /// at the end. Chains, and other versions of over 8 MiB, pass through a temporary file.
    Stream(&'a mut dyn Write),
}

/// Writes the version to `out`, a regular file or a block device that is open for reading and
/// writing, and only reads `old`. Each file comes with the name that errors give it.
///
/// The patch may have any layout. If `old` is the new version already, it is copied. As on a
/// partition, `old` may go on beyond its version. The journal options and `check` are unused.
///
/// # Errors
///
/// As [`Target::apply`]. `old` is untouched, and the bytes of `out` then mean nothing.
pub fn rebuild(
    old: (&File, &Path),
    patch: Patch,
    (out, out_name): (&File, &Path),
    options: &Options,
) -> Result<Report, Error> {
    rebuild_chain(old, vec![patch], (Destination::File(out), out_name), options)
}

/// As [`rebuild`], for a [chain](Target::apply_chain) and for any destination.
///
/// # Errors
///
/// As [`rebuild`]. A device that is too small is refused before any write.
pub fn rebuild_chain(
    (old, old_name): (&File, &Path),
    mut patches: Vec<Patch>,
    (out, name): (Destination, &Path),
    options: &Options,
) -> Result<Report, Error> {
    let meter = &Meter::new(options);
    let is_device = is_block_device(&old.metadata().map_err(failed("open", old_name))?);
    let source = if is_device { Source::Device } else { Source::File };
    let old = Handle::new(old, old_name, Role::Target, meter);
    let starts = chain::preview(&mut patches)?;
    let job = Rebuild { old, source, options };
    let headers: Vec<_> = starts.iter().map(|start| start.opened.header).collect();
    let outcome = match (out, &headers[..]) {
        (Destination::File(out), _) => job.to_file(&mut patches, &headers, out, name),
        (Destination::Stream(out), [only]) if is_streamable(only) => {
            job.to_stream(&mut patches, out, name)
        }
        (Destination::Stream(out), _) => {
            let mut spool = temp::file().map_err(failed("write", name))?;
            let outcome = job.to_file(&mut patches, &headers, &spool, &std::env::temp_dir());
            let mut copy = || spool.rewind().and_then(|()| io::copy(&mut spool, out));
            outcome
                .and_then(|outcome| Ok(copy().map(|_| outcome).map_err(failed("write", name))?))
        }
    };
    let refusal =
        |error| chain::diagnose(Error { state: State::Untouched, ..error }, starts.first(), old);
    Ok(meter.report(outcome.map_err(refusal)?))
}

/// Turns `bytes` into the patch's new version.
///
/// The patch may have any layout. The journal options and `check` are unused.
///
/// # Errors
///
/// As [`Target::apply`]. The bytes are then as they were.
pub fn apply_to_vec(bytes: &mut Vec<u8>, patch: Patch, options: &Options) -> Result<Report, Error> {
    let (meter, mut patches) = (&Meter::new(options), [patch]);
    chain::preview(&mut patches)?;
    let (original, mut latest) = (Memory::new(std::mem::take(bytes)), None);
    let result = Chain::new(Fit::Whole, options.limits).follow(&mut patches, |patch| {
        let (old, new) = (latest.as_ref().unwrap_or(&original), Memory::default());
        let [old_file, new_file] =
            [old, &new].map(|medium| Handle::new(medium, Path::new("memory"), Role::Target, meter));
        let job = Rebuild { old: old_file, source: Source::Memory, options };
        let outcome = job.run(patch, Out::File(new_file))?;
        latest = Some(new);
        Ok(outcome)
    });
    *bytes = std::mem::take(&mut latest.filter(|_| result.is_ok()).unwrap_or(original).bytes());
    Ok(meter.report(result.map_err(|error| Error { state: State::Untouched, ..error })?))
}

/// Whether a version can reach a stream without a temporary file: in order, or through memory.
fn is_streamable(header: &Header) -> bool {
    header.has_script() || header.new_size <= 8 << 20
}

/// What one patch is written to.
enum Out<'a> {
    File(Handle<'a>),
    Device(Handle<'a>),
    Stream(&'a mut dyn Write, &'a Path),
}

/// What holds the old version.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Memory,
    File,
    Device,
}

#[derive(Clone, Copy)]
struct Rebuild<'a> {
    old: Handle<'a>,
    source: Source,
    options: &'a Options,
}

impl Rebuild<'_> {
    /// The first patch that fits makes the file, and the later ones change it in place.
    fn to_file(
        self,
        patches: &mut [Patch],
        headers: &[Header],
        file: &File,
        name: &Path,
    ) -> Result<Outcome, Error> {
        let is_device = is_block_device(&file.metadata().map_err(failed("open", name))?);
        let out = Handle::new(file, name, Role::Target, self.old.meter);
        headers.iter().try_for_each(|header| out.check_capacity(header.new_size, is_device))?;
        headers.iter().try_for_each(|header| self.options.limits.check(header))?;
        if headers
            .iter()
            .skip(1)
            .any(|later| later.layout == Layout::Separate && !later.has_script())
        {
            return Err(Cause::NotInPlace.into());
        }
        if is_device {
            chain::vet(patches, |patch| patch.check(self.options.limits, |_| Ok(())).map(drop))?;
        }
        let mut is_made = false;
        Chain::new(Fit::Start, self.options.limits).follow(patches, |patch| {
            if is_made {
                let file = file.try_clone().map_err(failed("open", name))?;
                return Target::copy(file, name, is_device, self.options)?.apply_next(patch);
            }
            out.check_capacity(patch.header().new_size, is_device)?;
            let outcome =
                self.run(patch, if is_device { Out::Device(out) } else { Out::File(out) })?;
            is_made = true;
            Ok(outcome)
        })
    }

    fn to_stream(
        self,
        patches: &mut [Patch],
        out: &mut dyn Write,
        name: &Path,
    ) -> Result<Outcome, Error> {
        let mut is_made = false;
        Chain::new(Fit::Start, self.options.limits).follow(patches, |patch| {
            if is_made || !is_streamable(&patch.header()) {
                return Err(Cause::ChainOfStreams.into());
            }
            let outcome = if patch.header().has_script() {
                self.run(patch, Out::Stream(out, name))?
            } else {
                let memory = Memory::default();
                let file = Handle::new(&memory, name, Role::Target, self.old.meter);
                let outcome = self.run(patch, Out::File(file))?;
                out.write_all(&memory.bytes()).map_err(failed("write", name))?;
                outcome
            };
            is_made = true;
            Ok(outcome)
        })
    }

    /// Writes the version of the current patch, and moves on to the next.
    fn run(mut self, patch: &mut Patch, out: Out) -> Result<Outcome, Cause> {
        let (header, monitor) = (patch.header(), &self.options.monitor);
        self.options.limits.check(&header)?;
        let (tick, discarded) = (&|bytes| Ok(monitor.advance(bytes)?), &Intervals::default());
        let is_hashed = patch.identity.is_none();
        let candidates = self.candidates(&header)?;
        monitor.begin(Phase::Checking, candidates.size())?;
        let identify = |file| Scanner { file, discarded, tick }.identify(candidates, &header, 0);
        let identity = match is_hashed.then(|| identify(self.old)) {
            // A file system that is mounted read-only still changes its superblock in the cache.
            Some(Err(Cause::WrongHash { .. })) if self.source == Source::Device => {
                self.old = self.old.stored();
                Some(identify(self.old))
            }
            identity => identity,
        };
        let is_new = matches!(identity.transpose()?, Some(Identity::New));
        let scanner = Scanner { file: self.old, discarded, tick };

        let (checked, repeated) = self.check_script(patch, matches!(out, Out::Stream(..)))?;
        let mut sink = match out {
            Out::File(file) => file.set_size(0).map(|()| Sink::File(file))?,
            Out::Device(device) => Sink::Device(device),
            Out::Stream(out, name) => Sink::Stream(Stream::new(out, name, &repeated)),
        };
        let mut hash = header.new_hash;
        if is_new {
            patch.skip()?;
            monitor.begin(Phase::Patching, header.new_size)?;
            scanner.scan(0..header.new_size, |at, bytes| sink.write(at, bytes))?;
        } else if checked.is_some() {
            monitor.begin(Phase::Patching, header.new_size)?;
            patch.run(checked.as_ref(), self.options.limits, |walk| {
                forward::write(walk, self.old, &mut sink, tick).map(|found| hash = found)
            })?;
        } else if let Sink::File(file) | Sink::Device(file) = sink {
            // Steps come in any order, and bytes that none writes are kept: so start from a copy.
            let kept = header.new_size.min(header.old_size);
            monitor.begin(Phase::Patching, kept + header.new_size)?;
            scanner.scan(0..kept, |at, bytes| sink.write(at, bytes))?;
            self.run_steps(patch, file)?;
            monitor.begin(Phase::Verifying, header.new_size)?;
            hash = if is_hashed {
                Scanner { file, ..scanner }.hash(0..header.new_size)?
            } else {
                hash
            };
        }
        if let Sink::File(file) = sink {
            file.set_size(header.new_size)?;
        }
        if is_hashed {
            check_result(hash, &header)?;
        }
        Ok(if is_new { Outcome::AlreadyNew } else { Outcome::Patched })
    }

    /// A file of the old size is taken whole, though it may begin with the new version.
    fn candidates(self, header: &Header) -> Result<Candidates, Cause> {
        let size = self.old.size()?;
        let is_start = self.source != Source::Memory && size != header.old_size;
        Candidates::of(header, size, if is_start { Fit::Start } else { Fit::Whole })
    }

    /// Checks the script, if there is one, and `with_repeats` finds what its repeats read.
    fn check_script(
        self,
        patch: &mut Patch,
        with_repeats: bool,
    ) -> Result<(Option<Checked>, Intervals), Cause> {
        let mut repeated = Intervals::default();
        if !patch.header().has_script() {
            return Ok((None, repeated));
        }
        let checked = patch.check(self.options.limits, |walk| {
            while walk.step(|_, command| {
                if let (Op::Repeat { from }, true) = (command.op, with_repeats) {
                    repeated.insert(from..command.to.min(from + command.len));
                }
                Ok::<_, Cause>(())
            })? {
                walk.afford(3 * repeated.memory())?;
            }
            Ok(())
        })?;
        Ok((Some(checked), repeated))
    }

    fn run_steps(self, patch: &mut Patch, out: Handle) -> Result<(), Cause> {
        let Options { limits, threads, monitor, .. } = self.options;
        let header = patch.header();
        let scratch = Scratch::new(header.scratch.into())?;
        let (space, access) = (scratch.beside(out), Access::Paged);
        let reference = Reference::Intact(Box::new(Cache::new(Space::plain(self.old), access)));
        let mut builder = Builder::new(&header, reference, space, Recording::Off, access);
        let mut committer =
            Committer::new(Output::new(space, None, Intervals::default()), None, access);
        patch.run(None, *limits, |walk| {
            run_batches(*threads, walk, &mut builder, &mut committer, PLAIN_BATCH, |batch| {
                Ok(monitor.advance(batch.progress)?)
            })
        })
    }
}
