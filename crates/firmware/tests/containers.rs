//! One image in each container, as tools write it and as people keep it.

use std::fmt::Write;

use ipdelta_firmware::{Container, Error, Image, Placement};

const BASE: u32 = 0x0800_ff80;

type Records = Vec<(u32, Vec<u8>)>;

/// 1,000 bytes across a 64 KiB boundary, with a gap of 100.
fn image() -> Vec<u8> {
    (0..1000_u32)
        .map(|at| if (500..600).contains(&at) { 0xff } else { (at * 7 / 3) as u8 })
        .collect()
}

fn records(len: usize) -> Records {
    let image = image();
    let starts = [0..500, 600..1000].into_iter();
    let parts =
        starts.flat_map(|part| part.clone().step_by(len).map(move |at| at..part.end.min(at + len)));
    parts.map(|part| (BASE + part.start as u32, image[part].to_vec())).collect()
}

fn line(start: &str, bytes: &[u8], sum: u8) -> String {
    let checksum = bytes.iter().fold(sum, |sum, byte| sum.wrapping_sub(*byte));
    let mut line = start.to_owned();
    bytes.iter().chain([&checksum]).for_each(|byte| write!(line, "{byte:02X}").unwrap());
    line + "\n"
}

fn hex(records: &Records) -> String {
    let lines = records.iter().map(|(at, bytes)| {
        let [a, b, c, d] = at.to_be_bytes();
        let data = [&[bytes.len() as u8, c, d, 0], &bytes[..]].concat();
        line(":", &[2, 0, 0, 4, a, b], 0) + &line(":", &data, 0)
    });
    lines.collect::<String>() + ":00000001FF\n"
}

fn s_records(records: &Records) -> String {
    let lines = records.iter().map(|(at, bytes)| {
        line("S3", &[&[bytes.len() as u8 + 5][..], &at.to_be_bytes(), bytes].concat(), 0xff)
    });
    let (header, count) = ([4, 0, 0, 0xe9], [3, 0, records.len() as u8]);
    line("S0", &header, 0xff) + &lines.collect::<String>() + &line("S5", &count, 0xff)
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn uf2(records: &Records) -> Vec<u8> {
    let comment = (1, &(0, b"not for flash".to_vec()));
    let blocks = records.iter().map(|record| (0x2000, record)).chain([comment]);
    let blocks = (0..).zip(blocks).flat_map(|(number, (flags, (at, bytes)))| {
        let (len, count) = (bytes.len() as u32, records.len() as u32 + 1);
        let mut block = words(&[0x0a32_4655, 0x9e5d_5157, flags, *at, len, number, count, 7]);
        block.extend(bytes);
        block.resize(508, 0);
        [block, words(&[0x0ab1_6f30])].concat()
    });
    blocks.collect()
}

/// As a linker leaves it: the first segment takes in the headers, and the second runs in RAM.
fn elf() -> Vec<u8> {
    let mut file = b"\x7fELF\x01\x01\x01\0\0\0\0\0\0\0\0\0".to_vec();
    file.extend(words(&[0x28_0002, 1, BASE, 52, 116, 0, 0x20_0034, 0x28_0002, 4]));
    file.extend(words(&[1, 0, BASE - 276, BASE - 276, 776, 776, 5, 4]));
    file.extend(words(&[1, 776, 0x2000_0000, BASE + 600, 400, 900, 6, 4]));
    let (program, nothing) = (1, 8);
    let sections = [
        [0; 4],
        [program, BASE, 276, 500],
        [program, 0x2000_0000, 776, 400],
        [nothing, 0x2000_0190, 1176, 500],
    ];
    for [kind, address, offset, size] in sections {
        file.extend(words(&[0, kind, 2 * kind.min(1), address, offset, size, 0, 0, 4, 0]));
    }
    [&file, &image()[..500], &image()[600..]].concat()
}

fn load(placement: Placement, file: impl AsRef<[u8]>) -> Result<Image, Error> {
    let [_, image] = placement.images([b"plain", file.as_ref()], false).map_err(|error| error.1)?;
    Ok(image.expect("the file is a container"))
}

#[test]
fn every_container_gives_the_image_whatever_its_records() {
    let mut shuffled = [records(16), records(255)].concat();
    shuffled.reverse();
    for (container, file) in [
        (Container::IntelHex, hex(&records(16)).into_bytes()),
        (Container::IntelHex, hex(&shuffled).into_bytes()),
        (Container::SRecord, s_records(&records(32)).into_bytes()),
        (Container::SRecord, s_records(&records(250)).into_bytes()),
        (Container::Uf2, uf2(&records(256))),
        (Container::Elf, elf()),
    ] {
        let Image { bytes, loaded } = load(Placement::new(), file).unwrap();
        assert!(bytes == image(), "{container}");
        assert_eq!((loaded.container, loaded.base, loaded.filled), (container, BASE.into(), 100));
    }
}

#[test]
fn text_may_be_saved_in_any_way() {
    for write in [hex, s_records] {
        let (all, text) = (records(16), write(&records(16)));
        let utf_16 = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let saved = [
            text.replace('\n', "\r\n") + "\x1a",
            text.replace('\n', "\r"),
            text.replace('\n', " \t\n\n"),
            text.to_lowercase().trim_end().to_owned(),
            format!("\u{feff}\n; built by caf\u{e9}\n{text}"),
            write(&all[..9].to_vec()) + &write(&all[9..].to_vec()),
        ];
        for file in saved.map(String::into_bytes).into_iter().chain([utf_16]) {
            assert!(load(Placement::new(), file).unwrap().bytes == image());
        }
    }
}

#[test]
fn no_cut_or_change_gives_a_panic_and_no_cut_an_image() {
    let all = records(200);
    for file in [hex(&all).into_bytes(), s_records(&all).into_bytes(), uf2(&all), elf()] {
        for at in 12..file.len() - 1 {
            assert!(load(Placement::new(), &file[..at]).is_err(), "at {at}");
            let mut changed = file.clone();
            changed[at] ^= [1, 0x80, 0x3f][at % 3];
            let _ = Placement::new().images([&file, &changed], true);
        }
    }
}

#[test]
fn damage_is_named() {
    let error = |file: String| load(Placement::new(), file).unwrap_err().to_string();
    let (intel, motorola) = (hex(&records(16)), s_records(&records(16)));
    assert!(error(intel.replacen(":10FF8", ":10FF9", 1)).contains("line 2: invalid checksum"));
    assert!(error(motorola.replacen("\nS315", "S315", 2)).contains("line 1: the record is longer"));
    let lost = motorola.lines().enumerate().filter(|line| line.0 != 3);
    assert!(error(lost.map(|line| line.1.to_owned() + "\n").collect()).contains("counts 57"));
    assert!(error(format!("Firmware 2.1\n{intel}")).contains("line 1: missing start code"));
    let twice = hex(&vec![(8, vec![1, 2, 3]), (9, vec![2, 4])]);
    assert_eq!(error(twice), "gives two different bytes for address 0x0000000a");
}

#[test]
fn far_regions_are_named_and_one_can_be_chosen() {
    let file = hex(&[records(16), vec![(0x1fff_c000, vec![0xaa; 4])]].concat());
    let regions = vec![0x0800_ff80..0x0801_0368, 0x1fff_c000..0x1fff_c004];
    assert_eq!(load(Placement::new(), &file).unwrap_err(), Error::FarApart(regions.clone()));
    assert_eq!(load(Placement::new().region(0..9), &file).unwrap_err(), Error::Empty(regions));

    let chosen = Placement::new().region(0x0800_ff00..0x0810_0000).gap_fill(0);
    let Image { bytes, loaded } = load(chosen, &file).unwrap();
    assert!(bytes == [&[0; 128], &image()[..500], &[0; 100], &image()[600..]].concat());
    assert_eq!((loaded.base, loaded.filled, loaded.left_out), (0x0800_ff00, 228, 4));
    let high = hex(&vec![(0x9000_0000, vec![1])]);
    assert!(matches!(load(Placement::new().region(0..1 << 32), high), Err(Error::TooLarge(_))));
}

#[test]
fn two_images_share_a_base_unless_each_has_its_slot() {
    let bases = |new: u32, may_move| {
        let files = [0x1000, new].map(|at| hex(&vec![(at, vec![1; 32])]));
        let images = Placement::new().images(files.each_ref().map(String::as_bytes), may_move);
        images.map(|images| images.map(|image| image.unwrap().loaded.base))
    };
    assert_eq!(bases(0x1010, false), Ok([0x1000; 2]));
    assert_eq!(bases(0x9000, true), Ok([0x1000, 0x9000]));
    assert!(matches!(bases(0x9000, false), Err((1, Error::Elsewhere { .. }))));
}

#[test]
fn other_files_stay_files() {
    for file in [
        &b""[..],
        b":-) text",
        b"S1 is a bus line",
        b"\x01\x20\n:00000001FF\n",
        b"\0\x20\0\x20\xc1\0\0\0",
    ] {
        assert!(matches!(Placement::new().images([file; 2], false), Ok([None, None])));
    }
}
