"""What each defense needs and costs, beside what it achieves."""

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.caveats import on_gpus
from pidan_bench.bench.report.analysis.estimates import Cell
from pidan_bench.bench.report.analysis.experiments import is_comparison
from pidan_bench.bench.report.analysis.ranking import standings
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.columns import DEFENSE, NEEDS, PASS, needs_of
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.tables.leaderboard import notes_of

ORDER = 64


def applies(results: SuiteResults) -> bool:
    return is_comparison(results) and m.FPR.is_recorded(results)


def build(results: SuiteResults) -> Table:
    in_passes = m.PASSES.is_recorded(results)
    shown = [*[m.PASSES] * in_passes, m.TIME, m.F1, m.FPR]
    rows: list[list[Cell]] = [
        [e.variant, needs_of(e), *(measure.of_valid(e, results.backdoored) for measure in shown)]
        for e in (standing.method for standing in standings(results))
        if not e.control
    ]
    columns = [DEFENSE, NEEDS, *map(Column.of, shown)]
    notes = [*notes_of(results), *[PASS] * in_passes, *on_gpus(results)]
    return Table("cost", "what each defense needs and costs", columns, rows, notes)
