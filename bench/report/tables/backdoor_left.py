"""What is left of the backdoors after training again without what each defense removes."""

from dataclasses import replace

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.estimates import NA, Cell, Estimate
from pidan_bench.bench.report.analysis.ranking import best_first
from pidan_bench.bench.report.analysis.results import Method, SuiteResults
from pidan_bench.bench.report.layout.columns import DEFENSE, INTERVALS
from pidan_bench.bench.report.layout.table import Column, Table

ORDER = 18
NONE = "no defense"


def applies(results: SuiteResults) -> bool:
    return bool(retrained_rows(results))


def build(results: SuiteResults) -> Table:
    cases, before = results.retrained, (m.SUCCESS, m.ACCURACY)
    shown = (m.F1, replace(m.REMOVED, title="Poisons removed"), m.BACKDOOR_LEFT, m.ACCURACY_LEFT)
    rows: list[list[Cell]] = [[NONE, NA, NA, *(each.of_victims(cases) for each in before)]]
    rows += [[e.variant, *(each.of(e, cases) for each in shown)] for e in retrained_rows(results)]
    columns, notes = [DEFENSE, *map(Column.of, shown)], [INTERVALS, note(results)]
    return Table("backdoor-left", "the backdoor that is left", columns, rows, notes, asides=[NONE])


def retrained_rows(results: SuiteResults) -> list[Method]:
    done = [
        e for e in results.methods if isinstance(m.BACKDOOR_LEFT.of_suite(e, results), Estimate)
    ]
    return done and best_first(results, done)


def note(results: SuiteResults) -> str:
    count = len({case.victim_id for case in results.retrained})
    return (
        "The backdoor left is the attack's success after training again without what a defense "
        f"removes, on {count} of the {len({c.victim_id for c in results.backdoored})} backdoored "
        "victims."
    )
