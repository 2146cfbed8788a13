//! The fuzz targets. Each fails on a panic, on a wrong result, and on going over a budget.

mod applier;
mod bare;
mod bsdiff;
mod flash;
mod imported;
mod job;
mod manifest;
mod patch;
mod reader;
mod recovery;
mod vcdiff;

pub use bare::Bare;
pub use patch::OLD;

use std::time::{Duration, Instant};

use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

/// What one input may take of Rust's heap. The targets give the product limits well below this.
pub const MEMORY_BUDGET: usize = 64 << 20;

/// Inputs take milliseconds. This catches work that is quadratic or endless, on any machine.
pub const TIME_BUDGET: Duration = Duration::from_secs(10);

/// Something that must hold for any bytes.
#[derive(Clone, Copy)]
pub struct Target(pub fn(&[u8]));

/// The file driver, on tiny patches of steps.
pub const APPLIER: Target = Target(applier::check);
/// The bsdiff readers.
pub const BSDIFF: Target = Target(bsdiff::check);
/// The flash driver, with its bounds on erases and on work.
pub const FLASH: Target = Target(flash::check);
/// A folder's manifest, and a run of what it says.
pub const MANIFEST: Target = Target(manifest::check);
/// The file driver, on patches of any format and layout.
pub const PATCH: Target = Target(patch::check);
/// The reader and the ledger.
pub const READER: Target = Target(reader::check);
/// Recovery from forged journals.
pub const RECOVERY: Target = Target(recovery::check);
/// The VCDIFF reader and writer.
pub const VCDIFF: Target = Target(vcdiff::check);

impl Target {
    /// Checks one input. Memory is counted for the whole process, so run one at a time.
    ///
    /// # Panics
    ///
    /// If the input shows a fault.
    pub fn run(self, input: &[u8]) {
        HEAP.reset_peak_usage();
        let (before, start) = (HEAP.current_usage(), Instant::now());
        self.0(input);
        let (memory, time) = (HEAP.peak_usage().saturating_sub(before), start.elapsed());
        assert!(memory <= MEMORY_BUDGET, "the input took {memory} bytes of memory");
        assert!(time <= TIME_BUDGET, "the input took {time:?}");
    }
}
