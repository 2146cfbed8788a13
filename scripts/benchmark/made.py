"""Sections on made-up pairs: huge, repetitive, random, and all but unchanged."""

import random
import shutil
from collections.abc import Iterable, Iterator
from functools import partial

from .pairs import ALL, Pair
from .process import Failed, Record, race
from .report import MIB, Over, Report, Target, cost, shown, size
from .rig import Rig, settle

GIB = 1 << 30
PAGE = 4096
BLOCKS = 640
# Between places in a file of BLOCKS blocks. In 5 GiB, 2 GiB is block 256 and 4 GiB is block 512.
MOVES = [(600, 10), (20, 630), (250, 520), (515, 300), (639, 0), (500, 560), (530, 100), (5, 513)]


def make_pair(
    rig: Rig, name: str, old: Iterable[bytes | memoryview], new: Iterable[bytes | memoryview]
) -> Pair:
    pair = Pair.at(rig.work / "made" / name)
    pair.old.parent.mkdir(parents=True)
    for path, pieces in ((pair.old, old), (pair.new, new)):
        with path.open("wb") as file:
            file.writelines(pieces)
        settle(path)
    return pair


def briefly(pairs: Iterable[Pair]) -> Iterator[Pair]:
    """Removes each pair once it has been measured."""
    for pair in pairs:
        yield pair
        shutil.rmtree(pair.old.parent)


def real_data(rig: Rig) -> bytes:
    """The corpus's old files, less the image that holds many of them again."""
    pairs = rig.pairs(name for name in ALL if name != "image-ext4")
    if not pairs:
        raise Failed("made-up pairs take their data from the corpus: choose one of its pairs")
    return b"".join(pair.old.read_bytes() for pair in pairs)


def blocks(data: bytes, total: int, order: Iterable[int]) -> Iterator[bytes]:
    """Blocks of real data, each with its byte values permuted in its own way.

    That keeps a block's entropy and inner repeats, and leaves no two blocks anything in common.
    """
    length = total // BLOCKS
    ring = data * (length // len(data) + 2)
    for index in order:
        start = index * length % len(data)
        permutation = bytes(random.Random(index).sample(range(256), 256))
        yield ring[start : start + length].translate(permutation)


def measure_scale(rig: Rig) -> Record:
    data, order = real_data(rig), list(range(BLOCKS))
    for source, destination in MOVES:
        order.insert(destination, order.pop(source))

    def pair_of(name: str, total: int) -> Pair:
        def new() -> Iterator[bytes]:
            # An odd number of bytes in front leaves nothing aligned as it was.
            yield b"shifted"
            yield from blocks(data, total, order)

        return make_pair(rig, name, blocks(data, total, range(BLOCKS)), new())

    def measure(pair: Pair) -> Record:
        diff = partial(rig.ipdiff, pair, "--max-memory", "256m")
        records = race({"diff": diff, "hash": partial(rig.read_and_hash, pair)})
        found = {"moved": pair.size // BLOCKS * len(MOVES), "bytes": rig.ipinfo()["version_bytes"]}
        return records | found | {"shrunk": rig.shrink > 1}

    totals = {"tenth": 5 * GIB // 10 // rig.shrink, "whole": 5 * GIB // rig.shrink}
    return rig.each(briefly(pair_of(*item) for item in totals.items()), measure)


def report_scale(results: Record) -> Report:
    both, whole = Over(results["scale"], ["tenth", "whole"]), Over(results["scale"], ["whole"])
    columns = {
        "new file": shown(lambda _, record: record["new_size"], ","),
        "`ipdiff --max-memory 256m`": cost("diff"),
        "read and hash": cost("hash"),
        "patch": size("diff"),
        "in moved blocks": shown(lambda _, record: record["moved"], ","),
        "not found": shown(lambda _, record: record["bytes"]["added"], ","),
    }

    def memory(_: str, record: Record) -> float:
        return float(record["diff"]["memory"] / MIB)

    def not_found(_: str, record: Record) -> float:
        return float(100 * record["bytes"]["added"] / record["moved"])

    def seconds(_: str, record: Record) -> float:
        return float(record["diff"]["seconds"])

    return Report(
        [both.table(columns)],
        [
            whole.target("5 GiB under `--max-memory 256m`: memory", max, memory, 256, unit=" MiB"),
            whole.target("5 GiB: bytes not found / bytes moved", max, not_found, 1, unit="%"),
            both.target("5 GiB: time / a tenth of it", lambda t: t[-1] / t[0], seconds, 12),
        ],
    )


UNITS = {"zeros": bytes(PAGE), "ones": b"\xff" * PAGE, "page": random.Random(1).randbytes(PAGE)}
REPEATS = [f"{unit}-{edit}" for unit in UNITS for edit in ("changed", "shifted")]


def measure_repeats(rig: Rig) -> Record:
    def pair_of(name: str) -> Pair:
        unit, edit = name.split("-")
        old = UNITS[unit] * max(64 * MIB // PAGE // rig.shrink, 1)
        new, draw = bytearray(old), random.Random(name)
        for _ in range(5):
            at = draw.randrange(len(old) - 3)
            new[at : at + (3 if edit == "changed" else 0)] = draw.randbytes(3)
        return make_pair(rig, name, [old], [bytes(new)])

    def measure(pair: Pair) -> Record:
        return race({"diff": partial(rig.ipdiff, pair)}) | {"shrunk": rig.shrink > 1}

    node = rig.each(rig.pairs(["exe-node"]), measure)
    return node | rig.each(briefly(map(pair_of, REPEATS)), measure)


def report_repeats(results: Record) -> Report:
    records = results["repeats"]

    def pace(_: str, record: Record) -> float:
        return float(1e9 * record["diff"]["seconds"] / record["new_size"])

    what = "Runs and repeated pages: time a byte / exe-node's, worst"
    target = Target(what, None, 1)
    if "exe-node" in records:
        node = pace("exe-node", records["exe-node"])
        target = Over(records, REPEATS).target(what, lambda paces: max(paces) / node, pace, 1)
    return Report(targets=[target])


RANDOM = {"random-1k": 1 << 10, "random-100k": 100 << 10, "random-8m": 8 * MIB}
UNRELATED = [*RANDOM, "real-to-random", "random-to-real"]
EFFORTS = {"`--fast`": ["--fast"], "default": [], "`--best`": ["--best"]}


def measure_unrelated(rig: Rig) -> Record:
    def pairs() -> Iterator[Pair]:
        noise = random.Random(2).randbytes
        for name, length in RANDOM.items():
            length //= rig.shrink
            yield make_pair(rig, name, [noise(length)], [noise(length)])
        real = real_data(rig)[: 4 * MIB // rig.shrink]
        yield make_pair(rig, "real-to-random", [real], [noise(len(real))])
        yield make_pair(rig, "random-to-real", [noise(len(real))], [real])

    def measure(pair: Pair) -> Record:
        records = {label: rig.ipdiff(pair, *options) for label, options in EFFORTS.items()}
        return records | {"shrunk": rig.shrink > 1}

    return rig.each(briefly(pairs()), measure)


def report_unrelated(results: Record) -> Report:
    every = Over(results["unrelated"], UNRELATED)

    def excess(_: str, record: Record) -> float:
        return float(max(record[label]["size"] for label in EFFORTS) - 1.001 * record["new_size"])

    what = "Unrelated data: patch less 100.1% of the new file, worst"
    return Report(targets=[every.target(what, max, excess, 100, unit=" bytes")])


def measure_block(rig: Rig) -> Record:
    old = partial(blocks, real_data(rig), GIB // rig.shrink + BLOCKS, range(BLOCKS))
    pair = make_pair(rig, "one-block", old(), old())
    with pair.new.open("r+b") as file:
        file.seek(pair.size // 2 // PAGE * PAGE)
        file.write(random.Random(3).randbytes(PAGE))

    def measure(pair: Pair) -> Record:
        diff = rig.ipdiff(pair)
        return {"diff": diff, "apply": rig.ippatch(pair, rig.patch), "shrunk": rig.shrink > 1}

    return rig.each(briefly([pair]), measure)


def report_block(results: Record) -> Report:
    one = Over(results["block"], ["one-block"])

    def written(_: str, record: Record) -> float:
        stats = record["apply"]["stats"]
        return float(stats["bytes_written"] + stats["journal_bytes_written"]) / 1024

    what = "One changed block in 1 GiB: written, journal included"
    return Report(targets=[one.target(what, max, written, 64, "under", " KiB")])
