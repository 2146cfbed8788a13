//! Every call that only Unix or only Linux has, each with a portable fallback.

mod memory;
mod stamp;
pub mod storage;

pub(crate) use memory::drop_pages;
pub use memory::{available_memory, drop_free_pages};
pub use stamp::Stamp;
