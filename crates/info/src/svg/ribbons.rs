//! Bundles copies that move alike into the ribbons between the two files.

use std::cmp::Reverse;

use super::columns::Scale;
use crate::Entry;
use crate::entry::Origin;

/// More ribbons than this only hide each other.
const MOST: usize = 200;
/// The least width of a ribbon on the page.
const THINNEST: f64 = 0.6;

/// Copies of one kind that lie side by side in both files, as far as the picture can tell.
pub(super) struct Ribbon {
    pub origin: Origin,
    /// The distance moved, in whole columns.
    shift: i64,
    from: (u64, u64),
    to: (u64, u64),
    bytes: u64,
}

/// The ribbons that carry the most bytes, largest first.
pub(super) fn largest(entries: &[Entry], scale: Scale) -> Vec<Ribbon> {
    let mut ribbons: Vec<Ribbon> =
        entries.iter().filter_map(|entry| Ribbon::of(entry, scale)).collect();
    ribbons.sort_unstable_by_key(|ribbon| (ribbon.origin, ribbon.shift, ribbon.to));
    ribbons.dedup_by(|next, ribbon| ribbon.absorb(next, scale));
    ribbons.sort_by_key(|ribbon| Reverse(ribbon.bytes));
    ribbons.truncate(MOST);
    ribbons
}

impl Ribbon {
    fn of(entry: &Entry, scale: Scale) -> Option<Self> {
        let (from, Entry { to, len, .. }) = (entry.source()?, *entry);
        Some(Self {
            origin: entry.origin()?,
            shift: (scale.columns(to) - scale.columns(from)).round() as i64,
            from: (from, from + len),
            to: (to, to + len),
            bytes: len,
        })
    }

    /// Takes in a ribbon that lies further on in the version, unless the eye could part them.
    fn absorb(&mut self, next: &Self, scale: Scale) -> bool {
        let joins = (self.origin, self.shift) == (next.origin, next.shift)
            && scale.columns(next.to.0 - self.to.1) < 1.0;
        if joins {
            self.from = (self.from.0.min(next.from.0), self.from.1.max(next.from.1));
            self.to.1 = next.to.1;
            self.bytes += next.bytes;
        }
        joins
    }

    /// The outline, from the reference at height `top` to the version at `bottom`.
    pub fn path(&self, scale: Scale, top: f64, bottom: f64) -> String {
        let edges = |(start, end)| (scale.x(start), scale.x(end).max(scale.x(start) + THINNEST));
        let ((a, b), (c, d), middle) = (edges(self.from), edges(self.to), (top + bottom) / 2.0);
        format!(
            "M{a:.1} {top}C{a:.1} {middle} {c:.1} {middle} {c:.1} {bottom}H{d:.1}\
             C{d:.1} {middle} {b:.1} {middle} {b:.1} {top}Z"
        )
    }
}
