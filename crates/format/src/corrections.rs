//! The differences between what a copy predicts and what the version holds.

/// A run of corrected bytes, after a gap of right ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Run {
    pub gap: u32,
    pub len: u32,
}

/// The corrections of a series of copies, in the order in which they were pushed.
#[derive(Clone, Debug, Default)]
pub struct Corrections {
    runs: Vec<Run>,
    digits: Vec<u8>,
    /// For each copy, where its runs and its digits end.
    ends: Vec<(usize, usize)>,
}

impl Corrections {
    /// Adds the copy that turns `predicted` into `actual`.
    ///
    /// With `carry`, digits are signed and carry onwards, so that adding the same amount to many
    /// little-endian numbers gives the same digits each time. `common_prefix` is the caller's
    /// fastest way to count the leading bytes on which two slices agree.
    pub fn push(
        &mut self,
        predicted: &[u8],
        actual: &[u8],
        carry: bool,
        common_prefix: impl Fn(&[u8], &[u8]) -> usize,
    ) {
        let first_run = self.runs.len();
        let (mut at, mut run_end, mut carried) = (0, 0, 0);
        loop {
            if carried == 0 {
                at += common_prefix(&predicted[at..], &actual[at..]);
            }
            if at == actual.len() {
                break;
            }
            let base = i32::from(predicted[at]) + carried;
            let digit = actual[at].wrapping_sub(base as u8);
            carried = if carry { (base + i32::from(digit as i8)) >> 8 } else { 0 };
            if digit != 0 {
                match self.runs[first_run..].last_mut() {
                    Some(run) if at == run_end => run.len += 1,
                    // A zero digit costs less than a gap and a length.
                    Some(run) if at == run_end + 1 && run.len > 1 => {
                        run.len += 2;
                        self.digits.push(0);
                    }
                    _ => self.runs.push(Run { gap: (at - run_end) as u32, len: 1 }),
                }
                self.digits.push(digit);
                run_end = at + 1;
            }
            at += 1;
        }
        self.ends.push((self.runs.len(), self.digits.len()));
    }

    /// The runs and the digits of the copy that was pushed as number `index`; none if none was.
    pub(crate) fn of(&self, index: usize) -> (&[Run], &[u8]) {
        let Some(&end) = self.ends.get(index) else { return (&[], &[]) };
        let start = index.checked_sub(1).map_or((0, 0), |before| self.ends[before]);
        (&self.runs[start.0..end.0], &self.digits[start.1..end.1])
    }

    /// The digits of all copies.
    pub fn digits(&self) -> &[u8] {
        &self.digits
    }

    /// The number of runs in all copies.
    pub fn run_count(&self) -> usize {
        self.runs.len()
    }
}
