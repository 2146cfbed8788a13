//! Format 2's predictors: each is found in code of its kind, and pays.

use ipdelta::info::Inspector;
use ipdelta::{DiffOptions, Flash, FormatVersion};
use xxhash_rust::xxh64::xxh64;

use crate::assert_applies;

const FUNCTIONS: usize = 600;

fn random(a: usize, b: usize, bound: usize) -> usize {
    (xxh64(&a.to_le_bytes()[..4], b as u64) % bound as u64) as usize
}

/// Where each function begins, if it has `unit` times some units, and every 50th `grown` more.
fn starts(unit: usize, grown: usize) -> Vec<usize> {
    let size =
        |function| unit * (3 + random(function, 0, 9) + grown * usize::from(function % 50 == 7));
    (0..=FUNCTIONS)
        .scan(0, |at, function| Some(std::mem::replace(at, *at + size(function))))
        .collect()
}

/// A pool of literals, and then functions of L32R, CALL8, J, MOVI and some narrow instructions.
fn xtensa(grown: usize) -> Vec<u8> {
    let starts: Vec<_> = starts(20, grown).iter().map(|start| start + 1024).collect();
    let mut code: Vec<u8> = (0..1024).map(|at| random(at, 1, 256) as u8).collect();
    for function in 0..FUNCTIONS {
        for unit in 0..(starts[function + 1] - starts[function]) / 20 {
            let (pc, pick) = (code.len(), |salt, bound| random(function * 16 + unit, salt, bound));
            let from = |origin: usize, target: usize| target.wrapping_sub(origin) as u32;
            let wide = [
                from((pc + 3) & !3, 4 * pick(2, 256)) >> 2 << 8 | 0x21,
                from(((pc + 3) & !3) + 4, starts[pick(3, FUNCTIONS)]) >> 2 << 6 | 0x25,
                from(pc + 6 + 4, starts[pick(4, FUNCTIONS)]) << 6 | 0x06,
                (pick(5, 256) as u32) << 16 | 0xa022,
            ];
            wide.iter().for_each(|word| code.extend(&word.to_le_bytes()[..3]));
            code.extend([
                0x0c,
                pick(6, 256) as u8,
                0x28,
                pick(7, 256) as u8,
                0x1d,
                0xf0,
                0x3d,
                0xf0,
            ]);
        }
    }
    code
}

/// Calls, constants and loads. New functions come first, and new data in several places.
fn wasm(grown: usize) -> Vec<u8> {
    let addresses = starts(8, grown);
    let number =
        |value: usize| [value as u8 | 0x80, (value >> 7) as u8 | 0x80, (value >> 14) as u8];
    let statement = |at| {
        let [address, offset] = [1, 2].map(|salt| number(addresses[random(at, salt, FUNCTIONS)]));
        let function = number(random(at, 3, FUNCTIONS) + 3 * grown);
        let local = [0x20, random(at, 4, 8) as u8];
        [&local[..], &[0x41], &address, &[0x6a, 0x28, 2], &offset, &[0x10], &function].concat()
    };
    (0..3000).flat_map(statement).collect()
}

/// Symbols in no order, whose names and addresses share a range; then a sorted table of addresses.
fn tables(grown: usize) -> Vec<u8> {
    let (addresses, names) = (starts(64, grown), starts(61, 3 * grown));
    let symbols = (0..4000).flat_map(|at| {
        let [name, function] = [1, 2].map(|salt| random(at, salt, FUNCTIONS));
        [names[name], 0xd_0012, addresses[function], 0, random(at, 3, 256), 0]
    });
    let steps =
        (0..20_000).filter(|at| grown == 0 || at % 900 != 0).map(|at| 16 + 16 * random(at, 4, 8));
    let sorted =
        steps.scan(0x100_0000, |address, step| Some(std::mem::replace(address, *address + step)));
    symbols.chain(sorted).flat_map(|word| (word as u32).to_le_bytes()).collect()
}

/// The size of the patch, once it has applied, and whether it uses `predictor`.
fn diff(options: DiffOptions, build: fn(usize) -> Vec<u8>, predictor: &str) -> (usize, bool) {
    let (old, new) = (build(0), build(1));
    let patch = options.diff(&old, &new).unwrap();
    assert_applies(predictor, &old, &patch, &new);
    (patch.len(), Inspector::new().summarize(&patch[..]).unwrap().predictors.contains(&predictor))
}

#[test]
fn each_is_found_and_halves_the_patch_of_format_1() {
    for (build, name) in [(xtensa as fn(_) -> _, "xtensa"), (wasm, "wasm"), (tables, "fields")] {
        let (first, in_first) = diff(DiffOptions::new().compat(FormatVersion::V1), build, name);
        let (second, in_second) = diff(DiffOptions::new(), build, name);
        assert!(in_second && !in_first && 2 * second < first, "{name}: {first} and {second}");
    }
}

#[test]
fn flash_gets_xtensa_only_when_format_2_is_asked_for() {
    let flash = DiffOptions::new().flash(Flash::new(4096).ram(2048));
    assert!(!diff(flash.clone(), xtensa, "xtensa").1);
    assert!(diff(flash.compat(FormatVersion::V2), xtensa, "xtensa").1);
}

/// Blocks that differ only in which far functions they call.
/// In the new version a quarter of them have traded places, so that no call looks as it did.
fn callers(grown: usize) -> Vec<u8> {
    let (starts, mut code) = (starts(16, grown), Vec::new());
    for block in (0..400).map(|at| if grown > 0 && at % 4 == 0 { at * 7 % 400 } else { at }) {
        for call in 0..12 {
            code.extend([0x48, 0x89, 0xdf, 0xe8]);
            let target = 0x10_0000 + starts[random(block, call, FUNCTIONS)];
            code.extend(((target - code.len() - 4) as u32).to_le_bytes());
        }
        code.extend([0xc3; 3]);
    }
    code
}

#[test]
fn a_second_match_finds_code_by_what_it_calls() {
    let (size, is_x86) = diff(DiffOptions::new(), callers, "x86");
    let (once, _) = diff(DiffOptions::new().compat(FormatVersion::V1), callers, "x86");
    assert!(is_x86 && 3 * size < 2 * once, "{size} and {once}");
}
