//! "Shift map".

use super::symbols::{Kind, Symbols, signed};
use super::{Result, Used, must};

/// Keys in ascending order, each with its shift, or with none for "leave".
#[derive(Default)]
pub struct Table(Vec<(u32, Option<u32>)>);

impl Table {
    pub fn shift(&self, address: u32) -> Option<u32> {
        self.0.iter().rfind(|(key, _)| *key <= address)?.1
    }
}

#[derive(Default)]
pub struct Map {
    pub absolute: Table,
    pub relative: Table,
}

pub fn read(symbols: &mut Symbols, entries: u64, used: &mut Used) -> Result<Map> {
    if entries == 0 {
        return Ok(Map::default());
    }
    used.note_if(entries >= 1024, "map, large");
    let absolute = symbols.number(Kind::Other, 4)?;
    must(absolute <= entries, "too many absolute entries")?;
    Ok(Map {
        absolute: table(symbols, absolute, used)?,
        relative: table(symbols, entries - absolute, used)?,
    })
}

fn table(symbols: &mut Symbols, entries: u64, used: &mut Used) -> Result<Table> {
    let mut table = Table::default();
    let (mut next, mut shift) = (0u64, 0u32);
    for _ in 0..entries {
        let key = next.saturating_add(symbols.number(Kind::MapKey, 0)?);
        must(key < 1 << 32, "key too large")?;
        next = key + 1;
        let v = symbols.number(Kind::MapShift, 0)?;
        if v != 0 {
            shift = shift.wrapping_add(signed(v - 1) as u32);
        }
        let leave = v == 0 || shift == 0x8000_0000;
        used.note_if(leave, if v == 0 { "map, leave" } else { "map, leave by shift" });
        table.0.push((key as u32, (!leave).then_some(shift)));
    }
    Ok(table)
}
