"""Sections on the size of patches of real pairs, and on the time to make them."""

from functools import partial

from .pairs import ALL, CORTEX_M, EXTRA, TIMED, Pair, names, peer_sizes, smallest_peer
from .process import Record, race, within
from .report import Over, Report, cost, mean, ratio, shown, size
from .rig import Rig


def measure_default(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        records = race(
            {
                "default": lambda: rig.keep(pair, rig.ipdiff(pair)),
                "fast": partial(rig.ipdiff, pair, "--fast"),
                "zstd-3": partial(rig.peer, "zstd-3", pair),
            }
        )
        limit = max(2.0, 3.5 * records["default"]["seconds"])
        return records | {"hdiffpatch": within(limit, partial(rig.hdiffpatch, pair))}

    return rig.each(rig.pairs(ALL), measure)


def report_default(results: Record) -> Report:
    every, timed = Over(results["default"], ALL), Over(results["default"], TIMED)

    def to_peer(name: str, record: Record) -> float:
        return float(record["default"]["size"] / smallest_peer(results, name))

    def peer(name: str, _: Record) -> str:
        sizes = peer_sizes(results, name)
        return f"{min(sizes.values()):,} ({min(sizes, key=sizes.__getitem__)})"

    def recorded(tool: str, name: str, _: Record) -> str:
        return f"{found:,}" if (found := peer_sizes(results, name).get(tool)) else "-"

    tools = {"`ipdiff`": "default", "`--fast`": "fast", "zstd -3": "zstd-3"}
    sizes = {"new file": shown(lambda _, record: record["new_size"], ",")}
    sizes |= {label: size(tool) for label, tool in tools.items()}
    sizes |= {
        "xdelta3 -9": partial(recorded, "xdelta3-9"),
        "Zucchini": partial(recorded, "zucchini"),
    }
    sizes |= {"smallest peer": peer, "`ipdiff` / smallest": shown(to_peer)}
    times = {label: cost(tool) for label, tool in (tools | {"HDiffPatch": "hdiffpatch"}).items()}
    to_zstd, to_hdiff = (ratio("seconds", "default", tool) for tool in ("zstd-3", "hdiffpatch"))
    return Report(
        [every.table(sizes), timed.table(times | {"`ipdiff` / zstd -3": shown(to_zstd)})],
        [
            every.target("Default size / smallest peer, mean", mean, to_peer, 0.55),
            every.target("Default size / smallest peer, worst pair", max, to_peer, 0.97),
            timed.target("Default time / HDiffPatch (an upper bound)", mean, to_hdiff, 0.35),
            timed.target("Default time / zstd -3", mean, to_zstd, 2.2),
            timed.target("`--fast` time / zstd -3", mean, ratio("seconds", "fast", "zstd-3"), 1),
            timed.target("`--fast` size / zstd -3", mean, ratio("size", "fast", "zstd-3"), 0.5),
        ],
    )


def measure_best(rig: Rig) -> Record:
    return rig.each(rig.pairs(ALL), lambda pair: {"best": rig.once(pair, "--best")})


def report_best(results: Record) -> Report:
    every = Over(results["best"], ALL)

    def to_peer(name: str, record: Record) -> float:
        return float(record["best"]["size"] / smallest_peer(results, name))

    columns = {"`--best`": size("best"), "/ smallest peer": shown(to_peer), "takes": cost("best")}
    return Report(
        [every.table(columns)],
        [
            every.target("`--best` size / smallest peer, mean", mean, to_peer, 0.45),
            every.target("`--best` size / smallest peer, worst pair", max, to_peer, 0.85),
        ],
    )


def measure_peers(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        # One run each: these peers are too slow to repeat, and the best of several would favour us.
        ours = {"default": rig.once(pair), "best": rig.once(pair, "--best")}
        best = ours["best"]["seconds"]
        bsdiff = within(max(2.0, min(3 * best, best + 20)), partial(rig.peer, "bsdiff", pair))
        return ours | {"xdelta3-9": rig.peer("xdelta3-9", pair), "bsdiff": bsdiff}

    return rig.each(rig.pairs(ALL), measure)


def report_peers(results: Record) -> Report:
    every, timed = Over(results["peers"], ALL), Over(results["peers"], TIMED)
    to_xdelta = {key: ratio(key, "default", "xdelta3-9") for key in ("size", "seconds")}
    slowest = "`--best` time / bsdiff, worst pair (an upper bound)"
    return Report(
        targets=[
            every.target("Default size / xdelta3 -9", mean, to_xdelta["size"], 1, "under"),
            every.target("Default time / xdelta3 -9", mean, to_xdelta["seconds"], 1, "under"),
            timed.target(slowest, max, ratio("seconds", "best", "bsdiff"), 1),
        ]
    )


def measure_in_place(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        return {"ordinary": rig.once(pair, "--no-convert"), "default": rig.once(pair)}

    return rig.each(rig.pairs(ALL), measure)


def report_in_place(results: Record) -> Report:
    every, reordered = Over(results["in-place"], ALL), Over(results["in-place"], ["reordered-tar"])
    growth = ratio("size", "default", "ordinary")

    def default(_: str, record: Record) -> float:
        return float(record["default"]["size"])

    return Report(
        targets=[
            every.target("In place / `--no-convert`, mean", mean, growth, 1.015),
            every.target("In place / `--no-convert`, worst pair", max, growth, 1.04),
            reordered.target("reordered-tar in place", max, default, 85000, unit=" bytes"),
        ]
    )


def measure_flash(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        flash = ["--flash", "4k", "--spare", "4", "--ram"]
        return {ram: rig.ipdiff(pair, *flash, ram) for ram in ("8k", "2k")}

    return rig.each(rig.pairs(CORTEX_M), measure)


def report_flash(results: Record) -> Report:
    firmware = Over(results["flash"], CORTEX_M)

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
