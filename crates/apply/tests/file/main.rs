//! The file driver, on the simulated disk and on real files.

mod cases;
mod faults;
mod refusals;
mod results;
