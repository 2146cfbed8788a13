//! Edits files of any size, and saves them in place.
//!
//! A [`Buffer`] is a tree of spans that point into files or memory, so an edit moves no data. A
//! [`Clip`] is such a tree that does not change, and a [`Series`] is a set of edits at offsets in
//! the original. To save, the spans become a delta, the converter orders it into a [`SavePlan`],
//! and the journalled applier runs that, as [`SaveOptions`] say.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

#![allow(deprecated, reason = "the applier's protocol for saves is there for this crate alone")]

mod buffer;
mod clip;
mod error;
mod file;
mod lock;
mod patch;
mod plan;
mod save;
mod series;
mod span;
mod tree;

pub use buffer::Buffer;
pub use clip::Clip;
pub use error::Error;
pub use plan::{Action, SavePlan};
pub use save::{SaveOptions, Saved};
pub use series::Series;
