//! Picks the codec of a patch for a host.

use std::io::Write;

use ipdelta_format::{Codec, Header, Op};
use ipdelta_plan::Plan;

use crate::prepare::Prepared;
use crate::{Compression, Error, Job, Level, Options};

/// Files up to this size are mostly firmware, where each byte counts and no codec takes long.
const SMALL: u64 = 2 << 20;

/// The adaptive codec decodes a symbol in about the time that this many bytes take to patch.
const SYMBOL_COST: u64 = 512;

/// The mixing codec takes a symbol for every so many bytes of the file. With more, a patch is mostly
/// new data, and would take many times as long to apply as the file takes to write.
const MIXING_COST: u64 = 6;
/// What lies further than 64 KiB before an add says little about it.
const MOST_PRIMING_BITS: usize = 16;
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
    let estimate = |count: fn(&Prepared) -> u64| {
        first.iter().map(count).sum::<u64>() * job.plan.steps.len() as u64
            / first.len().max(1) as u64
    };
    let (symbols, stored) = (estimate(|step| step.symbols), estimate(|step| step.stored));
    let compression = options.compression.unwrap_or(match options.level {
        Level::Fast => Compression::Zstd,
        Level::Default if size > SMALL && symbols > TINY.max(size / SYMBOL_COST) => {
            Compression::Zstd
        }
        Level::Default | Level::Best => Compression::Adaptive,
    });
    let bits = symbols.max(1).next_power_of_two().ilog2();
    // A sweep's applier holds the script as well, so its blocks are smaller.
    let most = most_block_bits(options.memory).min(if header.has_script() { 21 } else { u8::MAX });
    let zstd = Codec::Zstd { block_bits: (bits as u8 + 1).clamp(16, most) };
    let codec = match compression {
        Compression::None => Codec::None,
        Compression::Zstd => zstd,
        Compression::Adaptive => {
            let (depth, most) = if options.level == Level::Best { (8, 22) } else { (3, 18) };
            let fitting = (options.memory / 4 / depth).ilog2();
            Codec::Adaptive {
                table_bits: (bits + 3).min(most).min(fitting).max(14) as u8,
                depth: depth as u8,
            }
        }
    };
    let codec = match options.compression {
        None if header.has_script() => mixing(job.plan, options, symbols, stored).unwrap_or(zstd),
        _ => codec,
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

/// The mixing codec that suits a patch, unless its time would not pay.
fn mixing(plan: &Plan, options: &Options, symbols: u64, stored: u64) -> Option<Codec> {
    let adds = plan.commands().filter(|command| matches!(command.op, Op::Add { .. }));
    let literals = adds.map(|add| add.len).sum::<u64>().saturating_sub(stored);
    // Priming saves a share of the literals, and a byte that is learnt takes as long as a literal.
    let (depth, most_bits, learnt) = match options.level {
        Level::Fast => return None,
        // Nearly all of the time would go into bytes that no codec makes smaller.
        Level::Default if stored > SMALL && stored / 8 > symbols / 16 * 15 => return None,
        Level::Default if symbols > SMALL.max(plan.new_size / MIXING_COST) => return None,
        // These slots stay in a processor's cache.
        Level::Default => (4, 15, 0),
        Level::Best => (8, 21, (64 * literals).min(1 << 22)),
    };
    let (priming_bits, learnt) = priming(plan, learnt);
    // A symbol visits two slots for each context, and about half of them are new.
    let wanted = (4 * (symbols + learnt)).max(1).ilog2();
    // An encoder has a model for the script and one for the content.
    let fitting = (options.memory / 4 / 88).ilog2();
    let table_bits = wanted.min(most_bits).min(fitting).max(12) as u8;
    Some(Codec::Mixing { table_bits, depth, priming_bits })
}

/// The most priming with which no more than `most` copied bytes are learnt, and how many are.
fn priming(plan: &Plan, most: u64) -> (u8, u64) {
    let (mut learnt, mut copied) = ([0_u64; MOST_PRIMING_BITS + 1], 0);
    for command in plan.commands() {
        if let Op::Add { .. } = command.op {
            (0..)
                .zip(&mut learnt)
                .for_each(|(bits, sum)| *sum += u64::min(copied, (1 << bits) - 1));
            copied = 0;
        } else if command.from().is_some() {
            copied += command.len;
        }
    }
    let bits = learnt.partition_point(|&sum| sum <= most) - 1;
    (bits as u8, learnt[bits])
}
