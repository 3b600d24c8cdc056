"""The tables that draw on several suites."""

from collections.abc import Sequence
from dataclasses import replace

from pidan_bench.bench.report.analysis import measures as m
from pidan_bench.bench.report.analysis.caveats import caveats_of, on_poison_count, on_tuning
from pidan_bench.bench.report.analysis.estimates import NOT_RUN, Cell, single
from pidan_bench.bench.report.analysis.ranking import Standing, standings
from pidan_bench.bench.report.analysis.results import SuiteResults, grouped, version_of
from pidan_bench.bench.report.layout.columns import DATASET, DEFENSE, IDENTITY, SUITE
from pidan_bench.bench.report.layout.comparison import NEEDS, OURS, RANK, TIES, Shown, row_of
from pidan_bench.bench.report.layout.table import Column, Table
from pidan_bench.bench.report.tables import victims


def stamped(table: Table, suites: Sequence[SuiteResults]) -> Table:
    """With the caveats and the version of all these suites together."""
    run = [results for results in suites if results.victims]
    version = version_of(results.version for results in run) if run else ""
    caveats = [caveat for results in run for caveat in caveats_of(results)]
    caveats += [caveat for results in run for caveat in on_poison_count(results, table.names)]
    return replace(table, version=version, caveats=caveats)


def with_versions(table: Table, suites: Sequence[SuiteResults]) -> Table:
    """The same, but with each suite's own version, by which its rows are cited."""
    versions = ", ".join(f"{results.name} {results.version}" for results in suites)
    notes = [*table.notes, f"Results versions: {versions}."]
    return replace(stamped(table, suites), notes=notes, version="")


def coverage(suites: Sequence[SuiteResults]) -> Table:
    """How much of each plan has run."""
    rows: list[list[Cell]] = []
    for results in suites:
        planned, done = results.plan["defenses"], results.defenses_run
        whole = sum(
            case.victim is not None and count == len(planned)
            for case, count in zip(results.cases, done, strict=True)
        )
        rows.append(
            [
                results.name,
                f"{len(results.victims)} of {len(results.plan['victims'])}",
                f"{whole} of {len(done)}",
                f"{sum(done)} of {len(done) * len(planned)}",
                results.version if results.victims else NOT_RUN,
            ]
        )
    columns = [
        SUITE,
        Column("victims", "Victims run", "number"),
        Column("cases", "Cases with every defense", "number"),
        Column("records", "Records of defenses", "number"),
        Column("suite_version", "Version", "text"),
    ]
    return replace(stamped(Table("coverage", "What has run", columns, rows), suites), caveats=())


def all_leaderboards(suites: Sequence[SuiteResults], unranked: bool = False) -> Table:
    """Every defense that has run, for programs. Its leading columns are a fixed interface."""
    means = (m.F1, m.alarm(), m.PRECISION, m.RECALL, m.AUROC, m.TIME)
    rates = (m.AVERAGE_PRECISION, m.TPR_AT_1_FPR, m.FPR, m.CLEAN_REMOVED)
    left = (m.BACKDOOR_LEFT, m.ACCURACY_LEFT)
    shown: Shown = (DEFENSE, *means, RANK, TIES, *rates, NEEDS, OURS, *left)
    rows: list[list[Cell]] = []
    for results in (results for results in suites if unranked or results.plan["ranked"]):
        order = standings(results) if results.plan["ranked"] else map(Standing, results.methods)
        run = (standing for standing in order if standing.method.records(results.cases))
        rows += [[results.name, *row_of(standing, results, shown)] for standing in run]
    columns = [SUITE, DEFENSE, *map(Column.of, means), replace(RANK, kind="number"), TIES]
    columns += [*(Column(rate.key, rate.title, "number") for rate in rates), NEEDS, OURS]
    columns += [Column(each.key, each.title, "number") for each in left]
    table = stamped(Table("leaderboard", "Leaderboards", columns, rows, data_only=True), suites)
    return replace(table, caveats=[*table.caveats, *(c for s in suites for c in on_tuning(s))])


def all_victims(suites: Sequence[SuiteResults]) -> Table:
    """Every victim that has run. Its leading columns are a fixed interface."""
    rows: list[list[Cell]] = []
    for results in suites:
        told_by = victims.differences(results)
        rows += [
            [
                results.name,
                *victims.identity(victim["settings"]),
                single(victim["clean_accuracy"], "rate"),
                single(victim["attack_success"], "rate"),
                victim["valid"],
                victim["status"],
                single(victim["clean_model_success"], "rate"),
                victim.get("poisons", ""),
                victim.get("distinct_poisons", ""),
                told_by[victim["victim"]],
                victim["victim"],
                victim["fingerprint"],
            ]
            for victim in results.victims.values()
        ]
    keys = ("clean_accuracy", "attack_success", "valid", "status", "clean_model_success")
    more = ("poisons", "distinct_poisons", "settings", "victim", "fingerprint")
    columns = [SUITE, *IDENTITY, *(Column(key, key) for key in (*keys, *more))]
    return stamped(Table("victims", "Victims", columns, rows, data_only=True), suites)


def full_forms(suites: Sequence[SuiteResults]) -> Table:
    """The ranked form of a defense beside the dearer one of its paper."""
    shown = [results for results in suites if results.name in ("full-forms", "full-forms-digits")]
    measures = (m.TIME, m.REMOVED, m.FPR, m.F1, m.AUROC)
    rows: list[list[Cell]] = [
        [dataset, method.variant, *(measure.of_valid(method, cases) for measure in measures)]
        for results in shown
        for (dataset,), cases in grouped(results.backdoored, "dataset").items()
        for method in results.defenses
    ]
    columns = [DATASET, DEFENSE, *map(Column.of, measures)]
    return stamped(Table("full-forms", "Ranked and full forms", columns, rows), shown)
