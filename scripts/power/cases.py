"""The updates that are cut. Sizes are odd, so that no file ends with its last block."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from random import Random

MIB = 1 << 20

# A file's bytes, a symbolic link's target, or a folder's entries.
Node = bytes | str | dict[str, "Node"]


def create(path: Path, node: Node) -> None:
    if isinstance(node, bytes):
        path.write_bytes(node)
    elif isinstance(node, str):
        path.symlink_to(node)
    else:
        path.mkdir()
        for name, child in node.items():
            create(path / name, child)


def load(path: Path) -> Node | None:
    if path.is_symlink():
        return str(path.readlink())
    if path.is_dir():
        children = {child.name: load(child) for child in path.iterdir()}
        return {name: node for name, node in children.items() if node is not None}
    return path.read_bytes() if path.exists() else None


@dataclass(frozen=True)
class Case:
    old: Node
    new: Node
    ipdiff: tuple[str, ...] = ()
    # The applier must move some bytes twice, or the case does not test what it is for.
    parks: bool = False


def shuffled(rng: Random, data: bytes, count: int) -> bytes:
    cuts = [0, *sorted(rng.sample(range(1, len(data)), count - 1)), len(data)]
    parts = [data[start:end] for start, end in pairwise(cuts)]
    return b"".join(rng.sample(parts, count))


def growth(rng: Random) -> Case:
    old = rng.randbytes(2 * MIB + 123)
    return Case(old, rng.randbytes(300_001) + old[:MIB] + rng.randbytes(400_000) + old[MIB:])


def shrinkage(rng: Random) -> Case:
    old = rng.randbytes(3 * MIB + 123)
    return Case(old, old[200_001:MIB] + rng.randbytes(5000) + old[MIB + 700_000 :])


def shuffle(rng: Random) -> Case:
    old = rng.randbytes(24 * MIB + 123)
    return Case(old, shuffled(rng, old, 60), parks=True)


def format_1(rng: Random) -> Case:
    old = rng.randbytes(3 * MIB + 123)
    return Case(old, shuffled(rng, old, 20)[:-99_999], ("--compat", "1", "--scratch", "256k"))


def folder(rng: Random) -> Case:
    """Names that swap, data that changes its file, a file that becomes a folder and the reverse."""
    a, b, split, moved, gone = (
        rng.randbytes(size) for size in (7001, 9001, MIB + 1, 5001, 300_001)
    )
    # So many changed files are synced all at once, and not one by one.
    many = {f"{index}.dat": rng.randbytes(20_001) for index in range(20)}
    old: Node = {
        "a": a,
        "b": b,
        "pack": split,
        "kind": moved,
        "was-folder": {"gone": gone, "stays": b"kept"},
        "link": "a",
        "many": dict(many),
    }
    new: Node = {
        "a": b,
        "b": a,
        "pack": rng.randbytes(999) + split[500_000:] + gone[:100_000],
        "pack-2": split[:500_000],
        "kind": {"moved": moved, "stays": b"kept"},
        "was-folder": rng.randbytes(200_001),
        "link": "nowhere",
        "many": {name: data[9000:] + data[:8000] for name, data in many.items()},
    }
    return Case(old, new)


CASES: dict[str, Callable[[Random], Case]] = {
    "growth": growth,
    "shrinkage": shrinkage,
    "shuffle": shuffle,
    "format-1": format_1,
    "folder": folder,
}
