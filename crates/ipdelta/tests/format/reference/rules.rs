//! "Rules", checked one byte at a time.

use std::collections::HashSet;

use super::commands::{Command, Step, Type};
use super::container::{Header, Layout};
use super::{Result, Used, must};

pub fn check(header: &Header, steps: &[Step], used: &mut Used) -> Result<()> {
    let commands: Vec<_> = steps.iter().flatten().collect();
    commands.iter().try_for_each(|c| intervals(header, c))?;
    writes_and_repeats(header, &commands, used)?;
    scratch(header, steps)?;
    match header.layout {
        Layout::Separate | Layout::Sweep => separate(&commands),
        Layout::InPlace => in_place(header, steps, used),
        Layout::Flash => {
            steps.iter().try_for_each(|step| flash(header, step, used))?;
            in_place(header, steps, used)
        }
    }
}

fn intervals(header: &Header, c: &Command) -> Result<()> {
    let within = |start, size| must(c.span(start).end <= size, "interval out of bounds");
    match c.ty {
        Type::Copy => within(c.from, header.old_size)?,
        Type::Repeat => within(c.from, header.new_size)?,
        Type::Add | Type::Fill => {}
        Type::Save | Type::Restore => {
            within(c.from, header.old_size)?;
            within(c.slot, header.scratch_size)?;
        }
    }
    if c.ty == Type::Save { Ok(()) } else { within(c.to, header.new_size) }
}

fn writes_and_repeats(header: &Header, commands: &[&Command], used: &mut Used) -> Result<()> {
    let writers = || commands.iter().filter(|c| c.ty != Type::Save);
    // This bounds the memory below by what the patch really writes.
    let total: u64 = writers().map(|c| c.length).sum();
    must(header.new_size <= header.old_size + total, "byte not written")?;

    let mut kept = vec![true; header.new_size as usize];
    for o in writers().flat_map(|c| c.span(c.to)) {
        must(std::mem::replace(&mut kept[o as usize], false), "byte written twice")?;
    }
    must((header.old_size..header.new_size).all(|o| !kept[o as usize]), "byte not written")?;
    used.note_if(kept.contains(&true), "kept bytes");

    let mut ready = kept.clone();
    for c in writers() {
        for (from, to) in c.span(c.from).zip(c.span(c.to)) {
            if c.ty == Type::Repeat {
                must(ready[from as usize], "repeat of a byte not yet written")?;
                used.note_if(kept[from as usize], "repeat of kept bytes");
            }
            ready[to as usize] = true;
        }
    }
    Ok(())
}

fn scratch(header: &Header, steps: &[Step]) -> Result<()> {
    let mut saved_earlier = HashSet::new();
    for step in steps {
        let slots = |ty| step.iter().filter(move |c| c.ty == ty).flat_map(|c| c.span(c.slot));
        let mut saved = HashSet::new();
        must(slots(Type::Save).all(|o| saved.insert(o)), "saves overlap")?;
        must(
            slots(Type::Restore).all(|o| saved_earlier.contains(&o)),
            "restore of unsaved scratch",
        )?;
        must(slots(Type::Restore).all(|o| !saved.contains(&o)), "save overlaps a restore")?;
        if matches!(header.layout, Layout::Flash) {
            for save in step.iter().filter(|c| c.ty == Type::Save) {
                saved_earlier.retain(|o| !(save.slot..save.slot + header.step_size).contains(o));
            }
        }
        saved_earlier.extend(saved);
    }
    Ok(())
}

fn separate(commands: &[&Command]) -> Result<()> {
    must(
        commands.iter().all(|c| !matches!(c.ty, Type::Save | Type::Restore)),
        "scratch in a separate patch",
    )?;
    must(commands.is_sorted_by_key(|c| c.to), "commands out of order")?;
    must(commands.iter().all(|c| c.ty != Type::Repeat || c.from < c.to), "repeat from ahead")
}

fn in_place(header: &Header, steps: &[Step], used: &mut Used) -> Result<()> {
    let mut written = vec![false; header.old_size.max(header.new_size) as usize];
    for step in steps {
        let readers = step.iter().filter(|c| matches!(c.ty, Type::Copy | Type::Save));
        let reads = || readers.clone().flat_map(|c| c.span(c.from));
        must(reads().all(|o| !written[o as usize]), "read of what an earlier step wrote")?;
        for c in step.iter().filter(|c| c.ty != Type::Save) {
            c.span(c.to).for_each(|o| written[o as usize] = true);
            if header.layout == Layout::Flash && c.to + c.length == header.new_size {
                // The rest of the last sector is erased as well.
                let rest = written
                    .iter_mut()
                    .take(header.new_size.next_multiple_of(header.step_size) as usize);
                rest.skip(header.new_size as usize).for_each(|byte| *byte = true);
            }
        }
        used.note_if(reads().any(|o| written[o as usize]), "step reads what it writes");
    }
    Ok(())
}

fn flash(header: &Header, step: &Step, used: &mut Used) -> Result<()> {
    let size = header.step_size;
    let save = step.first().filter(|c| c.ty == Type::Save);
    let writers = &step[usize::from(save.is_some())..];
    must(writers.iter().all(|c| c.ty != Type::Save), "save not first")?;

    let start = writers.first().ok_or("step is not one sector")?.to / size * size;
    let sector = start..header.new_size.min(start + size);
    must(writers.iter().flat_map(|c| c.span(c.to)).eq(sector), "step is not one sector")?;

    let reads = |ty, at: fn(&Command) -> u64, sector: u64| {
        writers
            .iter()
            .filter(|c| c.ty == ty)
            .flat_map(|c| c.span(at(c)))
            .any(|o| o / size == sector / size)
    };
    let copies_itself = reads(Type::Copy, |c| c.from, start);
    used.note_if(writers.iter().any(|c| c.ty == Type::Restore), "flash, restore");
    let Some(save) = save else {
        used.note("flash, no save");
        return must(!copies_itself, "copy from an unsaved sector");
    };
    used.note(if copies_itself { "flash, copy from own sector" } else { "flash, save for later" });
    used.note_if(save.length < size, "flash, short save");
    must(
        save.span(save.from) == (start..header.old_size.min(start + size)),
        "save is not the sector",
    )?;
    must(
        save.slot.is_multiple_of(size) && save.slot + size <= header.scratch_size,
        "slot is not a sector",
    )?;
    must(!reads(Type::Restore, |c| c.slot, save.slot), "save overlaps a restore")
}
