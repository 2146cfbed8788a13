"""The benchmark's verdicts, markers and process control. Nothing here is timed."""

import sys
import tempfile
import unittest
from pathlib import Path

from benchmark import made, pairs, process, report, shuffles
from benchmark.rig import Rig


class Verdicts(unittest.TestCase):
    def test_a_figure_is_held_to_its_limit(self) -> None:
        for relation, verdicts in {
            "at most": ["met", "met", "**missed**"],
            "under": ["met", "**missed**", "**missed**"],
            "at least": ["**missed**", "met", "met"],
        }.items():
            found = [report.Target("", x, 1, relation).verdict() for x in (0.999, 1, 1.001)]
            self.assertEqual(found, verdicts)

    def test_a_partial_or_scaled_down_run_meets_nothing(self) -> None:
        def row(records: process.Record) -> list[str]:
            over = report.Over(records, ["a", "b"])
            return over.target("", report.mean, lambda _, record: record["x"], 5).row()[2:]

        self.assertEqual(row({"a": {"x": 2}, "b": {"x": 8}}), ["4", "met"])
        self.assertEqual(row({"a": {"x": 2}}), ["2", "not judged: 1 of 2 pairs missing"])
        self.assertEqual(row({"a": {"x": 2, "shrunk": True}})[1], "not judged: scaled down")
        self.assertEqual(row({}), ["-", "not measured"])

    def test_a_measured_peer_replaces_the_recorded_one(self) -> None:
        results = {"peers": {"fw-m0-patch": {"best": {"size": 1}, "bsdiff": {"size": 7}}}}
        self.assertEqual(pairs.smallest_peer({}, "fw-m0-patch"), 6168)
        self.assertEqual(pairs.smallest_peer(results, "fw-m0-patch"), 7)

    def test_prose_around_the_markers_stays(self) -> None:
        document = report.place("Intro.\n", "x", "old", "Heading") + "Outro.\n"
        self.assertEqual(
            report.place(document, "x", r"\1", "Other"), document.replace("old", r"\1")
        )
        self.assertEqual(report.place(document, "y", "new", None), document)


class Measuring(unittest.TestCase):
    def test_failures_and_overruns_are_told_apart(self) -> None:
        with self.assertRaisesRegex(process.Failed, "broken"):
            process.run(sys.executable, "-c", "raise SystemExit('bro' + 'ken')")
        with self.assertRaises(process.TooSlow):
            process.run("sleep", "60", limit=0.1)

    def test_a_patch_that_does_not_work_is_caught(self) -> None:
        folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        rig, pair = Rig(folder, folder, folder, [], 1), pairs.Pair.at(folder)
        pair.old.write_text("old")
        pair.new.write_text("new")
        rig.write(pair, "cp", pair.new, rig.target)
        with self.assertRaisesRegex(process.Failed, "wrong bytes"):
            rig.write(pair, "cp", pair.old, rig.target)

    def test_blocks_made_of_the_same_data_differ(self) -> None:
        data = bytes(range(64))
        blocks = list(made.blocks(data, len(data) * made.BLOCKS, range(made.BLOCKS)))
        self.assertEqual(len({block[:8] for block in blocks}), made.BLOCKS)

    def test_a_shuffle_moves_bytes_and_loses_none(self) -> None:
        for name in shuffles.KINDS:
            old, new = (b"".join(parts) for parts in shuffles.shuffle(name, 1 << 16))
            self.assertNotEqual(old, new, name)
            self.assertEqual(sorted(old), sorted(new[-len(old) :]), name)
