//! What only Windows has: sharing modes, device names, and limits on paths.

use std::fs::{self, File};
use std::os::windows::fs::OpenOptionsExt;

use crate::Scene;

const SHARE_READ: u32 = 1;

#[test]
fn a_file_that_another_program_writes_or_keeps_for_itself_is_refused() {
    let scene = Scene::small();
    for holder in [File::options().write(true), File::options().read(true).share_mode(SHARE_READ)] {
        let _held = holder.open(scene.path("target")).unwrap();
        scene.leaves_alone(&["target", "patch"], 1, "another process");
    }
    // A reader that shares all does no harm.
    let _held = File::open(scene.path("target")).unwrap();
    scene.run(&["target", "patch"], 0, "patched");
}

#[test]
fn an_output_that_is_in_use_stays_as_it_is() {
    let scene = Scene::small();
    scene.write("out", b"in use");
    let _held = File::options().read(true).share_mode(SHARE_READ).open(scene.path("out")).unwrap();
    scene.leaves_alone(&["target", "patch", "-o", "out"], 1, "cannot write out");
    assert_eq!(scene.read("out"), b"in use");
}

#[test]
fn no_other_spelling_of_the_target_replaces_it() {
    let scene = Scene::small();
    for name in ["TARGET", "target.", r".\target"] {
        scene.leaves_alone(&["target", "patch", "-o", name], 2, "is an input");
    }
    fs::hard_link(scene.path("target"), scene.path("link")).unwrap();
    scene.leaves_alone(&["target", "patch", "--journal", "link"], 2, "is an input");
    scene.leaves_alone(&["target", "patch", "-o", "NUL"], 0, "wrote");
}

#[test]
fn a_path_may_pass_260_characters() {
    let scene = Scene::long();
    let folder = ["a", "b", "c"].map(|letter| letter.repeat(100)).join(r"\");
    fs::create_dir_all(scene.path(&folder)).unwrap();
    let [target, output] = ["target", "output"].map(|name| format!(r"{folder}\{name}"));
    scene.write(&target, &scene.old);
    scene.run(&[&*target, "patch", "-o", &output], 0, "wrote");
    scene.interrupt(&target);
    scene.run(&[&*target, "patch"], 0, "resumed");
    assert!(scene.read(target) == scene.new && scene.read(output) == scene.new);
}
