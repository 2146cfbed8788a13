//! Shares a device's RAM among the frame, the shift map and the codec's tables.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Header, ShiftMap};
use ipdelta_plan::Plan;
use rayon::prelude::*;

use crate::learn::Learned;
use crate::{Compression, Error, Files, Job, Options};

/// Frames of 32 bytes spend an eighth on checksums; above 1 KiB there is nothing left to gain.
const FRAME_BITS: std::ops::RangeInclusive<u8> = 5..=10;

/// The smallest patch, out of several ways to share `ram`.
pub(crate) fn encode(
    plan: &Plan,
    files: Files,
    header: Header,
    learned: &Learned,
    ram: u32,
    options: &Options,
) -> Result<Vec<u8>, Error> {
    let shares = shares(header, ram as usize, options.compression);
    let attempt = |&(header, entries): &(Header, usize)| {
        let mut prediction = learned.fit(entries);
        // One image has one instruction set, and a bootloader is built with no other.
        prediction.keep_only(prediction.main_instruction_set() | Predictors::POINTERS);
        let job = Job::new(plan, files, &prediction, options);
        let mut patch = Vec::new();
        job.write(header, 0, &[], &mut patch).map(|()| patch)
    };
    let patches = shares.par_iter().with_max_len(1).map(attempt);
    let smaller = |a: Vec<u8>, b: Vec<u8>| Ok(if b.len() < a.len() { b } else { a });
    patches.try_reduce_with(smaller).unwrap_or_else(|| {
        let codec = codecs(options.compression).next().unwrap_or(Codec::None);
        let least = Header { codec, frame_bits: *FRAME_BITS.start(), ..header };
        Err(Error::Ram { needed: least.flash_memory() as u32 })
    })
}

/// The codecs that a device can decode, least memory first.
fn codecs(compression: Option<Compression>) -> impl Iterator<Item = Codec> {
    let sizes = (8..=20).flat_map(|bits| [1, 2, 3, 4, 6].map(|depth| (bits, depth)));
    let adaptive = sizes.map(|(table_bits, depth)| Codec::Adaptive { table_bits, depth });
    std::iter::once(Codec::None).chain(adaptive).filter(move |&codec| {
        compression.is_none_or(|wanted| (wanted == Compression::None) == (codec == Codec::None))
    })
}

/// Headers that fit `ram`, each with the number of map entries that it leaves room for.
fn shares(header: Header, ram: usize, compression: Option<Compression>) -> Vec<(Header, usize)> {
    let with = |codec, frame_bits| Header { codec, frame_bits, ..header };
    let need = |codec| with(codec, *FRAME_BITS.start()).flash_memory();
    let fitting: Vec<Codec> = codecs(compression).filter(|&codec| need(codec) <= ram).collect();
    let largest = fitting.iter().map(|&codec| need(codec)).max().unwrap_or(0);
    let mut shares = Vec::new();
    for codec in fitting {
        if codec != Codec::None && need(codec) < largest / 3 {
            continue;
        }
        // The two largest frames that fit: what the larger saves, the smaller may put into the map.
        let headers = FRAME_BITS.rev().map(|bits| with(codec, bits));
        for header in headers.filter(|header| header.flash_memory() <= ram).take(2) {
            let room = ram - header.flash_memory();
            let entries = (room / ShiftMap::ENTRY_SIZE).min(Header::MAX_MAP_ENTRIES as usize);
            shares.push((header, entries));
        }
    }
    shares
}
