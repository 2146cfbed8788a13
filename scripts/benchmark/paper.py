"""The experiment of Burns, Stockmeyer and Long, and every algorithm with every policy."""

from functools import partial

from .pairs import ALL, UNDER_40_MB, Pair
from .process import Record
from .report import Over, Report, mean, ratio, shown, size, table
from .rig import Rig

POLICIES = ("constant", "local-min", "trim")
ALGORITHMS = {"default": [], **{name: ["--algorithm", name] for name in ("greedy", "correcting")}}
# The growth and the share of the run time that the paper reports.
PUBLISHED = {"constant": ["3.6%", "6%"], "local-min": ["0.5%", "6%"], "trim": ["-", "-"]}


def measure_paper(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        diff = partial(
            rig.ipdiff, pair, *ALGORITHMS["correcting"], "--codec", "none", "--compat", "1"
        )
        converted = {policy: diff("--policy", policy) for policy in POLICIES}
        return {"ordinary": diff("--no-convert")} | converted

    return rig.each(rig.pairs(ALL), measure)


def report_paper(results: Record) -> Report:
    every = Over(results["paper"], ALL)
    records = [record for _, record in every.items()]

    def growth(policy: str, name: str, record: Record) -> float:
        return ratio("size", policy, "ordinary")(name, record) - 1

    def graph(key: str, _: str, record: Record) -> float:
        return float(record["local-min"]["stats"][key])

    def density(name: str, record: Record) -> float:
        return graph("edges", name, record) / max(graph("vertices", name, record), 1)

    def totals(policy: str) -> list[str]:
        summed = sum(r[policy]["size"] for r in records) / sum(
            r["ordinary"]["size"] for r in records
        )
        typical = mean(1 + growth(policy, *item) for item in every.items())
        converting = sum(r[policy]["stats"]["seconds"]["convert"] for r in records)
        share = converting / sum(r[policy]["seconds"] for r in records)
        grown, taken = PUBLISHED[policy]
        return [policy, f"{summed - 1:.1%}", f"{typical - 1:.1%}", grown, f"{share:.1%}", taken]

    heading = ["policy", "growth of all bytes", "growth, mean", "the paper's growth"]
    heading += ["conversion's share of time", "the paper's share"]
    columns = {"`--no-convert`": size("ordinary")}
    columns |= {policy: shown(partial(growth, policy), "+.1%") for policy in POLICIES}
    columns |= {key: shown(partial(graph, key), ",.0f") for key in ("vertices", "edges", "cycles")}
    columns["edges / vertices"] = shown(density)
    return Report([table(heading, map(totals, POLICIES)), every.table(columns)])


def measure_algorithms(rig: Rig) -> Record:
    def measure(pair: Pair) -> Record:
        return {
            f"{algorithm}, {policy}": rig.ipdiff(pair, *options, "--policy", policy)
            for algorithm, options in ALGORITHMS.items()
            for policy in POLICIES
        }

    return rig.each(rig.pairs(UNDER_40_MB), measure)


def report_algorithms(results: Record) -> Report:
    small = Over(results["algorithms"], UNDER_40_MB)
    what = "Pairs under 40 MB that round-trip with every algorithm and policy"
    # A pair has a record only if all of its patches were applied and compared.
    target = small.target(what, sum, lambda *_: 1, len(UNDER_40_MB), "at least")
    return Report(targets=[target])
