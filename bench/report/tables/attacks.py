"""The attacks, ranked by how many defenses they evade."""

from dataclasses import replace

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.estimates import Cell, Estimate, single
from pidan_bench.bench.report.analysis.ranking import ranked_cases, standings
from pidan_bench.bench.report.analysis.results import CaseRecords, Method, SuiteResults, grouped
from pidan_bench.bench.report.layout.columns import ATTACK, DATASET
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.tables.backdoor_left import retrained_rows

ORDER = 75
STOPPED = 0.5
"""The F1 below which a defense counts as evaded."""


def applies(results: SuiteResults) -> bool:
    return results.plan["ranked"] and bool(_rivals(results))


def build(results: SuiteResults) -> Table:
    rivals, groups = _rivals(results), grouped(ranked_cases(results), "dataset", "attack")
    scores = {key: {e.variant: _f1(e, cases) for e in rivals} for key, cases in groups.items()}
    evaded = {key: sum(f1 < STOPPED for f1 in own.values()) for key, own in scores.items()}
    rows: list[list[Cell]] = []
    for key in sorted(groups, key=lambda key: (-evaded[key], max(scores[key].values()))):
        best, f1 = max(scores[key].items(), key=lambda item: item[1])
        rank = 1 + sum(count > evaded[key] for count in evaded.values())
        success = m.SUCCESS.of_victims(groups[key])
        rows.append([rank, *key, evaded[key], success, best if f1 else "", single(f1, "score")])
    columns = [
        *(Column("rank", "Rank"), DATASET, ATTACK),
        Column("evaded", f"Defenses evaded, of {len(rivals)}", "number"),
        Column.of(m.SUCCESS),
        Column("best_defense", "Best defense", "text"),
        Column("best_f1", "Its F1", "number"),
    ]
    note = f"A ranked defense is evaded where its mean F1 on the attack is below {STOPPED}."
    if retrained := [e for e in retrained_rows(results) if e in rivals]:
        columns.append(Column("backdoor_left", "Least backdoor left", "number"))
        for row in rows:
            row.append(_least_left(retrained, groups[str(row[1]), str(row[2])], results))
        note += " The least left is that of the best of the ranked defenses that were retrained."
    return Table("attacks", "the attacks, by the defenses that they evade", columns, rows, [note])


def _rivals(results: SuiteResults) -> list[Method]:
    return [standing.method for standing in standings(results) if standing.rank]


def _least_left(methods: list[Method], cases: list[CaseRecords], results: SuiteResults) -> Cell:
    means = [m.BACKDOOR_LEFT.of_suite(e, replace(results, cases=cases)) for e in methods]
    return single(min((e.value for e in means if isinstance(e, Estimate)), default=None), "rate")


def _f1(method: Method, cases: list[CaseRecords]) -> float:
    mean = m.F1.of(method, cases)
    return mean.value if isinstance(mean, Estimate) else 0.0
