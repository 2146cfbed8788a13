"""The section that holds today's commands to those of an earlier release."""

from dataclasses import replace
from functools import partial

from .pairs import ALL, FIRMWARE, TIMED, Pair
from .process import Record, race
from .report import Over, Report, mean, ratio
from .rig import Rig

FLASH = ["--flash", "4k"]


def measure(rig: Rig) -> Record:
    if rig.release is None:
        return {}
    earlier = replace(rig, commands=rig.release, kept={})

    def measure(pair: Pair) -> Record:
        records = {"compat": rig.ipdiff(pair, "--compat", "1"), "then": earlier.ipdiff(pair)}
        theirs = rig.patch.rename(rig.work / "theirs")
        records["ordinary"] = rig.once(pair, "--no-convert")
        records["ordinary then"] = earlier.ipdiff(pair, "--no-convert")
        if pair.name in FIRMWARE:
            records |= {
                "flash": rig.ipdiff(pair, *FLASH),
                "flash then": earlier.ipdiff(pair, *FLASH),
            }
        rig.once(pair)
        appliers = {"apply": (rig, rig.patch), "apply then": (earlier, theirs)}
        return records | race({n: partial(r.ippatch, pair, p) for n, (r, p) in appliers.items()})

    return rig.each(rig.pairs(ALL), measure)


def report(results: Record) -> Report:
    every, timed, firmware = (Over(results["release"], names) for names in (ALL, TIMED, FIRMWARE))
    ordinary, flash = (ratio("size", name, f"{name} then") for name in ("ordinary", "flash"))
    applying = ratio("seconds", "apply", "apply then")
    return Report(
        targets=[
            every.target(
                "`--compat 1` size / 1.0's, worst", max, ratio("size", "compat", "then"), 1
            ),
            firmware.target("`--flash` size / 1.0's, worst", max, flash, 1),
            every.target("`--no-convert` size / 1.0's, worst", max, ordinary, 1),
            timed.target("`ippatch` time / 1.0's, each with its own default", mean, applying, 1),
        ]
    )
