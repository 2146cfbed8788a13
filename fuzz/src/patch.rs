//! A patch of any format, layout and codec: in place, and through a power cut, it gives what it
//! gives out of place, or else it is refused both ways.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Cause, Options, Patch, State, apply_to_vec};

use crate::Bare;
use crate::job::batches_of;

/// The reference that the patches are for.
pub const OLD: &[u8] = include_bytes!("../../fixtures/firmware/old");

fn out_of_place(bare: &Bare, options: &Options) -> Result<Vec<u8>, Cause> {
    let mut bytes = OLD.to_vec();
    let result = apply_to_vec(&mut bytes, Patch::bytes(&bare.seal()), options);
    result.map(|_| bytes).map_err(|error| error.cause)
}

pub(crate) fn check(input: &[u8]) {
    let Some((&[budget, cut, seed], rest)) = input.split_first_chunk() else { return };
    let Some(mut bare) = Bare::parse(rest) else { return };
    let mut options = batches_of(budget);
    let limits = &mut options.limits;
    (limits.memory, limits.scratch, limits.growth) = (24 << 20, 1 << 18, 1 << 18);
    limits.commands = 1 << 16;

    // No fuzzer guesses a hash, so the header gets that of whatever the commands make.
    if let Err(Cause::WrongResult { found, expected }) = out_of_place(&bare, &options)
        && let Some(at) = bare.fields.windows(8).rposition(|field| field == expected.to_le_bytes())
    {
        bare.fields[at..at + 8].copy_from_slice(&found.to_le_bytes());
    }
    let (disk, patch) = (SimDisk::new(OLD), bare.seal());
    let in_place = || disk.open(&options).and_then(|target| target.apply(Patch::bytes(&patch)));
    match out_of_place(&bare, &options) {
        Err(Cause::WrongResult { .. }) => {}
        Err(_) => {
            assert_eq!(in_place().unwrap_err().state, State::Untouched);
            assert!(disk.target() == OLD && disk.files() == 1);
        }
        Ok(new) => {
            disk.arm(cut.into(), Fault::Stop);
            let _ = in_place();
            disk.power_cycle(seed.into());
            match in_place().map_err(|error| error.cause) {
                Ok(_) => assert!(disk.target() == new),
                Err(Cause::NotInPlace | Cause::PastLimit { .. }) => assert!(disk.target() == OLD),
                Err(cause) => panic!("{cause}"),
            }
        }
    }
}
