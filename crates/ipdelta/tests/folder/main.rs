//! Folder patches, on a simulated file system and on the real one.

mod cuts;
mod golden;
mod refusals;
mod results;
mod trees;
