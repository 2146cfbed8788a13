//! Cuts the power in every erase and program of an update, on a strict mock flash.
//!
//! ```text
//! ipdiff --flash 4k --spare 4 --ram 8k OLD NEW -o PATCH
//! cargo run --release -p ipdelta-apply --example flash_cuts OLD NEW PATCH [UNIT]
//! ```

#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/flash/mock.rs"]
mod mock;

use std::error::Error;

use ipdelta_format::{Header, Layout, Opened};
use mock::{Mock, Tear};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let ([old, new, patch], unit) =
        arguments.split_first_chunk().ok_or("usage: flash_cuts OLD NEW PATCH [UNIT]")?;
    let read = |path| std::fs::read(path).map_err(|error| format!("{path:?}: {error}"));
    let (old, new, patch) = (read(old)?, read(new)?, read(patch)?);
    let unit = unit.first().map_or(Ok(4), |unit| unit.to_string_lossy().parse::<u32>())?;
    let header = Opened::read(&mut &patch[..]).map_err(|error| error.to_string())?.header;
    let (sector, memory) =
        (header.step_size(), &mut vec![0; header.flash_memory() + header.step_size()]);
    if header.layout != Layout::Flash {
        return Err("PATCH is not one for flash, in place".into());
    }
    if !unit.is_power_of_two() || unit as usize > sector {
        return Err("UNIT is a power of two up to the sector size".into());
    }
    let spares = Header::PROGRESS_SECTORS + header.scratch.div_ceil(sector as u32);
    let start = Mock::new(sector as u32, unit, spares, &old, new.len());

    let mut whole = start.clone();
    whole.boot(memory).apply(&patch[..]).map_err(|error| error.to_string())?;
    let (image, spare) = whole.wear();
    let mut changed = 0;
    for (index, bytes) in new.chunks(sector).enumerate() {
        let differs = old.get(index * sector..).is_none_or(|old| !old.starts_with(bytes));
        assert_eq!(image[index], u32::from(differs), "erases of sector {index}");
        changed += u32::from(differs);
    }
    println!("{changed} of {} sectors change, and each is erased once", new.len().div_ceil(sector));
    println!("erases of the spare sectors: {spare:?}");

    for cut in 0..whole.operations {
        let mut flash = start.clone();
        flash.apply_until(&patch, memory, cut, Tear::RandomBits).expect_err("the cut fires");
        flash.recover(&patch, memory, &old, &new, &format!("cut at {cut}"));
    }
    println!("cut in each of {} operations: all finished with the new image", whole.operations);
    Ok(())
}
