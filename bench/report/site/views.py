"""A leaderboard for each choice of data set, attack and rate, for the page to switch between.

They are all worked out here, so a narrowed view has the same intervals and ties as any table.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from pidan_bench.bench.report.analysis.order import networks_of
from pidan_bench.bench.report.analysis.results import CaseRecords, SuiteResults, grouped
from pidan_bench.bench.report.site.methods import NEEDS_IN_WORDS, Entry
from pidan_bench.bench.report.tables import leaderboard

_FACETS = {"dataset": "Data set", "network": "Network", "attack": "Attack", "rate": "Poison rate"}


@dataclass(frozen=True)
class Views:
    choices: dict[str, tuple[str, dict[str, str]]]
    """The title of each facet that has several values, and the words for each value."""
    needs: dict[str, str]
    """What some defense needs, and the words for it."""
    data: dict[str, Any]
    """What the page's script reads."""

    @classmethod
    def of(cls, results: SuiteResults, defenses: Sequence[Entry]) -> "Views | None":
        if not (results.plan["ranked"] and results.victims):
            return None
        cases = _faceted(results)
        values = {key: sorted({facets[key] for _, facets in cases} - {""}) for key in _FACETS}
        words = {key: {value: value for value in found} for key, found in values.items()}
        for rate in values["rate"]:
            words["rate"][rate] += f" ({_rates(c for c, f in cases if f['rate'] == rate)})"
        choices = {key: (_FACETS[key], found) for key, found in words.items() if len(found) > 1}
        keys = [column.key for column in leaderboard.build(results).columns]
        numbers: dict[tuple[int, ...], int] = {}
        index = []
        for choice in product(*(["", *found] for _, found in choices.values())):
            wanted = {key: value for key, value in zip(choices, choice, strict=True) if value}
            kept = tuple(n for n, (_, f) in enumerate(cases) if wanted.items() <= f.items())
            if kept and wanted:
                index.append([choice, numbers.setdefault(kept, len(numbers))])
        tables = [_filtered_view(results, [cases[n][0] for n in kept], keys) for kept in numbers]
        known = {entry.name: entry.needs for entry in defenses}
        needs = {e.variant: e.needs or known.get(e.defense, ()) for e in results.defenses}
        used = {need for each in needs.values() for need in each}
        worded = {need: words for need, words in NEEDS_IN_WORDS.items() if need in used}
        return cls(choices, worded, {"index": index, "tables": tables, "needs": needs})


def _faceted(results: SuiteResults) -> list[tuple[CaseRecords, dict[str, str]]]:
    """The valid backdoored cases. An attack that has two rates has a low and a high one."""
    found = []
    networks = networks_of(results)
    groups = grouped(results.backdoored, "dataset", "attack", "network")
    for (dataset, attack, _), cases in groups.items():
        shares = sorted({case.settings.get("training_share") or 0 for case in cases})
        rates = dict(zip(shares, ("low", "high"), strict=True)) if len(shares) == 2 else {}
        for case in (case for case in cases if case.victim and not case.invalid):
            rate = rates.get(case.settings.get("training_share") or 0, "")
            facets = dataset, networks[case.victim_id], attack, rate
            found.append((case, dict(zip(_FACETS, facets, strict=True))))
    return found


def _rates(cases: Iterable[CaseRecords]) -> str:
    """The range of the poisons' share of the training set, where the suite gives that."""
    shares = sorted(filter(None, (case.settings.get("training_share") for case in cases)))
    return " to ".join(dict.fromkeys(f"{100 * share:.3g}%" for share in shares[:1] + shares[-1:]))


def _filtered_view(
    results: SuiteResults, cases: list[CaseRecords], keys: list[str]
) -> dict[str, Any]:
    """With the clean models of its data sets and networks. A cell is its text and its detail."""
    alike = grouped(results.clean, "dataset", "network")
    clean = [case for key in grouped(cases, "dataset", "network") for case in alike.get(key, [])]
    table = leaderboard.build(replace(results, cases=[*clean, *cases]))
    places = {column.key: place for place, column in enumerate(table.columns)}
    rows = [
        [
            [row[places[key]].text, row[places[key]].detail] if key in places else ["n/a", ""]
            for key in keys
        ]
        for row in (table.headings, *table.shown())
    ]
    headings = [detail for _, detail in rows[0]]
    return {"headings": headings, "rows": rows[1:], "notes": table.notes, "rates": _rates(cases)}
