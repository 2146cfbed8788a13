//! The stages of a call, and what leads from one to the next.

use core::convert::Infallible;

use ipdelta_format::Opened;

use super::progress::Progress;
use super::{Error, Partitions, State};

/// How far a call goes. Each does all that those before it do.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Goal {
    IsHalfDone,
    State,
    Check,
    Write,
}

/// What the engine does next.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Scan,
    Header,
    /// The new version first: the old one may be the start of it.
    HashNew,
    HashOld,
    Pass,
    Verify,
    /// Records that no update is under way.
    Finish,
    Done,
}

/// What a call is for, and all that it has found out. It outlives the lent memory.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Job {
    pub goal: Goal,
    pub stage: Stage,
    /// What the image was when the call began.
    pub state: State,
    /// The job is to fail once it has finished.
    pub has_wrong_hash: bool,
    /// The offset of the patch's next byte.
    pub position: u32,
    pub progress: Progress,
    pub opened: Option<Opened>,
}

impl Job {
    pub fn new(goal: Goal) -> Self {
        let (stage, state, progress) = (Stage::Scan, State::Other, Progress::default());
        Self { goal, stage, state, has_wrong_hash: false, position: 0, progress, opened: None }
    }

    /// Turns a check that has passed into the update itself, which reads the frames again.
    pub fn proceed(&mut self) {
        self.goal = Goal::Write;
        self.stage = if self.state == State::New { Stage::Finish } else { Stage::Pass };
    }

    /// Decides what a hash means, and what follows it.
    pub fn after_hash(
        &mut self,
        matches: bool,
        partitions: &Partitions,
    ) -> Result<Stage, Error<Infallible>> {
        match (self.stage, matches) {
            (Stage::HashNew, false) => return Ok(Stage::HashOld),
            (Stage::HashNew, true) => self.state = State::New,
            (Stage::HashOld, true) => {
                // A source stays whole, so only the record tells a resume from a fresh start.
                let new_hash = self.opened.as_ref().map(|opened| opened.header.new_hash as u32);
                let resumes = partitions.has_slots() && new_hash == Some(self.progress.digest());
                if self.state != State::HalfDone || !resumes {
                    self.state = State::Old;
                    self.progress.restart(partitions);
                }
            }
            (Stage::HashOld, false) if partitions.has_slots() => self.state = State::Other,
            (Stage::HashOld, false) => {}
            // A slot's record may be what was wrong. Without it the next call starts afresh.
            _ if matches || partitions.has_slots() => {
                self.has_wrong_hash = !matches;
                return Ok(Stage::Finish);
            }
            _ => return Err(Error::Verify),
        }
        match (self.state, self.goal) {
            (_, Goal::State) | (State::New, Goal::Check) => Ok(Stage::Done),
            (State::Other, _) => Err(Error::WrongImage),
            (State::New, _) => Ok(Stage::Finish),
            _ => Ok(Stage::Pass),
        }
    }
}
