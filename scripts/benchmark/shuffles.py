"""The section on files whose contents only move: the worst case for patching in place."""

import itertools
import random
from collections.abc import Iterator

from .made import briefly, make_pair
from .pairs import Pair
from .process import Record
from .report import MIB, Over, Report, cost, mean, shown, size
from .rig import Rig

SIZE = 32 * MIB
KINDS = ["rotated", "8-assets", "200-assets", "5000-assets", "200-reversed", "pages"]
LARGE = [f"{kind}-x10" for kind in KINDS]


def shuffle(kind: str, total: int) -> tuple[list[memoryview], list[memoryview]]:
    """The parts of `total` random bytes, in the old order and in the new."""
    draw = random.Random(kind)
    data = memoryview(b"".join(draw.randbytes(min(MIB, total - at)) for at in range(0, total, MIB)))
    if kind == "pages":
        cuts = list(range(4096, total, 4096))
    else:
        count = 2 if kind == "rotated" else int(kind.partition("-")[0])
        cuts = sorted(draw.sample(range(1, total), count - 1))
    old = [data[start:end] for start, end in itertools.pairwise([0, *cuts, total])]
    new = old[::-1]
    if kind not in ("rotated", "200-reversed"):
        draw.shuffle(new)
    # Bytes in front leave no page aligned as it was.
    return old, [memoryview(draw.randbytes(100)), *new] if kind == "pages" else new


def measure(rig: Rig) -> Record:
    def pairs() -> Iterator[Pair]:
        for kind, large in zip(KINDS, LARGE, strict=True):
            for name, total in ((kind, SIZE), (large, 10 * SIZE)):
                yield make_pair(rig, name, *shuffle(kind, total // rig.shrink))

    def measure(pair: Pair) -> Record:
        records = {"ordinary": rig.ipdiff(pair, "--no-convert"), "default": rig.ipdiff(pair)}
        found = {"parked": rig.ipinfo()["parked_bytes"], "apply": rig.ippatch(pair, rig.patch)}
        return records | found | {"shrunk": rig.shrink > 1}

    return rig.each(briefly(pairs()), measure)


def report(results: Record) -> Report:
    records = results["shuffles"]
    every = Over(records, KINDS + LARGE)
    both = Over({kind: records[kind] for kind in KINDS if f"{kind}-x10" in records}, KINDS)

    def excess(_: str, record: Record) -> float:
        return float(record["default"]["size"] / (2 * record["ordinary"]["size"] + 4096))

    def written(_: str, record: Record) -> float:
        return float(record["apply"]["stats"]["bytes_written"] / record["new_size"])

    def memory(_: str, record: Record) -> float:
        return float(record["apply"]["memory"] / MIB)

    def growth(name: str, record: Record) -> float:
        return float(records[f"{name}-x10"]["apply"]["seconds"] / record["apply"]["seconds"])

    columns = {
        "`--no-convert`": size("ordinary"),
        "in place": size("default"),
        "`ippatch`": cost("apply"),
        "parked / size": shown(lambda _, record: record["parked"] / record["new_size"]),
        "written / size": shown(written),
        "journal / size": shown(
            lambda _, r: r["apply"]["stats"]["journal_bytes_written"] / r["new_size"]
        ),
    }
    return Report(
        [every.table(columns, "shuffle")],
        [
            every.target("Shuffles: size / (2 `--no-convert` + 4 KiB), worst", max, excess, 1),
            every.target("Shuffles: written to the target / its size, worst", max, written, 2),
            every.target("Shuffles: `ippatch` memory, worst", max, memory, 64, "under", " MiB"),
            both.target("Shuffles: `ippatch` time at ten times the size", mean, growth, 12),
        ],
    )
