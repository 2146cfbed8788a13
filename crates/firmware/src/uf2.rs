//! UF2: blocks of 512 bytes, each complete in itself.
//!
//! ```text
//! magic (8) | flags | address | length | number | count | family | data (476) | magic (4)
//! ```

use crate::contents::Record;

pub(crate) const MAGIC: &[u8] = b"UF2\n\x57\x51\x5d\x9e";
const END_MAGIC: &[u8] = b"\x30\x6f\xb1\x0a";

/// The flags of blocks that are not for flash: comments, and files.
const NOT_MAIN_FLASH: u32 = 0x0001;
const FILE_CONTAINER: u32 = 0x1000;

pub(crate) fn read(file: &[u8]) -> Result<Vec<Record<'_>>, String> {
    let (blocks, []) = file.as_chunks::<512>() else {
        return Err("it ends within a block".into());
    };
    let mut records = Vec::new();
    for (index, block) in blocks.iter().enumerate() {
        let words = block.as_chunks().0;
        let [flags, at, len, count] = [2, 3, 4, 6].map(|word| u32::from_le_bytes(words[word]));
        let data = block[32..508].get(..len as usize);
        let data = data.filter(|_| block.starts_with(MAGIC) && block.ends_with(END_MAGIC));
        let data = data.ok_or_else(|| format!("block {index} is malformed"))?;
        // Each family counts its own blocks, so only a shortfall of the whole file is certain.
        if count as usize > blocks.len() {
            return Err(format!("it has {} of {count} blocks", blocks.len()));
        }
        if flags & (NOT_MAIN_FLASH | FILE_CONTAINER) == 0 {
            records.push((at.into(), data.into()));
        }
    }
    Ok(records)
}
