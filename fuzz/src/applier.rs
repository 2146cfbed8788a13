//! Any commands: an unsound patch leaves the target alone, and a sound one gives what the plain
//! applier gives, through a power cut too.

use ipdelta_apply::file::sim::{Fault, SimDisk};
use ipdelta_apply::file::{Journal, Patch, State, apply_to_vec};

use crate::job::{Job, batches_of};

pub(crate) fn check(input: &[u8]) {
    let Some((&[budget, cut, seed], rest)) = input.split_first_chunk() else { return };
    let Some(Job { old, new, patch }) = Job::new(rest) else { return };
    let (disk, mut options) = (SimDisk::new(&old), batches_of(budget));
    let Some(new) = new else {
        let error = disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap_err();
        assert_eq!((error.state, disk.target(), disk.files()), (State::Untouched, old, 1));
        disk.open(&options).unwrap().apply(Patch::stream(&patch[..])).unwrap_err();
        return;
    };
    disk.arm(cut.into(), Fault::Stop);
    let _ = disk.open(&options).and_then(|target| target.apply(Patch::stream(&patch[..])));
    disk.power_cycle(seed.into());
    disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap();
    assert_eq!(disk.target(), new);

    (options.journal, options.threads) = (Journal::Off, false);
    let (disk, mut bytes) = (SimDisk::new(&old), old);
    disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap();
    apply_to_vec(&mut bytes, Patch::bytes(&patch), &options).unwrap();
    assert_eq!([disk.target(), bytes], [new.clone(), new]);
}
