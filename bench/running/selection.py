"""The part of a suite that a run asks for, and what of it the records still lack."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from math import isfinite
from typing import Any

from pidan_bench.bench.errors import InputError
from pidan_bench.bench.records import FORMAT, DefenseRecord, Plan, Store, VictimRecord
from pidan_bench.bench.records.encoding import plain
from pidan_bench.bench.records.schema import PlannedDefense, Tuning
from pidan_bench.bench.running.controls import Control, controls
from pidan_bench.bench.running.jobs import Evaluate, Prepare
from pidan_bench.bench.storage.hashing import flatten
from pidan_bench.bench.suites import Case, Suite, Variant
from pidan_bench.bench.suites.grid import expand
from pidan_bench.bench.suites.reading import errors_at
from pidan_bench.bench.suites.variants import Choice, distinct, from_label, named
from pidan_bench.bench.victims import Source
from pidan_bench.defenses.registry import GROUPS


@dataclass(frozen=True)
class Selection:
    suite: Suite
    cases: Sequence[Case]
    variants: Sequence[Variant]
    rerun: frozenset[str] = frozenset()
    """The labels of the variants that run again, whatever is stored of them."""
    time_limit: float | None = None
    """The seconds that a defense may take on one case."""
    as_given: frozenset[str] = frozenset()
    """The labels of the variants whose settings the user has just chosen. They stay untuned."""
    tunings: Mapping[str, Tuning] = field(default_factory=dict)
    """By label."""
    sample: int | None = None
    """For tuning: about how many rows a defense sees if it judges each alone."""
    retrain: frozenset[str] = frozenset()
    """The labels of the rows for which the backdoor that is left is measured."""

    @classmethod
    def of(
        cls,
        suite: Suite,
        defenses: Sequence[Choice] = (),
        only: Sequence[tuple[str, Any]] = (),
        changes: Mapping[str, Any] | None = None,
        *,
        beside_others: bool = True,
        rerun: bool = False,
        time_limit: float | None = None,
        retrain: bool = False,
    ) -> "Selection":
        """A named defense has the suite's settings, unless its label or `changes` has others.

        One that comes as a file or an object runs beside the suite's feature-based ones.
        """
        if changes and not defenses:
            raise InputError(f"--set defense.{min(changes)} needs --defense, to say whose it is.")
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"The time limit must be above 0 seconds, not {time_limit}.")
        with errors_at("--set"):
            points = expand(changes or {})
        chosen: list[Variant] = []
        for (choice, settings), point in product(map(from_label, defenses), points):
            for variant in named(choice, settings | point):
                own = [other for other in suite.variants if other.name == variant.name]
                as_it_is = changes or settings or variant.instance or variant.is_unregistered
                chosen += own if own and not as_it_is else [variant]
        chosen = chosen or list(suite.variants)
        again = frozenset(variant.label for variant in chosen if rerun)
        as_given = frozenset(variant.label for variant in chosen if changes)
        if retrain and not suite.retrained:
            raise InputError(f"{suite.name} has no backdoored victim that can be trained again.")
        if retrain and not defenses:
            raise InputError("Retraining takes long, so name the defenses whose rows it is for.")
        retrained = frozenset([*(v.label for v in chosen), "oracle"] if retrain else [])
        if beside_others and defenses and any(variant.is_unregistered for variant in chosen):
            chosen += [own for own in suite.variants if GROUPS["@features"](own.kind)]
        cases = suite.select(only)
        return cls(suite, cases, distinct(chosen), again, time_limit, as_given, retrain=retrained)

    def with_untuned_labels(self, tuned: set[str]) -> "Selection":
        """With a label of its own for each variant as given whose label is, or may be, tuned."""
        taken = tuned | {v.label for v in self.suite.variants} | {v.name for v in self.variants}
        rows = {
            v.label: v.untuned() if v.label in taken & self.as_given else v for v in self.variants
        }
        rerun = frozenset(rows[label].label for label in self.rerun)
        retrain = frozenset(rows[key].label if key in rows else key for key in self.retrain)
        return replace(self, variants=[*rows.values()], rerun=rerun, retrain=retrain)

    @cached_property
    def by_victim(self) -> dict[Source, list[Case]]:
        groups = defaultdict(list)
        for case in self.cases:
            if self.suite.is_available(case.source):
                groups[case.source].append(case)
        return dict(groups)

    @cached_property
    def rows(self) -> list[Variant]:
        """The variants, each with its tuning unless that is of another revision."""
        pairs = ((variant, self.tunings.get(variant.label)) for variant in self.variants)
        return [v.tuned(t) if t and t["revision"] == v.revision else v for v, t in pairs]

    @property
    def unavailable(self) -> set[Source]:
        """The victims of a frozen suite that have not been frozen yet."""
        return {case.source for case in self.cases} - self.by_victim.keys()

    def opened(self) -> list[Source]:
        """The victims that can be opened, of which there must be one."""
        if not self.by_victim:
            raise InputError(f"None of these victims of {self.suite.name} is frozen yet.")
        return [*self.by_victim]

    def preparation(self, source: Source) -> Prepare:
        kept = {"showcase": self.suite.showcases, "pictures": self.suite.pictured}
        shown = (extra for extra, sources in kept.items() if source in sources)
        return Prepare(self.suite.name, source.features_only(), (*shown, *self.suite.analyses))

    def evaluations(self, source: Source) -> list[Evaluate]:
        found = []
        for case in self.by_victim[source]:
            light = replace(case, source=source.features_only())
            rows: list[Variant | Control] = [*self.rows, *controls(self.suite, case.conditions)]
            found += [
                Evaluate(
                    self.suite.name,
                    light if row.needs_only_features else case,
                    row,
                    showcase=source in self.suite.showcases,
                    fresh=row.label in self.rerun,
                    time_limit=self.time_limit,
                    sample=self.sample,
                    keeps_verdict=self.suite.verdicts,
                    retrains=row.label in self.retrain and source in self.suite.retrained,
                )
                for row in rows
            ]
        return found

    def with_whole_suite(self) -> "Selection":
        """With all of the suite's cases and defenses, for a victim whose records are replaced."""
        variants = distinct([*self.suite.variants, *self.variants])
        return replace(self, cases=self.suite.cases, variants=variants)

    def missing(
        self,
        among: Iterable[Source],
        victims: Mapping[str, VictimRecord],
        results: Iterable[DefenseRecord],
    ) -> dict[Source, list[Evaluate]]:
        """The victims that these records leave any work on, each with its missing evaluations."""
        done = {
            (r["case"], r["variant"], r["revision"], r["fingerprint"]): r
            for r in results
            if r["status"] != "failed" and r["variant"] not in self.rerun
        }

        def is_missing(job: Evaluate, victim: VictimRecord) -> bool:
            record = done.get((job.case.id, job.row.label, job.row.revision, victim["fingerprint"]))
            if record is None:
                return True
            return job.retrains and record["status"] == "ok" and "retrained" not in record

        lacking = {}
        for source in among:
            victim, jobs = victims.get(source.id), self.evaluations(source)
            if victim is None or not self._describes(victim, source):
                lacking[source] = jobs
            elif left := [job for job in jobs if is_missing(job, victim)]:
                lacking[source] = left
        return lacking

    def _describes(self, victim: VictimRecord, source: Source) -> bool:
        """Whether this record is of the source's revision, and has all that the suite shows."""
        whole = all(extra in victim for extra in self.preparation(source).extras)
        return victim["revision"] == source.revision and (whole or victim["status"] == "diverged")

    def leftovers(self, store: Store) -> list[str]:
        """The defenses with records that neither the suite nor this run names any more."""
        known = {variant.name for variant in (*self.suite.variants, *self.variants)}
        return sorted({r["defense"] for r in store.results() if not r["control"]} - known)

    def plan(self) -> Plan:
        suite = self.suite
        plan: Plan = {
            "format": FORMAT,
            "suite": suite.name,
            "description": suite.description,
            "ranked": suite.ranked,
            "sweep": list(suite.sweep),
            "analyses": list(suite.analyses),
            "defenses": [*map(_planned, suite.variants)],
            "victims": {source.id: source.settings() for source in suite.sources},
            "cases": [
                {"case": case.id, "victim": case.source.id, "trial": flatten(case.conditions)}
                for case in suite.cases
            ],
        }
        if suite.tuned_on:
            plan["tuned_on"] = suite.tuned_on
        if suite.retrained_only:
            plan["retrained"] = [source.id for source in suite.retrained]
        return plan


def _planned(variant: Variant) -> PlannedDefense:
    defense = variant.build()
    settings = plain(defense.settings())
    planned = PlannedDefense(defense=variant.name, variant=variant.label, settings=settings)
    threshold = getattr(defense, "threshold", None)
    if "threshold" not in settings and isinstance(threshold, int | float) and isfinite(threshold):
        planned["threshold"] = float(threshold)
    return planned
