"""The leaderboard without its ranks, for a suite that is not ranked."""

from pidan_bench.bench.report.analysis.caveats import on_gpus
from pidan_bench.bench.report.analysis.experiments import is_comparison
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.layout.table import Table
from pidan_bench.bench.report.tables import leaderboard

ORDER = 60


def applies(results: SuiteResults) -> bool:
    return is_comparison(results) and not results.plan["ranked"]


def build(results: SuiteResults) -> Table:
    rows = [leaderboard.row_of(method, results) for method in results.methods]
    notes = leaderboard.notes_of(results) + on_gpus(results)
    return Table("defenses", "end-to-end results", leaderboard.COLUMNS, rows, notes)
