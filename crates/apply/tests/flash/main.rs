//! The flash driver, on a strict mock.

#![cfg(feature = "std")]

#[cfg(feature = "embedded-storage-async")]
mod asynchronous;
mod mock;
#[cfg(feature = "embedded-storage")]
mod nor;
mod parts;
mod power;
mod push;
mod random_patch;
mod refusals;
mod slots;
mod updates;
