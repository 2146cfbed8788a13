//! VCDIFF: RFC 3284, and what xdelta3 and open-vcdiff add to it.
//!
//! A patch is a header and a series of *windows*, each of which makes the next part of the
//! version. A window's instructions copy from one address space: a *segment* of the reference or
//! of the version, followed by the window's own output.

mod addresses;
mod application;
mod codes;
mod djw;
mod framing;
mod integer;
mod read;
mod secondary;
mod write;

pub(crate) use read::read;
pub use write::write_vcdiff;

/// "VCD" with the high bits set.
pub(crate) const MAGIC: [u8; 3] = [0xd6, 0xc3, 0xc4];
