//! What to do with another tool's file that was given as a patch.

use std::path::Path;

use ipdelta::Foreign;

use crate::failure::quote;

/// The way out when `patch` is of this `kind`. `old` is the old file as a command would name it.
pub fn way_out(kind: Foreign, patch: &Path, old: &str) -> String {
    let patch = quote(patch);
    let apply_with = |command: String| {
        format!("apply it ({command}), and make a patch with `ipdiff {old} NEW -o FILE`")
    };
    match kind {
        Foreign::Vcdiff | Foreign::Bsdiff => {
            format!("convert it first: ipconvert {old} {patch} -o converted.ipd")
        }
        Foreign::Reencoded => {
            "make it again with `ipdiff -o FILE`, which needs no redirection".into()
        }
        Foreign::TextMode => {
            "copy it again in binary mode, or make it again with `ipdiff -o FILE`".into()
        }
        Foreign::Hdiff => apply_with(format!("hpatchz {old} {patch} NEW")),
        Foreign::Ips | Foreign::Bps | Foreign::Ups => {
            apply_with(format!("flips --apply {patch} {old} NEW"))
        }
        // Nothing in a frame's header tells the two apart.
        Foreign::Zstd => format!(
            "if it holds a patch, unpack it first; if `zstd --patch-from` made it, {}",
            apply_with(format!("zstd -d --long=31 --patch-from={old} {patch} -o NEW"))
        ),
        kind if kind.is_compressed() => "if it holds a patch, unpack it first".into(),
        _ => "apply it with its own tool, or make a patch with ipdiff".into(),
    }
}
