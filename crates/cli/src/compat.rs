//! `--compat`, which every command that writes a patch takes.

use ipdelta::FormatVersion;

/// Parses the value of `--compat`.
pub fn format_version(text: &str) -> Result<FormatVersion, String> {
    let known = text.trim().parse().ok().and_then(FormatVersion::from_number);
    known.ok_or(format!("give a patch format from 1 to {}", FormatVersion::NEWEST.number()))
}
