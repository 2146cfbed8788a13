//! The choices that shape a patch for a microcontroller.

use std::io::Write;
use std::path::Path;

use ipdelta_encode::Files;
use ipdelta_firmware::{Image, Placement};
use ipdelta_format::{Header, Layout, Version};

use super::session::Session;
use crate::{DiffError, DiffReport};

/// More scratch slots than this gain nothing.
const MOST_SLOTS: u32 = 256;

/// The NOR flash that a patch is planned for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Flash {
    sector: u32,
    spare: u32,
    pub(super) ram: u32,
    slots: bool,
    containers: Option<Placement>,
}

impl Flash {
    /// Flash with erase sectors of this size: a power of two from 256 bytes to 1 MiB. In place,
    /// more than 128 KiB takes format 2.
    pub fn new(sector: u32) -> Self {
        Self { sector, spare: 4, ram: 8 << 10, slots: false, containers: None }
    }

    /// The sectors that the applier has beside the image, two for progress included. The least is
    /// 3, and the default 4.
    pub fn spare(self, spare: u32) -> Self {
        Self { spare, ..self }
    }

    /// The memory that the applier may be lent. The default is 8 KiB.
    pub fn ram(self, ram: u32) -> Self {
        Self { ram, ..self }
    }

    /// With `true`, the device reads the running slot and writes another. Such a patch needs no
    /// spare sectors, and suits sectors of any size.
    pub fn slots(self, slots: bool) -> Self {
        Self { slots, ..self }
    }

    /// Has [`DiffOptions::diff_files`](crate::DiffOptions::diff_files) read Intel HEX, S-record,
    /// UF2 and ELF files as the image that they load. Other files stay as they are.
    pub fn containers(self, placement: Placement) -> Self {
        Self { containers: Some(placement), ..self }
    }

    /// The first format that holds a patch for this flash.
    pub(super) fn oldest_version(&self) -> Version {
        let fits = self.slots || self.sector <= 1 << Version::V1.max_step_bits();
        if fits { Version::V1 } else { Version::V2 }
    }

    /// What the converter is to plan for, given what it would for a file.
    pub(super) fn conversion(
        &self,
        version: Version,
        for_file: ipdelta_convert::Options,
    ) -> Result<ipdelta_convert::Options, DiffError> {
        let require = |holds: bool, rule| holds.then_some(()).ok_or(DiffError::Options(rule));
        let Self { sector, spare, .. } = *self;
        require(
            sector.is_power_of_two() && (256..=1 << 20).contains(&sector),
            "a flash sector must be a power of two from 256 bytes to 1 MiB",
        )?;
        if self.slots {
            require(version == Version::V1, "a patch from slot to slot is always in format 1")?;
            // Steps mean nothing to the device, and each cuts a command in two.
            let step_bits = version.max_step_bits();
            return Ok(ipdelta_convert::Options {
                layout: Layout::Separate,
                step_bits,
                ..for_file
            });
        }
        require(
            version >= self.oldest_version(),
            "format 1 holds sectors of up to 128 KiB; larger ones take format 2, or two slots",
        )?;
        require(
            spare > Header::PROGRESS_SECTORS,
            "flash needs at least 3 spare sectors: two for progress and one for a backup",
        )?;
        Ok(ipdelta_convert::Options {
            layout: Layout::Flash,
            step_bits: sector.ilog2() as u8,
            scratch: (spare - Header::PROGRESS_SECTORS).min(MOST_SLOTS) * sector,
            ..for_file
        })
    }

    /// Makes the patch between the images that two files stand for.
    pub(super) fn diff(
        &self,
        session: &Session,
        files: Files,
        paths: [&Path; 2],
        out: &mut dyn Write,
    ) -> Result<DiffReport, DiffError> {
        let Some(placement) = self.containers else { return session.diff(files, out) };
        let [old, new] = [files.old, files.new].map(|file| file.get(0..file.len()));
        let images = placement.images([&old, &new], self.slots);
        let blame = |(index, source): (usize, _)| DiffError::Container {
            path: paths[index].into(),
            source,
        };
        let images = images.map_err(blame)?;
        let [old, new] = images.each_ref().map(|image| Some(image.as_ref()?.bytes[..].into()));
        let files = Files { old: old.unwrap_or(files.old), new: new.unwrap_or(files.new) };
        let report = session.diff(files, out)?;
        Ok(DiffReport {
            loaded: images.map(|image| image.map(|Image { loaded, .. }| loaded)),
            ..report
        })
    }
}
