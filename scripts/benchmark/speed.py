"""Sections on applying patches, on threads and on memory."""

import shlex
from functools import partial
from statistics import fmean

from .pairs import ALL, OVER_10_MB, TIMED, Pair
from .process import Failed, Record, race
from .report import MIB, Over, Report, cost, mean, ratio, shown, size
from .rig import Rig, peer_commands


def measure_apply(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        rig.once(pair)
        parked = rig.ipinfo()["parked_bytes"]
        ours = rig.patch.rename(rig.work / "ours")
        rig.peer("zstd-3", pair)
        _, unzstd = peer_commands("zstd-3", pair, rig.patch, rig.target)

        def synced(*command: object) -> Record:
            line = f"{shlex.join(map(str, command))} && sync {shlex.quote(str(rig.target))}"
            return rig.write(pair, "sh", "-c", line)

        return {"parked": parked} | race(
            {
                "bare": partial(rig.ippatch, pair, ours, "--no-journal"),
                "zstd": partial(synced, *unzstd),
                "journal": partial(rig.ippatch, pair, ours),
                "cp": partial(synced, "cp", "--reflink=never", pair.new, rig.target),
            }
        )

    return rig.each(rig.pairs(ALL), measure)


def report_apply(results: Record) -> Report:
    every, timed = Over(results["apply"], ALL), Over(results["apply"], TIMED)
    bare, journal = ratio("seconds", "bare", "zstd"), ratio("seconds", "journal", "cp")
    large = Over(results["apply"], OVER_10_MB)

    def logged(_: str, record: Record) -> float:
        return float(record["journal"]["stats"]["journal_bytes_written"] / record["new_size"])

    columns = {
        "`ippatch --no-journal`": cost("bare"),
        "zstd -d, sync": cost("zstd"),
        "ratio to zstd": shown(bare),
        "`ippatch`": cost("journal"),
        "cp, sync": cost("cp"),
        "ratio to cp": shown(journal),
        "parked / size": shown(lambda _, record: record["parked"] / record["new_size"]),
        "journal / size": shown(logged),
    }

    def memory(_: str, record: Record) -> float:
        return float(record["bare"]["memory"] / MIB)

    return Report(
        [every.table(columns)],
        [
            timed.target("`ippatch --no-journal` time / zstd -d and sync", mean, bare, 1),
            every.target("`ippatch --no-journal` memory, worst", max, memory, 32, "under", " MiB"),
            large.target("`ippatch` time / cp and sync, above 10 MB", mean, journal, 1.8),
            large.target(
                "Journal bytes for each of the target, above 10 MB, average", fmean, logged, 0.4
            ),
        ],
    )


def measure_threads(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        patches = set()

        def diff(threads: str) -> Record:
            record = rig.ipdiff(pair, "-j", threads)
            patches.add(rig.patch_key(pair))
            return record

        records = race({threads: partial(diff, threads) for threads in ("1", "2")})
        if len(patches) > 1:
            raise Failed("the patch differs from run to run, or with the number of threads")
        return records

    return rig.each(rig.pairs(["exe-node"]), measure)


def report_threads(results: Record) -> Report:
    node, gain = Over(results["threads"], ["exe-node"]), ratio("seconds", "1", "2")
    return Report(
        targets=[
            node.target("Speed-up from a second thread on exe-node", min, gain, 1.6, "at least")
        ],
    )


BOUNDS = ("64m", "256m")


def measure_memory(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        bounded = {bound: rig.ipdiff(pair, "--max-memory", bound) for bound in BOUNDS}
        return bounded | {"free": rig.once(pair)}

    return rig.each(rig.pairs(["exe-node", "image-ext4"]), measure)


def report_memory(results: Record) -> Report:
    large = Over(results["memory"], ["exe-node", "image-ext4"])
    columns = {f"`--max-memory {bound}`": cost(bound) for bound in BOUNDS}
    columns |= {f"patch at {bound}": size(bound) for bound in BOUNDS}

    growth = ratio("size", "256m", "free")

    def memory(bound: str, _: str, record: Record) -> float:
        return float(record[bound]["memory"] / MIB)

    return Report(
        [large.table(columns)],
        [
            large.target(
                "Size under `--max-memory 256m` / with no bound, worst", max, growth, 1.15
            ),
            *(
                large.target(
                    f"Memory under `--max-memory {bound}`",
                    max,
                    partial(memory, bound),
                    int(bound[:-1]),
                    unit=" MiB",
                )
                for bound in BOUNDS
            ),
        ],
    )
