//! The two walks over a patch with a script find the same, whether in turn or side by side.

use ipdelta_format::{AnyReader, Budget, Command, Opened, Stop, Walk};

use crate::parts::Parts;
use crate::{Random, golden};

/// Each command with what it decodes to, or none if the patch is refused.
fn walk(mut patch: &[u8], at_once: bool) -> Option<Vec<(Command, Vec<u8>)>> {
    let (opened, _) = Opened::read_extended(&mut patch).ok()?;
    let mut seen = Vec::new();
    let each = |reader: &mut AnyReader, command: &Command| {
        let mut bytes = vec![0; command.len as usize];
        reader.pass_over(&mut bytes)?;
        seen.push((*command, bytes));
        Ok::<_, Stop>(())
    };
    let written = match at_once {
        true => Walk::through_at_once(&opened, &mut patch, each),
        false => Walk::through(&opened, &mut patch, Budget::of_memory(u64::MAX), each),
    };
    written.ok().map(|_| seen)
}

#[test]
fn walks_side_by_side_agree_with_walks_in_turn() {
    let (mut accepted, mut refused) = (0, 0);
    for (name, _, patch, _) in golden::good() {
        let original = Parts::of(&patch);
        if !original.has_script() || original.seal() != patch {
            continue;
        }
        let mutated = (0..20).map(|seed| {
            let mut parts = original.clone();
            parts.mutate(&mut Random(seed));
            parts.seal()
        });
        let halved = patch[..patch.len() / 2].to_vec();
        for (index, patch) in [patch, halved].into_iter().chain(mutated).enumerate() {
            let expected = walk(&patch, false);
            assert!(walk(&patch, true) == expected, "{name}, case {index}");
            *(if expected.is_some() { &mut accepted } else { &mut refused }) += 1;
        }
    }
    assert!(accepted > 20 && refused > 20, "{accepted} accepted, {refused} refused");
}
