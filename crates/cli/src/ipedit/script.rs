//! Scripts: the command's operations, one a line.

use std::ffi::OsStr;

use super::operation::{Operation, VERBS, after, excerpt};

/// The operation on a line, if it has one.
pub fn parse_line(line: &str) -> Result<Option<Operation>, String> {
    let mut rest = line;
    let Some(keyword) = word(&mut rest) else { return Ok(None) };
    let name = keyword.strip_prefix("--").unwrap_or(keyword);
    let Some(verb) = VERBS.iter().find(|verb| verb.name.eq_ignore_ascii_case(name)) else {
        let known = "insert, remove, replace, move or copy, or # for a comment";
        return Err(format!("{} is not an operation; begin with {known}", excerpt(keyword)));
    };
    let mut operands = Vec::new();
    while !is_over(rest) {
        operands.push(match verb.operands.get(operands.len()) {
            Some(&"DATA") => data(std::mem::take(&mut rest).trim_start())?,
            Some(&"RANGE") => range(&mut rest),
            _ => word(&mut rest).unwrap_or_default().to_owned(),
        });
    }
    if operands.iter().any(|operand| operand.contains(char::REPLACEMENT_CHARACTER)) {
        return Err("the line is in an unknown encoding; save the script as UTF-8".to_owned());
    }
    verb.parse(&operands.iter().map(OsStr::new).collect::<Vec<_>>()).map(Some)
}

fn is_over(rest: &str) -> bool {
    rest.trim_start().chars().next().is_none_or(|c| c == '#')
}

fn word<'a>(rest: &mut &'a str) -> Option<&'a str> {
    let text = rest.trim_start();
    let word;
    (word, *rest) =
        text.split_at(text.find(|c: char| c.is_whitespace() || c == '#').unwrap_or(text.len()));
    Some(word).filter(|word| !word.is_empty())
}

/// A word, or up to three if there is space around the dots.
fn range(rest: &mut &str) -> String {
    let mut range = String::new();
    while range.is_empty() || range.ends_with("..") || rest.trim_start().starts_with("..") {
        let Some(word) = word(rest) else { break };
        range += word;
    }
    range
}

/// Data takes the rest of the line. Quotes may stand around all of it, or after its prefix.
fn data(text: &str) -> Result<String, String> {
    let has = |prefix: &&str| after(prefix, text.as_ref()).is_some();
    let (prefix, value) =
        text.split_at(["hex:", "text:", "@"].into_iter().find(has).map_or(0, str::len));
    let value = match value.trim_start().chars().next() {
        Some(quote @ ('"' | '\'')) => quoted(&value.trim_start()[1..], quote)?,
        Some('“' | '”' | '„' | '‘' | '’') => {
            return Err("the quotes are typographic; put straight ones around the data".to_owned());
        }
        _ if has(&"hex:") => value.split('#').next().unwrap_or_default().to_owned(),
        _ => bare(value)?.to_owned(),
    };
    Ok(format!("{prefix}{value}"))
}

/// What stands before the closing quote. There are no escapes, so Windows paths stay as typed.
fn quoted(text: &str, quote: char) -> Result<String, String> {
    match text.split_once(quote) {
        Some((value, rest)) if is_over(rest) => Ok(value.to_owned()),
        Some((_, rest)) => Err(format!(
            "{} follows the closing {quote}; use the other kind of quotes, or hex:",
            excerpt(rest.trim())
        )),
        None => Err(format!("the closing {quote} is missing")),
    }
}

/// What stands before a comment. Where that could be read in two ways, it is refused.
fn bare(text: &str) -> Result<&str, String> {
    let mut marks = text.match_indices('#').map(|(at, _)| (&text[..at], &text[at + 1..]));
    let value = match marks.find(|(before, _)| before.ends_with(char::is_whitespace)) {
        Some((_, comment)) if comment.starts_with(|c: char| !c.is_whitespace()) => {
            return Err("the # may be data or a comment; put the data in quotes".to_owned());
        }
        Some((value, _)) => value.trim_end(),
        None => text,
    };
    if value.starts_with(char::is_whitespace) {
        return Err("the data begins with a space; drop it, or put the data in quotes".to_owned());
    }
    Ok(value)
}

#[cfg(test)]
mod tests {
    use ipdelta::edit::Series;

    use super::super::operation::Data;
    use super::*;

    #[test]
    fn data_reads_as_people_type_it() {
        for (data, bytes) in [
            ("text:two words", "two words"),
            ("TEXT:Two # a comment", "Two"),
            ("text:C#", "C#"),
            ("text:it's", "it's"),
            (r#"text:" a # b\n " #comment"#, r" a # b\n "),
            (r#"'text:"é"'"#, "\"é\""),
            ("text:", ""),
            ("Hex: 4A 0x4b4C#comment", "JKL"),
        ] {
            let expected = Operation::Replace(7..7, Data::Bytes(bytes.into()));
            assert_eq!(parse_line(&format!("Insert\t7\u{a0}{data}")), Ok(Some(expected)), "{data}");
        }
        let file = Operation::Replace(0..1, Data::File(r"C:\new tags\a".into()));
        assert_eq!(parse_line(r#"replace 0..1 @"C:\new tags\a""#), Ok(Some(file)));
    }

    #[test]
    fn ranges_read_as_people_type_them() {
        for line in ["move 16..1k end", "--MOVE 0x10 .. 1KiB END#comment", "move 16.. 1024 End"] {
            assert_eq!(parse_line(line), Ok(Some(Operation::Move(16..1024, Series::END))));
        }
        assert_eq!(parse_line("# move 1..2 3"), Ok(None));
    }

    #[test]
    fn doubtful_lines_are_refused_with_the_cause() {
        for (line, cause) in [
            ("delete 1..2", "`delete` is not an operation"),
            ("remove 1..2 3..4", "too many words; write `remove RANGE`"),
            ("insert 1", "too few words"),
            ("remove 5", "not a range"),
            ("remove 5..", "lacks an offset"),
            ("remove 9..4", "ends before it begins"),
            ("remove 1.5k..2k", "`1.5k` is not an offset"),
            ("insert 0 abc", "`abc` is not data"),
            ("insert 0 hex:abc", "odd number"),
            ("insert 0 hex:0g", "`g` is not a hex digit"),
            ("insert 0 text:track #5", "data or a comment"),
            ("insert 0 text: a", "begins with a space"),
            ("insert 0 text:\"a", "closing \" is missing"),
            ("insert 0 text:'it's'", "follows the closing"),
            ("insert 0 text:“a”", "typographic"),
            ("insert 0 text:caf\u{fffd}", "UTF-8"),
        ] {
            let message = parse_line(line).unwrap_err();
            assert!(message.contains(cause), "{line}: {message}");
        }
    }
}
