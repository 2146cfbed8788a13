"""Sections on the size of patches of real pairs, and on the time to make them."""

from functools import partial

from .pairs import ALL, EXTRA, FIRMWARE, TIMED, Pair, names, peer_sizes, smallest_peer
from .process import Record, TooSlow, race
from .report import Over, Report, cost, mean, ratio, shown, size
from .rig import Rig


def measure_default(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        return race(
            {
                "default": partial(rig.ipdiff, pair),
                "fast": partial(rig.ipdiff, pair, "--fast"),
                "zstd-3": partial(rig.peer, "zstd-3", pair),
                "xdelta3-9": partial(rig.peer, "xdelta3-9", pair),
                "hash": partial(rig.read_and_hash, pair),
            }
        )

    return rig.each(rig.pairs(ALL), measure)


def report_default(results: Record) -> Report:
    every, timed = Over(results["default"], ALL), Over(results["default"], TIMED)

    def to_peer(name: str, record: Record) -> float:
        return float(record["default"]["size"] / smallest_peer(results, name))

    def peer(name: str, _: Record) -> str:
        sizes = peer_sizes(results, name)
        return f"{min(sizes.values()):,} ({min(sizes, key=sizes.__getitem__)})"

    tools = {"`ipdiff`": "default", "`--fast`": "fast", "zstd -3": "zstd-3"}
    tools["xdelta3 -9"] = "xdelta3-9"
    sizes = {"new file": shown(lambda _, record: record["new_size"], ",")}
    sizes |= {label: size(tool) for label, tool in tools.items()}
    sizes |= {"smallest peer": peer, "`ipdiff` / smallest": shown(to_peer)}
    times = {label: cost(tool) for label, tool in (tools | {"read and hash": "hash"}).items()}
    times["`ipdiff` / zstd -3"] = shown(ratio("seconds", "default", "zstd-3"))
    to_xdelta = {key: ratio(key, "default", "xdelta3-9") for key in ("size", "seconds")}
    return Report(
        [every.table(sizes), every.table(times)],
        [
            every.target("Default size / smallest peer, mean", mean, to_peer, 0.8),
            every.target("Default size / smallest peer, worst pair", max, to_peer, 1.2),
            every.target("Default size / xdelta3 -9", mean, to_xdelta["size"], 1, "under"),
            every.target("Default time / xdelta3 -9", mean, to_xdelta["seconds"], 1, "under"),
            timed.target("Default time / zstd -3", mean, ratio("seconds", "default", "zstd-3"), 4),
            timed.target("`--fast` time / zstd -3", mean, ratio("seconds", "fast", "zstd-3"), 1),
            timed.target("`--fast` size / zstd -3", mean, ratio("size", "fast", "zstd-3"), 0.5),
        ],
    )


def measure_best(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        # One run each: bsdiff is too slow to repeat, and the best of several would favour us.
        best = rig.ipdiff(pair, "--best")
        limit = max(2.0, min(3 * best["seconds"], best["seconds"] + 20))
        try:
            return {"best": best, "bsdiff": rig.peer("bsdiff", pair, limit)}
        except TooSlow:
            return {"best": best, "bsdiff": {"seconds": limit}}

    return rig.each(rig.pairs(ALL), measure)


def report_best(results: Record) -> Report:
    every, timed = Over(results["best"], ALL), Over(results["best"], TIMED)

    def to_peer(name: str, record: Record) -> float:
        return float(record["best"]["size"] / smallest_peer(results, name))

    columns = {
        "`--best`": size("best"),
        "smallest peer": shown(lambda name, _: smallest_peer(results, name), ","),
        "ratio": shown(to_peer),
        "`--best` takes": cost("best"),
        "bsdiff takes": cost("bsdiff"),
    }
    slowest = "`--best` time / bsdiff, worst pair (an upper bound where bsdiff was stopped)"
    return Report(
        [every.table(columns)],
        [
            every.target("`--best` size / smallest peer, mean", mean, to_peer, 0.65),
            every.target("`--best` size / smallest peer, worst pair", max, to_peer, 1),
            timed.target(slowest, max, ratio("seconds", "best", "bsdiff"), 1),
        ],
    )


def measure_in_place(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        return {
            "ordinary": rig.ipdiff(pair, "--no-convert"),
            "none": rig.ipdiff(pair),
            "scratch": rig.ipdiff(pair, "--scratch", str(pair.size * 4 // 100)),
        }

    return rig.each(rig.pairs(ALL), measure)


def report_in_place(results: Record) -> Report:
    every = Over(results["in-place"], ALL)
    none, scratch = ratio("size", "none", "ordinary"), ratio("size", "scratch", "ordinary")
    columns = {
        "`--no-convert`": size("ordinary"),
        "no scratch": size("none"),
        "ratio, none": shown(none, ".3f"),
        "4% scratch": size("scratch"),
        "ratio, 4%": shown(scratch, ".3f"),
    }
    means = [mean(f(*item) for item in every.items()) for f in (none, scratch)]
    total = "| geometric mean | | | {:.3f} | | {:.3f} |".format(*means)
    what = "In place with 4% scratch / `--no-convert`"
    return Report([f"{every.table(columns)}\n{total}"], [every.target(what, mean, scratch, 1.05)])


def measure_flash(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        flash = ["--flash", "4k", "--spare", "4", "--ram"]
        return {ram: rig.ipdiff(pair, *flash, ram) for ram in ("8k", "2k")}

    return rig.each(rig.pairs(FIRMWARE), measure)


def report_flash(results: Record) -> Report:
    firmware = Over(results["flash"], FIRMWARE)

    def tinyuz(name: str, _: Record) -> int:
        return peer_sizes(results, name)["IP-hdiffi-tuz-4k"]

    def heatshrink(name: str, _: Record) -> int:
        return peer_sizes(results, name)["IP-detools-heatshrink"]

    def roomy(name: str, record: Record) -> float:
        return float(record["8k"]["size"] / min(tinyuz(name, record), heatshrink(name, record)))

    def tight(name: str, record: Record) -> float:
        return float(record["2k"]["size"] / heatshrink(name, record))

    columns = {
        "HPatchLite, tinyuz": shown(tinyuz, ","),
        "detools, heatshrink": shown(heatshrink, ","),
        "`--ram 8k`": size("8k"),
        "/ the smaller": shown(roomy),
        "`--ram 2k`": size("2k"),
        "/ detools": shown(tight),
    }
    return Report(
        [firmware.table(columns)],
        [
            firmware.target("Flash, 8 KiB of RAM: size / smaller peer, mean", mean, roomy, 0.6),
            firmware.target("Flash, 8 KiB of RAM: size / smaller peer, worst", max, roomy, 1),
            firmware.target("Flash, 2 KiB of RAM: size / detools, worst", max, tight, 1),
        ],
    )


EXTRA_PEERS = ("xdelta3-9", "zstd-19", "bsdiff")


def measure_extra(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        ours = {"default": rig.ipdiff(pair), "best": rig.ipdiff(pair, "--best")}
        return ours | {peer: rig.peer(peer, pair) for peer in EXTRA_PEERS}

    return rig.each(rig.pairs(names(EXTRA)), measure)


def report_extra(results: Record) -> Report:
    def to_peer(tool: str, _: str, record: Record) -> float:
        return float(record[tool]["size"] / min(record[peer]["size"] for peer in EXTRA_PEERS))

    columns = {peer: size(peer) for peer in EXTRA_PEERS}
    for label, tool in (("`ipdiff`", "default"), ("`--best`", "best")):
        columns |= {label: size(tool), f"{label} / smallest": shown(partial(to_peer, tool))}
    return Report([Over(results["extra"], names(EXTRA)).table(columns)])
