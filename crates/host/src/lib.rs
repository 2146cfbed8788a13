//! What ipdelta needs of a host: mapped [`Input`] within a memory bound, vector [`kernels`],
//! progress through a [`Monitor`], and in [`sys`] every call that only Unix has.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod data;
mod input;
pub mod kernels;
mod monitor;
mod pager;
pub mod sys;

pub use data::{Data, PIECE};
pub use input::Input;
pub use monitor::{Cancelled, Monitor, Phase, Progress};
pub use pager::Pager;
