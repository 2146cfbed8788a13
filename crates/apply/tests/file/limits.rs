//! Patches in which a few bytes ask for much memory or time.

use ipdelta_apply::file::sim::SimDisk;
use ipdelta_apply::file::{Cause, Limit, Options, Outcome, Patch};
use ipdelta_format::{Codec, Command, Header, Layout, Op};

use crate::cases::{Case, encode, header, insertion, tiny};

/// What a check says of these steps, which make `size` bytes of an empty file.
fn check(steps: &[Vec<Command>], size: u64, memory: u64) -> Result<Outcome, Cause> {
    let header = Header {
        old_size: 0,
        new_size: size,
        step_bits: 16,
        codec: Codec::Zstd { block_bits: 16 },
        ..header(&insertion().plan, &[], b"never made")
    };
    let mut options = Options::default();
    (options.check, options.limits.memory) = (true, memory);
    let (patch, disk) = (encode(&header, steps, &[]), SimDisk::new(&[]));
    let report = disk.open(&options).unwrap().apply(Patch::bytes(&patch));
    report.map(|report| report.outcome).map_err(|error| error.cause)
}

#[test]
fn the_pages_to_reserve_count_towards_memory() {
    let pages: Vec<_> =
        (0..100_000).map(|page| Command::fill(page as u8 & 1, page << 12, 4096)).collect();
    let steps: Vec<_> = pages.chunks(16).map(Vec::from).collect();
    let refusal = check(&steps, 100_000 << 12, 1 << 20).unwrap_err();
    assert!(matches!(refusal, Cause::PastLimit { limit: Limit::Memory, .. }), "{refusal}");
    assert_eq!(check(&steps, 100_000 << 12, 8 << 20).unwrap(), Outcome::WouldPatch);
}

/// A ledger that looks at each gap for each repeat needs billions of lookups for this.
#[test]
fn repeats_that_each_span_many_gaps_are_checked_at_once() {
    const SPAN: u64 = 1 << 16;
    let mut steps = vec![(0..SPAN / 2).map(|index| Command::fill(1, 2 * index, 1)).collect()];
    steps.extend((1..200_000).map(|step| vec![Command::repeat(0, step * SPAN, SPAN)]));
    let old = vec![0; SPAN as usize];
    let header = Header {
        old_size: SPAN,
        new_size: 200_000 * SPAN,
        step_bits: 16,
        ..header(&insertion().plan, &old, b"never made")
    };
    let mut options = Options::default();
    options.check = true;
    let (disk, patch) = (SimDisk::new(&old), encode(&header, &steps, &[]));
    let report = disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap();
    assert_eq!(report.outcome, Outcome::WouldPatch);
}

#[test]
fn saves_that_nothing_can_be_waiting_for_use_up_the_scratch_limit() {
    let case = insertion();
    let header = Header { scratch: 1, ..header(&case.plan, &case.old, &case.new) };
    let mut steps = vec![vec![Command { to: 0, len: 1, op: Op::Save { from: 0 } }]; 1000];
    steps.extend(case.plan.steps.clone());
    let mut options = Options::default();
    options.limits.scratch = 1 << 20;
    let (disk, patch) = (SimDisk::new(&case.old), encode(&header, &steps, &case.new));
    let error = disk.open(&options).unwrap().apply(Patch::bytes(&patch)).unwrap_err();
    assert!(matches!(error.cause, Cause::PastLimit { limit: Limit::Scratch, .. }), "{error}");
}

#[test]
fn a_sweep_is_refused_before_a_write_or_keeps_to_the_memory_limit() {
    let reversed: Vec<_> =
        (0..20_000).map(|to| Command::copy(2 * (19_999 - to), 2 * to, 2)).collect();
    let case = Case::new("reversed", [40_000; 2], &reversed, tiny(Layout::Sweep, 0));
    let mut outcomes = Vec::new();
    for memory in [100_000, 800_000, 8_000_000] {
        let (disk, mut options) = (SimDisk::new(&case.old), Options::default());
        options.limits.memory = memory;
        let result = disk.open(&options).unwrap().apply(case.patch(true));
        assert!(disk.target() == *if result.is_ok() { &case.new } else { &case.old });
        outcomes.push(result.is_ok());
    }
    assert_eq!(outcomes, [false, false, true]);
}
