//! Names and paths within a tree: which are valid, which a system can hold, and how they print.
//!
//! A *name* is bytes, as on Unix. A *path* is names joined by `/`; the root's path is empty.

use std::fmt::{self, Write};

use unicode_normalization::UnicodeNormalization;

/// The most bytes in a name: 255 characters of four bytes.
pub(crate) const MAX_NAME: usize = 1020;
/// The most bytes in a path, and in the target of a symbolic link.
pub(crate) const MAX_PATH: usize = 4095;
/// The most names in a path.
pub(crate) const MAX_DEPTH: usize = 256;

/// The work folder, in the root. No name there may begin like it.
pub(crate) const WORK: &str = ".ipjournal";

/// A path within a tree. It prints as text that is safe on a terminal: `\` is doubled, and what
/// is not UTF-8 or not printable is escaped.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct TreePath(pub(crate) Vec<u8>);

impl TreePath {
    /// The names, joined by `/`.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for TreePath {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for c in chunk.valid().chars() {
                match c {
                    '\'' | '"' => f.write_char(c)?,
                    _ => write!(f, "{}", c.escape_debug())?,
                }
            }
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        Ok(())
    }
}

impl serde::Serialize for TreePath {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

pub(crate) fn join(folder: &[u8], name: &[u8]) -> Vec<u8> {
    if folder.is_empty() { name.to_vec() } else { [folder, b"/", name].concat() }
}

/// A path's folder and its last name.
pub(crate) fn split(path: &[u8]) -> (&[u8], &[u8]) {
    match path.iter().rposition(|&byte| byte == b'/') {
        Some(slash) => (&path[..slash], &path[slash + 1..]),
        None => (&[], path),
    }
}

/// The rule that `name` breaks, if it is the last of `depth` names in a path of `path_len` bytes.
pub(crate) fn broken_rule(name: &[u8], depth: usize, path_len: usize) -> Option<&'static str> {
    if matches!(name, b"" | b"." | b"..") || name.contains(&b'/') || name.contains(&0) {
        Some("a name is empty, `.` or `..`, or holds `/` or NUL")
    } else if name.len() > MAX_NAME || path_len > MAX_PATH {
        Some("a name has over 1020 bytes, or a path over 4095")
    } else if depth > MAX_DEPTH {
        Some("folders nest more than 256 deep")
    } else if depth == 1 && Folding::ALL.apply(name).starts_with(WORK.as_bytes()) {
        Some("`.ipjournal` is kept for a run in progress, which must be finished first")
    } else {
        None
    }
}

/// Whether Windows takes `name` for what it says, and not for a device, a stream or a path.
pub(crate) fn suits_windows(name: &[u8]) -> bool {
    let Ok(name) = str::from_utf8(name) else { return false };
    let stem = name.split('.').next().unwrap_or_default().trim_end_matches(' ').to_uppercase();
    let port = stem.strip_prefix("COM").or(stem.strip_prefix("LPT"));
    let is_port =
        port.is_some_and(|digit| digit.chars().count() == 1 && "0123456789¹²³".contains(digit));
    !(is_port
        || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&*stem)
        || name.ends_with(['.', ' '])
        || name.contains(|c: char| c < ' ' || r#"<>:"\|?*"#.contains(c)))
}

/// The differences between names that a file system ignores.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Folding {
    pub case: bool,
    /// Whether `é` is one character or two.
    pub form: bool,
}

impl Folding {
    pub const ALL: Self = Self { case: true, form: true };

    /// A spelling that all names share which differ only in what is ignored.
    pub fn apply(self, name: &[u8]) -> Vec<u8> {
        if name.is_ascii() {
            return if self.case { name.to_ascii_lowercase() } else { name.to_vec() };
        }
        let mut folded = Vec::new();
        for chunk in name.utf8_chunks() {
            let mut text = chunk.valid().to_owned();
            if self.form {
                text = text.nfd().collect();
            }
            if self.case {
                text = text.to_uppercase().chars().flat_map(char::to_lowercase).collect();
            }
            folded.extend(text.bytes().chain(chunk.invalid().iter().copied()));
        }
        folded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_refuses_devices_streams_and_trailing_dots() {
        for bad in ["nul", "Con.tar.gz", "aux .c", "COM1", "lpt²", "a.", "a ", r"..\a", "c:", "a\n"]
        {
            assert!(!suits_windows(bad.as_bytes()), "{bad}");
        }
        for good in ["null", "com", "com10", ".con", "a.b", "é"] {
            assert!(suits_windows(good.as_bytes()), "{good}");
        }
        assert!(!suits_windows(b"\xff"));
    }

    #[test]
    fn folding_ignores_what_it_is_told_to() {
        let same = |case, form, a: &str, b: &str| {
            let folding = Folding { case, form };
            folding.apply(a.as_bytes()) == folding.apply(b.as_bytes())
        };
        assert!(same(true, false, "ÉΣ.pak", "éς.PAK") && !same(false, true, "É", "é"));
        assert!(same(false, true, "é", "e\u{301}") && !same(true, false, "é", "e\u{301}"));
    }

    #[test]
    fn paths_print_as_plain_text() {
        let path = TreePath(b"it's/\xc3\xa9\x1b[2J\n\\\xff\xe2\x80\xae".to_vec());
        assert_eq!(path.to_string(), r"it's/é\u{1b}[2J\n\\\xff\u{202e}");
    }
}
