//! Patches that are damaged, foreign, not in-place or signed.

use crate::{Scene, expect};

#[test]
fn a_file_that_is_not_a_patch_is_named() {
    let scene = Scene::small();
    let patch = scene.read("patch");
    let utf16 = [0xff, 0xfe].into_iter().chain(patch.iter().flat_map(|&byte| [byte, 0])).collect();
    let crlf = patch.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
    let (mut newer, mut flipped) = (patch.clone(), patch.clone());
    newer[8] = 200;
    flipped[patch.len() - 10] ^= 1;
    for (bytes, message) in [
        (
            b"\xd6\xc3\xc4\0\0rest".to_vec(),
            &*format!("ipconvert target {0}a patch{0} -o", if cfg!(windows) { '"' } else { '\'' }),
        ),
        (b"BSDIFF40rest".to_vec(), "a bsdiff patch; convert it first"),
        (b"\x1f\x8b\x08\0rest".to_vec(), "a gzip file; if it holds a patch, unpack it"),
        (b"<html>404</html>".to_vec(), "not an ipdelta patch"),
        (utf16, "PowerShell's `>` does; make it again with `ipdiff -o FILE`"),
        (crlf, "line endings"),
        (newer, "upgrade"),
        (flipped, "damaged"),
        (patch[..patch.len() - 1].to_vec(), "cut short"),
        (Vec::new(), "cut short"),
    ] {
        scene.write("a patch", &bytes);
        scene.leaves_alone(&["target", "a patch"], 4, message);
    }
    scene.leaves_alone(&["patch", "target"], 4, "swapped: ippatch target patch");
}

#[test]
fn a_limit_names_its_flag() {
    let scene = Scene::small();
    for flag in ["--max-memory", "--max-growth", "--max-commands"] {
        scene.leaves_alone(&["target", "patch", flag, "1"], 4, &format!("raise {flag}"));
    }
}

#[test]
fn an_ordinary_delta_applies_only_to_a_separate_file() {
    let scene = Scene::small();
    scene.diff(&["--no-convert"]);
    scene.leaves_alone(&["target", "patch"], 4, "add `-o FILE`, or convert it: ipconvert");
    scene.leaves_alone(&["--check", "target", "patch", "-o", "out"], 0, "applies");
    scene.run(&["target", "patch", "-o", "out"], 0, "wrote the new version to out");
    assert!(scene.read("out") == scene.new && scene.read("target") == scene.old);
}

#[test]
fn a_flash_patch_applies_to_a_file() {
    let scene = Scene::small();
    scene.diff(&["--flash", "4k"]);
    scene.run(&["target", "patch"], 0, "");
    assert!(scene.read("target") == scene.new);
}

/// minisign has made the keys and the signature.
#[test]
fn a_signature_is_checked_before_any_write() {
    let scene = Scene::small();
    let patch = include_bytes!("signed/hello.ipd");
    let key = include_str!("signed/signer.pub");
    scene.write("target", b"Hello, world!");
    scene.write("hello", patch);
    scene.write("key", key.as_bytes());
    scene.write("other", include_bytes!("signed/other.pub"));
    let signed = |patch| ["--pubkey", "key", "target", patch];
    scene.leaves_alone(&signed("hello"), 4, "hello has no signature");
    for name in ["hello.minisig", "patch.minisig"] {
        scene.write(name, include_bytes!("signed/hello.ipd.minisig"));
    }
    scene.leaves_alone(&signed("patch"), 4, "does not match the patch");
    scene.leaves_alone(&["--pubkey", "other", "target", "hello"], 4, "another key");
    scene.leaves_alone(&["--pubkey", "old", "target", "hello"], 2, "not a minisign public key");
    scene.leaves_alone(&signed("-"), 2, "--signature");

    let windows = format!("\u{feff}{}\r\n", key.replace('\n', " \r\n"));
    let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for saved in [key.into(), windows.into_bytes(), utf16] {
        scene.write("key", &saved);
        scene.write("target", b"Hello, world!");
        let args = ["--pubkey", "key", "--signature", "hello.minisig", "target", "-"];
        expect(scene.feed(&args, patch).wait_with_output().unwrap(), 0, "patched");
        assert_eq!(scene.read("target"), b"Hello, patched world!");
    }
}

/// minisign has signed a comment in Latin-1.
#[test]
fn a_trusted_comment_is_signed_as_bytes() {
    let scene = Scene::small();
    scene.write("target", b"Hello, world!");
    scene.write("hello", include_bytes!("signed/hello.ipd"));
    scene.write("key", include_bytes!("signed/latin.pub"));
    let signature = include_bytes!("signed/latin.minisig");
    scene.write("hello.minisig", &signature.map(|byte| if byte == 0xe9 { 0xe8 } else { byte }));
    scene.leaves_alone(&["--pubkey", "key", "target", "hello"], 4, "does not match");
    scene.write("hello.minisig", signature);
    scene.run(&["--pubkey", "key", "target", "hello"], 0, "patched");
}
