"""What `paper-conditions` shows: how far each of the authors' conditions moves PiDAn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import reported
from pidan_bench.bench.report.analysis.estimates import NOT_RUN, Cell, Estimate, Value, mean
from pidan_bench.bench.report.analysis.results import (
    CaseRecords,
    Method,
    SuiteResults,
    setting_text,
)
from pidan_bench.bench.report.analysis.sweep import Sweep
from pidan_bench.bench.report.layout.columns import DEFENSE, INTERVALS
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.paper import verdicts

_SHOWN = (m.SAMPLE_TPR, m.SAMPLE_FPR, m.infected_flagged(), m.clean_flagged(), m.F1)
_Run = tuple[dict[str, Any], CaseRecords, Method]
# Fewer pairs than this all move the same way by chance more than one time in twenty, and then
# the bootstrap's interval excludes zero.
_ENOUGH_PAIRS = 6


@dataclass(frozen=True)
class Effect:
    """The change in a measure when one setting changes and all else stays."""

    key: str
    before: str
    after: str
    found: Value
    f1: Value

    def __str__(self) -> str:
        change = f"Changing {self.key} from {self.before} to {self.after}"
        if not isinstance(found := self.found, Estimate):
            return f"{change} has not run on both sides."
        size = f"{100 * abs(found.value):.1f} points"
        moves = f"{'raises' if found.value > 0 else 'lowers'} the share of poisons suspected by"
        if found.value == 0:
            return f"{change} leaves the mean share of poisons suspected as it is."
        if found.interval and found.interval[0] <= 0 <= found.interval[1]:
            return f"{change} {moves} {size} on average, but the interval includes zero."
        if (count := found.count or 1) < _ENOUGH_PAIRS:
            pairs = "one pair" if count == 1 else f"{count} pairs"
            return f"{change} {moves} {size}, on {pairs} only, which may be chance."
        return f"{change} {moves} {size}, and the interval excludes zero."


def conditions(results: SuiteResults) -> Table:
    sweep = Sweep(results, results.plan["sweep"])
    rows: list[list[Cell]] = [
        [point.label, method.variant, *(measure.of(method, cases) for measure in _SHOWN)]
        for points in sweep.groups.values()
        for point, cases in zip(sweep.points, points, strict=True)
        for method in _variants(results)
    ]
    columns = [Column("victims", "Victims"), DEFENSE, *map(Column.of, _SHOWN)]
    title = "PiDAn under each condition"
    return Table("conditions", title, columns, rows, [INTERVALS], version=results.version)


def gaps(results: SuiteResults) -> list[str]:
    """Whether any condition brings PiDAn to the paper's rates for BadNets."""
    _, flagged, found, _ = reported.badnets_rates("pidan", reported.THRESHOLD)
    sweep = Sweep(results, results.plan["sweep"])
    cells = [cases for points in sweep.groups.values() for cases in points]
    sentences = []
    for split, measure, stated, opening in (
        ("kmeans", m.SAMPLE_TPR, found, "With the paper's split, the share of poisons suspected"),
        ("mixture", m.SAMPLE_TPR, found, "With the split mixture, it"),
        ("kmeans", m.clean_flagged(), flagged, "The share of clean classes flagged"),
    ):
        methods = [e for e in _variants(results) if e.settings.get("split") == split]
        figures = (measure.of(method, cases) for cases in cells for method in methods)
        if means := [figure for figure in figures if isinstance(figure, Estimate)]:
            sentences.append(f"{opening} {_comparison_text(means, Estimate(stated / 100, 'rate'))}")
    return sentences


def effects(results: SuiteResults) -> list[Effect]:
    """Of each swept setting, from its first value to each other one."""
    runs = [
        (case.settings | {f"defense.{k}": v for k, v in method.settings.items()}, case, method)
        for case in results.cases
        for method in _variants(results)
    ]
    swept, found = results.plan["sweep"], []
    for key in swept:
        values = list(
            dict.fromkeys(setting_text(key, settings.get(key)) for settings, _, _ in runs)
        )
        for value in values[1:]:
            changes = [
                [*_changes(runs, swept, key, values[0], value, s)] for s in (m.SAMPLE_TPR, m.F1)
            ]
            figures = (mean(changes[0], "rate"), mean(changes[1], "score"))
            found.append(Effect(key, values[0], value, *(figures if changes[0] else [NOT_RUN] * 2)))
    return found


def effects_table(effects: list[Effect], version: str) -> Table:
    rows: list[list[Cell]] = [[e.key, e.before, e.after, e.found, e.f1] for e in effects]
    columns = [Column("setting", "Setting"), Column("from", "From"), Column("to", "To")]
    columns += [Column("found", "Change in poisons suspected, in points", "mean")]
    columns += [Column("f1", "Change in F1", "mean")]
    note = (
        "Each change is paired, with the other settings held fixed and then averaged. Here n "
        "counts pairs of source and target, and brackets hold 95% intervals over them."
    )
    return Table("effects", "What each one changes", columns, rows, [note], version=version)


def _comparison_text(means: list[Estimate], stated: Estimate) -> str:
    ends = dict.fromkeys(str(end(means, key=lambda e: e.value)) for end in (min, max))
    near = sum(verdicts.agrees(each.value, stated) for each in means)
    return (
        f"is {' to '.join(ends)}, where the paper reports {stated}. Conditions within "
        f"{verdicts.POINTS} points of that: {near or 'none'} of {len(means)}."
    )


def _variants(results: SuiteResults) -> list[Method]:
    return [method for method in results.methods if method.defense == "pidan"]


def _changes(
    runs: list[_Run], swept: list[str], key: str, before: str, after: str, measure: m.Measure
) -> Iterator[tuple[str, float]]:
    """Each paired difference, under the name of the settings that are not swept."""
    sides: dict[str, dict[tuple[str, str], float]] = {before: {}, after: {}}
    for settings, case, method in runs:
        unit = repr(sorted((k, v) for k, v in settings.items() if k not in swept))
        held = repr([settings.get(other) for other in swept if other != key])
        for _, value in measure.values(method, [case]):
            if value is not None:
                sides.get(setting_text(key, settings.get(key)), {})[unit, held] = value
    for place, value in sides[after].items():
        if place in sides[before]:
            yield place[0], value - sides[before][place]
