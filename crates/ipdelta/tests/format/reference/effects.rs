//! "Effects": one file, changed in place a step at a time.

use std::collections::HashMap;

use super::commands::{Command, Step, Type};
use super::container::{Header, Layout};
use super::content::Content;
use super::map::Map;
use super::sweep::Parking;
use super::{Result, Used, corrections, prediction};

/// Runs steps that keep the rules.
pub fn run(
    header: &Header,
    map: &Map,
    steps: &[Step],
    content: &mut Content,
    old: &[u8],
    used: &mut Used,
) -> Result<Vec<u8>> {
    let mut file = old.to_vec();
    file.resize(header.old_size.max(header.new_size) as usize, 0);
    let mut scratch = HashMap::new();
    let mut parking = (header.layout == Layout::Sweep).then(|| Parking::new(steps, file.len()));

    for (number, step) in steps.iter().enumerate() {
        // What the step writes is held back until its end, so that its copies see the reference.
        let mut held = HashMap::new();
        let reference = |o| match &parking {
            Some(parking) => file[parking.place(o)],
            None if header.layout == Layout::Separate => old[o as usize],
            None => file[o as usize],
        };
        for c in step {
            let version = |held: &HashMap<u64, u8>, o| *held.get(&o).unwrap_or(&file[o as usize]);
            let from_reference = c.span(c.from).map(reference);
            let source: Vec<_> = match c.ty {
                Type::Save => {
                    scratch.extend(c.span(c.slot).zip(from_reference));
                    continue;
                }
                Type::Repeat if c.runs_on() => {
                    used.note("repeat that runs on");
                    for (from, to) in c.span(c.from).zip(c.span(c.to)) {
                        held.insert(to, version(&held, from));
                        content.copied(held[&to]);
                    }
                    continue;
                }
                Type::Add | Type::Fill => {
                    for (to, &byte) in c.span(c.to).zip(&c.bytes) {
                        held.insert(to, content.take(byte)?);
                    }
                    continue;
                }
                Type::Copy => from_reference.collect(),
                Type::Repeat => c.span(c.from).map(|o| version(&held, o)).collect(),
                Type::Restore => c.span(c.slot).map(|o| scratch[&o]).collect(),
            };
            held.extend(c.span(c.to).zip(output(c, map, &source, content, used)?));
        }

        if let Some(parking) = &mut parking {
            parking.make_way(number, step, &mut file, used);
        }
        if header.layout == Layout::Flash {
            let start = held.keys().min().map_or(0, |&o| o as usize);
            file[start..].iter_mut().take(header.step_size as usize).for_each(|byte| *byte = 0xFF);
        }
        for (o, byte) in held {
            file[o as usize] = byte;
        }
    }
    file.truncate(header.new_size as usize);
    Ok(file)
}

fn output(
    c: &Command,
    map: &Map,
    source: &[u8],
    content: &mut Content,
    used: &mut Used,
) -> Result<Vec<u8>> {
    let mut bytes = prediction::predict(c, map, source, used);
    used.note_if(bytes != source, format!("{:?} changed by prediction", c.ty));
    corrections::apply(&mut bytes, &c.digits, c.carry, content, used)?;
    Ok(bytes)
}
