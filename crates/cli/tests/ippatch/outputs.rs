//! `-o`, and chains.

use std::fs::File;

use crate::{Scene, expect, noise};

/// The scene's patch, and after it `patch2`, which makes the version that is returned.
fn chain() -> (Scene, Vec<u8>) {
    let scene = Scene::small();
    let last = [&scene.new[..9000], b"third", &scene.new[9100..]].concat();
    scene.write("patch2", &Scene::new(scene.new.clone(), last.clone(), &[]).read("patch"));
    scene.write("both", &[scene.read("patch"), scene.read("patch2")].concat());
    (scene, last)
}

#[test]
fn a_chain_ends_at_its_last_version_however_it_is_given() {
    let (scene, last) = chain();
    for start in [&scene.old, &scene.new] {
        scene.write("target", start);
        scene.leaves_alone(&["--check", "target", "patch", "patch2"], 0, "applies");
        scene.run(&["target", "patch", "patch2", "-o", "out"], 0, "");
        assert!(scene.read("out") == last);
        assert!(scene.run(&["target", "both", "-o", "-"], 0, "").stdout == last);
        for (args, input) in [
            (&["target", "patch", "patch2"][..], Vec::new()),
            (&["target", "both"], Vec::new()),
            (&["target", "-"], scene.read("both")),
            (&["target", "patch", "-"], scene.read("patch2")),
        ] {
            scene.write("target", start);
            expect(scene.feed(args, &input).wait_with_output().unwrap(), 0, "patched");
            assert!(scene.read("target") == last, "{args:?}");
        }
    }
    scene.leaves_alone(&["target", "patch", "patch2"], 0, "already the new version");
}

#[test]
fn patches_out_of_order_and_trailing_bytes_never_end_in_success() {
    let (scene, _) = chain();
    scene.leaves_alone(&["target", "patch2", "patch"], 4, "patch: the patch does not start from");
    let longer = [&scene.read("patch")[..], b"\n"].concat();
    scene.write("longer", &longer);
    let redirected = File::open(scene.path("longer")).unwrap();
    let output = scene.command(&["target", "-"]).stdin(redirected).output().unwrap();
    expect(output, 4, "bytes follow its end");
    assert!(scene.read("target") == scene.old);

    expect(scene.feed(&["target", "-"], &longer).wait_with_output().unwrap(), 5, "target is whole");
    assert!(scene.read("target") == scene.new);
}

#[test]
fn a_padded_dump_serves_as_the_old_version_of_an_output() {
    let scene = Scene::small();
    scene.write("target", &[&scene.old[..], &[0xff; 5000]].concat());
    scene.run(&["target", "patch", "-o", "out"], 0, "");
    assert!(scene.read("out") == scene.new);
    scene.leaves_alone(&["target", "patch"], 3, "`-o FILE` takes its start");
}

#[test]
#[cfg(unix)]
fn an_output_has_the_mode_of_the_target_and_a_pipe_needs_no_temporary_folder() {
    use std::os::unix::fs::PermissionsExt;

    let scene = Scene::long();
    std::fs::set_permissions(scene.path("target"), PermissionsExt::from_mode(0o4750)).unwrap();
    scene.run(&["target", "patch", "-o", "out"], 0, "");
    assert_eq!(scene.path("out").metadata().unwrap().permissions().mode() & 0o7777, 0o750);

    let mut streaming = scene.command(&["target", "patch", "-o", "-"]);
    let output = streaming.env("TMPDIR", scene.path("missing")).output().unwrap();
    assert!(expect(output, 0, "").stdout == scene.new);
}

#[test]
fn the_refusal_of_an_image_says_how_much_differs_and_why() {
    let old = noise(1, 1 << 20);
    let scene = Scene::new(old.clone(), [b"new", &old[3..]].concat(), &[]);
    let mut trimmed = old;
    trimmed[5 << 15..8 << 15].fill(0);
    scene.write("target", &trimmed);
    for message in ["3 of 32 zones of 32.0 KiB differ", "trimmed"] {
        scene.leaves_alone(&["target", "patch"], 3, message);
    }
}
