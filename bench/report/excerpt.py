"""`pidan-bench table`: chosen defenses on chosen attacks, as one table for somebody's paper."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.wording import quote
from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis import names
from pidan_bench.bench.report.analysis.caveats import caveats_of, on_poison_count, on_tuning
from pidan_bench.bench.report.analysis.estimates import Cell, Estimate, Value
from pidan_bench.bench.report.analysis.order import networks_of
from pidan_bench.bench.report.analysis.ranking import standings
from pidan_bench.bench.report.analysis.results import (
    CaseRecords,
    Method,
    SuiteResults,
    setting_text,
)
from pidan_bench.bench.report.citations.bibliography import Bibliography
from pidan_bench.bench.report.layout.table import Column, Table

METRICS = {
    measure.key: measure
    for measure in (
        *(m.F1, m.PUBLISHED_F1, m.PRECISION, m.RECALL, m.FPR),
        *(m.AUROC, m.AVERAGE_PRECISION, m.TPR_AT_1_FPR, m.TIME),
        *(m.BACKDOOR_LEFT, m.ACCURACY_LEFT),
    )
}
Only = Sequence[tuple[str, Any]]


def excerpt(
    results: SuiteResults,
    bibliography: Bibliography,
    defenses: Sequence[str],
    only: Only,
    metrics: Sequence[str],
) -> Table:
    """A row for each attack and rate and one of means, and a column for each defense and metric."""
    if unknown := [key for key in metrics if key not in METRICS]:
        raise InputError(f"{quote(unknown[0])} is no metric. Choose from {', '.join(METRICS)}.")
    measures = [METRICS[key] for key in dict.fromkeys(metrics or ["f1"])]
    cases = _cases(results, only)
    shown = [
        (method, measure)
        for method in _methods(results, defenses)
        for measure in measures
        if isinstance(measure.of(method, cases), Estimate)
    ]
    if not shown:
        raise InputError(f"These defenses have no such result on these victims of {results.name}.")
    labels, groups = _grouped(results, cases)
    if len(groups) > 1:
        groups[("Mean", *[""] * (len(labels) - 1))] = cases
    rows: list[list[Cell]] = [[*label, *_figures(shown, own)] for label, own in groups.items()]
    columns = [Column(label.lower().replace(" ", ""), label) for label in labels]
    for method, measure in shown:
        title = names.of_defense(method) + f": {measure.title}" * (len(measures) > 1)
        columns.append(Column(f"{method.variant} {measure.key}", title, "number"))

    variants = {method.variant for method, _ in shown}
    plan = results.plan.copy()
    plan["defenses"] = [each for each in plan["defenses"] if each["variant"] in variants]
    kept = [
        replace(case, records={v: r for v, r in case.records.items() if v in variants})
        for case in cases
    ]
    part = replace(results, plan=plan, cases=kept)
    return Table(
        "comparison",
        f"{', '.join(measure.title for measure in measures)} by attack and poison rate",
        columns,
        rows,
        [
            f"The best of each row is in bold. Valid victims: {len({c.victim_id for c in cases})}.",
            *_changed_by_tuning([method for method, _ in shown]),
        ],
        results.name,
        results.version,
        bool(results.shortfall),
        caveats_of(results) + on_poison_count(part) + on_tuning(part),
        bibliography.keys(part),
    )


def _changed_by_tuning(methods: list[Method]) -> list[str]:
    """A paper's name alone would pass such a row off as its authors' form."""
    changes = {
        names.of_defense(method): ", ".join(f"{key}={value}" for key, value in settings.items())
        for method in methods
        if (settings := method.tuning and method.tuning["settings"])
    }
    listed = "; ".join(f"{name} has {settings}" for name, settings in changes.items())
    return [f"As tuned, {listed}."] if changes else []


def _cases(results: SuiteResults, only: Only) -> list[CaseRecords]:
    """Those of valid backdoored victims that have, for every key, one of its values."""
    cases = [case for case in results.backdoored if case.victim and not case.invalid]
    for key in dict(only):
        wanted, offered = [v for k, v in only if k == key], [c.settings.get(key) for c in cases]
        if absent := [value for value in wanted if value not in offered]:
            choice = ", ".join(dict.fromkeys(str(v) for v in offered if v is not None))
            raise InputError(
                f"None of these valid backdoored victims of {results.name} has {key} = "
                f"{absent[0]}. " + (f"They have {choice}." if choice else "It is no setting.")
            )
        cases = [case for case, value in zip(cases, offered, strict=True) if value in wanted]
    return cases


def _methods(results: SuiteResults, wanted: Sequence[str]) -> list[Method]:
    """In the order given, by label or by name. By default every defense, the best first."""
    known = [standing.method for standing in standings(results)]
    chosen = {} if wanted else {e.variant: e for e in known if not e.control}
    for name in wanted:
        found = [e for e in known if e.variant == name] or [e for e in known if e.defense == name]
        if not found:
            raise InputError(
                f"{results.name} has no row {quote(name)} here. Choose from "
                f"{', '.join(e.variant for e in known)}. The rows of your own defenses are "
                "usually in --out local-results."
            )
        chosen |= {method.variant: method for method in found}
    return [*chosen.values()]


def _grouped(
    results: SuiteResults, cases: list[CaseRecords]
) -> tuple[list[str], dict[tuple[str, ...], list[CaseRecords]]]:
    """The headings of the labels that tell the rows apart, and each row's cases."""
    networks = networks_of(results)
    swept = [key for key in results.plan["sweep"] if not key.startswith("defense.")]

    def labels(case: CaseRecords) -> dict[str, str]:
        dataset = case.settings["dataset"]
        return {
            "Data set": names.DATASETS.get(dataset, dataset),
            "Network": networks[case.victim_id],
            "Attack": names.of_attack(case.settings["attack"]),
            "Rate": _rate(case),
            **{key: setting_text(key, case.settings.get(key)) for key in swept},
        }

    each = [*map(labels, cases)]
    kept = [k for k in each[0] if k in ("Attack", "Rate") or len({e[k] for e in each}) > 1]
    groups = defaultdict(list)
    for case, own in zip(cases, each, strict=True):
        groups[tuple(own[key] for key in kept)].append(case)
    return kept, dict(groups)


def _rate(case: CaseRecords) -> str:
    """The poisons' share of the training set."""
    assert case.victim
    share = case.settings.get("training_share") or case.victim["poisons"] / case.victim["samples"]
    return f"{100 * share:.3g}%"


def _figures(shown: list[tuple[Method, m.Measure]], cases: list[CaseRecords]) -> list[Value]:
    """Plain numbers. Each metric's best is marked, with any that print as it does."""
    cells = [measure.of(method, cases) for method, measure in shown]
    best = {}
    for measure in {measure for _, measure in shown}:
        rivals = [
            cell
            for cell, (method, own) in zip(cells, shown, strict=True)
            if own == measure and isinstance(cell, Estimate) and _competes(method, cases)
        ]
        pick = min if measure.lower_is_better else max
        best[measure] = pick(rivals, key=lambda cell: cell.value, default=None)

    def plain(cell: Value, method: Method, measure: m.Measure) -> Value:
        if not isinstance(cell, Estimate):
            return cell
        wins = _competes(method, cases) and str(cell) == str(best[measure])
        wins &= cell.value > 0 or measure.lower_is_better
        partial = len(method.records(cases)) < len(cases)
        remark = (method.variant, "it has not run on every victim")
        remarks = (*cell.remarks, *[remark] * partial)
        return replace(cell, count=None, interval=None, of_two=False, remarks=remarks, best=wins)

    return [plain(cell, *pair) for cell, pair in zip(cells, shown, strict=True)]


def _competes(method: Method, cases: list[CaseRecords]) -> bool:
    whole = len(method.records(cases)) == len(cases)
    return whole and not (method.control or method.knows_poison_count)
