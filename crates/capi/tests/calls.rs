//! The functions, called as C would call them.

#![allow(unsafe_code, reason = "the C interface takes raw pointers")]

use std::ffi::{CStr, c_int, c_void};
use std::ptr::{null, null_mut};

use ipdelta_capi::*;
use ipdelta_format::predict::Predictors;
use ipdelta_format::{Codec, Command, Header, Layout, Version, Writer, hash};

const OLD: [u8; 512] = [1; 512];
const NEW: [u8; 512] = [2; 512];

/// The context of every callback.
struct Board {
    flash: Vec<u8>,
    patch: Vec<u8>,
    /// The programs that will succeed.
    programs: usize,
}

fn board<'a>(context: *mut c_void) -> &'a mut Board {
    // SAFETY: `Rig::new` made the context, and no two callbacks run at once.
    unsafe { &mut *context.cast() }
}

/// Zeros stand for cells with no valid data.
unsafe extern "C" fn read(context: *mut c_void, at: u32, buffer: *mut u8, len: usize) -> c_int {
    if board(context).flash[at as usize..][..len].iter().all(|&byte| byte == 0) {
        return IPDELTA_FAULT;
    }
    // SAFETY: the library gives a buffer of this length.
    unsafe { buffer.copy_from(board(context).flash[at as usize..][..len].as_ptr(), len) };
    0
}

extern "C" fn erase(context: *mut c_void, at: u32, len: u32) -> c_int {
    board(context).flash[at as usize..][..len as usize].fill(0xff);
    0
}

unsafe extern "C" fn program(context: *mut c_void, at: u32, bytes: *const u8, len: usize) -> c_int {
    let board = board(context);
    let Some(left) = board.programs.checked_sub(1) else { return 5 };
    board.programs = left;
    // SAFETY: the library gives this many bytes.
    unsafe { bytes.copy_to(board.flash[at as usize..][..len].as_mut_ptr(), len) };
    0
}

unsafe extern "C" fn read_patch(context: *mut c_void, at: u32, buffer: *mut u8, len: usize) -> i32 {
    let Some(bytes) = board(context).patch[at as usize..].get(..len) else { return -1 };
    // SAFETY: the library gives a buffer of this length.
    unsafe { buffer.copy_from(bytes.as_ptr(), len) };
    len as i32
}

fn patch_bytes(layout: Layout) -> Vec<u8> {
    let header = Header {
        version: Version::V1,
        predictors: Predictors::NONE,
        old_size: 512,
        new_size: 512,
        old_hash: hash(&OLD),
        new_hash: hash(&NEW),
        layout,
        step_bits: 8,
        frame_bits: 10,
        codec: Codec::None,
        scratch: 0,
        map_entries: 0,
    };
    let mut writer = Writer::new(&header, &Default::default(), 0, Vec::new()).unwrap();
    for to in [0, 256] {
        writer.command(&Command::fill(2, to, 256));
        writer.end_step().unwrap();
    }
    writer.finish().unwrap()
}

struct Rig {
    device: Device,
    patch: Patch,
}

impl Rig {
    fn new() -> Self {
        let flash = [OLD, [0; 512]].concat();
        let board = Board { flash, patch: patch_bytes(Layout::Flash), programs: usize::MAX };
        let context = Box::into_raw(Box::new(board)).cast();
        let device = Device {
            context,
            read: Some(read),
            erase: Some(erase),
            program: Some(program),
            tick: None,
            sector_size: 256,
            unit: 4,
            image: 0,
            image_size: 512,
            spare: 512,
            spare_size: 512,
            memory: vec![0; 2048].leak().as_mut_ptr(),
            memory_size: 2048,
        };
        Self { device, patch: Patch { context, read: Some(read_patch) } }
    }

    fn board(&mut self) -> &mut Board {
        board(self.device.context)
    }

    fn call(
        &self,
        function: unsafe extern "C" fn(*const Device, *const Patch) -> Status,
    ) -> Status {
        // SAFETY: the structures are valid, or have null pointers in them.
        unsafe { function(&self.device, &self.patch) }
    }

    fn state(&self) -> Image {
        let (mut image, mut half_done) = (Image::Other, false);
        // SAFETY: all pointers are valid.
        unsafe {
            assert_eq!(ipdelta_state(&self.device, &self.patch, &mut image), Status::Ok);
            assert_eq!(ipdelta_is_half_done(&self.device, &mut half_done), Status::Ok);
        }
        assert_eq!(half_done, image == Image::HalfDone);
        image
    }
}

#[test]
fn an_update_fails_resumes_and_is_done() {
    let mut rig = Rig::new();
    assert_eq!((rig.call(ipdelta_check), rig.state()), (Status::Ok, Image::Old));
    rig.board().programs = 3;
    assert_eq!((rig.call(ipdelta_apply), rig.state()), (Status::Flash, Image::HalfDone));
    rig.board().programs = usize::MAX;
    assert_eq!((rig.call(ipdelta_apply_streamed), rig.state()), (Status::Resumed, Image::New));
    assert_eq!(rig.call(ipdelta_apply), Status::AlreadyNew);
    assert!(rig.board().flash.starts_with(&NEW));
}

#[test]
fn each_mistake_has_its_status_and_message() {
    let refused = |expected: Status, spoil: fn(&mut Rig)| {
        let mut rig = Rig::new();
        spoil(&mut rig);
        let before = rig.board().flash.clone();
        assert_eq!(rig.call(ipdelta_apply), expected);
        assert_eq!(rig.board().flash, before);
        // SAFETY: messages are static C strings.
        let message = |status| unsafe { CStr::from_ptr(ipdelta_message(status)) };
        assert_ne!(message(expected as i32), message(99));
    };
    refused(Status::Null, |rig| rig.device.erase = None);
    refused(Status::Null, |rig| rig.device.memory = null_mut());
    refused(Status::Null, |rig| rig.patch.read = None);
    refused(Status::Partitions, |rig| rig.device.unit = 3);
    refused(Status::ImageSize, |rig| rig.device.image_size = 256);
    refused(Status::Memory, |rig| rig.device.memory_size = 1000);
    refused(Status::WrongImage, |rig| rig.board().flash[9] = 0);
    refused(Status::NotAPatch, |rig| rig.board().patch.fill(0xff));
    refused(Status::Unsupported, |rig| rig.board().patch[8] = 200);
    refused(Status::Damaged, |rig| rig.board().patch[20] ^= 1);
    refused(Status::Unreadable, |rig| rig.board().patch.truncate(50));
}

#[test]
fn null_arguments_are_refused() {
    let rig = Rig::new();
    // SAFETY: each pointer is null or valid.
    unsafe {
        assert_eq!(ipdelta_apply(null(), &rig.patch), Status::Null);
        assert_eq!(ipdelta_check(&rig.device, null()), Status::Null);
        assert_eq!(ipdelta_state(&rig.device, &rig.patch, null_mut()), Status::Null);
    }
}

/// The same flash as two slots.
fn with_slots() -> (Rig, Slot) {
    let mut rig = Rig::new();
    (rig.device.image, rig.device.spare_size) = (512, 0);
    rig.board().patch = patch_bytes(Layout::Separate);
    (rig, Slot { at: 0, size: 512 })
}

#[test]
fn the_other_slot_is_filled_from_a_stored_patch() {
    let (mut rig, source) = with_slots();
    // SAFETY: each pointer is null or valid.
    let apply = |source| unsafe { ipdelta_apply_from(&rig.device, source, &rig.patch) };
    assert_eq!(apply(null()), Status::Null);
    assert_eq!(apply(&Slot { at: 0, size: 0 }), Status::Partitions);
    assert_eq!([apply(&source), apply(&source)], [Status::Ok, Status::AlreadyNew]);
    assert_eq!(rig.board().flash, [OLD, NEW].concat());
}

#[test]
fn a_patch_is_pushed_byte_by_byte_and_again_after_a_failure() {
    let (slots, source) = with_slots();
    for (mut rig, source) in [(Rig::new(), null()), (slots, &raw const source)] {
        let (patch, mut session) = (rig.board().patch.clone(), Session { mark: 0, state: [0; _] });
        let mut transfer = |rig: &Rig| {
            // SAFETY: each pointer is null or valid.
            unsafe {
                assert_eq!(ipdelta_feed(&mut session, patch.as_ptr(), 1), Status::Stopped);
                assert_eq!(ipdelta_begin(&mut session, &rig.device, source), Status::Ok);
                assert_eq!(ipdelta_feed(&mut session, null(), 0), Status::More);
                let mut statuses = patch.iter().map(|byte| ipdelta_feed(&mut session, byte, 1));
                statuses.find(|&status| status != Status::More)
            }
        };
        rig.board().programs = 3;
        assert_eq!(transfer(&rig), Some(Status::Flash));
        rig.board().programs = usize::MAX;
        assert!(matches!(transfer(&rig), Some(Status::Ok | Status::Resumed)));
        let image = rig.device.image as usize;
        assert!(rig.board().flash[image..].starts_with(&NEW));
    }
}
