"""What the commands print, and what Python is given."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.messages.escaping import printable
from pidan_bench.bench.records import Store
from pidan_bench.bench.records.schema import Tuning
from pidan_bench.bench.report.analysis.estimates import Estimate
from pidan_bench.bench.report.analysis.measures import (
    ACCURACY,
    ACCURACY_LEFT,
    BACKDOOR_LEFT,
    F1,
    SUCCESS,
)
from pidan_bench.bench.report.analysis.ranking import Standing, ranked_cases, standings
from pidan_bench.bench.report.analysis.results import SuiteResults, load
from pidan_bench.bench.report.citations.bibliography import Bibliography, cites_plug_ins
from pidan_bench.bench.report.excerpt import Only, excerpt
from pidan_bench.bench.report.formats import as_csv, as_dataframe, as_latex, as_markdown, as_text
from pidan_bench.bench.report.formats.terminal import wrapped
from pidan_bench.bench.report.layout.table import Table
from pidan_bench.bench.report.overview.speed import speed
from pidan_bench.bench.report.overview.suites import all_leaderboards
from pidan_bench.bench.report.section import Section
from pidan_bench.bench.report.site import suite_page
from pidan_bench.bench.report.tables.tuning import table_of
from pidan_bench.bench.storage.output import differs

if TYPE_CHECKING:
    from pandas import DataFrame


def summary(out: Path, suite: str) -> str:
    """A suite's victims and its main table, and for a plug-in its rank and the table in LaTeX."""
    results = _read(out, suite)
    section = Section.in_folder(out, results, _bibliography(out, results))
    victims = "victims" if all(case.file for case in results.cases) else "models"
    main = section.main
    shown = {victims: replace(section.tables[victims], version="", caveats=()), main.name: main}
    blocks = [as_text(_without_constants(table)) for table in shown.values()]

    unplanned = [s for s in standings(results) if not (s.method.planned or s.method.control)]
    if unplanned:
        blocks += [
            wrapped(_sentence(section, s) + _tuned(results, s))
            for s in unplanned
            if results.plan["ranked"]
        ]
        latex, path = as_latex(main), out / "tables" / suite / f"{main.name}.tex"
        also = "" if path.exists() and differs(path, latex) else f", also in {printable(path)}"
        blocks.append(f"The table in LaTeX{also}:\n\n{latex.rstrip()}")
    figures = out / "figures" / suite if section.with_figures else "none until the suite is whole"
    page = out / f"{suite_page(suite)}.html"
    places = {"Tables": out / "tables" / suite, "Figures": figures, "Page": page}
    blocks.append("\n".join(f"{name + ':':9}{printable(path)}" for name, path in places.items()))
    return "\n\n".join(blocks)


def backdoor_left(out: Path, suite: str, labels: Collection[str]) -> str:
    """What these rows leave of the backdoors, over the victims on which each was retrained."""
    results, said = _read(out, suite), []
    for method in (method for method in results.methods if method.variant in labels):
        cases = [c for c, v in BACKDOOR_LEFT.values(method, results.retrained) if v is not None]
        said += [
            f"{method.variant}: the backdoor left is {BACKDOOR_LEFT.of(method, cases)}, from "
            f"{SUCCESS.of_victims(cases)}, and the accuracy {ACCURACY_LEFT.of(method, cases)}, "
            f"from {ACCURACY.of_victims(cases)}. Victims retrained: {len(cases)}."
        ] * bool(cases)
    return "\n".join(map(wrapped, said)) or "No valid backdoored victim was retrained."


def leaderboard(out: Path, suite: str) -> "DataFrame":
    """One row for each defense and control that has run on the suite, the best first.

    The columns are `rank`, `defense` and then the others of `tables/leaderboard.csv`. What is not
    ranked has NA for its rank, as has every row of a suite that is not ranked.
    """
    frame = as_dataframe(all_leaderboards([_read(out, suite)], unranked=True))
    frame.insert([*frame.columns].index("note") - 1, "suite", frame.pop("suite"))
    frame.insert(0, "rank", frame.pop("rank").astype("Int64"))
    return frame


def table(
    out: Path, suite: str, defenses: Sequence[str], only: Only, metrics: Sequence[str], kind: str
) -> str:
    """Chosen defenses on chosen victims, as "latex", "markdown" or "csv"."""
    results = _read(out, suite)
    made = excerpt(results, _bibliography(out, results), defenses, only, metrics)
    writers = {"latex": partial(as_latex, one_float=True), "markdown": as_markdown, "csv": as_csv}
    return writers[kind](made)  # type: ignore[operator]


def speed_table(record: Mapping[str, Any]) -> str:
    """The measurements of `pidan-bench speed`, as plain text."""
    return as_text(speed(record))


def tuning_table(tunings: Mapping[str, Tuning]) -> str:
    """What `pidan-bench tune` chose, as plain text."""
    return as_text(table_of(tunings))


def _read(out: Path, suite: str) -> SuiteResults:
    store = Store.of(out, suite)
    if (plan := store.plan()) is None:
        raise InputError(f"{out} has no records of {suite}. Run `pidan-bench run {suite}` first.")
    return SuiteResults.read(store, plan)


def _bibliography(out: Path, results: SuiteResults) -> Bibliography:
    """Only a plug-in's keys can clash, and the other suites are slow to read."""
    return Bibliography(load(out) if cites_plug_ins(results) else [results])


def _sentence(section: Section, standing: Standing) -> str:
    results = section.results
    name, f1 = standing.method.variant, F1.of(standing.method, ranked_cases(results))
    if standing.rank is None or not isinstance(f1, Estimate):
        return f"{name} is not ranked on {results.name}: {standing.obstacle}."
    field = sum(other.rank is not None for other in standings(results))
    ties = ", ".join(variant for _, variant in standing.ties)
    return (
        f"{name} ranks {standing.rank} of {field} on {section.title}, with a mean F1 of {f1} over "
        f"{f1.count} victim{'' if f1.count == 1 else 's'}.{ties and f' It is tied with {ties}.'}"
    )


def _tuned(results: SuiteResults, standing: Standing) -> str:
    if not (suite := results.plan.get("tuned_on")):
        return ""
    if standing.method.tuning:
        return f" It is tuned on {suite}."
    return f" It is untuned: `pidan-bench tune` tunes it on {suite}."


def _without_constants(table: Table) -> Table:
    """Move a data set or an attack that every row shares into the title, and drop blank labels."""
    shared = {
        i: str(table.rows[0][i])
        for i, column in enumerate(table.columns)
        if column.key in ("dataset", "attack") and len({row[i] for row in table.rows}) == 1
    }
    kept = [
        i
        for i, column in enumerate(table.columns)
        if i not in shared and (column.kind != "label" or any(row[i] != "" for row in table.rows))
    ]
    names = ", ".join(dict.fromkeys(shared.values()))
    return replace(
        table,
        title=table.title + (f" ({names})" if shared else ""),
        columns=[table.columns[i] for i in kept],
        rows=[[row[i] for i in kept] for row in table.rows],
    )
