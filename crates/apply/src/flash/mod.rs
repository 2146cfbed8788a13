//! Patches a microcontroller's flash, in place or from slot to slot, safe from power cuts.
//!
//! The driver needs no std and no allocator, and does not panic. Give an [`Updater`] a [`Flash`],
//! its [`Partitions`] and some memory, and then a [`Patch`] made by `ipdiff --flash`.
//! A patch that arrives in a callback goes to a [`PushUpdater`], or with `embedded-storage-async`
//! to an `AsyncUpdater`. `docs/embedded.md` is the guide.
//!
//! ```
//! use ipdelta_apply::flash::{Error, Flash, Partitions, State, Updater};
//!
//! const PARTITIONS: Partitions =
//!     Partitions::new(4096, 4).image(0x8000, 0x28000).spare(0x30000, 0x4000);
//!
//! /// Runs at every reset, before the application.
//! fn update<F: Flash>(flash: F, patch: &[u8], memory: &mut [u8]) -> Result<(), Error<F::Error>> {
//!     let mut updater = Updater::new(flash, PARTITIONS, memory)?;
//!     if let State::Old | State::HalfDone = updater.state(patch)? {
//!         updater.apply(patch)?;
//!     }
//!     Ok(())
//! }
//! ```
//!
//! An update is a series of *tasks*, each of which erases one sector and fills it: a step's save
//! into scratch, if it has one, and then its sector of the image. No task reads what it erases, so
//! each can be run again. Its number is recorded before it begins. After a power cut the patch is
//! decoded from its start, and the tasks before the recorded one are passed over.
//! From slot to slot, the tasks are the new image's sectors, in order.

#[cfg(feature = "embedded-storage-async")]
mod asynchronous;
mod chip;
mod device;
mod engine;
mod error;
mod job;
mod mixed;
#[cfg(feature = "embedded-storage")]
mod nor;
mod partitions;
mod pass;
mod progress;
mod push;
mod step;
mod updater;

#[cfg(feature = "embedded-storage-async")]
pub use asynchronous::AsyncUpdater;
pub use device::{Aligned, Flash, Patch};
pub use error::Error;
pub use ipdelta_format::{Error as PatchError, Unreadable};
pub use mixed::Mixed;
#[cfg(feature = "embedded-storage")]
pub use nor::Nor;
pub use partitions::Partitions;
pub use push::PushUpdater;
pub use updater::{Outcome, State, Updater};

#[cfg(all(doctest, feature = "embedded-storage"))]
#[doc = include_str!("../../../../docs/embedded.md")]
struct Guide;
