//! Runs a patch on storage.
//!
//! The core, [`run_step`] over a [`Storage`], needs no std and no allocator. Drivers decide what a
//! step's writes mean for their medium, and how to survive a power cut.
//!
//! This crate is a part of [`ipdelta`](https://docs.rs/ipdelta), which is the one to depend on.

#![cfg_attr(not(feature = "std"), no_std)]

#[cfg(feature = "std")]
pub mod file;
pub mod flash;
mod step;

#[cfg(feature = "std")]
pub use step::work_buffer;
pub use step::{Area, MIN_WORK, StepError, Storage, run_command, run_step};
