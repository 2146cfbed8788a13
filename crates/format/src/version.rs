//! The versions of the format, and what each may hold. Readers and writers both ask here.

use crate::predict::Predictors;
use crate::{Codec, Header, Layout};

/// A version of the patch format.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Version {
    /// What every release applies, bootloaders in the field included.
    V1 = 1,
    /// Adds extensions, the sweep, larger sectors and more predictors.
    #[default]
    V2 = 2,
}

impl Version {
    /// The latest version that this build reads and writes.
    pub const NEWEST: Self = Self::V2;

    /// The version with this number, if this build knows it.
    pub const fn from_number(number: u8) -> Option<Self> {
        match number {
            1 => Some(Self::V1),
            2 => Some(Self::V2),
            _ => None,
        }
    }

    /// The number that a header gives.
    pub const fn number(self) -> u8 {
        self as u8
    }

    /// The log of the largest step, which on flash is the largest sector.
    pub const fn max_step_bits(self) -> u8 {
        match self {
            Self::V1 => 17,
            Self::V2 => 18,
        }
    }

    /// Whether a patch of this version and layout may use these predictors.
    pub const fn has_predictors(self, predictors: Predictors, layout: Layout) -> bool {
        let count = match (self, layout) {
            (Self::V1, _) => 6,
            // The eighth bit of a mode is the carry, but for a script.
            (Self::V2, Layout::InPlace | Layout::Flash) => 7,
            (Self::V2, Layout::Separate | Layout::Sweep) => 9,
        };
        predictors.bits() as u32 >> count == 0
    }

    /// The most bytes in the header's fields. Format 1 has no room for an extension.
    pub(crate) const fn max_fields(self) -> usize {
        match self {
            Self::V1 => 64,
            Self::V2 => 255,
        }
    }

    /// Whether the header may list extensions.
    pub(crate) const fn has_extensions(self) -> bool {
        !matches!(self, Self::V1)
    }
}

impl Header {
    /// Whether all commands come first, as a *script*, and their literals and digits after them.
    pub const fn has_script(&self) -> bool {
        matches!((self.version, self.layout), (Version::V2, Layout::Separate | Layout::Sweep))
    }

    /// Whether the version has this layout, codec and predictors, and this build reads them.
    pub(crate) const fn is_supported(&self) -> bool {
        #[cfg(feature = "std")]
        if matches!(self.codec, Codec::Mixing { .. }) && !self.has_script() {
            return false;
        }
        let layout = !matches!((self.version, self.layout), (Version::V1, Layout::Sweep));
        let needs_std = self.has_script() || matches!(self.codec, Codec::Zstd { .. });
        layout
            && (cfg!(feature = "std") || !needs_std)
            // The first test is a constant, which spares most bootloaders the second.
            && (!cfg!(feature = "std") && Version::V1.has_predictors(Predictors::BUILT, Layout::Flash)
                || self.version.has_predictors(self.predictors, self.layout))
    }
}
