//! Exit codes, and the messages that go with them.

use std::fmt::Display;
use std::io;
use std::path::Path;

use ipdelta_host::temp::{self, Unusable};

use crate::abrupt::memory_advice;

/// Why a command failed. Scripts rely on these numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// An I/O error, no room, or a file in use.
    Io = 1,
    /// A wrong call or invalid edits.
    Usage = 2,
    /// The target is neither the old nor the new version.
    WrongTarget = 3,
    /// The patch is damaged, foreign, too new, wrongly signed or past a limit.
    BadPatch = 4,
    /// Stopped part-way.
    Interrupted = 5,
}

/// An exit code, and a message that names the file, the cause and the way out.
#[derive(Debug)]
pub struct Failure {
    pub exit: Exit,
    pub message: String,
}

impl Failure {
    pub fn new(exit: Exit, message: impl Display) -> Self {
        Self { exit, message: message.to_string() }
    }

    /// "cannot VERB PATH: cause; way out". If the temporary folder is at fault, it names that.
    pub fn io(verb: &str, path: &Path, error: &io::Error) -> Self {
        if let Some(Unusable { folder, cause }) = Unusable::within(error) {
            return Self::temporary(folder, cause);
        }
        let way_out = match error.kind() {
            io::ErrorKind::OutOfMemory => &format!("; {}", memory_advice()),
            io::ErrorKind::UnexpectedEof => "; try again when nothing changes it",
            io::ErrorKind::ResourceBusy => "; unmount it, or stop what uses it",
            io::ErrorKind::FileTooLarge => "; raise `ulimit -f`, or choose another file system",
            io::ErrorKind::NotFound => "; check the path",
            io::ErrorKind::PermissionDenied if cfg!(windows) => {
                "; check that it is not read-only or in use, and its folder's permissions"
            }
            _ if cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33 | 1224)) => {
                "; close the program that has it open, locked or mapped"
            }
            io::ErrorKind::PermissionDenied => "; check its permissions and its folder's",
            io::ErrorKind::IsADirectory => "; give a file",
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                "; free some space and try again"
            }
            io::ErrorKind::ReadOnlyFilesystem => "; mount it writable, or choose another place",
            io::ErrorKind::BrokenPipe => "; its reader stopped early, so the output is incomplete",
            _ => "",
        };
        let name = match path.to_str() {
            Some("-") if verb.starts_with("write") => "standard output".to_owned(),
            Some("-") => "standard input".to_owned(),
            _ => quote(path),
        };
        Self::new(Exit::Io, format!("cannot {verb} {name}: {error}{way_out}"))
    }

    /// The system has refused a temporary file, or else a thread or memory.
    pub fn system(error: &io::Error) -> Self {
        match Unusable::within(error) {
            Some(Unusable { folder, cause }) => Self::temporary(folder, cause),
            None => {
                let way_out = memory_advice();
                Self::new(Exit::Io, format!("cannot get memory or a thread: {error}; {way_out}"))
            }
        }
    }

    fn temporary(folder: &Path, cause: &io::Error) -> Self {
        let (folder, variable) = (quote(folder), temp::VARIABLE);
        let way_out = format!("set {variable} to a folder that can be written and has room");
        Self::new(Exit::Io, format!("cannot use the temporary folder {folder}: {cause}; {way_out}"))
    }
}

/// A path as it can be pasted into a shell, with no control character left in it.
pub fn quote(path: &Path) -> String {
    let bytes = path.as_os_str().as_encoded_bytes();
    let lead = if bytes.len() > 1 && bytes[0] == b'-' { "./" } else { "" };
    if cfg!(windows) {
        return quote_for_windows(&format!("{lead}{}", path.display()));
    }
    let is_plain = |c: char| c.is_alphanumeric() || "_-./+,:@%".contains(c);
    match path.to_str().filter(|text| !text.contains(char::is_control)) {
        Some(text) if !text.is_empty() && text.chars().all(is_plain) => format!("{lead}{text}"),
        Some(text) => format!("'{lead}{}'", text.replace('\'', r"'\''")),
        None => format!("$'{lead}{}'", bytes.escape_ascii()),
    }
}

/// Double quotes suit both `cmd` and PowerShell. What either would expand in them gets PowerShell's
/// single quotes, of which it knows five.
fn quote_for_windows(text: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || r"_-./\+:".contains(c);
    if !text.is_empty() && text.chars().all(is_plain) {
        return text.to_owned();
    }
    if !text.contains(|c: char| c.is_control() || "$`%!\"“”„".contains(c)) && !text.ends_with('\\')
    {
        return format!("\"{text}\"");
    }
    let escape = |c: char| match c {
        '\'' | '‘' | '’' | '‚' | '‛' => format!("{c}{c}"),
        _ if c.is_control() => c.escape_default().to_string(),
        _ => c.to_string(),
    };
    format!("'{}'", text.chars().map(escape).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text_on_windows() {
        for (name, quoted) in [
            (r"C:\dir\é.bin", r"C:\dir\é.bin"),
            ("a b&c", r#""a b&c""#),
            ("it's $(c)", "'it''s $(c)'"),
            ("a\x1b", r"'a\u{1b}'"),
        ] {
            assert_eq!(quote_for_windows(name), quoted);
        }
    }

    #[test]
    #[cfg(unix)]
    fn names_stay_text_in_a_command() {
        for (name, quoted) in [
            ("dir/é.bin", "dir/é.bin"),
            ("-rf", "./-rf"),
            ("a b;$(c)", "'a b;$(c)'"),
            ("it's", r"'it'\''s'"),
            ("a\n\x1b'", r"$'a\n\x1b\''"),
        ] {
            assert_eq!(quote(Path::new(name)), quoted);
        }
    }
}
