//! Checks a patch before the first write, and finds out what running it will take.

use ipdelta_format::{Checked, Flaw, Intervals, Walk};
use ipdelta_sweep::{Geometry, Liveness, Sweep, Uses};

use super::room::Room;
use super::{Cause, Limit, Options, Patch};

/// What is known of a patch before it runs.
pub(super) struct Findings {
    pub room: Room,
    /// The bytes that its commands write, at most.
    pub written: u64,
    /// None for a stream of steps, which are checked as they run.
    pub checked: Option<Checked>,
    /// Only for a script.
    pub liveness: Option<Liveness>,
    /// The bytes of memory that all of this and the patch's reader take.
    memory: u64,
}

impl Findings {
    /// Goes by the header alone: the target will need room for its growth.
    pub fn of_header(patch: &Patch, mut room: Room) -> Self {
        let header = patch.header();
        room.need(header.old_size..header.new_size);
        Self { room, written: header.new_size, checked: None, liveness: None, memory: 0 }
    }

    /// Checks all commands, none of which may write what is `discarded`.
    pub fn of_commands(
        patch: &mut Patch,
        mut room: Room,
        discarded: &Intervals,
        options: &Options,
    ) -> Result<Self, Cause> {
        let mut uses = patch.header().has_script().then(Uses::default);
        let (mut written, mut memory) = (0, 0);
        let checked = patch.check(options.limits, |walk: &mut Walk| {
            while walk.step(|reader, command| {
                let is_exact = !reader.is_corrected() && reader.predictors().is_empty();
                // A sweep may park bytes where any copy lands.
                room.note(command, is_exact && uses.is_none());
                uses.iter_mut().for_each(|uses| uses.command(command));
                written += command.len;
                Ok::<_, Cause>(())
            })? {
                uses.iter_mut().for_each(Uses::end_step);
                walk.afford(room.memory() + uses.as_ref().map_or(0, Uses::memory))?;
                Limit::Commands.check(walk.steps(), Uses::MAX_STEPS)?;
                options.monitor.advance(0)?;
            }
            memory = walk.memory() + room.memory();
            Ok(())
        })?;
        if discarded.iter().any(|range| checked.written.intersects(&range)) {
            return Err(Flaw::Bounds.into());
        }
        let liveness = uses.map(|uses| uses.finish(&checked.written, discarded));
        memory += liveness.as_ref().map_or(0, Liveness::memory);
        Ok(Self { room, written, checked: Some(checked), liveness, memory })
    }

    /// The sweep that runs the patch, if it has a script.
    pub fn sweep(&self, geometry: Geometry) -> Option<Sweep<'_>> {
        self.liveness.as_ref().map(|liveness| Sweep::new(liveness, geometry))
    }

    /// Checks that the sweep keeps to the limits, however it cuts up the bytes that it parks.
    pub fn rehearse(&self, geometry: Geometry, options: &Options) -> Result<(), Cause> {
        let Some(sweep) = self.sweep(geometry) else { return Ok(()) };
        let rehearsal = sweep.rehearse(|cost| {
            Limit::Memory.check(self.memory + cost.memory, options.limits.memory)?;
            Limit::Commands.check(cost.moves, options.limits.commands)?;
            Ok(options.monitor.advance(0)?)
        });
        rehearsal.map(drop)
    }
}
