//! Address prediction: rewrites the addresses in a copy by how far their targets have moved.
//!
//! Each predictor finds *sites*, fields that look like addresses, by a local look at the bytes
//! that a command reads. A wrong guess costs corrections, never correctness.
//!
//! Sites are always found in the bytes as they were read, so a predicted byte depends only on the
//! command and on the bytes within [`Predictors::reach`] of it. That is why an applier may work
//! in pieces of any size and in any order.

#[cfg(feature = "arm64")]
mod arm64;
#[cfg(feature = "std")]
mod fields;
#[cfg(feature = "riscv")]
mod riscv;
#[cfg(feature = "thumb")]
mod thumb;
#[cfg(feature = "std")]
mod wasm;
mod words;
#[cfg(feature = "x86")]
mod x86;
#[cfg(feature = "xtensa")]
mod xtensa;

#[cfg(feature = "std")]
pub use fields::{Field, Space};

use crate::number::word;
use crate::{Command, Op, ShiftMap, Table};

/// A set of predictors.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Predictors(Bits);

/// A device has only the first eight, and no room for more.
#[cfg(feature = "std")]
type Bits = u16;
#[cfg(not(feature = "std"))]
type Bits = u8;

impl Predictors {
    /// The empty set.
    pub const NONE: Self = Self(0);
    /// Aligned 32-bit pointers, and the low halves of 64-bit ones.
    pub const POINTERS: Self = Self(1);
    /// Aligned 32-bit offsets from their own address, as in unwind and jump tables.
    pub const OFFSETS: Self = Self(2);
    /// x86 and x86-64 branches and operands.
    pub const X86: Self = Self(4);
    /// ARM Thumb calls and long branches.
    pub const THUMB: Self = Self(8);
    /// AArch64 branches, and ADRP with its low half.
    pub const ARM64: Self = Self(16);
    /// RISC-V jumps, and AUIPC with its low half.
    pub const RISCV: Self = Self(32);
    /// Xtensa calls, jumps and loads of literals.
    pub const XTENSA: Self = Self(64);
    /// WebAssembly calls and addresses.
    pub const WASM: Self = Self(128);
    /// Aligned 32-bit words in tables, each in the space that the map's directory gives it.
    #[cfg(feature = "std")]
    pub const FIELDS: Self = Self(256);

    /// Every predictor, in the order in which they run.
    pub const NAMED: [(Self, &'static str); if cfg!(feature = "std") { 9 } else { 8 }] = [
        (Self::POINTERS, "pointers"),
        (Self::OFFSETS, "offsets"),
        (Self::X86, "x86"),
        (Self::THUMB, "thumb"),
        (Self::ARM64, "arm64"),
        (Self::RISCV, "riscv"),
        (Self::XTENSA, "xtensa"),
        (Self::WASM, "wasm"),
        #[cfg(feature = "std")]
        (Self::FIELDS, "fields"),
    ];

    /// The predictors that only a host has.
    #[cfg(feature = "std")]
    const HOST: Bits = Self::WASM.0 | Self::FIELDS.0;
    #[cfg(not(feature = "std"))]
    const HOST: Bits = 0;

    /// The predictors in this build.
    pub const BUILT: Self = Self(
        Self::POINTERS.0
            | if cfg!(feature = "offsets") { Self::OFFSETS.0 } else { 0 }
            | if cfg!(feature = "x86") { Self::X86.0 } else { 0 }
            | if cfg!(feature = "thumb") { Self::THUMB.0 } else { 0 }
            | if cfg!(feature = "arm64") { Self::ARM64.0 } else { 0 }
            | if cfg!(feature = "riscv") { Self::RISCV.0 } else { 0 }
            | if cfg!(feature = "xtensa") { Self::XTENSA.0 } else { 0 }
            | Self::HOST,
    );

    /// The set with these bits, if this build has all of it.
    pub fn supported(bits: u64) -> Option<Self> {
        Self::BUILT.subset(Bits::try_from(bits).ok()?)
    }

    pub(crate) fn subset(self, bits: impl Into<Bits>) -> Option<Self> {
        Some(Self(bits.into())).filter(|&subset| self.contains(subset))
    }

    /// The set's bits, as a patch holds them.
    pub const fn bits(self) -> Bits {
        self.0
    }

    /// Whether the set is empty.
    pub const fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether all of `other` is in the set.
    pub const fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// How far to either side of a byte its prediction may look.
    pub const fn reach(self) -> usize {
        match self {
            Self::NONE => 0,
            _ if self.contains(Self::ARM64) => 68,
            #[cfg(feature = "xtensa")]
            _ if self.contains(Self::XTENSA) => 68,
            #[cfg(feature = "std")]
            _ if self.contains(Self::FIELDS) => 12,
            _ => 8,
        }
    }
}

impl core::ops::BitOr for Predictors {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl core::ops::BitAnd for Predictors {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

/// A field that may hold an address.
#[derive(Clone, Copy)]
struct Site<F> {
    /// The index of the field's word.
    at: usize,
    table: Table,
    /// How the address is encoded.
    #[cfg_attr(
        not(any(feature = "arm64", feature = "riscv", feature = "xtensa")),
        allow(dead_code)
    )]
    form: F,
}

/// One instruction set, or one kind of data. `base` is the low 32 bits of a slice's offset in its
/// file.
trait Predictor {
    type Form: Copy;

    /// Visits the sites in `bytes`, in order.
    fn find(bytes: &[u8], base: u32, visit: impl FnMut(Site<Self::Form>));

    /// The address that `bytes` hold at the site, if they have its form.
    fn target(site: Site<Self::Form>, bytes: &[u8], base: u32) -> Option<u32>;

    /// Makes the site refer to `target` once it is at `base`.
    fn retarget(site: Site<Self::Form>, rewrite: &mut Rewrite, base: u32, target: u32);
}

/// The indices of the words in `bytes` whose offsets in the file are multiples of `alignment`.
#[inline]
fn aligned(bytes: &[u8], base: u32, alignment: usize) -> impl Iterator<Item = usize> {
    let first = base.wrapping_neg() as usize % alignment;
    let count = (bytes.len() + alignment).saturating_sub(first + 4) / alignment;
    (0..count).map(move |index| first + index * alignment)
}

/// The low `bits` of `value`, as a signed number.
#[cfg(any(feature = "thumb", feature = "arm64", feature = "riscv", feature = "xtensa"))]
#[inline]
fn signed(value: u32, bits: u32) -> u32 {
    ((value << (32 - bits)) as i32 >> (32 - bits)) as u32
}

/// The bytes of a copy as they were read, and as they are being predicted.
struct Rewrite<'a> {
    read: &'a [u8],
    out: &'a mut [u8],
}

impl Rewrite<'_> {
    /// Replaces the bits under `mask` in the word at `at`.
    ///
    /// A site that changes nothing writes nothing, so it cannot undo a site that it overlaps.
    #[inline]
    fn set(&mut self, at: usize, mask: u32, bits: u32) {
        let old = word(self.read, at);
        let new = old & !mask | bits & mask;
        if let Some(out) = self.out.get_mut(at..).and_then(<[u8]>::first_chunk_mut) {
            *out = if new == old { *out } else { new.to_le_bytes() };
        }
    }
}

/// What one site says about the address that it refers to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Vote {
    /// The table that the site consults.
    pub table: Table,
    /// The address in the reference.
    pub key: u32,
    /// The shift that would predict the site.
    pub shift: i32,
    /// What the version adds to the field. If zero, leaving the site alone predicts it too.
    pub change: i32,
}

/// Some of the bytes that a copy, restore or repeat reads.
#[derive(Clone, Copy, Debug)]
pub struct Window<'a> {
    bytes: &'a [u8],
    /// Where `bytes` come from and where they go.
    from: u32,
    to: u32,
    /// The start and the length of the command's whole read interval.
    whole: (u32, u32),
    in_version: bool,
}

/// Runs `$body` for each predictor of `$set` that is built, with `$P` as its type.
macro_rules! for_each_predictor {
    ($set:expr, $P:ident => $body:expr) => {
        for_each_predictor!(@one $set, POINTERS, words::Pointers, $P => $body);
        #[cfg(feature = "offsets")]
        for_each_predictor!(@one $set, OFFSETS, words::Offsets, $P => $body);
        #[cfg(feature = "x86")]
        for_each_predictor!(@one $set, X86, x86::X86, $P => $body);
        #[cfg(feature = "thumb")]
        for_each_predictor!(@one $set, THUMB, thumb::Thumb, $P => $body);
        #[cfg(feature = "arm64")]
        for_each_predictor!(@one $set, ARM64, arm64::Arm64, $P => $body);
        #[cfg(feature = "riscv")]
        for_each_predictor!(@one $set, RISCV, riscv::RiscV, $P => $body);
        #[cfg(feature = "xtensa")]
        for_each_predictor!(@one $set, XTENSA, xtensa::Xtensa, $P => $body);
        #[cfg(feature = "std")]
        for_each_predictor!(@one $set, WASM, wasm::Wasm, $P => $body);
    };
    (@one $set:expr, $bit:ident, $type:ty, $P:ident => $body:expr) => {
        if $set.contains(Predictors::$bit) {
            type $P = $type;
            $body
        }
    };
}

impl<'a> Window<'a> {
    /// The `bytes` that `command` reads, after the first `skip`.
    ///
    /// Predictions hold where the window extends [`Predictors::reach`] further or ends with the
    /// command.
    pub fn new(command: &Command, skip: usize, bytes: &'a [u8]) -> Self {
        let start = command.from().unwrap_or(0) as u32;
        Self {
            bytes,
            from: start.wrapping_add(skip as u32),
            to: (command.to as u32).wrapping_add(skip as u32),
            whole: (start, command.len as u32),
            in_version: matches!(command.op, Op::Repeat { .. }),
        }
    }

    /// Rewrites the addresses in `out`, which must begin as a copy of the window's bytes.
    #[inline(never)]
    pub fn predict(&self, predictors: Predictors, map: &ShiftMap, out: &mut [u8]) {
        let mut rewrite = Rewrite { read: self.bytes, out };
        for_each_predictor!(predictors, P => self.sites::<P>(|site, target| {
            // Addresses in the version have moved already.
            let shift = if self.in_version { Some(0) } else { map.shift(site.table, target) };
            if let Some(shift) = shift {
                P::retarget(site, &mut rewrite, self.to, target.wrapping_add_signed(shift));
            }
        }));
        #[cfg(feature = "std")]
        if predictors.contains(Predictors::FIELDS) && !self.in_version {
            self.predict_fields(map, &mut rewrite);
        }
    }

    /// As [`Self::predict`], but writes each far target as if its site were at offset 0. What comes
    /// out is the same wherever the site is, and is for matching only.
    #[cfg(feature = "std")]
    pub fn label(&self, predictors: Predictors, map: &ShiftMap, out: &mut [u8]) {
        /// A nearer target mostly moves along with its site.
        const FAR: u32 = 1024;
        let mut rewrite = Rewrite { read: self.bytes, out };
        for_each_predictor!(predictors, P => P::find(self.bytes, self.from, |site| {
            let (at, origin) = (self.from.wrapping_add(site.at as u32), (site.at as u32).wrapping_neg());
            let is_far = |target: &u32| site.table == Table::Absolute || target.abs_diff(at) > FAR;
            if let Some(target) = P::target(site, self.bytes, self.from).filter(is_far) {
                let shift = map.shift(site.table, target).unwrap_or(0);
                P::retarget(site, &mut rewrite, origin, target.wrapping_add_signed(shift));
            }
        }));
        if predictors.contains(Predictors::FIELDS) {
            self.predict_fields(map, &mut rewrite);
        }
    }

    /// Compares each site of the predictors but [`Predictors::FIELDS`] with `actual`, the version's bytes for this window.
    pub fn votes(&self, predictors: Predictors, actual: &[u8], mut visit: impl FnMut(Vote)) {
        let moved = self.to.wrapping_sub(self.from) as i32;
        for_each_predictor!(predictors, P => self.sites::<P>(|site, key| {
            if let Some(target) = P::target(site, actual, self.to) {
                let shift = target.wrapping_sub(key) as i32;
                let change = match site.table {
                    Table::Absolute => shift,
                    Table::Relative if P::target(site, actual, self.from) == Some(key) => 0,
                    Table::Relative => shift.wrapping_sub(moved),
                };
                visit(Vote { table: site.table, key, shift, change });
            }
        }));
    }

    /// Visits the sites that the map decides, with their targets. A displacement to within the
    /// command is not one of them: its target moves along with it.
    #[inline]
    fn sites<P: Predictor>(&self, mut visit: impl FnMut(Site<P::Form>, u32)) {
        P::find(self.bytes, self.from, |site| {
            if let Some(target) = P::target(site, self.bytes, self.from)
                && (site.table == Table::Absolute
                    || target.wrapping_sub(self.whole.0) >= self.whole.1)
            {
                visit(site, target);
            }
        });
    }
}
