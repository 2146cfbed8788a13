//! The file driver, on the simulated disk and on real files.

#![allow(deprecated, reason = "the editor's protocol is tested here too")]

mod cases;
mod chains;
mod faults;
mod golden;
mod limits;
mod refusals;
mod results;
mod sweeps;
