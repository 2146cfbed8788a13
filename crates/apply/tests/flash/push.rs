//! Patches that are pushed.

use ipdelta_apply::flash::{Error, Outcome, PatchError, PushUpdater, Updater};
use ipdelta_format::{Codec, Command, Extension, Header, Name, Version, Writer};

use crate::mock::{Failure, Mock, Random, Tear};
use crate::random_patch::{header, random_patch, random_slots};
use crate::updates::ADAPTIVE;

const TAGGED: Codec = Codec::Adaptive { table_bits: 14, depth: 3 };

#[test]
fn chunks_of_any_size_do_to_the_flash_what_a_stored_patch_does() {
    for (seed, codec) in (0..24).zip([Codec::None, ADAPTIVE, TAGGED].into_iter().cycle()) {
        let case = match seed % 2 {
            0 => random_patch(seed, 512, 2, [9000, 9500], codec),
            _ => random_slots(seed, [9000, 9500], codec),
        };
        let mut pulled = case.mock(4);
        assert_eq!(pulled.boot(&mut case.memory()).apply(&case.patch[..]), Ok(Outcome::Patched));
        assert!(pulled.holds(&case.new), "seed {seed}");
        for most in [1, 7, 100, 1 << 20] {
            let mut pushed = case.mock(4);
            assert_eq!(
                pushed.push(&case.patch, &mut case.memory(), most),
                Ok(Some(Outcome::Patched))
            );
            assert!(pushed.bytes == pulled.bytes && pushed.erases == pulled.erases, "seed {seed}");
        }
    }
}

#[test]
fn pushing_and_pulling_finish_each_other_through_random_cuts() {
    let mut random = Random(3);
    for seed in 0..60 {
        let case = match seed % 2 {
            0 => random_patch(seed, 256, 2, [4000, 3900], ADAPTIVE),
            _ => random_slots(seed, [4000, 3900], ADAPTIVE),
        };
        let (mut flash, memory) = (case.mock(8), &mut case.memory());
        let cuts = (0..1000).position(|_| {
            flash.cut = Some((flash.operations + random.below(12), Tear::ALL[random.below(4)]));
            let result = match random.below(3) {
                0 => flash.boot(memory).apply(&case.patch[..]).map(Some),
                _ => flash.push(&case.patch, memory, 1 + random.below(50)),
            };
            assert!(
                matches!(result, Ok(Some(_)) | Err(Error::Flash(_))),
                "seed {seed}: {result:?}"
            );
            result.is_ok()
        });
        assert!(cuts > Some(2) && flash.holds(&case.new), "seed {seed}");
    }
}

#[test]
fn the_outcome_comes_with_the_last_byte_and_padding_is_ignored() {
    let case = random_patch(1, 256, 1, [900; 2], ADAPTIVE);
    let (mut flash, memory) = (case.mock(4), &mut case.memory());
    let (partitions, (last, most)) = (flash.partitions, case.patch.split_last().unwrap());
    let mut checker = PushUpdater::new(&mut flash, partitions, memory).unwrap();
    checker.check_only();
    assert_eq!(checker.feed(&case.patch), Ok(Some(Outcome::Patched)));
    drop(checker);
    assert_eq!(flash.operations, 0);

    let mut updater = PushUpdater::new(&mut flash, partitions, memory).unwrap();
    assert_eq!([updater.feed(most), updater.feed(&[])], [Ok(None); 2]);
    assert_eq!(updater.feed(&[*last, 0x1a]), Ok(Some(Outcome::Patched)));
    assert_eq!(updater.feed(&[0x1a; 100]), Ok(Some(Outcome::Patched)));
}

#[test]
fn nothing_goes_on_after_an_error() {
    let case = random_patch(1, 256, 1, [900; 2], Codec::None);
    let mut damaged = case.patch.clone();
    damaged[100] ^= 1;
    let cut = (Some((3, Tear::RandomBits)), &case.patch, Error::Flash(Failure::PowerCut));
    for (cut, patch, error) in [cut, (None, &damaged, Error::Patch(PatchError::Checksum))] {
        let (mut flash, memory) = (case.mock(4), &mut case.memory());
        flash.cut = cut;
        let partitions = flash.partitions;
        let mut updater = PushUpdater::new(flash, partitions, memory).unwrap();
        assert_eq!([updater.feed(patch), updater.feed(&[0])], [Err(error), Err(Error::Stopped)]);
    }
}

#[test]
fn extensions_are_skipped_however_long_or_refused_by_their_name() {
    let header = Header { version: Version::V2, ..header(&[1; 256], &[2; 256], 256, 0) };
    let with = |name: &[u8; 4]| {
        let extensions = [Extension { name: Name(*name), value: vec![7; 5000] }];
        let mut writer =
            Writer::extended(&header, &extensions, &Default::default(), 0, Vec::new()).unwrap();
        writer.command(&Command::fill(2, 0, 256));
        writer.end_step().unwrap();
        writer.finish().unwrap()
    };
    let (flash, memory) = (Mock::new(256, 4, 2, &[1; 256], 0), &mut [0; 600]);
    assert_eq!(flash.clone().push(&with(b"note"), memory, 9), Ok(Some(Outcome::Patched)));
    let mut updater = Updater::new(flash.clone(), flash.partitions, memory).unwrap();
    let unknown = Error::Patch(PatchError::Extension(Name(*b"TREE")));
    assert_eq!(updater.apply(&with(b"TREE")[..]), Err(unknown));
    assert_eq!(updater.apply(&with(b"note")[..]), Ok(Outcome::Patched));
}
