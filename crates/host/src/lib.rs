//! What ipdelta needs of a host: mapped [`Input`] within a memory bound, vector [`kernels`],
//! progress through a [`Monitor`], [`temp`]orary files, and in [`sys`] all that differs by system.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

mod data;
mod input;
pub mod kernels;
mod mapping;
mod monitor;
mod pager;
pub mod sys;
mod table;
pub mod temp;

pub use data::{Data, PIECE};
pub use input::Input;
pub use mapping::Bytes;
pub use monitor::{Cancelled, Monitor, Phase, Progress};
pub use pager::Pager;
pub use table::Table;
