"""One suite's plan, joined with the records that count."""

import hashlib
import json
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pidan_bench.bench.records import DefenseRecord, Plan, Store, VictimRecord, stores
from pidan_bench.bench.records.migration import migrated
from pidan_bench.bench.records.schema import COST, Tuning
from pidan_bench.plugins.registry import Registry


@dataclass(frozen=True)
class CaseRecords:
    """A planned case, with whatever has been recorded of it."""

    victim_id: str
    settings: dict[str, Any]
    victim: VictimRecord | None
    records: dict[str, DefenseRecord]
    """By variant."""
    pair: str = ""
    """In a tuned suite, its data set and attack, whose victims are resampled together."""

    @property
    def clean(self) -> bool:
        return self.settings["attack"] == "clean"

    @property
    def infected(self) -> frozenset[int]:
        """The classes that hold poisons."""
        if self.victim is None:
            return frozenset()
        target = self.victim["target"]
        return frozenset(self.victim.get("infected", () if target is None else [target]))

    @property
    def file(self) -> str | None:
        """The name of the file that its victim was imported from, unless it was trained here."""
        return self.settings.get("victim")

    @property
    def invalid(self) -> bool:
        return self.victim is not None and not self.victim["valid"]


@dataclass(frozen=True)
class Method:
    """A row of a leaderboard: a defense with one choice of settings, or a control."""

    variant: str
    defense: str
    settings: dict[str, Any]
    planned: bool
    control: bool = False
    tests_classes: bool = True
    thresholds: tuple[float, ...] = ()
    derived_threshold: float | None = None
    needs: tuple[str, ...] | None = None
    """None where the records do not tell."""
    tuning: Tuning | None = None

    @property
    def knows_poison_count(self) -> bool:
        """Whether it is given the true number of poisons."""
        return "poison-count" in (self.needs or ())

    @property
    def threshold(self) -> float | None:
        """The class score above which it flags a class, where the records tell."""
        only = self.thresholds[0] if len(self.thresholds) == 1 else None
        derived = only if self.derived_threshold is None else self.derived_threshold
        tuned = self.tuning["cutoffs"]["class_score"] if self.tuning else None
        value = self.settings.get("threshold", derived) if tuned is None else tuned
        return value if self.tests_classes and isinstance(value, int | float) else None

    def records(self, cases: Iterable[CaseRecords]) -> list[DefenseRecord]:
        """Its records, of those cases that it has run on."""
        return [case.records[self.variant] for case in cases if self.variant in case.records]


@dataclass(frozen=True)
class SuiteResults:
    name: str
    plan: Plan
    cases: list[CaseRecords]

    @classmethod
    def read(cls, store: Store, plan: Plan) -> "SuiteResults":
        """Keep the records whose case is planned and whose fingerprint is their victim's."""
        victims = store.victims()
        records: dict[str, dict[str, DefenseRecord]] = defaultdict(dict)
        for record in map(migrated, store.results()):
            victim = victims.get(record["victim"])
            if victim and victim["fingerprint"] == record["fingerprint"]:
                records[record["case"]][record["variant"]] = record
        cases = []
        for case in plan["cases"]:
            name, settings = case["victim"], plan["victims"][case["victim"]] | case["trial"]
            paired = "tuned_on" in plan and settings["attack"] != "clean"
            pair = f"{settings['dataset']} {settings['attack']}" * paired
            cases.append(
                CaseRecords(name, settings, victims.get(name), records[case["case"]], pair)
            )
        return cls(store.folder.name, plan, cases)

    @cached_property
    def victims(self) -> dict[str, VictimRecord]:
        """The planned victims that have run, by id."""
        return {case.victim_id: case.victim for case in self.cases if case.victim}

    @cached_property
    def methods(self) -> list[Method]:
        """The planned defenses in the plan's order, then any others, then the controls."""
        planned = {
            d["variant"]: Method(d["variant"], d["defense"], d["settings"], planned=True)
            for d in self.plan["defenses"]
        }
        derived = {d["variant"]: d.get("threshold") for d in self.plan["defenses"]}
        samples = {v: record for case in self.cases for v, record in case.records.items()}
        recorded = {
            variant: Method(
                variant,
                record["defense"],
                record["defense_settings"],
                variant in planned,
                record["control"],
                record["tests_classes"],
                tuple(record["thresholds"]),
                derived.get(variant),
                tuple(record["needs"]) if "needs" in record else None,
                record.get("tuning"),
            )
            for variant, record in sorted(samples.items())
        }
        return sorted((planned | recorded).values(), key=lambda method: method.control)

    @property
    def defenses(self) -> list[Method]:
        return [method for method in self.methods if not method.control]

    @property
    def backdoored(self) -> list[CaseRecords]:
        return [case for case in self.cases if not case.clean]

    @property
    def retrained(self) -> list[CaseRecords]:
        """The valid backdoored cases on which the backdoor that is left is measured."""
        named = self.plan.get("retrained", self.plan["victims"])
        return [case for case in self.backdoored if case.victim_id in named and not case.invalid]

    @property
    def clean(self) -> list[CaseRecords]:
        return [case for case in self.cases if case.clean]

    @cached_property
    def version(self) -> str:
        """A short hash of the records that count, timings aside."""
        records: list[Mapping[str, Any]] = [*self.victims.values()]
        records += [record for case in self.cases for record in case.records.values()]
        timeless = ({k: v for k, v in r.items() if k not in (*COST, "unmeasured")} for r in records)
        return version_of(json.dumps({**r, "seconds": None}, sort_keys=True) for r in timeless)

    @cached_property
    def timings(self) -> str:
        """A short hash of the defenses' times, which the figures of cost depend on."""
        records = (record for case in self.cases for record in case.records.values())
        return version_of(f"{r['case']} {r['variant']} {r['seconds']}" for r in records)

    @cached_property
    def defenses_run(self) -> list[int]:
        """For each case, how many of the planned defenses have a record."""
        planned = {defense["variant"] for defense in self.plan["defenses"]}
        return [len(planned & case.records.keys()) for case in self.cases]

    @cached_property
    def shortfall(self) -> str:
        """What must be said while part of the plan has not run."""
        planned, run = len(self.plan["victims"]), len(self.victims)
        if run < planned:
            return f"{run} of the {planned} planned victims have run."
        planned, run = len(self.cases) * len(self.plan["defenses"]), sum(self.defenses_run)
        return f"{run} of the {planned} planned runs of defenses are done." if run < planned else ""


def load(out: Path) -> list[SuiteResults]:
    """Every suite that has a plan in `out`: the ranked ones first, and otherwise by name."""
    found = [SuiteResults.read(store, plan) for store in stores(out) if (plan := store.plan())]
    return sorted(found, key=lambda results: (not results.plan["ranked"], results.name))


def loadable(registry: Registry[Any]) -> dict[str, Any]:
    """Its classes, by name. A broken plug-in is no matter for a report."""
    with warnings.catch_warnings(action="ignore"):
        return registry.available()


def version_of(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(sorted(parts)).encode()).hexdigest()[:8]


def pairs_of(cases: Iterable[CaseRecords]) -> list[str]:
    """Each victim's `pair`, in the order of their ids, or nothing if they have none."""
    return [pair for _, pair in sorted({(case.victim_id, case.pair) for case in cases}) if pair]


def has_run(cases: Iterable[CaseRecords]) -> bool:
    return any(case.victim for case in cases)


def grouped(cases: Iterable[CaseRecords], *keys: str) -> dict[tuple[str, ...], list[CaseRecords]]:
    """The cases by their values of `keys`, as text, in the plan's order."""
    groups = defaultdict(list)
    for case in cases:
        groups[tuple(setting_text(key, case.settings.get(key)) for key in keys)].append(case)
    return dict(groups)


def setting_text(key: str, value: Any) -> str:
    """A setting's value as a reader sees it."""
    if value is None:
        return "all" if key in ("distinct", "trusted.rate", "classes") else "default"
    if isinstance(value, list):
        return "/".join(setting_text(key, item) for item in value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)
