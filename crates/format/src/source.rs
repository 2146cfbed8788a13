//! Where a patch's bytes come from.

use crate::Error;

/// A read has failed. The source keeps the cause, so that readers need not be generic over it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unreadable;

/// A patch, read front to back.
pub trait Source {
    /// Reads some bytes and tells how many. Zero means that there are no more.
    ///
    /// # Errors
    ///
    /// If the storage or the link fails.
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable>;

    /// Whether more bytes may be pushed after the source has run dry. Only then does a reader pay
    /// for being able to go on.
    #[doc(hidden)]
    #[inline(always)]
    fn is_pushed(&self) -> bool {
        false
    }
}

/// Reads until `buffer` is full or the source ends, and tells how many bytes that gave.
pub(crate) fn read_up_to(source: &mut impl Source, buffer: &mut [u8]) -> Result<usize, Error> {
    let mut filled = 0;
    while let Some(rest @ [_, ..]) = buffer.get_mut(filled..) {
        match source.read(rest).map_err(|Unreadable| Error::Unreadable)? {
            0 => break,
            count => filled += count.min(rest.len()),
        }
    }
    Ok(filled)
}

pub(crate) fn read_exact(source: &mut impl Source, buffer: &mut [u8]) -> Result<(), Error> {
    if read_up_to(source, buffer)? == buffer.len() { Ok(()) } else { Err(Error::Truncated) }
}

impl Source for &[u8] {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        let count = buffer.len().min(self.len());
        let (head, rest) = self.split_at(count);
        buffer.iter_mut().zip(head).for_each(|(place, byte)| *place = *byte);
        *self = rest;
        Ok(count)
    }
}

impl<S: Source + ?Sized> Source for &mut S {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        (**self).read(buffer)
    }
}

/// Makes a [`Source`] of a [`std::io::Read`].
#[cfg(feature = "std")]
#[derive(Debug)]
pub struct IoSource<R> {
    inner: R,
    error: Option<std::io::Error>,
}

#[cfg(feature = "std")]
impl<R> IoSource<R> {
    /// Wraps a reader. Frames are read whole, so it needs no buffer of its own.
    pub fn new(inner: R) -> Self {
        Self { inner, error: None }
    }

    /// The cause of an [`Error::Unreadable`].
    pub fn take_error(&mut self) -> Option<std::io::Error> {
        self.error.take()
    }
}

#[cfg(feature = "std")]
impl<R: std::io::Read> Source for IoSource<R> {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize, Unreadable> {
        loop {
            match self.inner.read(buffer) {
                Ok(count) => return Ok(count),
                Err(error) if error.kind() == std::io::ErrorKind::Interrupted => {}
                Err(error) => {
                    self.error = Some(error);
                    return Err(Unreadable);
                }
            }
        }
    }
}
