//! "Sweep": the plainest way to run one in place, a byte at a time.
//!
//! A step is built whole in the one step of scratch. Then each byte of the reference that is in its
//! way, and that a later step copies, moves to a place that a later step writes.

use std::collections::BTreeSet;

use super::Used;
use super::commands::{Step, Type};

pub struct Parking {
    /// For each byte of the reference: the last step that copies it, and where it is now.
    last_step: Vec<Option<usize>>,
    places: Vec<usize>,
    /// For each place in the file: the byte of the reference there, if that is yet to be copied.
    tenants: Vec<Option<usize>>,
    /// The places that are still to be written, and those of them that have no tenant.
    unwritten: Vec<bool>,
    free: BTreeSet<usize>,
}

fn reads(step: &Step) -> impl Iterator<Item = usize> {
    step.iter().filter(|c| c.ty == Type::Copy).flat_map(|c| c.span(c.from)).map(|o| o as usize)
}

fn writes(step: &Step) -> impl Iterator<Item = usize> {
    step.iter().flat_map(|c| c.span(c.to)).map(|o| o as usize)
}

impl Parking {
    pub fn new(steps: &[Step], size: usize) -> Self {
        let (mut last_step, mut unwritten) = (vec![None; size], vec![false; size]);
        for (number, step) in steps.iter().enumerate() {
            reads(step).for_each(|o| last_step[o] = Some(number));
            writes(step).for_each(|o| unwritten[o] = true);
        }
        let tenants: Vec<_> = (0..size).map(|o| last_step[o].map(|_| o)).collect();
        let free = (0..size).filter(|&o| unwritten[o] && tenants[o].is_none()).collect();
        Self { last_step, places: (0..size).collect(), tenants, unwritten, free }
    }

    /// Where the file has the reference's byte `o`.
    pub fn place(&self, o: u64) -> usize {
        self.places[o as usize]
    }

    /// Clears the places that a step writes, once it has been built.
    pub fn make_way(&mut self, number: usize, step: &Step, file: &mut [u8], used: &mut Used) {
        for o in reads(step).filter(|&o| self.last_step[o] == Some(number)) {
            let place = self.places[o];
            self.tenants[place] = None;
            if self.unwritten[place] {
                self.free.insert(place);
            }
        }
        for place in writes(step) {
            self.unwritten[place] = false;
            self.free.remove(&place);
        }
        let (mut parked, mut parked_again) = (false, false);
        for place in writes(step) {
            let Some(o) = self.tenants[place].take() else { continue };
            let room = self.free.pop_last().expect("each byte is owed to one of a later copy");
            file[room] = file[place];
            (self.tenants[room], self.places[o]) = (Some(o), room);
            (parked, parked_again) = (true, parked_again || place != o);
        }
        used.note_if(parked, "sweep, byte moved");
        used.note_if(parked_again, "sweep, byte moved again");
    }
}
