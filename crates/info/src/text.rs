//! Numbers and names as people read them.

/// The number with commas between its thousands.
pub(crate) fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A size in the largest binary unit that it fills.
pub(crate) fn size(bytes: u64) -> String {
    let power = bytes.max(1).ilog(1024);
    match ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize] {
        "B" => format!("{bytes} B"),
        unit => format!("{:.1} {unit}", bytes as f64 / 1024_f64.powi(power as i32)),
    }
}

/// `part` as a percentage of `whole`. A little is never shown as nothing.
pub(crate) fn percent(part: u64, whole: u64) -> String {
    match 100.0 * part as f64 / whole.max(1) as f64 {
        ..0.05 if part > 0 => "<0.1%".into(),
        share => format!("{share:.1}%"),
    }
}

/// The text without the characters that XML has no way to write.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well_at_their_limits() {
        assert_eq!([0, 999, 1000, 1_002_003].map(grouped), ["0", "999", "1,000", "1,002,003"]);
        assert_eq!([0, 1023, 1536, u64::MAX].map(size), ["0 B", "1023 B", "1.5 KiB", "16.0 EiB"]);
        assert_eq!([percent(0, 0), percent(1, 9999), percent(1, 8)], ["0.0%", "<0.1%", "12.5%"]);
    }
}
