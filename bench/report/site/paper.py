"""The page on the PiDAn paper: its verdict in words, its sweeps, and PiDAn on CIFAR-10."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.caveats import tuning_notes
from pidan_bench.bench.report.analysis.estimates import Cell, Estimate
from pidan_bench.bench.report.figures.reported import SOURCES
from pidan_bench.bench.report.layout.columns import DEFENSE, INTERVALS
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.suites import stamped
from pidan_bench.bench.report.paper.claims import READINGS
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.report.site.headline import STANDARD

_NEAR = 0.1  # two rates that are closer than this agree
_ON_CIFAR = (m.F1, m.PUBLISHED_F1, m.infected_flagged(), m.SAMPLE_TPR, m.SAMPLE_FPR)


def contents(reproduction: dict[str, Any], sections: Sequence[Section]) -> dict[str, Any]:
    """Those of the reproduction report, and what the page adds."""
    by_name = {section.results.name: section for section in sections}
    counts = {title: (yes, no) for title, yes, no, *_ in reproduction["tally"].rows if yes or no}
    reproduced, compared = sum(yes for yes, _ in counts.values()), sum(map(sum, counts.values()))
    tally = f"In all, {reproduced} of the {compared} figures that could be compared reproduced."
    return reproduction | {
        "verdict": [*_in_words(reproduction["readings"]), tally] * bool(compared),
        "holding": {title: count for title, count in counts.items() if count[0] > count[1]},
        "failing": {title: count for title, count in counts.items() if count[0] <= count[1]},
        "sweeps": [by_name[name] for name in SOURCES if name in by_name],
        "cifar": _on_cifar(by_name[STANDARD]) if STANDARD in by_name else None,
    }


def _in_words(readings: Table) -> list[str]:
    """Whether PiDAn finds the infected class, and its poisons, as often as the paper says."""
    theirs, ours = ([c for c in row if isinstance(c, Estimate)] for row in readings.rows[:2])
    if len(ours) < len(theirs):
        return []

    def finds(what: str, rate: int) -> str:
        holds = ours[rate].value >= theirs[rate].value - _NEAR
        return f"{'finds' if holds else 'does not find'} {what} as the paper says"

    return [
        f"PiDAn {finds('the infected class', 0)}: in {ours[0]} of our GTSRB models, against "
        f"{theirs[0]} reported.",
        f"It {finds('the poisons', 2)}: it suspects {ours[2]} of them and {ours[3]} of that "
        f"class's clean samples, against {theirs[2]} and {theirs[3]}.",
    ]


def _on_cifar(standard: Section) -> Table | None:
    results = standard.results
    cases = [case for case in results.cases if case.settings["dataset"] == "cifar10"]
    backdoored, clean = ([case for case in cases if case.clean is kind] for kind in (False, True))
    if not any(case.records for case in backdoored):
        return None
    rows: list[list[Cell]] = [
        [e.variant, *(each.of_valid(e, backdoored) for each in _ON_CIFAR), m.alarm().of(e, clean)]
        for e in results.defenses
        if e.variant in READINGS
    ]
    columns = [DEFENSE, *map(Column.of, (*_ON_CIFAR, m.alarm()))]
    notes = [INTERVALS, *tuning_notes(results)]
    table = stamped(Table("cifar10", "PiDAn on CIFAR-10", columns, rows, notes), [results])
    return replace(table, suite=results.name, version=results.version, cites=standard.main.cites)
