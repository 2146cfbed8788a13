//! Holds the version while it is rebuilt: its end in memory, and the rest in a temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use ipdelta_host::{Data, Input, Pager, temp};

use crate::Error;

/// A rebuilt version, in memory or in a temporary file that has no name.
#[derive(Debug)]
pub struct Version(Place);

#[derive(Debug)]
enum Place {
    Memory(Vec<u8>),
    File(Input),
}

impl Version {
    /// The version's bytes.
    pub fn data(&self) -> Data<'_> {
        match &self.0 {
            Place::Memory(bytes) => bytes.as_slice().into(),
            Place::File(input) => input.data(),
        }
    }
}

/// A growing file. Callers read and overwrite only what they have appended.
pub(crate) struct Store {
    file: Option<File>,
    /// The bytes in `file`, which `tail` follows.
    spilled: u64,
    tail: Vec<u8>,
    tail_limit: usize,
}

impl Store {
    pub fn new(tail_limit: usize) -> Self {
        Self { file: None, spilled: 0, tail: Vec::new(), tail_limit }
    }

    pub fn len(&self) -> u64 {
        self.spilled + self.tail.len() as u64
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<(), Error> {
        if self.tail.len() + bytes.len() > self.tail_limit {
            // The later half stays, since repeats mostly read what is near.
            self.spill(self.tail.len() / 2)?;
        }
        self.tail.extend_from_slice(bytes);
        Ok(())
    }

    pub fn read(&mut self, at: u64, buffer: &mut [u8]) -> Result<(), Error> {
        let (in_file, in_tail) = self.split(at, buffer.len());
        let (early, late) = buffer.split_at_mut(in_file);
        late.copy_from_slice(&self.tail[in_tail..][..late.len()]);
        if early.is_empty() { Ok(()) } else { self.on_file(at, |file| file.read_exact(early)) }
    }

    pub fn overwrite(&mut self, at: u64, bytes: &[u8]) -> Result<(), Error> {
        let (in_file, in_tail) = self.split(at, bytes.len());
        let (early, late) = bytes.split_at(in_file);
        self.tail[in_tail..][..late.len()].copy_from_slice(late);
        if early.is_empty() { Ok(()) } else { self.on_file(at, |file| file.write_all(early)) }
    }

    pub fn finish(mut self, pager: &Pager) -> Result<Version, Error> {
        if self.file.is_some() {
            self.spill(self.tail.len())?;
        }
        Ok(Version(match self.file {
            None => Place::Memory(self.tail),
            Some(file) => Place::File(Input::new(file, pager).map_err(Error::Temporary)?),
        }))
    }

    /// How many of the `len` bytes at `at` are in the file, and where the others are in the tail.
    fn split(&self, at: u64, len: usize) -> (usize, usize) {
        let in_file = self.spilled.saturating_sub(at).min(len as u64);
        (in_file as usize, at.saturating_sub(self.spilled) as usize)
    }

    fn spill(&mut self, count: usize) -> Result<(), Error> {
        let mut tail = std::mem::take(&mut self.tail);
        self.on_file(self.spilled, |file| file.write_all(&tail[..count]))?;
        tail.drain(..count);
        (self.tail, self.spilled) = (tail, self.spilled + count as u64);
        Ok(())
    }

    fn on_file(
        &mut self,
        at: u64,
        act: impl FnOnce(&mut File) -> io::Result<()>,
    ) -> Result<(), Error> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(temp::file().map_err(Error::Temporary)?),
        };
        file.seek(SeekFrom::Start(at))
            .and_then(|_| act(file))
            .map_err(temp::blame)
            .map_err(Error::Temporary)
    }
}
