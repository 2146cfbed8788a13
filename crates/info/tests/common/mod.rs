//! Patches written command by command, so that the right report is known.

use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Command, Corrections, Header, Layout, Op, Version, Writer};

pub fn header(old_size: u64, new_size: u64) -> Header {
    Header {
        version: Version::V1,
        predictors: Predictors::NONE,
        old_size,
        new_size,
        old_hash: 0xabc,
        new_hash: u64::MAX,
        layout: Layout::InPlace,
        step_bits: 16,
        frame_bits: 8,
        codec: Codec::None,
        scratch: 16,
        map_entries: 0,
    }
}

/// A copy of exactly this many bytes gets three corrections.
pub const CORRECTED_LEN: u64 = 77;

pub fn write(header: &Header, steps: &[Vec<Command>]) -> Vec<u8> {
    let mut writer = Writer::new(header, &Default::default(), 3, Vec::new()).unwrap();
    for step in steps {
        for command in step {
            let bytes = || vec![0; command.len as usize];
            match command.op {
                Op::Add { .. } => writer.add(command, &bytes(), false),
                Op::Copy { .. } if command.len == CORRECTED_LEN => {
                    let (mut corrections, mut actual) = (Corrections::default(), bytes());
                    (actual[0], actual[1], actual[3]) = (0xff, 0x80, 1);
                    let prefix =
                        |a: &[u8], b: &[u8]| a.iter().zip(b).take_while(|(a, b)| a == b).count();
                    corrections.push(&bytes(), &actual, false, prefix);
                    writer.copy(command, false, &corrections, 0);
                }
                _ => writer.command(command),
            }
        }
        writer.end_step().unwrap();
    }
    writer.finish().unwrap()
}

/// A patch from 1,000 bytes to 1,050 with every kind of command.
pub fn every_command(codec: Codec) -> Vec<u8> {
    let steps = [
        vec![Command { to: 0, len: 16, op: Op::Save { from: 100 } }, Command::copy(500, 0, 200)],
        vec![Command::copy(700, 200, CORRECTED_LEN), Command::repeat(0, 300, 30)],
        vec![
            Command { to: 400, len: 16, op: Op::Restore { from: 100, slot: 0 } },
            Command { to: 500, len: 150, op: Op::Add { lost: true } },
            Command::fill(0xff, 700, 9),
            Command::add(1000, 50),
        ],
    ];
    write(&Header { codec, ..header(1000, 1050) }, &steps)
}
