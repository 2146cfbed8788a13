//! The operations, as the command line and scripts spell them.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::PathBuf;

use clap_lex::OsStrExt;
use ipdelta::edit::Series;

use crate::size;

#[derive(Debug, PartialEq, Eq)]
pub enum Operation {
    Replace(Range<u64>, Data),
    Move(Range<u64>, u64),
    Copy(Range<u64>, u64),
}

#[derive(Debug, PartialEq, Eq)]
pub enum Data {
    Bytes(Vec<u8>),
    File(PathBuf),
}

/// One kind of operation: an option of the command, and a keyword in scripts.
pub struct Verb {
    pub name: &'static str,
    pub operands: &'static [&'static str],
    pub help: &'static str,
    build: fn(&[&OsStr]) -> Result<Operation, String>,
}

pub const VERBS: [Verb; 5] = [
    Verb {
        name: "insert",
        operands: &["AT", "DATA"],
        help: "Insert DATA before offset AT",
        build: |words| {
            let at = offset(&words[0].to_string_lossy())?;
            Ok(Operation::Replace(at..at, data(words[1])?))
        },
    },
    Verb {
        name: "remove",
        operands: &["RANGE"],
        help: "Remove the bytes of RANGE",
        build: |words| Ok(Operation::Replace(range(words[0])?, Data::Bytes(Vec::new()))),
    },
    Verb {
        name: "replace",
        operands: &["RANGE", "DATA"],
        help: "Put DATA, of any length, in the place of RANGE",
        build: |words| Ok(Operation::Replace(range(words[0])?, data(words[1])?)),
    },
    Verb {
        name: "move",
        operands: &["RANGE", "AT"],
        help: "Remove the bytes of RANGE, and insert them before offset AT",
        build: |words| Ok(Operation::Move(range(words[0])?, offset(&words[1].to_string_lossy())?)),
    },
    Verb {
        name: "copy",
        operands: &["RANGE", "AT"],
        help: "Insert the bytes of RANGE before offset AT as well",
        build: |words| Ok(Operation::Copy(range(words[0])?, offset(&words[1].to_string_lossy())?)),
    },
];

impl Verb {
    pub fn parse(&self, operands: &[&OsStr]) -> Result<Operation, String> {
        if operands.len() != self.operands.len() {
            let fault = if operands.len() < self.operands.len() { "few" } else { "many" };
            return Err(format!(
                "too {fault} words; write `{} {}`",
                self.name,
                self.operands.join(" ")
            ));
        }
        (self.build)(operands)
    }
}

/// What a user typed, fit for a message: short, and with no control characters.
pub fn excerpt(text: &str) -> String {
    let mut chars = text.chars();
    let escape = |c: char| match c {
        '"' | '\'' | '\\' => c.to_string(),
        _ => c.escape_debug().to_string(),
    };
    let shown: String = chars.by_ref().take(60).map(escape).collect();
    format!("`{shown}{}`", if chars.next().is_some() { "…" } else { "" })
}

/// What follows `prefix`, which may be in any letter case.
pub fn after<'a>(prefix: &str, word: &'a OsStr) -> Option<&'a OsStr> {
    let start = str::from_utf8(word.as_encoded_bytes().get(..prefix.len())?).ok()?;
    word.strip_prefix(start).filter(|_| start.eq_ignore_ascii_case(prefix))
}

fn offset(text: &str) -> Result<u64, String> {
    if text.trim().eq_ignore_ascii_case("end") {
        return Ok(Series::END);
    }
    size::parse(text).map_err(|why| format!("{} is not an offset; {why}", excerpt(text)))
}

fn range(word: &OsStr) -> Result<Range<u64>, String> {
    let text = word.to_string_lossy();
    let Some((from, to)) = text.split_once("..") else {
        return Err(format!("{} is not a range; write FROM..TO, such as 16..4k", excerpt(&text)));
    };
    // An unset shell variable must not turn into "all the rest", so both ends are spelled out.
    if from.is_empty() || to.is_empty() {
        return Err(format!("{} lacks an offset; the file runs from `0` to `end`", excerpt(&text)));
    }
    match offset(from)?..offset(to)? {
        range if range.start <= range.end => Ok(range),
        _ => {
            Err(format!("{} ends before it begins; TO is an offset, not a length", excerpt(&text)))
        }
    }
}

fn data(word: &OsStr) -> Result<Data, String> {
    if let Some(digits) = after("hex:", word) {
        hex(&digits.to_string_lossy()).map(Data::Bytes)
    } else if let Some(text) = after("text:", word) {
        Ok(Data::Bytes(text.as_encoded_bytes().to_vec()))
    } else if let Some(path) = after("@", word).filter(|path| !path.is_empty()) {
        Ok(Data::File(path.into()))
    } else {
        let word = excerpt(&word.to_string_lossy());
        Err(format!("{word} is not data; write hex:00ff, text:abc or @path"))
    }
}

/// Pairs of digits, in groups that may each begin with `0x`.
fn hex(text: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    for group in text.to_ascii_lowercase().split_whitespace() {
        let digits = group.strip_prefix("0x").unwrap_or(group).chars().map(|c| {
            c.to_digit(16).ok_or_else(|| format!("{} is not a hex digit", excerpt(&c.to_string())))
        });
        let digits = digits.collect::<Result<Vec<_>, _>>()?;
        let (pairs, []) = digits.as_chunks() else {
            return Err(format!(
                "{} has an odd number of digits; a byte takes two",
                excerpt(group)
            ));
        };
        bytes.extend(pairs.iter().map(|[high, low]| (high << 4 | low) as u8));
    }
    Ok(bytes)
}
