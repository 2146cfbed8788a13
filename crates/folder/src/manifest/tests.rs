//! Manifests that no comparison makes.

use super::*;

fn node(parent: Option<usize>, name: &[u8], new: Entry) -> Node {
    let mode = (new == Entry::Folder).then_some(0o755);
    Node { parent, name: name.into(), old: None, new: Some(new), mode }
}

fn link() -> Entry {
    Entry::Symlink(b"/etc"[..].into())
}

fn read_back(nodes: Vec<Node>, memory: u64) -> Result<Manifest, ManifestError> {
    let manifest = Manifest { nodes, ..Manifest::default() };
    let read = Manifest::parse(&manifest.to_bytes(), memory)?;
    assert_eq!(read, manifest);
    Ok(read)
}

fn rule(nodes: Vec<Node>) -> &'static str {
    match read_back(nodes, u64::MAX) {
        Err(ManifestError::Invalid(rule)) => rule,
        other => panic!("{other:?}"),
    }
}

fn nested(depth: usize, name: &[u8]) -> Vec<Node> {
    (0..depth).map(|at| node(at.checked_sub(1), name, Entry::Folder)).collect()
}

#[test]
fn no_name_leads_out_of_the_root() {
    for name in [&b".."[..], b".", b"", b"/etc", b"a/../../b"] {
        assert!(rule(vec![node(None, name, Entry::Folder)]).starts_with("a name is empty"));
    }
    let beneath_link = vec![node(None, b"a", link()), node(Some(0), b"passwd", link())];
    assert_eq!(rule(beneath_link), "a name lies beneath a file or a link");
    let twice = vec![node(None, b"a", link()), node(None, b"a", Entry::Folder)];
    assert_eq!(rule(twice), "names are out of order");
    assert_eq!(rule(vec![node(None, b"a", Entry::HardLink(0))]), "a hard link has no file");
}

#[test]
fn the_work_folder_and_set_id_bits_are_out_of_reach() {
    for name in [&b".ipjournal"[..], b".IPJournal", b".ipjournal. "] {
        assert!(rule(vec![node(None, name, link())]).starts_with("`.ipjournal`"));
    }
    let set_id = Node { mode: Some(0o4755), ..node(None, b"a", Entry::Folder) };
    assert!(rule(vec![set_id]).starts_with("a mode"));
}

#[test]
fn the_stated_limits_are_exact() {
    for (most, past) in [
        (nested(256, b"a"), nested(257, b"a")),
        (nested(1, &[b'a'; 1020]), nested(1, &[b'a'; 1021])),
        (nested(16, &[b'a'; 255]), nested(17, &[b'a'; 240])),
    ] {
        assert!(read_back(most, u64::MAX).is_ok());
        assert!(matches!(read_back(past, u64::MAX), Err(ManifestError::Invalid(_))));
    }
    let many = (0..1000).map(|at| node(None, format!("{at:03}").as_bytes(), link()));
    assert!(matches!(read_back(many.collect(), 100_000), Err(ManifestError::Memory { .. })));
}

#[test]
fn a_cut_manifest_is_refused() {
    let bytes = Manifest { nodes: nested(3, b"a"), ..Manifest::default() }.to_bytes();
    assert!((0..bytes.len()).all(|len| Manifest::parse(&bytes[..len], u64::MAX).is_err()));
}
