//! Gathers byte ranges into the columns of the picture.

use super::{LEFT, WIDTH};

const COUNT: usize = 415;

/// Places offsets on the page. Both files have the same scale.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    bytes_per_column: f64,
}

impl Scale {
    pub fn new(longest: u64) -> Self {
        Self { bytes_per_column: longest.max(1) as f64 / COUNT as f64 }
    }

    /// The left edge of a column.
    pub fn edge(column: usize) -> f64 {
        LEFT + WIDTH * column as f64 / COUNT as f64
    }

    pub fn x(self, offset: u64) -> f64 {
        LEFT + WIDTH * self.columns(offset) / COUNT as f64
    }

    /// How many columns so many bytes cover.
    pub fn columns(self, bytes: u64) -> f64 {
        bytes as f64 / self.bytes_per_column
    }
}

/// An amount for each column.
#[derive(Clone)]
pub(super) struct Columns {
    scale: Scale,
    amounts: Vec<f64>,
}

impl Columns {
    pub fn new(scale: Scale) -> Self {
        Self { scale, amounts: vec![0.0; COUNT] }
    }

    /// Spreads `amount` evenly over the `len` bytes at `at`.
    pub fn spread(&mut self, at: u64, len: u64, amount: u64) {
        let (start, end) = (self.scale.columns(at), self.scale.columns(at + len));
        let first = (start as usize).min(COUNT - 1);
        if end <= (first + 1) as f64 || end <= start {
            self.amounts[first] += amount as f64;
            return;
        }
        for column in first..COUNT.min(end.ceil() as usize) {
            let overlap = end.min((column + 1) as f64) - start.max(column as f64);
            self.amounts[column] += amount as f64 * overlap / (end - start);
        }
    }

    /// For each layer, how much of each column of a file of `len` bytes it and those below fill.
    pub fn stack(layers: &[Self], len: u64) -> Vec<Vec<f64>> {
        let mut shares = vec![vec![0.0; COUNT]; layers.len()];
        let Some(&Self { scale, .. }) = layers.first() else { return shares };
        for column in 0..COUNT {
            let room =
                (scale.columns(len) - column as f64).clamp(0.0, 1.0) * scale.bytes_per_column;
            // Bytes of the reference may be read many times over.
            let full = room.max(layers.iter().map(|layer| layer.amounts[column]).sum());
            let mut below = 0.0;
            for (layer, shares) in layers.iter().zip(&mut shares) {
                below += layer.amounts[column];
                shares[column] = if below > 0.0 { below / full } else { 0.0 };
            }
        }
        shares
    }

    /// Heights from 0 to 1 on a square-root scale, in which any amount at all can be seen.
    pub fn profile(&self) -> Vec<f64> {
        let peak = self.amounts.iter().copied().fold(0.0, f64::max);
        let height =
            |&amount: &f64| if amount > 0.0 { (amount / peak).sqrt().max(0.08) } else { 0.0 };
        self.amounts.iter().map(height).collect()
    }
}
