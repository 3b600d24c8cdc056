"""The frame of the tables that have a row for each defense, with its means over a whole suite."""

from collections.abc import Sequence

from pidan_bench.bench.report.analysis.caveats import GIVEN_POISON_COUNT, IN_HOUSE, on_gpus
from pidan_bench.bench.report.analysis.estimates import NA, Cell, Missing
from pidan_bench.bench.report.analysis.measures import PASSES, TIME, Measure
from pidan_bench.bench.report.analysis.ranking import Standing
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.columns import DEFENSE, INTERVALS
from pidan_bench.bench.report.layout.table import Column, Table

RANK, TIES = Column("rank", "Rank"), Column("tied_with", "Tied with", "text")
NEEDS, OURS = Column("needs", "Needs", "text"), Column("in_house", "Ours", "text")
PASS = "A pass is the CPU time of one forward pass over the training set."
PAIRS = "The intervals resample pairs of data set and attack."
Shown = Sequence[Measure | Column]
"""Any measures, and any of DEFENSE, RANK, TIES, NEEDS and OURS."""


def comparison(
    name: str, title: str, results: SuiteResults, order: list[Standing], shown: Shown, *notes: str
) -> Table:
    """With the notes that its columns call for."""
    said = [INTERVALS, *[PAIRS] * ("tuned_on" in results.plan)]
    if invalid := sum(not victim["valid"] for victim in results.victims.values()):
        said.append(f"Invalid victims are left out: {invalid} of {len(results.victims)}.")
    said += [*notes, *[PASS] * (PASSES in shown), *on_gpus(results) * (TIME in shown)]
    columns = [Column.of(each) if isinstance(each, Measure) else each for each in shown]
    return Table(name, title, columns, [row_of(s, results, shown) for s in order], said)


def row_of(standing: Standing, results: SuiteResults, shown: Shown) -> list[Cell]:
    method = standing.method
    facts: dict[Column, Cell] = {
        DEFENSE: method.variant,
        RANK: _rank(standing) if results.plan["ranked"] else NA,
        TIES: _ties(standing),
        NEEDS: NA if method.needs is None else ", ".join(method.needs) or "features",
        OURS: standing.in_house,
    }
    return [e.of_suite(method, results) if isinstance(e, Measure) else facts[e] for e in shown]


def _rank(standing: Standing) -> Cell:
    if standing.rank is not None:
        return standing.rank
    if standing.method.knows_poison_count:
        return Missing(GIVEN_POISON_COUNT)
    if standing.in_house:
        return Missing(IN_HOUSE)
    return Missing("control") if standing.method.control else NA


def _ties(standing: Standing) -> str:
    """The ranks that it is tied with, with runs of three or more shortened."""
    runs: list[list[int]] = []
    for rank in sorted({rank for rank, _ in standing.ties}):
        if runs and runs[-1][-1] == rank - 1:
            runs[-1].append(rank)
        else:
            runs.append([rank])
    return ",".join(f"{r[0]}–{r[-1]}" if len(r) > 2 else ",".join(map(str, r)) for r in runs)
