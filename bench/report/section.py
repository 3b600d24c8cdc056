"""A suite's tables and figures. Each is a file in `tables` or `figures`, which defines:

ORDER: its place among the others. The lowest that applies sums the suite up.
applies(results): whether the suite gets it.
build(results): the Table or Plot, or a list of them.
"""

import pkgutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.report import figures, tables
from pidan_bench.bench.report.analysis.caveats import (
    Caveat,
    caveats_of,
    is_named,
    on_poison_count,
    on_stand_in_data,
    on_tuning,
)
from pidan_bench.bench.report.analysis.experiments import leads_with_ranking
from pidan_bench.bench.report.analysis.results import SuiteResults
from pidan_bench.bench.report.citations.bibliography import Bibliography
from pidan_bench.bench.report.layout.plot import Plot
from pidan_bench.bench.report.layout.table import Table
from pidan_bench.bench.storage.published import PUBLISHED

_PARTS = ("ORDER", "applies", "build")


@dataclass(frozen=True)
class Section:
    results: SuiteResults
    bibliography: Bibliography | None = None
    """That of its folder. By default the suite is taken to be alone there."""
    with_figures: bool = True

    @classmethod
    def in_folder(cls, out: Path, results: SuiteResults, bibliography: Bibliography) -> "Section":
        """Every drawing that is committed stays in git, so in the checkout's own results a suite
        gets its figures only once it is whole."""
        return cls(results, bibliography, not (results.shortfall and out.resolve() == PUBLISHED))

    @property
    def title(self) -> str:
        return self.results.name + " (partly run)" * bool(self.results.shortfall)

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By name, with the one that sums the suite up first. One with no rows is left out."""
        results = self.results
        cites = (self.bibliography or Bibliography([results])).keys(results)
        return {
            table.name: replace(
                table,
                suite=results.name,
                version=results.version if results.victims else "",
                partial=bool(results.shortfall),
                caveats=self._caveats(table),
                cites=cites,
                asides=[*table.asides, *(m.variant for m in results.methods if m.control)],
            )
            for table in _build_all(tables, results)
            if table.rows
        }

    def _caveats(self, table: Table) -> list[Caveat]:
        results = self.results
        told = on_poison_count(results, table.names)
        names = (name for method in results.defenses for name in (method.variant, method.defense))
        return caveats_of(results) + told + on_tuning(results) * any(map(table.names, names))

    @property
    def main(self) -> Table:
        return next(iter(self.tables.values()))

    @cached_property
    def plots(self) -> list[Plot]:
        """With the one that sums the suite up first. What has no records is not drawn."""
        return _build_all(figures, self.results) if self.with_figures else []

    @property
    def lead(self) -> Plot | None:
        """The figure that sums the suite up, unless the table of the defenses does."""
        return None if leads_with_ranking(self.results) else next(iter(self.plots), None)

    def footer(self, labels: Sequence[str]) -> str:
        """What stands under a figure. Unlike a table, it leaves out what has not run."""
        results = self.results
        caveats = on_stand_in_data(results, [case for case in results.cases if case.victim])
        caveats += on_poison_count(results, lambda variant: is_named(variant, labels))
        texts = dict.fromkeys(caveat.text for caveat in caveats)
        notes = results.shortfall, *texts, f"Results version {results.version}."
        return " ".join(filter(None, notes))


def _build_all(package: ModuleType, results: SuiteResults) -> list[Any]:
    """What the files of `tables` or of `figures` give for this suite, in their order."""
    found: dict[str, Any] = {}
    for module in sorted(_modules(package), key=lambda module: (module.ORDER, module.__name__)):
        built = module.build(results) if module.applies(results) else []
        for part in built if isinstance(built, list) else [built]:
            if found.setdefault(part.name, part) is not part:
                raise InputError(f"{module.__file__} builds a second {part.name!r}. Rename it.")
    return [*found.values()]


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(package.__path__):
        if not found.name.startswith("_"):
            module = import_module(f"{package.__name__}.{found.name}")
            if missing := [name for name in _PARTS if not hasattr(module, name)]:
                raise InputError(f"{module.__file__} must define {' and '.join(missing)}.")
            yield module
