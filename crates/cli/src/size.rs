//! Sizes as people type and read them.

/// Parses `4096`, `0x1000`, `4k`, `4K` or `4KiB`, and the same with m, g and t.
pub fn parse(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_ascii_lowercase();
    let (radix, rest) = lower.strip_prefix("0x").map_or((10, &lower[..]), |rest| (16, rest));
    let (digits, unit) =
        rest.split_at(rest.find(|c: char| !c.is_digit(radix)).unwrap_or(rest.len()));
    let shift = match unit.trim_start() {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        "t" | "tb" | "tib" => Some(40),
        _ => None,
    };
    let Some(shift) = shift.filter(|_| !digits.is_empty()) else {
        return Err("give a whole number such as 4096, 0x1000, 4k, 16m or 2g".to_owned());
    };
    let number = u64::from_str_radix(digits, radix).ok();
    number.and_then(|number| number.checked_mul(1 << shift)).ok_or("that is too large".to_owned())
}

/// A size for a message, such as `512 bytes` or `1.5 MiB`.
pub fn show(bytes: u64) -> String {
    match (bytes | 1).ilog2() / 10 {
        0 if bytes == 1 => "1 byte".to_owned(),
        0 => format!("{bytes} bytes"),
        power => {
            let unit = ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"][power as usize - 1];
            format!("{:.1} {unit}", bytes as f64 / (1_u64 << (10 * power)) as f64)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_parse_as_people_type_them() {
        for text in ["4096", "0x1000", "0X1000", "4k", "4K", "4KiB", " 4 kB", "0x4k"] {
            assert_eq!(parse(text), Ok(4096), "{text}");
        }
        for text in ["", "k", "-1", "1.5m", "4x", "0x", "99999999999g"] {
            assert!(parse(text).is_err(), "{text}");
        }
        assert_eq!([show(1023), show(1536)], ["1023 bytes", "1.5 KiB"]);
    }
}
