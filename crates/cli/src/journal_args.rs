//! The options and the statistics that the commands which write in place have in common.

use std::path::{Path, PathBuf};
use std::time::Instant;

use ipdelta::patch::{Journal, Report};

use crate::console::Console;
use crate::failure::{Failure, quote};
use crate::output::write_stats;
use crate::size;

#[derive(clap::Args, Debug)]
pub struct JournalArgs {
    /// Keep the journal here; it is removed on success [default: the file's name plus .ipjournal]
    #[arg(long, value_name = "PATH", conflicts_with = "no_journal")]
    pub journal: Option<PathBuf>,

    /// Use no extra space, at a risk: a crash, a power cut or a cut stream ruins the file for good
    #[arg(long)]
    pub no_journal: bool,

    /// Let the journal's records take this much, from 256k to 16m [default: at most 8m]
    #[arg(long, value_name = "SIZE", value_parser = journal_size, conflicts_with = "no_journal")]
    pub journal_size: Option<u64>,

    /// Write JSON here: bytes_read, bytes_written, journal_bytes_written, syncs
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
}

fn journal_size(text: &str) -> Result<u64, String> {
    let size = Some(size::parse(text)?).filter(|size| (256 << 10..=16 << 20).contains(size));
    size.ok_or("give a size from 256k to 16m".to_owned())
}

impl JournalArgs {
    pub fn place(&self) -> Journal {
        match (&self.journal, self.no_journal) {
            (Some(path), _) => Journal::At(path.clone()),
            (None, true) => Journal::Off,
            (None, false) => Journal::Beside,
        }
    }

    /// Tells what a run has cost, if `-v` or `--stats` asks. `None` has cost nothing.
    pub fn report(
        &self,
        console: &Console,
        report: Option<Report>,
        start: Instant,
    ) -> Result<(), Failure> {
        let [read, written, journaled, syncs] = report.map_or([0; 4], |report| {
            [report.bytes_read, report.bytes_written, report.journal_bytes_written, report.syncs]
        });
        let sizes = [read, written, journaled].map(size::show);
        console.detail(format_args!(
            "read {}, wrote {} and journaled {}, with {syncs} syncs, in {:.2?}",
            sizes[0],
            sizes[1],
            sizes[2],
            start.elapsed()
        ));
        let stats = serde_json::json!({
            "bytes_read": read,
            "bytes_written": written,
            "journal_bytes_written": journaled,
            "syncs": syncs,
        });
        self.stats.as_deref().map_or(Ok(()), |path| write_stats(path, &stats))
    }
}

/// Warns that writing to `path` changes other names too.
pub fn warn_of_links(console: &Console, path: &Path, links: u64) {
    let name = quote(path);
    if let others @ 1.. = links.saturating_sub(1) {
        console.warn(format_args!(
            "{name} has {others} more hard link(s); those other names change too"
        ));
    }
    if let Ok(real) = path.read_link() {
        console.warn(format_args!("{name} is a symbolic link; {} changes too", quote(&real)));
    }
}
