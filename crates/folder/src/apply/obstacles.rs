//! Finds the new names that cannot be given: the system refuses them, or something has them.

use std::collections::{HashMap, HashSet};

use super::site::{Site, problem};
use super::{Cause, Problem, Trouble};
use crate::manifest::{Entry, Manifest, Version};
use crate::name::{Folding, join, suits_windows};
use crate::volume::Kind;

/// The names of either version that this system cannot hold. It looks none of them up.
pub(super) fn bad_names(manifest: &Manifest, folding: Folding) -> Vec<Problem> {
    let nodes = manifest.nodes.iter().enumerate();
    let bad = nodes.filter(|(_, node)| cfg!(windows) && !suits_windows(&node.name));
    let mut problems: Vec<_> =
        bad.map(|(node, _)| problem(manifest.path(node), Trouble::BadName)).collect();
    if folding != Folding::default() {
        let pairs =
            [Version::Old, Version::New].map(|version| manifest.collisions(version, folding));
        let colliding = pairs.into_iter().flatten().flatten();
        problems.extend(colliding.map(|node| problem(manifest.path(node), Trouble::Collides)));
    }
    problems
}

/// What the patch does not know, and stands where something new must go.
pub(super) fn in_the_way(
    site: Site,
    manifest: &Manifest,
    folding: Folding,
) -> Result<Vec<Problem>, Cause> {
    let key = |node| folding.apply(&manifest.path(node));
    let leaving: HashMap<_, _> =
        manifest.transient(Version::Old).map(|(node, entry)| (key(node), entry)).collect();
    let (mut problems, mut absent) = (Vec::new(), HashSet::new());
    for (node, entry) in manifest.transient(Version::New) {
        let (path, parent) = (manifest.path(node), manifest.nodes[node].parent);
        let found = if absent.contains(&parent) { None } else { site.status(&path)? };
        match (found.map(|found| found.kind), leaving.get(&key(node))) {
            (None, _) => drop(absent.insert(Some(node))),
            (Some(Kind::Folder), _) if *entry == Entry::Folder => {}
            (Some(Kind::Folder), Some(Entry::Folder)) => {
                let is_known = |path: &[u8]| leaving.get(&folding.apply(path)).copied();
                strangers(site, path, &is_known, &mut problems)?;
            }
            (Some(_), Some(_)) => {}
            (Some(_), None) => problems.push(problem(path, Trouble::InTheWay)),
        }
    }
    Ok(problems)
}

/// Lists what would keep an old folder from being removed.
fn strangers<'m>(
    site: Site,
    folder: Vec<u8>,
    leaving: &dyn Fn(&[u8]) -> Option<&'m Entry>,
    problems: &mut Vec<Problem>,
) -> Result<(), Cause> {
    for path in site.list(&folder)?.iter().map(|name| join(&folder, name)) {
        match leaving(&path) {
            None => problems.push(problem(path, Trouble::InTheWay)),
            Some(Entry::Folder) if site.require(&path)?.kind == Kind::Folder => {
                strangers(site, path, leaving, problems)?;
            }
            Some(_) => {}
        }
    }
    Ok(())
}
