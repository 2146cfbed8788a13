//! Folder patches, on a simulated file system and on the real one.

mod cuts;
mod refusals;
mod results;
mod trees;
