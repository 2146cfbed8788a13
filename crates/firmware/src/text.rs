//! Intel HEX and S-records, as editors and transfers leave them.

use crate::Container;
use crate::contents::Record;

/// The first record must begin within this many bytes.
const SNIFFED: usize = 1 << 16;

/// The text in upper case, with each line ended by a line feed.
fn normalize(file: &[u8]) -> String {
    let text = match file {
        [0xff, 0xfe, rest @ ..] => utf_16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf_16(rest, u16::from_be_bytes),
        _ => String::from_utf8_lossy(file).into_owned(),
    };
    text.to_ascii_uppercase().replace("\r\n", "\n").replace('\r', "\n")
}

fn utf_16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    String::from_utf16_lossy(&units)
}

/// The lines that should be records, each with its number.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    // A byte order mark, DOS's end of file, and the padding of a transfer.
    let is_blank = |letter: char| letter.is_whitespace() || "\u{feff}\x1a\0".contains(letter);
    let is_comment = |line: &str| line.starts_with([';', '#']) || line.starts_with("//");
    let lines = (1..).zip(text.lines().map(move |line| line.trim_matches(is_blank)));
    lines.filter(move |(_, line)| !line.is_empty() && !is_comment(line))
}

/// The container whose record the file begins with. A record after a few lines of other text
/// counts too, so that such a file is refused and not taken for an image.
pub(crate) fn sniff(file: &[u8]) -> Option<Container> {
    let text = normalize(&file[..file.len().min(SNIFFED)]);
    let is_text = |line: &str| !line.contains(|letter: char| letter < ' ' && letter != '\t');
    let mut first = lines(&text).take(8).take_while(|(_, line)| is_text(line));
    first.find_map(|(_, line)| {
        let (container, digits) = match line.as_bytes() {
            [b':', digits @ ..] => (Container::IntelHex, digits),
            [b'S', digits @ ..] => (Container::SRecord, digits),
            _ => return None,
        };
        // Both kinds' shortest records have that many.
        digits.get(..9)?.iter().all(u8::is_ascii_hexdigit).then_some(container)
    })
}

pub(crate) fn read(container: Container, file: &[u8]) -> Result<Vec<Record<'static>>, String> {
    let mut parser = Parser::default();
    for (number, line) in lines(&normalize(file)) {
        let parsed = match container {
            // The S-record parser cuts strings at fixed offsets.
            _ if !line.is_ascii() => Err("it has letters that no record has".to_owned()),
            Container::IntelHex => parser.intel_hex(line),
            _ => parser.s_record(line),
        };
        parsed.map_err(|cause| format!("line {number}: {cause}"))?;
    }
    if parser.has_ended { Ok(parser.records) } else { Err("it has no end record".into()) }
}

/// Records may follow an end record, as in files that were joined.
#[derive(Default)]
struct Parser {
    records: Vec<Record<'static>>,
    /// What Intel HEX adds to each record's address.
    base: u64,
    /// The data records since the last S-record header or end.
    count: u32,
    has_ended: bool,
}

impl Parser {
    fn intel_hex(&mut self, line: &str) -> Result<(), String> {
        use ihex::Record::*;
        let record = ihex::Record::from_record_string(line).map_err(|error| error.to_string())?;
        self.has_ended = record == EndOfFile;
        match record {
            Data { offset, value } => {
                self.records.push((self.base + u64::from(offset), value.into()));
            }
            ExtendedSegmentAddress(segment) => self.base = u64::from(segment) << 4,
            ExtendedLinearAddress(upper) => self.base = u64::from(upper) << 16,
            EndOfFile => self.base = 0,
            StartSegmentAddress { .. } | StartLinearAddress(_) => {}
        }
        Ok(())
    }

    fn s_record(&mut self, line: &str) -> Result<(), String> {
        use srec::Record::*;
        // The parser ignores what follows a record, which may be one that has lost its line break.
        let stated = line.get(2..4).and_then(|count| usize::from_str_radix(count, 16).ok());
        if stated.is_some_and(|stated| line.len() > 4 + 2 * stated) {
            return Err("the record is longer than it says".into());
        }
        // A header is free text, and the parser panics unless that is UTF-8.
        if line.starts_with("S0") {
            (self.count, self.has_ended) = (0, false);
            return Ok(());
        }
        let (at, bytes) =
            match line.parse().map_err(|error: srec::ReaderError| error.to_string())? {
                S1(data) => (data.address.0.into(), data.data),
                S2(data) => (data.address.0, data.data),
                S3(data) => (data.address.0, data.data),
                S5(count) => return self.end(Some(count.0)),
                S6(count) => return self.end(Some(count.0 as u16)),
                _ => return self.end(None),
            };
        self.records.push((u64::from(at), bytes.into()));
        (self.count, self.has_ended) = (self.count.wrapping_add(1), false);
        Ok(())
    }

    /// Takes a count or a start address as the end, since some tools write only one of the two.
    fn end(&mut self, count: Option<u16>) -> Result<(), String> {
        self.has_ended = true;
        match count {
            Some(count) if count != self.count as u16 => {
                Err(format!("it counts {count} data records, and there are {}", self.count))
            }
            Some(_) => Ok(()),
            None => {
                self.count = 0;
                Ok(())
            }
        }
    }
}
