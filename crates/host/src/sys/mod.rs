//! All that differs by system, behind functions that mean the same on each.

mod memory;
pub mod process;
mod staged;
mod stamp;
pub mod storage;

pub(crate) use memory::drop_pages;
pub use memory::{
    Allocator, available_memory, drop_free_pages, is_memory_limited, share_one_heap,
    unmap_freed_blocks,
};
pub use staged::Staged;
pub use stamp::Stamp;
