//! How a journal's room is shared between scratch and records.

const PAGE: u64 = 4096;

/// The two sizes that the moves depend on, beside the script.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Geometry {
    /// The most that a stride of several steps may cost. It is also the room for one record.
    pub budget: u64,
    /// The bytes of scratch: one step's at least.
    pub scratch: u64,
}

impl Geometry {
    /// Shares `room` in three, for steps of `step` bytes: two records, and scratch. Scratch as large as a stride lets every
    /// stride be whole, even if all that it overwrites is live.
    pub fn within(step: u64, room: u64) -> Self {
        let third = room / 3 / PAGE * PAGE;
        Self { budget: (room / 3).max(step * 5 / 4), scratch: third.max(step) }
    }

    /// The room that a journal takes by default, for a patch that writes so much. Building and
    /// committing overlap only if there are several batches, but each costs two syncs.
    pub fn default_room(written: u64) -> u64 {
        (written / 4).clamp(2 << 20, 8 << 20)
    }
}
