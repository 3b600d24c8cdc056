"""Which tables a suite gets. Its plan decides, so that a user's own suite needs no code."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from bench.report.results import Results
from bench.report.sweeping import Sweep
from bench.report.table import Table
from bench.report.tables import binary, defenses, flattening, repair, sweep, victims


@dataclass(frozen=True)
class Section:
    results: Results

    @cached_property
    def sweep(self) -> Sweep | None:
        """Over the swept settings that have no table of their own."""
        own = {"repair": repair.repaired(self.results), "classes": binary.pairs(self.results)}
        keys = [key for key in self.results.plan["sweep"] if not own.get(key)]
        found = Sweep(self.results, keys)
        return found if keys and found.points else None

    @cached_property
    def tables(self) -> dict[str, Table]:
        """By name, with the one that sums the suite up first."""
        results = self.results
        return {
            table.name: replace(
                table, suite=results.name, version=results.version, stand_in=results.stand_in
            )
            for table in self._tables()
            if table.rows
        }

    def _tables(self) -> Iterator[Table]:
        results, ranked = self.results, self.results.plan["ranked"]
        if ranked:
            yield defenses.leaderboard(results)
        if "flattening" in results.plan["analyses"]:
            yield flattening.across_layers(results)
            yield flattening.separability(results)
        yield repair.repair(results)
        yield binary.raw_scores(results)
        if self.sweep:
            yield from sweep.tables(self.sweep)
        if ranked or not (self.sweep or repair.repaired(results) or binary.pairs(results)):
            if not ranked:
                yield defenses.leaderboard(results)
            if not all(case.clean for case in results.cases):
                yield defenses.by_attack(results)
                yield defenses.identification(results)
            yield defenses.detection(results)
        yield victims.models(results)
        yield victims.victims(results)
