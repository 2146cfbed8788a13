"""The sections of a run, and the document that their results make."""

from collections.abc import Callable
from typing import NamedTuple

from . import made, paper, release, shuffles, sizes, speed
from .process import Record
from .report import Report, Target, table
from .rig import Rig


class Section(NamedTuple):
    heading: str
    measure: Callable[[Rig], Record]
    report: Callable[[Record], Report]


SECTIONS = {
    "default": Section("The default and --fast", sizes.measure_default, sizes.report_default),
    "best": Section("The smallest patches", sizes.measure_best, sizes.report_best),
    "in-place": Section("What in place costs", sizes.measure_in_place, sizes.report_in_place),
    "shuffles": Section("Shuffles", shuffles.measure, shuffles.report),
    "release": Section("Against an earlier release", release.measure, release.report),
    "peers": Section("xdelta3 and bsdiff", sizes.measure_peers, sizes.report_peers),
    "flash": Section("Flash", sizes.measure_flash, sizes.report_flash),
    "extra": Section("Other instruction sets", sizes.measure_extra, sizes.report_extra),
    "unrelated": Section("Unrelated data", made.measure_unrelated, made.report_unrelated),
    "apply": Section("Applying", speed.measure_apply, speed.report_apply),
    "threads": Section("Threads", speed.measure_threads, speed.report_threads),
    "memory": Section("Little memory", speed.measure_memory, speed.report_memory),
    "repeats": Section("Runs and repeated pages", made.measure_repeats, made.report_repeats),
    "paper": Section("The paper's experiment", paper.measure_paper, paper.report_paper),
    "algorithms": Section("Each algorithm", paper.measure_algorithms, paper.report_algorithms),
    "block": Section("One changed block", made.measure_block, made.report_block),
    "scale": Section("Five gibibytes", made.measure_scale, made.report_scale),
}
# The sections with the main targets on size and speed, in about ten minutes.
MAIN = ["default", "best", "in-place", "shuffles", "apply", "memory", "release"]


def blocks(saved: Record) -> dict[str, tuple[str, str]]:
    """For each pair of markers in a document, a heading and the Markdown that goes between."""
    results = {name: saved[name]["pairs"] for name in SECTIONS if name in saved}
    reports = {name: SECTIONS[name].report(results) for name in results if results[name]}
    targets = [target for report in reports.values() for target in report.targets]
    failures = sum(len(saved[name]["failures"]) for name in results)
    absent = len(SECTIONS) - len(reports)
    doubt = f"{absent} of {len(SECTIONS)} sections missing" if absent and not failures else None
    targets.insert(0, Target("Pairs that failed to round-trip", failures, 0, doubt=doubt))

    runs: dict[str, list[str]] = {}
    for name in results:
        runs.setdefault(saved[name]["run"], []).append(name)
    origins = [f"- {run} Sections: {', '.join(names)}." for run, names in runs.items()]
    heading = ["what", "target", "measured", "result"]
    return {
        "run": ("The run", "\n".join(origins)),
        "targets": ("Targets", table(heading, (target.row() for target in targets), "---")),
    } | {
        name: (SECTIONS[name].heading, "\n\n".join(r.tables))
        for name, r in reports.items()
        if r.tables
    }
