//! Prediction must not depend on how an applier cuts a copy into pieces.

use ipdelta_format::predict::{Field, Predictors, Window};
use ipdelta_format::{Command, Entry, ShiftMap};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Words of every form that a predictor knows, as the fixed bits and the mask of the free ones.
const FORMS: [(u32, u32); 15] = [
    (0, !0),
    (0, 0xf_ffff),
    (0xe800_0000, 0xff),
    (0xb800_0000, 0x0700_00ff),
    (0xd000_f000, 0x2fff_07ff),
    (0x9400_0000, 0x03ff_ffff),
    (0x9000_0001, 0x60ff_ffe0),
    (0x9100_0020, 0x003f_fc1f),
    (0xf940_0020, 0x003f_fc1f),
    (0x0000_0097, 0xffff_f000),
    (0x0000_80e7, 0xfff0_0000),
    (0, 0xff),
    (0x0000_0025, 0xffff_ffc0),
    (0x0080_4100, 0x7f7f_003f),
    (0x0000_1000, 0x7fff_003f),
];

fn code() -> impl Strategy<Value = Vec<u8>> {
    let word = (prop::sample::select(&FORMS[..]), any::<u32>());
    let bytes = word.prop_map(|((fixed, free), bits)| (fixed | bits & free).to_le_bytes());
    prop::collection::vec(bytes, 0..150).prop_map(|words| words.concat())
}

fn table() -> impl Strategy<Value = Vec<Entry>> {
    let shift = prop_oneof![Just(Entry::LEAVE), -9000..9000];
    prop::collection::btree_map(
        prop_oneof![any::<u32>(), 0..1_u32 << 20, Field::DIRECTORY],
        shift,
        0..20,
    )
    .prop_map(|table| table.into_iter().map(|(key, shift)| Entry { key, shift }).collect())
}

fn predict(
    command: &Command,
    skip: usize,
    bytes: &[u8],
    set: Predictors,
    map: &ShiftMap,
) -> Vec<u8> {
    let mut out = bytes.to_vec();
    Window::new(command, skip, bytes).predict(set, map, &mut out);
    out
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_buffer_size_and_direction_predicts_the_same(
        source in code(),
        tables in [table(), table()],
        (from, to) in (prop_oneof![Just(4096), 0..9000_u64], 0..9000_u64),
        bits in 1..512_u64,
    ) {
        let (set, mut words) = (Predictors::supported(bits).unwrap(), Vec::new());
        let map = ShiftMap::build(&tables, &mut words);
        let command = Command::copy(from, to, source.len() as u64);
        let whole = predict(&command, 0, &source, set, &map);
        for size in (1..=20).chain([31, 64, 137, 256]) {
            let forwards = (0..source.len()).step_by(size).map(|at| at..source.len().min(at + size));
            let backwards = (1..=source.len()).rev().step_by(size).map(|end| end.saturating_sub(size)..end);
            for piece in forwards.chain(backwards) {
                let start = piece.start.saturating_sub(set.reach());
                let window = &source[start..source.len().min(piece.end + set.reach())];
                let predicted = predict(&command, start, window, set, &map);
                prop_assert_eq!(&predicted[piece.start - start..piece.end - start], &whole[piece]);
            }
        }
    }
}

#[test]
fn real_instructions_follow_their_targets() {
    // Each refers from 0x1000 to 0x5234 or beside it. The target moves by 0x1010, the code by 8.
    let cases: [(Predictors, &[u32], &[u32]); 9] = [
        (Predictors::POINTERS, &[0x5234], &[0x6244]),
        (Predictors::X86, &[0xe890_9090, 0x422c], &[0xe890_9090, 0x5234]),
        (Predictors::THUMB, &[0xf918_f004], &[0xf91c_f005]),
        (Predictors::ARM64, &[0x9400_108d], &[0x9400_148f]),
        (Predictors::ARM64, &[0x9000_0020, 0x9108_d000], &[0xb000_0020, 0x9109_1000]),
        (Predictors::RISCV, &[0x4097, 0x2340_80e7], &[0x5097, 0x23c0_80e7]),
        (Predictors::XTENSA, &[0x0004_2325], &[0x0005_23a5]),
        (Predictors::XTENSA, &[0x0010_8c06], &[0x0014_8e06]),
        (Predictors::WASM, &[0xa4b4_4100, 0x0101_0101], &[0xc4c4_4100, 0x0101_0101]),
    ];
    let (table, mut words) = (vec![Entry { key: 0x5000, shift: 0x1010 }], Vec::new());
    let map = ShiftMap::build(&[table.clone(), table], &mut words);
    let bytes =
        |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    for (set, old, new) in cases {
        let (old, new) = (bytes(old), bytes(new));
        let command = Command::copy(0x1000, 0x1008, old.len() as u64);
        assert_eq!(predict(&command, 0, &old, set, &map), new, "{set:?}");
        let mut shifts = Vec::new();
        Window::new(&command, 0, &old).votes(set, &new, |vote| shifts.push(vote.shift));
        assert_eq!(shifts, [0x1010], "{set:?}");
    }
}

#[test]
fn equal_fields_of_two_classes_move_apart() {
    // A name's offset, a type, an address that equals that offset, and a size.
    let bytes = |words: [u32; 4]| words.map(u32::to_le_bytes).concat();
    let (old, command) = (bytes([0x5000, 0x12, 0x5000, 0]), Command::copy(0x3000, 0x3008, 16));
    let mut absolute = vec![Entry { key: 0x5000, shift: 7 }, Entry { key: 1 << 27, shift: 0x100 }];
    let mut fields = Vec::new();
    Window::new(&command, 0, &old).fields(|field| fields.push(field));
    for (shift, field) in (0..).zip(fields) {
        absolute.push(Entry { key: Field::directory_key(field.class, field.zone), shift });
    }
    let mut words = Vec::new();
    let map = ShiftMap::build(&[absolute, Vec::new()], &mut words);
    let predicted = predict(&command, 0, &old, Predictors::FIELDS, &map);
    assert_eq!(predicted, bytes([0x5007, 0x12, 0x5100, 0]));
}
