"""The ranked form of a defense beside the dearer one of its paper."""

from collections.abc import Sequence

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.estimates import Cell
from pidan_bench.bench.report.analysis.results import SuiteResults, grouped
from pidan_bench.bench.report.layout.columns import DATASET, DEFENSE
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.stamp import stamped

_SUITES = ("full-forms", "full-forms-digits")
_MEASURES = (m.TIME, m.REMOVED, m.FPR, m.F1, m.AUROC)


def full_forms(suites: Sequence[SuiteResults]) -> Table:
    shown = [results for results in suites if results.name in _SUITES]
    rows: list[list[Cell]] = [
        [dataset, method.variant, *(measure.of_valid(method, cases) for measure in _MEASURES)]
        for results in shown
        for (dataset,), cases in grouped(results.backdoored, "dataset").items()
        for method in results.defenses
    ]
    columns = [DATASET, DEFENSE, *map(Column.of, _MEASURES)]
    return stamped(Table("full-forms", "Ranked and full forms", columns, rows), shown)
