"""The tuned suites in one small table: each defense's F1 on each."""

from collections import defaultdict

from pidan_bench.bench.report.analysis import names
from pidan_bench.bench.report.analysis.caveats import IN_HOUSE
from pidan_bench.bench.report.analysis.estimates import NA, Cell, Estimate
from pidan_bench.bench.report.analysis.order import Orders
from pidan_bench.bench.report.analysis.ranking import Standing, standings
from pidan_bench.bench.report.layout.columns import DEFENSE
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.suites import with_versions

NAME = "side-by-side"
IN_THE_PAPER = ("pidan", "activation-clustering", "spectral-signatures", "scan")
_NOTE = "Mean F1, with the best published defense in bold. n/a means that it has no row there."


def table(orders: Orders, short: bool = False) -> Table:
    """With `short`, only the PiDAn paper's defenses, the leaders and the audit's."""
    found: dict[str, dict[str, Standing]] = defaultdict(dict)
    for part, results in orders.parts.items():
        for standing in standings(results):
            if standing.is_whole:
                found[standing.method.variant][part] = standing
    rows: dict[bool, list[list[Cell]]] = {False: [], True: []}
    for variant, own in found.items():
        first, leads = next(iter(own.values())), any(s.rank == 1 for s in own.values())
        if not short or leads or variant in (*IN_THE_PAPER, "audit", "audit-untrusted"):
            label = names.of_defense(first.method) + f" ({IN_HOUSE})" * first.in_house
            rows[first.in_house].append([label, *(_f1(own.get(part)) for part in orders.parts)])
    columns = [DEFENSE, *(Column(part, part, "number") for part in orders.parts)]
    ours = [str(row[0]) for row in rows[True]]
    made = Table(NAME, "F1 on each suite", columns, rows[False] + rows[True], [_NOTE], asides=ours)
    return with_versions(made, orders.suites)


def _f1(standing: Standing | None) -> Cell:
    return Estimate(standing.f1, "score", best=standing.rank == 1) if standing else NA
