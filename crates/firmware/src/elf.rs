//! ELF, as `objcopy` and debuggers load it: each section at its *load* address.
//!
//! Segments alone will not do. The first often takes in the file's own headers, and the padding
//! between sections is zeros, which flash never gets.

use object::elf::{FileHeader32, FileHeader64, PT_LOAD, SHF_ALLOC};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader};
use object::{Endianness, FileKind};

use crate::contents::Record;

pub(crate) const MAGIC: &[u8] = b"\x7fELF";

type Records<'a> = Result<Vec<Record<'a>>, Box<dyn std::error::Error>>;

pub(crate) fn read(file: &[u8]) -> Result<Vec<Record<'_>>, String> {
    let records = match FileKind::parse(file) {
        Ok(FileKind::Elf32) => records::<FileHeader32<Endianness>>(file),
        _ => records::<FileHeader64<Endianness>>(file),
    };
    records.map_err(|error| error.to_string())
}

fn records<H: FileHeader<Endian = Endianness>>(file: &[u8]) -> Records<'_> {
    let header = H::parse(file)?;
    let endian = header.endian()?;
    let segments = header.program_headers(endian, file)?.iter();
    let segments: Vec<_> = segments.filter(|segment| segment.p_type(endian) == PT_LOAD).collect();
    let sections = header.section_headers(endian, file)?;
    let mut records = Vec::new();
    for section in sections.iter().filter(|section| section.sh_flags(endian).contains(SHF_ALLOC)) {
        let Some((offset, _)) = section.file_range(endian) else { continue };
        let address = segments.iter().find_map(|segment| {
            let (start, size) = segment.file_range(endian);
            let within = offset.checked_sub(start).filter(|&within| within < size)?;
            segment.p_paddr(endian).into().checked_add(within)
        });
        if let Some(address) = address {
            records.push((address, section.data(endian, file)?.into()));
        }
    }
    if sections.is_empty() {
        for segment in segments {
            let bytes = segment.data(endian, file).map_err(|_| "a segment is cut short")?;
            records.push((segment.p_paddr(endian).into(), bytes.into()));
        }
    }
    Ok(records)
}
