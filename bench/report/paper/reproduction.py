"""The tables of the reproduction report."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

from pidan_bench.bench.records.authors import AuthorsRecord
from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import reported
from pidan_bench.bench.report.analysis.caveats import on_stand_in_data
from pidan_bench.bench.report.analysis.estimates import NOT_RUN, Cell, Estimate
from pidan_bench.bench.report.analysis.results import SuiteResults, has_run, setting_text
from pidan_bench.bench.report.citations.bibliography import BENCHMARK, built_in_keys
from pidan_bench.bench.report.layout.columns import ATTACK, INTERVALS
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.overview.suites import stamped
from pidan_bench.bench.report.paper import conditions, verdicts
from pidan_bench.bench.report.paper.authors import authors
from pidan_bench.bench.report.paper.claims import READINGS, SuiteCases, Topic, largest, topics

_VERDICTS = (verdicts.REPRODUCED, verdicts.NOT_REPRODUCED, verdicts.NOT_COMPARABLE, NOT_RUN.word)


def contents(
    suites: Mapping[str, SuiteResults], released: AuthorsRecord | None = None
) -> dict[str, Any] | None:
    """What the report's template needs, or None if none of the paper's experiments has run."""
    found, study = topics(suites), SuiteCases.of(suites.get("paper-conditions"))
    drawn_on = (*(topic.ours for topic in found), study)
    used = {ours.results.name: ours.results for ours in drawn_on if ours.results and ours.cases}
    if not (used or released):
        return None
    studied = study.results if any(case.records for case in study.cases) else None
    effects = conditions.effects(studied) if studied else []
    tables = {
        "tally": stamped(_tally(found), [*used.values()]),
        "readings": _readings(largest(suites)),
        "embeddings": _embeddings(SuiteCases.of(suites.get("adaptive"))),
        "conditions": conditions.conditions(studied) if studied else None,
        "effects": conditions.effects_table(effects, studied.version) if studied else None,
    }
    cites = [BENCHMARK.key, *built_in_keys("defense", READINGS)]
    return {
        **{name: table and replace(table, cites=cites) for name, table in tables.items()},
        "topics": [replace(_claims(topic), cites=cites) for topic in found],
        "authors": authors(released),
        "rule": verdicts.RULE,
        "gaps": conditions.gaps(studied) if studied else [],
        "findings": [*map(str, effects)],
    }


def _tally(found: list[Topic]) -> Table:
    rows: list[list[Cell]] = []
    for topic in found:
        counts = Counter(claim.verdict[0] for claim in topic.claims)
        rows.append([topic.title, *(counts[verdict] for verdict in _VERDICTS)])
    columns = [Column("topic", "In the paper")]
    columns += [Column(verdict, verdict.capitalize(), "number") for verdict in _VERDICTS]
    note = "Tables VI and VII count each of the three readings of PiDAn against the same figures."
    return Table("tally", "Verdicts", columns, rows, [note])


def _claims(topic: Topic) -> Table:
    rows: list[list[Cell]] = [
        [c.quantity, str(c.reported), c.ours, ": ".join(filter(None, c.verdict))]
        for c in topic.claims
    ]
    columns = [
        Column("quantity", "Quantity"),
        Column("reported", "Reported in the paper", "number"),
        Column("ours", "Measured here", "mean"),
        Column("verdict", "Verdict", "text"),
    ]
    table = Table("claims", topic.title, columns, rows, [topic.note])
    return _with_suite_version(topic.ours, table)


def _readings(ours: SuiteCases) -> Table:
    shown = (m.infected_flagged(), m.clean_flagged(), m.SAMPLE_TPR, m.SAMPLE_FPR)
    tables = reported.DETECTION["gtsrb"]["pidan", 3.0], reported.IDENTIFICATION["gtsrb"]["pidan"]
    stated = [Estimate(fmean(r) / 100, "rate") for t in tables for r in zip(*t, strict=True)]
    backdoored = replace(ours, cases=[case for case in ours.cases if not case.clean]).valid()
    rows: list[list[Cell]] = [["reported in the paper", *stated]]
    rows += [[name, *(backdoored.figure(measure, name) for measure in shown)] for name in READINGS]
    columns = [Column("reading", "Reading"), *map(Column.of, shown)]
    notes = ["On GTSRB, over all three attacks.", INTERVALS]
    return _with_suite_version(ours, Table("readings", "The three readings", columns, rows, notes))


def _embeddings(ours: SuiteCases) -> Table | None:
    rows: list[list[Cell]] = []
    for attack, weight in dict.fromkeys(
        (c.settings["attack"], c.settings.get("weight")) for c in ours.cases
    ):
        point = ours.attack(attack).where("weight", weight)
        victim = (point.figure(measure) for measure in (m.ACCURACY, m.SUCCESS))
        pidan = (point.figure(measure, "pidan") for measure in (m.SCORE, m.F1))
        rows.append([attack, setting_text("weight", weight), *victim, *pidan])
    columns = [ATTACK, Column("weight", "λ"), Column.of(m.ACCURACY), Column.of(m.SUCCESS)]
    columns += [Column("index", "PiDAn's index", "mean"), Column("f1", "PiDAn's F1", "mean")]
    table = Table("embeddings", "The embedding attacks", columns, rows)
    return _with_suite_version(ours, table) if rows else None


def _with_suite_version(ours: SuiteCases, table: Table) -> Table:
    """Name the suite behind a table, and its version."""
    if not (ours.results and has_run(ours.cases)):
        return table
    notes = [*table.notes, f"Measured on the suite {ours.results.name}."]
    caveats = on_stand_in_data(ours.results, ours.cases)
    return replace(table, notes=notes, version=ours.results.version, caveats=caveats)
