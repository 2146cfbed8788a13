//! The CRWI digraph of a patch's copies, for Graphviz.

use std::cmp::Ordering;
use std::io::{self, Write};
use std::ops::Range;

use ipdelta_convert::Crwi;
use ipdelta_format::{Command, overlaps};

use crate::text::{grouped, printable};
use crate::{Action, Listing};

/// A small patch can have quadratically many edges, and they are held in memory.
const MAX_EDGES: usize = 10_000_000;

impl Listing {
    /// Writes the CRWI digraph of the copies from the reference, in Graphviz's DOT language.
    ///
    /// An edge leads from a copy to one that overwrites bytes that it reads, and gives their
    /// number. It is dashed within a step, where order does not matter, and red if the writer runs
    /// first, which only a patch for a separate output allows.
    ///
    /// # Errors
    ///
    /// Those of `out`, and [`io::ErrorKind::OutOfMemory`] past ten million edges.
    pub fn write_dot(&self, title: &str, mut out: impl Write) -> io::Result<()> {
        let mut found = Vec::new();
        for entry in self.commands() {
            if let Action::Copy { from } = entry.action {
                found.push((entry.step, Command::copy(from, entry.to, entry.len)));
            }
        }
        found.sort_unstable_by_key(|(_, copy)| copy.to);
        let (steps, copies): (Vec<u64>, Vec<Command>) = found.into_iter().unzip();
        let conflicts =
            copies.iter().flat_map(|copy| overlaps(&copies, Command::writes, reads(copy)));
        if conflicts.take(MAX_EDGES + 1).count() > MAX_EDGES {
            let most = grouped(MAX_EDGES as u64);
            let message =
                format!("the digraph has over {most} edges; draw the patch as SVG instead");
            return Err(io::Error::new(io::ErrorKind::OutOfMemory, message));
        }

        writeln!(out, "digraph crwi {{")?;
        writeln!(out, "  graph [label=\"{}\", labelloc=t, fontname=sans];", escape(title))?;
        writeln!(out, "  node [shape=box, style=rounded, fontname=sans, fontsize=10];")?;
        writeln!(out, "  edge [fontname=sans, fontsize=9];")?;
        for (vertex, (copy, step)) in copies.iter().zip(&steps).enumerate() {
            let (reads, writes) = (reads(copy), copy.writes());
            writeln!(
                out,
                r#"  {vertex} [label="step {step}\nreads {reads:?}\nwrites {writes:?}"];"#
            )?;
        }
        for (reader, writer, bytes) in Crwi::new(&copies).edges() {
            let style = match steps[reader].cmp(&steps[writer]) {
                Ordering::Less => "",
                Ordering::Equal => ", style=dashed",
                Ordering::Greater => ", color=red",
            };
            writeln!(out, "  {reader} -> {writer} [label={bytes}{style}];")?;
        }
        writeln!(out, "}}")
    }
}

fn reads(copy: &Command) -> Range<u64> {
    let from = copy.from().unwrap_or(copy.to);
    from..from + copy.len
}

/// Text for a quoted label, in which Graphviz also reads backslashes and HTML's entities.
fn escape(text: &str) -> String {
    printable(text).replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
}
