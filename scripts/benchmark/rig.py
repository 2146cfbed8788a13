"""Makes patches with ipdiff and its peers, and proves each by applying it."""

import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

from .pairs import Pair, fetch
from .process import Failed, Record, Word, run

ZSTD = ["zstd", "-q", "-f", "--long=31"]
# The settings of `hdiffz-lzma2`. Like ipdiff, it checks its patch.
HDIFFPATCH = """
import pathlib, sys, hdiffpatch
old, new = (pathlib.Path(name).read_bytes() for name in sys.argv[1:])
hdiffpatch.diff(old, new, hdiffpatch.Lzma2Config(9, 24, 2), big_cache_match=True)
"""


def peer_commands(peer: str, pair: Pair, patch: Path, out: Path) -> tuple[list[Word], list[Word]]:
    """The command that makes a peer's patch, and the one that applies it."""
    if peer == "bsdiff":
        return ["bsdiff", pair.old, pair.new, patch], ["bspatch", pair.old, out, patch]
    if peer == "xdelta3-9":
        # Less than its default window makes xdelta3's patches larger, also of small files.
        window = max(pair.old.stat().st_size, 64 << 20)
        # Without -A= the patch would hold the names of the files.
        xdelta: list[Word] = ["xdelta3", "-f", "-B", str(window), "-s", pair.old]
        make: list[Word] = [*xdelta, "-e", "-9", "-S", "lzma", "-A=", pair.new, patch]
        return make, [*xdelta, "-d", patch, out]
    zstd, level = [*ZSTD, f"--patch-from={pair.old}"], peer.removeprefix("zstd")
    return [*zstd, level, pair.new, "-o", patch], [*zstd, "-d", patch, "-o", out]


def settle(path: Path) -> None:
    """Writes a file or a folder out now, so that the next timing does not pay for it."""
    descriptor = os.open(path, os.O_RDONLY)
    os.fsync(descriptor)
    os.close(descriptor)


@dataclass
class Rig:
    commands: Path
    corpus: Path
    work: Path
    chosen: list[str]
    # Made-up pairs are this many times smaller than the targets ask.
    shrink: int
    # The commands of an earlier release, to compare with.
    release: Path | None = None
    # Patches of real pairs that several sections need, by pair and options.
    kept: dict[tuple[str, ...], tuple[Record, bytes]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    proven: set[tuple[Pair, bytes]] = field(default_factory=set)

    @property
    def patch(self) -> Path:
        """The patch that was made last."""
        return self.work / "patch"

    @property
    def target(self) -> Path:
        return self.work / "target"

    def pairs(self, names: Iterable[str]) -> list[Pair]:
        return [fetch(self.corpus, name) for name in names if name in self.chosen]

    def each(self, pairs: Iterable[Pair], measure: Callable[[Pair], Record]) -> Record:
        """Measures every pair. One that fails is noted and left out, and the run goes on."""
        records = {}
        for pair in pairs:
            print(f"  {pair.name}", file=sys.stderr, flush=True)
            try:
                # This also brings both files into the page cache.
                self.read_and_hash(pair)
                records[pair.name] = {"new_size": pair.size} | measure(pair)
            except Failed as failure:
                print(f"  FAILED: {failure}", file=sys.stderr)
                self.failures.append(f"{pair.name}: {failure}")
        return records

    def read_and_hash(self, pair: Pair) -> Record:
        return run(self.commands / "examples/read_and_hash", pair.old, pair.new)

    def ipdiff(self, pair: Pair, *options: str) -> Record:
        """Gives the time, the memory, the `size` and ipdiff's `stats` of a patch that works."""
        stats = self.work / "stats.json"
        files: list[Word] = ["--stats", stats, "-o", self.patch, pair.old, pair.new]
        self.patch.unlink(missing_ok=True)
        record = run(self.commands / "ipdiff", "-q", *options, *files)
        record |= {"size": self.patch.stat().st_size, "stats": json.loads(stats.read_text())}
        if (key := self.patch_key(pair)) not in self.proven:
            if "--no-convert" in options:
                self.write(pair, self.commands / "ippatch", "-o", self.target, pair.old, self.patch)
            else:
                self.ippatch(pair, self.patch, "--no-journal")
            self.proven.add(key)
        return record

    def once(self, pair: Pair, *options: str) -> Record:
        """As `ipdiff`, but a patch that an earlier section has made is not made again."""
        if (pair.name, *options) not in self.kept:
            self.keep(pair, self.ipdiff(pair, *options), *options)
        record, patch = self.kept[pair.name, *options]
        self.patch.write_bytes(patch)
        return record

    def keep(self, pair: Pair, record: Record, *options: str) -> Record:
        self.kept[pair.name, *options] = record, self.patch.read_bytes()
        return record

    def hdiffpatch(self, pair: Pair, limit: float) -> Record:
        """Times HDiffPatch's package, which is installed beside the work folder."""
        python = self.work.parent / "venv/bin/python"
        if not (done := python.with_name("installed")).exists():
            run(sys.executable, "-m", "venv", python.parents[1])
            run(python, "-m", "pip", "install", "-q", "hdiffpatch==2.6.0")
            done.touch()
        return run(python, "-c", HDIFFPATCH, pair.old, pair.new, limit=limit)

    def ippatch(self, pair: Pair, patch: Path, *options: str) -> Record:
        """Patches a fresh copy of the old file in place."""
        stats = self.work / "stats.json"
        self.clear()
        run("cp", "--reflink=never", "--no-preserve=mode", pair.old, self.target)
        settle(self.target)
        inode = self.target.stat().st_ino
        record = run(
            self.commands / "ippatch", "-q", *options, "--stats", stats, self.target, patch
        )
        if self.target.stat().st_ino != inode:
            raise Failed("ippatch replaced the target")
        self.compare(pair)
        return record | {"stats": json.loads(stats.read_text())}

    def ipinfo(self) -> Record:
        command: list[Word] = [self.commands / "ipinfo", "--json", self.patch]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            raise Failed(done.stderr.strip())
        return dict(json.loads(done.stdout))

    def peer(self, peer: str, pair: Pair, limit: float = 900) -> Record:
        """Gives the time, the memory and the `size` of a peer's patch that works."""
        make, apply = peer_commands(peer, pair, self.patch, self.target)
        self.patch.unlink(missing_ok=True)
        record = run(*make, limit=limit) | {"size": self.patch.stat().st_size}
        if (key := self.patch_key(pair)) not in self.proven:
            self.write(pair, *apply)
            self.proven.add(key)
        return record

    def write(self, pair: Pair, *command: Word) -> Record:
        """Runs a command that must create the target as a copy of the new file."""
        self.clear()
        record = run(*command)
        self.compare(pair)
        return record

    def clear(self) -> None:
        for leftover in self.work.glob(f"{self.target.name}*"):
            leftover.unlink()
        settle(self.work)

    def compare(self, pair: Pair) -> None:
        try:
            run("cmp", self.target, pair.new)
        except Failed:
            raise Failed("wrong bytes: the result differs from the new file") from None

    def patch_key(self, pair: Pair) -> tuple[Pair, bytes]:
        with self.patch.open("rb") as file:
            return pair, hashlib.file_digest(file, "sha256").digest()
