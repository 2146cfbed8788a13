//! The pictures are well-formed, small, and show things where they are.

mod common;

use common::{every_command, header, write};
use ipdelta_format::{Codec, Command, Header, Layout};
use ipdelta_info::Inspector;

fn svg(patch: &[u8], title: &str) -> String {
    let mut out = Vec::new();
    Inspector::new().list(patch).unwrap().write_svg(title, &mut out).unwrap();
    let svg = String::from_utf8(out).unwrap();
    roxmltree::Document::parse(&svg).unwrap();
    assert!(!svg.contains("NaN") && !svg.contains("inf"));
    svg
}

#[test]
fn a_title_stays_text() {
    let svg = svg(&every_command(Codec::None), "</title><script>&'\"\u{1}é");
    let document = roxmltree::Document::parse(&svg).unwrap();
    let title = document.descendants().find(|node| node.has_tag_name("title")).unwrap();
    assert_eq!(title.text(), Some("</title><script>&'\"\u{fffd}é"));
    assert!(!document.descendants().any(|node| node.has_tag_name("script")));
}

#[test]
fn a_command_is_drawn_where_it_writes() {
    let svg = svg(&write(&header(830, 830), &[vec![Command::add(100, 200)]]), "");
    // One byte is one unit wide, from 110. The version's bar stands between 228 and 268.
    let added = "fill='#009e73' d='M110 268V228.0H940.0V268Z'";
    let stayed = "fill='#b8bfc7' d='M110 268V228.0H210.0V268.0H410.0V228.0H940.0V268Z'";
    assert!(svg.find(added).unwrap() < svg.find(stayed).unwrap(), "{svg}");
    assert!(svg.contains("200 B, 24.1%"));
}

#[test]
fn files_of_any_size_are_drawn() {
    for (old, new) in [(0, 0), (1, 0), (1, 1), (Header::MAX_SIZE, Header::MAX_SIZE)] {
        let steps = if new > 0 { vec![vec![Command::add(new - 1, 1)]] } else { vec![] };
        assert!(svg(&write(&header(old, new), &steps), "").contains(">patch<"));
    }
}

#[test]
fn a_hundred_thousand_scattered_commands_make_a_small_picture() {
    const COUNT: u64 = 100_000;
    let command = |index: u64| match index * index % 7 {
        0 => Command::add(index * 8, 8),
        _ => Command::copy(index * 48_271 % COUNT * 8, index * 8, 8),
    };
    let commands: Vec<_> = (0..COUNT).map(command).collect();
    let steps: Vec<_> = commands.chunks(1000).map(<[_]>::to_vec).collect();
    let header = Header { layout: Layout::Separate, ..header(COUNT * 8, COUNT * 8) };
    let svg = svg(&write(&header, &steps), "");
    assert!(svg.contains("100,000") && svg.len() < 100_000, "{}", svg.len());
}

fn dot(patch: &[u8], title: &str) -> std::io::Result<String> {
    let mut out = Vec::new();
    Inspector::new().list(patch).unwrap().write_dot(title, &mut out)?;
    Ok(String::from_utf8(out).unwrap())
}

#[test]
fn an_edge_leads_from_a_reader_to_the_writer_of_its_bytes() {
    let steps = [
        vec![Command::copy(10, 0, 10), Command::copy(4, 10, 3), Command::copy(20, 15, 5)],
        vec![Command::copy(2, 20, 8)],
    ];
    let patch = write(&Header { layout: Layout::Separate, ..header(30, 30) }, &steps);
    let dot = dot(&patch, "a\"b\\N&amp;\n").unwrap();
    assert_eq!(
        dot.lines().filter(|line| line.contains("->")).collect::<Vec<_>>(),
        [
            "  0 -> 1 [label=3, style=dashed];",
            "  0 -> 2 [label=5, style=dashed];",
            "  1 -> 0 [label=3, style=dashed];",
            "  2 -> 3 [label=5];",
            "  3 -> 0 [label=8, color=red];",
        ]
    );
    assert!(dot.contains(r#"3 [label="step 1\nreads 2..10\nwrites 20..28"]"#));
    assert!(dot.contains(r#"label="a\"b\\N&amp;amp;�","#));
}

#[test]
fn a_digraph_of_quadratic_size_is_refused() {
    const SIDE: u64 = 4000;
    let mut steps: Vec<_> = (1..SIDE).map(|row| vec![Command::copy(0, row * SIDE, SIDE)]).collect();
    steps.push((0..SIDE).map(|to| Command::copy(0, to, 1)).collect());
    let error = dot(&write(&header(SIDE, SIDE * SIDE), &steps), "").unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::OutOfMemory);
}
