//! The self-check must catch each way in which a patch can be wrong.

use ipdelta_encode::{Error, Files, Level, Options, check, encode};
use ipdelta_format::{Command, Layout, hash};
use ipdelta_plan::Plan;

const OLD: &[u8] = b"0123456789abcdefGHIJKLMNOPQRSTUV";
const SWAPPED: &[u8] = b"GHIJKLMNOPQRSTUV0123456789abcdef";

/// What the check says of a patch that is made for `SWAPPED`, when the new file is `new`.
fn verdict(steps: &[&[Command]], new: &[u8]) -> Result<(), String> {
    let steps = steps.iter().map(|step| step.to_vec()).collect();
    let plan = Plan {
        old_size: 32,
        new_size: 32,
        layout: Layout::InPlace,
        step_bits: 8,
        scratch: 0,
        steps,
    };
    let monitor = Default::default();
    let options = Options {
        version: Default::default(),
        extensions: Vec::new(),
        level: Level::Default,
        compression: None,
        ram: None,
        memory: 1 << 26,
        monitor,
    };
    let (files, mut patch) = (Files { old: OLD.into(), new: SWAPPED.into() }, Vec::new());
    encode(&plan, files, [hash(OLD), hash(SWAPPED)], &options, &mut patch).unwrap();
    check(&patch[..], Files { new: new.into(), ..files }, &options.monitor).map_err(|error| {
        match error {
            Error::Unproven(cause) => cause,
            other => panic!("{other}"),
        }
    })
}

#[test]
fn conflicts_wrong_writes_and_missing_writes_are_caught() {
    let [first, second] = [Command::copy(16, 0, 16), Command::copy(0, 16, 16)];
    assert_eq!(verdict(&[&[first, second]], SWAPPED), Ok(()));
    assert!(verdict(&[&[first], &[second]], SWAPPED).unwrap_err().contains("overwritten"));
    assert!(verdict(&[&[first, second]], OLD).unwrap_err().contains("offset 0 "));
    assert!(verdict(&[&[first]], SWAPPED).unwrap_err().contains("offset 16 "));
}
