//! Picks the codec of a patch for a host.

use std::io::Write;

use ipdelta_format::{Codec, Header};

use crate::{Compression, Error, Job, Level, Options, knob};

/// So few symbols decode in no time with any codec.
const FEW: u64 = 1 << 19;

/// A patch with fewer symbols is written with each codec, since overheads decide.
const TINY: u64 = 1 << 12;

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
        Level::Default if symbols > knob("FEW", FEW) => Compression::Zstd,
        Level::Default | Level::Best => Compression::Adaptive,
    });
    let bits = symbols.max(1).next_power_of_two().ilog2();
    let codec = match compression {
        Compression::None => Codec::None,
        Compression::Zstd => Codec::Zstd { block_bits: (bits + 1).clamp(16, 22) as u8 },
        Compression::Adaptive => {
            let (depth, most) =
                if options.level == Level::Best { (8, 22) } else { (knob("DEPTH", 3), 18) };
            let fitting = (options.memory / 4 / depth).ilog2();
            Codec::Adaptive {
                table_bits: (bits + 3).min(most).min(fitting).max(14) as u8,
                depth: depth as u8,
            }
        }
    };
    let zstd_level = match options.level {
        Level::Fast => knob("ZL", 1) as i32,
        // The strong levels are slow, so they are for patches that are small beside their files.
        Level::Default if symbols > size / 64 || options.memory < 1 << 28 => knob("ZL", 9) as i32,
        Level::Best if options.memory < 1 << 28 => 9,
        Level::Default | Level::Best => knob("ZL", 17) as i32,
    };
    if knob("DEBUG", 0) == 1 {
        eprintln!(
            "symbols {symbols} {codec:?} {zstd_level} map {} {} {:?}",
            job.prediction.tables[0].len(),
            job.prediction.tables[1].len(),
            job.prediction.predictors()
        );
    }
    if symbols >= TINY || options.compression.is_some() {
        return job.write(Header { codec, ..header }, zstd_level, &first, out);
    }
    let (mut coded, mut plain) = (Vec::new(), Vec::new());
    job.write(Header { codec, ..header }, zstd_level, &first, &mut coded)?;
    job.write(header, 0, &first, &mut plain)?;
    Ok(out.write_all(if coded.len() < plain.len() { &coded } else { &plain })?)
}
