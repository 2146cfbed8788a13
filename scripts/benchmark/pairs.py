"""The real pairs, and the sizes recorded for the peers."""

import csv
import subprocess
import sys
import tomllib
from dataclasses import dataclass
from pathlib import Path

from .process import Record

SCRIPTS = Path(__file__).parents[1]
CORPUS = SCRIPTS / "pairs/pairs.toml"
EXTRA = SCRIPTS / "pairs/extra.toml"

# Times count on pairs of 4 MB and up, and slow algorithms run on those under 40 MB. The targets
# name the pairs that this leaves out, so that they can tell a part of the corpus from all of it.
FIRMWARE = [n for n, p in tomllib.loads(CORPUS.read_text()).items() if p["class"] == "firmware"]
CORTEX_M = [name for name in FIRMWARE if name != "fw-esp32"]
UNDER_10_MB = [*FIRMWARE, "exe-arm64-c", "data-js", "data-sqlite"]
OVER_40_MB = ["exe-node", "data-tar", "image-ext4"]


def names(manifest: Path) -> list[str]:
    return list(tomllib.loads(manifest.read_text()))


ALL = names(CORPUS)
TIMED = [name for name in ALL if name not in FIRMWARE]
OVER_10_MB = [name for name in ALL if name not in UNDER_10_MB]
UNDER_40_MB = [name for name in ALL if name not in OVER_40_MB]


@dataclass(frozen=True)
class Pair:
    name: str
    old: Path
    new: Path

    @classmethod
    def at(cls, folder: Path) -> "Pair":
        return cls(folder.name, folder / "old", folder / "new")

    @property
    def size(self) -> int:
        return self.new.stat().st_size


def fetch(folder: Path, name: str) -> Pair:
    """A pair of either manifest, built if it is not there yet."""
    pair = Pair.at(folder / name)
    if not (pair.old.exists() and pair.new.exists()):
        manifest = CORPUS if name in ALL else EXTRA
        command = [SCRIPTS / "corpus", folder, Path(name)]
        subprocess.run([sys.executable, *command, "--manifest", manifest], check=True, stdout=2)
    return pair


def peer_sizes(results: Record, pair: str) -> dict[str, int]:
    """Each peer's patch size: as measured if it was, and otherwise as recorded."""
    with (SCRIPTS / "pairs/peer-sizes.tsv").open() as file:
        row = next(row for row in csv.DictReader(file, delimiter="\t") if row["pair"] == pair)
    sizes = {peer: int(size) for peer, size in row.items() if size.isdigit()}
    for section in ("default", "peers"):
        for tool, record in results.get(section, {}).get(pair, {}).items():
            if tool in row and "size" in record:
                sizes[tool] = record["size"]
    return sizes


def smallest_peer(results: Record, pair: str) -> int:
    return min(peer_sizes(results, pair).values())
