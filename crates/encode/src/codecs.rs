//! Picks the codec of a patch for a host.

use std::io::Write;

use ipdelta_format::{Codec, Header};

use crate::{Compression, Error, Job, Level, Options};

/// Files up to this size are mostly firmware, where each byte counts and no codec takes long.
const SMALL: u64 = 2 << 20;

/// The adaptive codec decodes a symbol in about the time that this many bytes take to patch.
const SYMBOL_COST: u64 = 512;

/// A patch with fewer symbols is written with each codec, since overheads decide.
const TINY: u64 = 1 << 12;

/// The largest zstd block that fits. Several are held at once, both plain and packed.
pub(crate) fn most_block_bits(memory: u64) -> u8 {
    (memory / 64).clamp(1 << 16, 1 << 22).ilog2() as u8
}

pub(crate) fn encode(
    job: &Job,
    header: Header,
    options: &Options,
    out: &mut dyn Write,
) -> Result<(), Error> {
    let size = header.new_size;
    let first = job.prepare((options.memory / 32).min(1 << 24));
    let seen: u64 = first.iter().map(|step| step.symbols).sum();
    let symbols = seen * job.plan.steps.len() as u64 / first.len().max(1) as u64;
    let compression = options.compression.unwrap_or(match options.level {
        Level::Fast => Compression::Zstd,
        Level::Default if size > SMALL && symbols > TINY.max(size / SYMBOL_COST) => {
            Compression::Zstd
        }
        Level::Default | Level::Best => Compression::Adaptive,
    });
    let bits = symbols.max(1).next_power_of_two().ilog2();
    let codec = match compression {
        Compression::None => Codec::None,
        Compression::Zstd => {
            Codec::Zstd { block_bits: (bits as u8 + 1).clamp(16, most_block_bits(options.memory)) }
        }
        Compression::Adaptive => {
            let (depth, most) = if options.level == Level::Best { (8, 22) } else { (3, 18) };
            let fitting = (options.memory / 4 / depth).ilog2();
            Codec::Adaptive {
                table_bits: (bits + 3).min(most).min(fitting).max(14) as u8,
                depth: depth as u8,
            }
        }
    };
    let zstd_level = match options.level {
        Level::Fast => 1,
        _ if options.memory < 1 << 28 => 9,
        // The strong levels are slow, so they are for patches that are small beside their files.
        Level::Default if symbols > (size / 64).max(1 << 20) => 9,
        Level::Default | Level::Best => 17,
    };
    if symbols >= TINY || options.compression.is_some() {
        return job.write(Header { codec, ..header }, zstd_level, &first, out);
    }
    let (mut coded, mut plain) = (Vec::new(), Vec::new());
    job.write(Header { codec, ..header }, zstd_level, &first, &mut coded)?;
    job.write(header, 0, &first, &mut plain)?;
    Ok(out.write_all(if coded.len() < plain.len() { &coded } else { &plain })?)
}
