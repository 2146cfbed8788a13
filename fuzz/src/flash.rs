//! Any patch on a strict flash, in place or from slot to slot: it stays within the documented
//! bounds on erases and on work, and pushing it does what pulling it does.

#[allow(dead_code, reason = "the driver's tests use the rest")]
#[path = "../../crates/apply/tests/flash/mock.rs"]
mod mock;

use ipdelta_apply::flash::Error;
use ipdelta_format::{Layout, Opened};

use crate::{Bare, OLD};
use mock::Mock;

const SECTOR: u32 = 1024;
const ROOM: usize = 128 << 10;

/// The records that one sector takes.
const RECORDS: u64 = SECTOR as u64 / 32;

/// What the flash may be asked for each byte of either image: a command, and the blocks that it
/// reads, in two passes. Scanning the spare sectors takes less than one sector's worth.
const TICKS: u64 = 8;

pub(crate) fn check(input: &[u8]) {
    let Some((&chunk, rest)) = input.split_first() else { return };
    let Some(patch) = Bare::parse(rest).map(|bare| bare.seal()) else { return };
    let Ok(Opened { header, .. }) = Opened::read(&mut &patch[..]) else { return };
    let start = match header.layout {
        Layout::Separate => Mock::slots(SECTOR, 4, OLD, ROOM),
        _ => Mock::new(SECTOR, 4, 4, OLD, ROOM),
    };
    let (mut pulled, mut pushed, memory) = (start.clone(), start, &mut [0; 8192]);
    let result = pulled.boot(memory).apply(&patch[..]);
    let pushed_result = pushed.push(&patch, memory, usize::from(chunk) + 1);

    let sectors = header.new_size.min(ROOM as u64).div_ceil(SECTOR.into());
    let most_erases = 2 * sectors + (2 * sectors + 1).div_ceil(RECORDS);
    let bytes = (sectors + 1) * u64::from(SECTOR) + OLD.len() as u64;
    for flash in [&pulled, &pushed] {
        let erases: u32 = flash.erases.iter().sum();
        assert!(u64::from(erases) <= most_erases, "{erases} erases for {sectors} sectors");
        assert!(flash.ticks as u64 <= TICKS * bytes + 2 * patch.len() as u64, "{}", flash.ticks);
    }
    if matches!(result, Ok(_) | Err(Error::Verify)) {
        assert!(pushed_result == result.map(Some) && pushed.bytes == pulled.bytes);
    } else {
        assert!(pulled.operations == 0 && !matches!(pushed_result, Ok(Some(_))));
    }
}
