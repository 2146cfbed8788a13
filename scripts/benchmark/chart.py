"""The chart of patch size against the time to make it."""

import math
from dataclasses import dataclass

from .pairs import TIMED, peer_sizes, smallest_peer
from .process import Record
from .report import mean

WIDTH, HEIGHT = 760, 440
LEFT, RIGHT, TOP, BOTTOM = 70, 740, 66, 386
OURS, THEIRS = "#0072b2", "#57606a"

# A label, the section that times the tool, and its name there.
TIMED_TOOLS = [
    ("ipdiff --fast", "default", "fast"),
    ("ipdiff", "default", "default"),
    ("ipdiff --best", "best", "best"),
    ("zstd -3", "default", "zstd-3"),
    ("xdelta3 -9", "peers", "xdelta3-9"),
    ("bsdiff", "peers", "bsdiff"),
]
# Peers of which only the size is known.
LEVELS = {"zstd -19": "zstd-19", "HDiffPatch": "hdiffz-lzma2"}
LEVELS["HPatchLite, in place with no spare room"] = "IP-hdiffi-lzma"


@dataclass
class Axis:
    """A logarithmic axis with room around its values."""

    values: list[float]
    start: float
    end: float
    margin: float

    def at(self, value: float) -> float:
        low, high = min(self.values) / self.margin, max(self.values) * self.margin
        return self.start + (self.end - self.start) * math.log(value / low, high / low)

    def ticks(self) -> list[float]:
        rounds = [digit * 10.0**power for power in range(-3, 4) for digit in (1, 2, 5)]
        low, high = sorted((self.start, self.end))
        return [value for value in rounds if low <= self.at(value) <= high]


def text(x: float, y: float, words: str, style: str = "") -> str:
    return f"<text x='{x:.0f}' y='{y:.0f}' {style}>{words}</text>"


@dataclass
class Labels:
    """Puts each label at the first of its places where it covers nothing, or else at the last."""

    # The centre and the width of each thing on the page. All are one line high.
    taken: list[tuple[float, float, float]]

    def put(self, words: str, places: list[tuple[float, float]], style: str) -> str:
        width = 7 * len(words)
        for wanted, y in places:
            x = min(max(wanted, LEFT + width / 2), RIGHT - width / 2)
            if all(abs(x - u) > (width + w) / 2 or abs(y - v) > 12 for u, v, w in self.taken):
                break
        self.taken.append((x, y, width))
        return text(x, y + 4, words, f"text-anchor='middle' {style}")


def frame(times: Axis, sizes: Axis, count: int) -> list[str]:
    middle, grid = "text-anchor='middle'", "stroke='#e6e9ec'"
    means = f"Geometric means of {count} pairs of 4 MB and up. Lower left is better."
    parts = [
        f"<rect width='{WIDTH}' height='{HEIGHT}' fill='#fff'/>",
        text(LEFT, 26, "Patch size against time to diff", "font-size='16' font-weight='bold'"),
        text(LEFT, 46, f"{means} Our patches apply in place."),
        text((LEFT + RIGHT) / 2, HEIGHT - 14, "seconds to make the patch", middle),
        text(
            -(TOP + BOTTOM) / 2, 22, "size / smallest peer's", f"{middle} transform='rotate(-90)'"
        ),
    ]
    for tick in times.ticks():
        parts.append(f"<path d='M{times.at(tick):.0f} {TOP}V{BOTTOM}' {grid}/>")
        parts.append(text(times.at(tick), BOTTOM + 18, f"{tick:g}", middle))
    for tick in sizes.ticks():
        parts.append(f"<path d='M{LEFT} {sizes.at(tick):.0f}H{RIGHT}' {grid}/>")
        parts.append(text(LEFT - 8, sizes.at(tick) + 4, f"{tick:g}", "text-anchor='end'"))
    return parts


def draw(results: Record) -> str | None:
    """The chart over the pairs that every tool has a figure for, if there are any."""
    pairs = [
        pair
        for pair in TIMED
        if all(pair in results.get(section, {}) for section in ("default", "best"))
        and {"bsdiff", *LEVELS.values()} <= peer_sizes(results, pair).keys()
    ]
    if not pairs:
        return None

    def relative(tool: str, section: str = "default") -> float:
        def size(pair: str) -> float:
            measured = results[section][pair].get(tool, {})
            return float(measured.get("size") or peer_sizes(results, pair)[tool])

        return mean(size(pair) / smallest_peer(results, pair) for pair in pairs)

    points = {}
    for label, section, tool in TIMED_TOOLS:
        if not results.get(section, {}).keys() >= set(pairs):
            continue
        records = [results[section][pair][tool] for pair in pairs]
        stopped = " (or slower)" if any("size" not in record for record in records) else ""
        points[label + stopped] = mean(r["seconds"] for r in records), relative(tool, section)
    levels = {label: relative(peer) for label, peer in LEVELS.items()}
    times = Axis([seconds for seconds, _ in points.values()], LEFT, RIGHT, 2.2)
    sizes = Axis([*(size for _, size in points.values()), *levels.values()], BOTTOM, TOP, 1.3)

    parts = frame(times, sizes, len(pairs))
    labels = Labels([(times.at(seconds), sizes.at(size), 10) for seconds, size in points.values()])
    for label, (seconds, size) in points.items():
        x, y, aside = times.at(seconds), sizes.at(size), 3.5 * len(label) + 8
        style = f"fill='{OURS}' font-weight='bold'" if "ipdiff" in label else f"fill='{THEIRS}'"
        parts.append(f"<circle cx='{x:.0f}' cy='{y:.0f}' r='5' {style}/>")
        places = [(x, y - 14), (x, y + 14), (x + aside, y), (x - aside, y)]
        parts.append(labels.put(label, places, style))
    for label, size in levels.items():
        y, dashes = sizes.at(size), f"stroke='{THEIRS}' stroke-dasharray='2 4'"
        parts.append(f"<path d='M{LEFT} {y:.0f}H{RIGHT}' {dashes}/>")
        places = [(x, y + off) for off in (-9, 9) for x in (LEFT, (LEFT + RIGHT) / 2, RIGHT)]
        parts.append(labels.put(f"{label} (not timed)", places, f"fill='{THEIRS}'"))
    opening = (
        f"<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' "
        f"viewBox='0 0 {WIDTH} {HEIGHT}' font-family='sans-serif' font-size='12' fill='#24292f'>"
    )
    return "\n".join([opening, *parts, "</svg>\n"])
