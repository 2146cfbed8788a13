"""Targets, Markdown tables, and their places in a document."""

import re
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from .process import Record

MIB = 1 << 20


@dataclass
class Target:
    """A figure that must not pass a limit."""

    what: str
    figure: float | None
    limit: float
    relation: str = "at most"
    unit: str = ""
    # Why the figure is not the one that the target asks for.
    doubt: str | None = None

    def verdict(self) -> str:
        if self.figure is None:
            return "not measured"
        met = {
            "at most": self.figure <= self.limit,
            "under": self.figure < self.limit,
            "at least": self.figure >= self.limit,
        }[self.relation]
        verdict = "met" if met else "**missed**"
        return f"not judged: {self.doubt}" if self.doubt else verdict

    def row(self) -> list[str]:
        figure = "-" if self.figure is None else self.digits(self.figure) + self.unit
        return [self.what, f"{self.relation} {self.limit:g}{self.unit}", figure, self.verdict()]

    def digits(self, figure: float) -> str:
        if figure >= 1000:
            return f"{figure:,.0f}"
        # A figure that rounds to its limit would not show on which side it lies.
        return f"{figure:.5g}" if float(f"{figure:.3g}") == self.limit else f"{figure:.3g}"


@dataclass
class Report:
    tables: list[str] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)


@dataclass
class Over:
    """The figures of a set of pairs, of which some may not have been measured."""

    records: Record
    wanted: Sequence[str]

    def items(self) -> list[tuple[str, Record]]:
        return [(name, self.records[name]) for name in self.wanted if name in self.records]

    def target(
        self,
        what: str,
        combine: Callable[[list[float]], float],
        figure: Callable[[str, Record], float],
        limit: float,
        relation: str = "at most",
        unit: str = "",
    ) -> Target:
        figures = [figure(name, record) for name, record in self.items()]
        missing = len(self.wanted) - len(figures)
        doubt = f"{missing} of {len(self.wanted)} pairs missing" if missing else None
        if any(record.get("shrunk") for _, record in self.items()):
            doubt = "scaled down"
        return Target(what, combine(figures) if figures else None, limit, relation, unit, doubt)

    def table(self, columns: dict[str, Callable[[str, Record], str]], first: str = "pair") -> str:
        rows = [[n, *(cell(n, record) for cell in columns.values())] for n, record in self.items()]
        return table([first, *columns], rows)


def mean(figures: Iterable[float]) -> float:
    return statistics.geometric_mean(figures)


def ratio(key: str, top: str, bottom: str) -> Callable[[str, Record], float]:
    """One tool's figure over another's."""
    return lambda _, record: record[top][key] / record[bottom][key]


def size(tool: str) -> Callable[[str, Record], str]:
    return lambda _, record: f"{record[tool]['size']:,}" if "size" in record[tool] else "-"


def cost(tool: str) -> Callable[[str, Record], str]:
    """A cell with a tool's time and peak memory."""

    def cell(_: str, record: Record) -> str:
        seconds = record[tool]["seconds"]
        time = f"{seconds:.1f} s" if seconds >= 10 else f"{seconds:.3f} s"
        if "memory" not in record[tool]:
            return f"more than {time}"
        return f"{time}, {record[tool]['memory'] / MIB:,.0f} MiB"

    return cell


def shown(figure: Callable[[str, Record], float], style: str = ".2f") -> Callable[..., str]:
    return lambda name, record: format(figure(name, record), style)


def table(heading: Sequence[str], rows: Iterable[Sequence[str]], align: str = "--:") -> str:
    lines = [heading, ["---", *[align] * (len(heading) - 1)], *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def place(document: str, name: str, text: str, heading: str | None) -> str:
    """Puts `text` between the markers for `name`. With a heading, missing markers are appended."""
    start, end = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
    block = f"{start}\n\n{text}\n\n{end}"
    marked = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    if marked.search(document) or heading is None:
        return marked.sub(lambda _: block, document)
    return f"{document.rstrip()}\n\n## {heading}\n\n{block}\n"
