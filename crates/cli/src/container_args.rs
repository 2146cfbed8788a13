//! How `ipdiff --flash` reads the files of a firmware build, and what it says of them.

use std::ops::Range;
use std::path::Path;

use ipdelta::{ContainerError, DiffReport, Flash, Loaded, Placement};

use crate::console::Console;
use crate::failure::{Exit, Failure, quote};
use crate::size;

#[derive(clap::Args, Debug)]
#[group(skip)]
pub struct ContainerArgs {
    /// Take Intel HEX, S-record, UF2 and ELF files as plain bytes, not as the image that they load
    #[arg(long, requires = "flash", conflicts_with_all = ["region", "gap_fill"])]
    raw: bool,

    /// The addresses of such files that make the image, which begins at FROM [default: all]
    #[arg(long, value_name = "FROM..TO", value_parser = region, requires = "flash")]
    region: Option<Range<u64>>,

    /// The byte for the gaps in such files: what erased flash reads as [default: 0xff]
    #[arg(long, value_name = "BYTE", value_parser = byte, requires = "flash")]
    gap_fill: Option<u8>,
}

fn region(text: &str) -> Result<Range<u64>, String> {
    let (from, to) = text.split_once("..").ok_or("give FROM..TO, such as 0x8000..0x80000")?;
    let region = size::parse(from)?..size::parse(to)?;
    if region.is_empty() { Err("TO must be above FROM".into()) } else { Ok(region) }
}

fn byte(text: &str) -> Result<u8, String> {
    let byte = size::parse(text).ok().and_then(|value| value.try_into().ok());
    byte.ok_or("give a byte, such as 0xff or 0".into())
}

impl ContainerArgs {
    pub fn apply(&self, flash: Flash) -> Flash {
        let placement = Placement::new().gap_fill(self.fill());
        let placement = self.region.clone().into_iter().fold(placement, Placement::region);
        if self.raw { flash } else { flash.containers(placement) }
    }

    fn fill(&self) -> u8 {
        self.gap_fill.unwrap_or(0xff)
    }

    /// Says how each file became an image.
    pub fn tell(&self, report: &DiffReport, paths: [&Path; 2], sector: u32, console: &Console) {
        for (loaded, path) in report.loaded.iter().zip(paths) {
            let Some(Loaded { container, base, size, filled, left_out, .. }) = *loaded else {
                if report.loaded.iter().any(Option::is_some) {
                    console.note(format_args!("{}: taken as a binary image", quote(path)));
                }
                continue;
            };
            let mut said = format!("{}: {container}, {size} bytes at {base:#010x}", quote(path));
            if filled > 0 {
                said += &format!("; {filled} in gaps filled with {:#04x}", self.fill());
            }
            if left_out > 0 {
                said += &format!("; {left_out} outside the region left out");
            }
            console.note(said);
        }
        let mut bases = report.loaded.iter().flatten().map(|loaded| loaded.base);
        if let Some(base) = bases.find(|base| !base.is_multiple_of(sector.into())) {
            console.warn(format_args!(
                "{base:#010x} is not the start of a sector; if the partition begins earlier, give \
                 its addresses with --region"
            ));
        }
    }
}

/// The exit code and the message for a file that gives no image.
pub fn failure(path: &Path, error: &ContainerError) -> Failure {
    let choose = |region: &Range<u64>| {
        format!("choose the partition, as in `--region {:#x}..{:#x}`", region.start, region.end)
    };
    let way_out = match error {
        // The end is rounded up, to take in the other version too.
        ContainerError::FarApart(regions) | ContainerError::Empty(regions)
            if !regions.is_empty() =>
        {
            let largest = regions.iter().max_by_key(|region| region.end - region.start);
            let largest = largest.unwrap_or(&regions[0]);
            choose(&(largest.start..(largest.end | 0xf_ffff).saturating_add(1)))
        }
        ContainerError::TooLarge(_) => "choose less with --region".into(),
        ContainerError::Elsewhere { .. } => {
            "pass --slots if each is linked for its slot, or give the partition with --region"
                .into()
        }
        ContainerError::NoAddresses => "leave out --region".into(),
        _ => "build it again, or pass --raw to take it as plain bytes".into(),
    };
    Failure::new(Exit::Usage, format_args!("{} {error}; {way_out}", quote(path)))
}
