//! The address caches of RFC 3284, section 5.1, at their default sizes.

use super::integer;
use crate::Error;
use crate::cursor::Cursor;

const NEAR: usize = 4;
const SAME: usize = 3 * 256;

/// The modes: an address as it is, back from the current one, on from a near one, or the same as
/// an earlier one.
const PLAIN: u8 = 0;
const HERE: u8 = 1;
const FIRST_NEAR: u8 = 2;
pub(super) const FIRST_SAME: u8 = FIRST_NEAR + NEAR as u8;
pub(super) const MODES: u8 = FIRST_SAME + (SAME / 256) as u8;

/// The addresses that a window has copied from. `here` is always the address being written.
pub(super) struct Addresses {
    near: [u64; NEAR],
    next_near: usize,
    same: [u64; SAME],
}

impl Addresses {
    pub fn new() -> Self {
        Self { near: [0; NEAR], next_near: 0, same: [0; SAME] }
    }

    /// Reads an address, which lies before `here`.
    pub fn read(&mut self, mode: u8, here: u64, from: &mut Cursor) -> Result<u64, Error> {
        let address = match mode {
            PLAIN => Some(integer::read(from)?),
            HERE => here.checked_sub(integer::read(from)?),
            FIRST_NEAR..FIRST_SAME => {
                self.near[usize::from(mode - FIRST_NEAR)].checked_add(integer::read(from)?)
            }
            _ => Some(self.same[usize::from(mode - FIRST_SAME) << 8 | usize::from(from.byte()?)]),
        };
        let address = (address.filter(|&address| address < here))
            .ok_or(Error::Damaged("a copy reads bytes that are not there"))?;
        self.remember(address);
        Ok(address)
    }

    /// Writes an address in its shortest mode, and tells which that is.
    pub fn write(&mut self, address: u64, here: u64, out: &mut Vec<u8>) -> u8 {
        let near = (FIRST_NEAR..)
            .zip(self.near)
            .filter_map(|(mode, near)| Some((address.checked_sub(near)?, mode)));
        let (value, mut mode) = near.fold((address, PLAIN).min((here - address, HERE)), Ord::min);
        let slot = Self::slot(address);
        if integer::len(value) > 1 && self.same[slot] == address {
            mode = FIRST_SAME + (slot >> 8) as u8;
            out.push(slot as u8);
        } else {
            integer::write(value, out);
        }
        self.remember(address);
        mode
    }

    fn slot(address: u64) -> usize {
        (address % SAME as u64) as usize
    }

    fn remember(&mut self, address: u64) {
        self.near[self.next_near] = address;
        self.next_near = (self.next_near + 1) % NEAR;
        self.same[Self::slot(address)] = address;
    }
}
