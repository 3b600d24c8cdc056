"""The defenses on the features that PiDAn's authors released, under the paper's own figures."""

import json
from collections.abc import Iterator
from dataclasses import replace

from pidan_bench.bench.records.authors import AuthorsRecord, AuthorsResult
from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import reported
from pidan_bench.bench.report.analysis.estimates import NA, NOT_RUN, Cell, Estimate, Missing, single
from pidan_bench.bench.report.analysis.results import setting_text, version_of
from pidan_bench.bench.report.citations.bibliography import BENCHMARK, built_in_keys
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.paper.claims import READINGS

REPORTED, MEASURED = "reported in the paper", "measured here"
_MEASURES = (m.SCORE, m.infected_flagged(), m.clean_flagged(), m.SAMPLE_TPR, m.SAMPLE_FPR, m.F1)
_LABELS = (Column("defense", "Defense"), Column("source", "Source"), Column("cpv", "CPV"))
# The rows of Table VI that have each defense's default threshold.
_THRESHOLDS = {"pidan": reported.THRESHOLD, "activation-clustering": 0.12, "scan": None}
_REPORTED_NOTE = (
    "Reported rows are the paper's means over its BadNets victims of GTSRB (Tables VI and VII), "
    "with activation-clustering at a threshold of 0.12."
)


def authors(record: AuthorsRecord | None) -> Table:
    """Without a record, each reading of PiDAn is shown as not run."""
    rows = [*_reported()]
    if record:
        rows += [_measured(result) for result in record["results"]]
    else:
        rows += [[name, MEASURED, "", *[NOT_RUN] * len(_MEASURES)] for name in READINGS]
    names = list(dict.fromkeys([*READINGS, *(str(row[0]) for row in rows)]))
    rows.sort(key=lambda row: names.index(str(row[0])))
    return Table(
        "authors",
        "On the features that PiDAn's authors released",
        [*_LABELS, *(replace(Column.of(measure), kind="number") for measure in _MEASURES)],
        rows,
        [_REPORTED_NOTE, *(_notes(record) if record else ())],
        version=version_of([json.dumps(record, sort_keys=True)]) if record else "",
        cites=[BENCHMARK.key, *built_in_keys("defense", names)],
    )


def _reported() -> Iterator[list[Cell]]:
    for name, threshold in _THRESHOLDS.items():
        rates = (Estimate(rate / 100, "rate") for rate in reported.badnets_rates(name, threshold))
        yield [name, REPORTED, "", NA, *rates, NA]


def _measured(result: AuthorsResult) -> list[Cell]:
    name, settings = result["defense"], result["defense_settings"]
    labels = [name, MEASURED, setting_text("cpv", settings.get("cpv", ""))]
    if not (metrics := result.get("metrics")):
        remark = f"{name}, {result['status']}", result.get("reason", "no reason was recorded")
        return [*labels, *[Missing(result["status"], (remark,))] * len(_MEASURES)]
    clean, flagged = metrics["clean_classes"], metrics["clean_classes_flagged"]
    values = (
        metrics["infected_score"],
        metrics["infected_flagged"],
        flagged / clean if clean and flagged is not None else None,
        metrics["true_positive_rate"],
        metrics["false_positive_rate"],
        metrics["f1"],
    )
    return [*labels, *(single(v, each.unit) for v, each in zip(values, _MEASURES, strict=True))]


def _notes(record: AuthorsRecord) -> list[str]:
    libraries = ", ".join(f"{name} {version}" for name, version in record["libraries"].items())
    return [
        f"Measured rows are of one victim: {record['samples']:,} samples in {record['classes']} "
        f"classes, with {record['poisons']:,} poisons in class {record['infected_class']}, of "
        f"which {record['distinct_poisons']:,} are distinct.",
        f"Of its {record['trusted_samples']:,} trusted rows, {record['trusted_copies']:,} are "
        "exact copies of training rows.",
        "The shares of samples suspected are within the infected class, and F1 is over the whole "
        "training set.",
        f"The file's SHA-256 begins with {record['file_digest'][:16]}.",
        libraries and f"Libraries: {libraries}.",
    ]
