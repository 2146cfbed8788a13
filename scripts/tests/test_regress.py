"""scripts/regress, run on stand-ins for ipdiff and ippatch that can be made to go wrong."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

REGRESS = Path(__file__).parents[1] / "regress"
# The patch is the new file, so a test chooses its size.
IPDIFF = 'while [ "$1" != -o ]; do echo "$1" >> options; shift; done; cp "$4" "$2"'
IPPATCH = 'cat "$2" > "$1"'


class Regress(unittest.TestCase):
    def setUp(self) -> None:
        self.root = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.baseline = self.root / "sizes.tsv"
        self.baseline.write_text("pair\tpatch_size\na\t1000\n")
        self.command("ipdiff", IPDIFF)
        self.command("ippatch", IPPATCH)
        self.pair("a", 1000)

    def command(self, name: str, script: str) -> None:
        (self.root / name).write_text(f"#!/bin/sh\n{script}\n")
        (self.root / name).chmod(0o755)

    def pair(self, name: str, size: int) -> None:
        folder = self.root / "pairs" / name
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "old").write_bytes(b"o" * size)
        (folder / "new").write_bytes(b"n" * size)

    def expect(self, status: int, said: str, *words: str) -> None:
        command = [sys.executable, str(REGRESS), "pairs", "sizes.tsv", "--bin", ".", *words]
        done = subprocess.run(command, cwd=self.root, capture_output=True, text=True, check=False)
        self.assertIn(said, done.stdout + done.stderr)
        self.assertEqual(done.returncode, status)

    def test_growth_passes_up_to_the_tolerance(self) -> None:
        self.pair("a", 1010)
        self.expect(0, "+1.0%")
        self.pair("a", 1011)
        self.expect(1, "grew by 11 bytes, more than 1%")
        self.expect(0, "1 passed, 0 failed", "--tolerance", "1.1%")
        self.expect(2, "not a percentage", "--tolerance", "nan")

    def test_a_bad_round_trip_fails_and_is_never_recorded(self) -> None:
        before = self.baseline.read_bytes()
        self.pair("a", 5)
        for script, said in [
            ("true", "wrong bytes"),
            ('cp "$2" "$1.new"; mv "$1.new" "$1"', "not patched in place"),
            ("echo disk on fire >&2; exit 5", "status 5: disk on fire"),
            ("exec sleep 60", "took more than 1 s"),
        ]:
            self.command("ippatch", script)
            self.expect(1, said, "--update", "--timeout", "1")
        self.assertEqual(self.baseline.read_bytes(), before)

    def test_pairs_and_baseline_must_agree(self) -> None:
        (self.root / "pairs/a").rename(self.root / "pairs/b")
        self.expect(1, "not in the baseline")
        self.expect(1, "not in the folder")
        self.expect(0, "is written", "--update")
        self.assertEqual(self.baseline.read_text(), "pair\tpatch_size\nb\t1000\n")
        (self.root / "pairs/b/new").unlink()
        self.expect(1, "0 passed, 1 failed")
        (self.root / "pairs/b/old").unlink()
        self.expect(2, "no pairs")

    def test_any_name_survives_the_baseline_and_junit(self) -> None:
        for name in ['-<a> & "b"', "tab\t;,\nline", "é\x01", os.fsdecode(b"\xff")]:
            self.pair(name, 10)
        self.expect(0, "5 passed", "--update")
        self.pair('-<a> & "b"', 20)
        self.expect(1, "4 passed, 1 failed", "--junit", "report.xml")
        suite = ElementTree.parse(self.root / "report.xml").getroot()
        self.assertEqual((suite.get("tests"), suite.get("failures")), ("5", "1"))
        self.assertEqual([c.get("name") for c in suite.findall("*[failure]")], ['-<a> & "b"'])

    def test_a_baseline_is_read_as_people_save_it(self) -> None:
        for data in [
            "pair\tpatch_size\r\na\t1000\r\n".encode("utf-16"),
            '"Pair";"Patch_size";\n;;\n"a"; 1000;'.encode("utf-8-sig"),
            b"a,1000\r",
            b"# sizes of 1.0\nnote,patch_size,pair\n,1000,a",
            b"\n  a   1000  \n\n",
        ]:
            self.baseline.write_bytes(data)
            self.expect(0, "+0.0%")

    def test_accents_match_in_either_form_and_a_code_page_is_named(self) -> None:
        (self.root / "pairs/a").rename(self.root / "pairs/\u00e9")
        self.baseline.write_bytes("e\u0301\t1000".encode())
        self.expect(0, "1 passed")
        self.baseline.write_bytes("\u00e9\t1000".encode("cp1252"))
        self.expect(1, "save the baseline as UTF-8")

    def test_a_doubtful_baseline_is_refused_and_kept(self) -> None:
        for text in [
            "a\t1.000",
            "a\t1,000",
            "a,1,000",
            "pair,patch_size\na,1,000",
            "a\t-1",
            "a",
            "b\t1\nb\t2",
        ]:
            self.baseline.write_text(text)
            self.expect(2, "sizes.tsv, line", "--update")
            self.assertEqual(self.baseline.read_text(), text)
        self.baseline.unlink()
        self.expect(2, "make it with --update")

    def test_options_reach_ipdiff(self) -> None:
        self.expect(0, "1 passed", "--", "--flash", "4k")
        self.assertEqual((self.root / "options").read_text(), "--flash\n4k\n")
