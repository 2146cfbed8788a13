//! The file driver, on the simulated disk and on real files.

mod cases;
mod faults;
mod golden;
mod refusals;
mod results;
