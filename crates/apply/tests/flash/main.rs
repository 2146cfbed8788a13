//! The flash driver, on a strict mock.

#![cfg(feature = "std")]

mod mock;
#[cfg(feature = "embedded-storage")]
mod nor;
mod power;
mod random_patch;
mod refusals;
mod updates;
