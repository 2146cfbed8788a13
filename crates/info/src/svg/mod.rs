//! The picture of a patch: old above new, and below them where the patch's bytes go.
//!
//! Commands are gathered into a fixed number of columns and ribbons, so the size of the picture
//! does not depend on theirs.

mod columns;
mod ribbons;

use std::io::{self, Write};

use ipdelta_format::Intervals;

use crate::entry::Origin;
use crate::text::{grouped, percent, printable, size};
use crate::{Entry, Listing};
use columns::{Columns, Scale};

const PAGE: (f64, f64) = (960.0, 560.0);
const LEFT: f64 = 110.0;
const WIDTH: f64 = 830.0;
const BAR: f64 = 40.0;
const OLD_TOP: f64 = 68.0;
const NEW_TOP: f64 = 228.0;
const TRACK: f64 = 22.0;
const PATCH_TOP: f64 = 460.0;

const UNUSED: &str = "#f4f5f7";
/// By [`Origin`]. The hues are Okabe and Ito's, which stay apart with any colour vision.
const COLOURS: [&str; 7] =
    ["#b8bfc7", "#0072b2", "#56b4e9", "#cc79a7", "#f0e442", "#009e73", "#d55e00"];
/// By part of the patch. A part has the colour of the bytes that it pays for.
const PATCH_COLOURS: [&str; 6] =
    [COLOURS[0], COLOURS[1], "#e69f00", COLOURS[2], COLOURS[5], COLOURS[6]];

impl Listing {
    /// Draws what stayed, moved, was corrected, was added and was lost to cycles, as SVG.
    pub fn write_svg(&self, title: &str, out: impl Write) -> io::Result<()> {
        let scale = Scale::new(self.summary().old_size.max(self.summary().new_size));
        let mut picture = Picture { listing: self, scale, out };
        picture.open(title)?;
        picture.files()?;
        picture.tracks()?;
        picture.patch()?;
        writeln!(picture.out, "</svg>")
    }

    /// The commands, and a copy onto itself for each range that none of them writes.
    fn with_kept(&self) -> Vec<Entry> {
        let mut entries: Vec<Entry> =
            self.commands().iter().filter(|entry| entry.origin().is_some()).copied().collect();
        let mut written = Intervals::default();
        entries.iter().for_each(|entry| written.insert(entry.to..entry.to + entry.len));
        entries.extend(written.gaps(0..self.summary().new_size).map(|gap| {
            let copy = ipdelta_format::Command::copy(gap.start, gap.start, gap.end - gap.start);
            Entry::new(0, &copy, false, 0)
        }));
        entries
    }
}

struct Picture<'a, W> {
    listing: &'a Listing,
    scale: Scale,
    out: W,
}

impl<W: Write> Picture<'_, W> {
    fn open(&mut self, title: &str) -> io::Result<()> {
        let (summary, (width, height)) = (self.listing.summary(), PAGE);
        writeln!(
            self.out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
             viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12' fill='#24292f'>\n\
             <title>{}</title>\n<rect width='{width}' height='{height}' fill='#fff'/>",
            escape(title)
        )?;
        self.text(20.0, 28.0, " font-size='16' font-weight='bold'", &shorten(title))?;
        let commands = grouped(summary.command_count);
        let line = format!("Applies {}. Commands: {commands}.", summary.layout());
        self.text(20.0, 48.0, "", &line)
    }

    /// The two files, and between them the ribbons of what is copied.
    fn files(&mut self) -> io::Result<()> {
        let (summary, entries) = (self.listing.summary(), self.listing.with_kept());
        let mut old = Origin::ALL.map(|_| Columns::new(self.scale));
        let mut new = old.clone();
        for entry in &entries {
            let Some(origin) = entry.origin() else { continue };
            new[origin as usize].spread(entry.to, entry.len, entry.len);
            if let Some(from) = entry.source() {
                old[origin as usize].spread(from, entry.len, entry.len);
            }
        }
        for ribbon in ribbons::largest(&entries, self.scale) {
            let path = ribbon.path(self.scale, OLD_TOP + BAR + 2.0, NEW_TOP - 2.0);
            let colour = COLOURS[ribbon.origin as usize];
            writeln!(self.out, "<path d='{path}' fill='{colour}' opacity='.45'/>")?;
        }
        self.file("old", summary.old_size, OLD_TOP, &old)?;
        self.file("new", summary.new_size, NEW_TOP, &new)?;
        self.legend(NEW_TOP + BAR + 120.0, &summary.version_bytes.parts(), &COLOURS)
    }

    fn file(&mut self, name: &str, len: u64, top: f64, layers: &[Columns]) -> io::Result<()> {
        let width = self.scale.x(len) - LEFT;
        self.label(top, name, len)?;
        self.rect(LEFT, top, width, BAR, UNUSED)?;
        // Each layer is drawn from the floor, and the lower ones over it, so no seams show.
        for (heights, colour) in Columns::stack(layers, len).iter().zip(COLOURS).rev() {
            self.area(heights, len, top + BAR, BAR, colour)?;
        }
        Ok(())
    }

    /// Where the bytes that cost lie. They are few, so each track has a scale of its own.
    fn tracks(&mut self) -> io::Result<()> {
        let len = self.listing.summary().new_size;
        let mut floor = NEW_TOP + BAR + 4.0;
        for origin in [Origin::Corrected, Origin::Added, Origin::Lost] {
            let mut columns = Columns::new(self.scale);
            for entry in self.listing.commands() {
                let bytes = match origin {
                    Origin::Corrected => entry.corrections.into(),
                    _ if entry.origin() == Some(origin) => entry.len,
                    _ => continue,
                };
                columns.spread(entry.to, entry.len, bytes);
            }
            floor += TRACK + 6.0;
            let name = if origin == Origin::Corrected { "corrections" } else { origin.name() };
            self.text(20.0, floor - 2.0, "", name)?;
            self.rect(LEFT, floor, self.scale.x(len) - LEFT, 1.0, "#d8dce0")?;
            self.area(&columns.profile(), len, floor, TRACK, COLOURS[origin as usize])?;
        }
        Ok(())
    }

    fn patch(&mut self) -> io::Result<()> {
        let summary = self.listing.summary();
        let (parts, mut x) = (summary.patch_bytes.parts(), LEFT);
        self.label(PATCH_TOP, "patch", summary.patch_size)?;
        for ((_, bytes), colour) in parts.into_iter().zip(PATCH_COLOURS) {
            let width = WIDTH * bytes as f64 / summary.patch_size as f64;
            self.rect(x, PATCH_TOP, width, BAR, colour)?;
            x += width;
        }
        self.legend(PATCH_TOP + BAR + 22.0, &parts, &PATCH_COLOURS)
    }

    fn legend(&mut self, y: f64, parts: &[(&str, u64)], colours: &[&str]) -> io::Result<()> {
        let whole = parts.iter().map(|&(_, bytes)| bytes).sum();
        for (index, (&(name, bytes), colour)) in parts.iter().zip(colours).enumerate() {
            let x = LEFT + WIDTH * index as f64 / COLOURS.len() as f64;
            self.rect(x, y - 10.0, 11.0, 11.0, colour)?;
            self.text(x + 15.0, y, "", name)?;
            let amount = format!("{}, {}", size(bytes), percent(bytes, whole));
            self.text(x, y + 17.0, " font-size='11' fill='#57606a'", &amount)?;
        }
        Ok(())
    }

    fn label(&mut self, top: f64, name: &str, len: u64) -> io::Result<()> {
        self.text(20.0, top + 16.0, " font-weight='bold'", name)?;
        self.text(20.0, top + 32.0, "", &size(len))
    }

    /// Fills the columns of a file of `len` bytes, each to its share of `height`.
    fn area(
        &mut self,
        shares: &[f64],
        len: u64,
        floor: f64,
        height: f64,
        colour: &str,
    ) -> io::Result<()> {
        let tenths: Vec<u32> = shares.iter().map(|share| (share * height * 10.0) as u32).collect();
        write!(self.out, "<path fill='{colour}' d='M{LEFT} {floor}")?;
        let mut column = 0;
        for run in tenths.chunk_by(|a, b| a == b) {
            column += run.len();
            let x = Scale::edge(column).min(self.scale.x(len));
            write!(self.out, "V{:.1}H{x:.1}", floor - f64::from(run[0]) / 10.0)?;
        }
        writeln!(self.out, "V{floor}Z'/>")
    }

    fn rect(&mut self, x: f64, y: f64, width: f64, height: f64, colour: &str) -> io::Result<()> {
        writeln!(
            self.out,
            "<rect x='{x:.1}' y='{y}' width='{width:.1}' height='{height}' fill='{colour}'/>"
        )
    }

    fn text(&mut self, x: f64, y: f64, style: &str, text: &str) -> io::Result<()> {
        writeln!(self.out, "<text x='{x:.0}' y='{y}'{style}>{}</text>", escape(text))
    }
}

/// As much of the end of a title as fits the page, since that is the telling part of a path.
fn shorten(title: &str) -> String {
    const FITS: usize = 80;
    match title.chars().count().checked_sub(FITS) {
        Some(excess @ 1..) => std::iter::once('…').chain(title.chars().skip(excess + 1)).collect(),
        _ => title.into(),
    }
}

/// Text for an element's content.
fn escape(text: &str) -> String {
    printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
