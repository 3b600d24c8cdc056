"""The jobs of a run. Each sends whatever may be anybody's code to a process of its own."""

import time
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

import numpy as np

from pidan_bench import defenses
from pidan_bench.bench.analyses import showcase
from pidan_bench.bench.records import FORMAT, DefenseRecord, VictimRecord
from pidan_bench.bench.records.cutoffs import cut
from pidan_bench.bench.records.encoding import plain, rounded
from pidan_bench.bench.records.metrics import ranking, score
from pidan_bench.bench.records.packing import packed
from pidan_bench.bench.running.controls import Control
from pidan_bench.bench.running.isolation import isolated
from pidan_bench.bench.running.verdicts import verdict_of
from pidan_bench.bench.storage.cache import Cache
from pidan_bench.bench.suites import Case, Conditions, Variant
from pidan_bench.bench.victims import Frozen, Source, Trained, Victim
from pidan_bench.bench.victims.frozen import freeze
from pidan_bench.defenses.evidence import main_needs

LIBRARIES = {name: version(name) for name in ("numpy", "scipy", "scikit-learn")}


@dataclass(frozen=True)
class Prepare:
    """Put the victim into the cache, by training it if need be, and describe it."""

    suite: str
    source: Source
    extras: tuple[str, ...] = ()
    """`showcase` or `pictures`, and the suite's analyses."""
    remeasure: bool = False
    """Measure a frozen victim again, and do not take its file's word."""

    def __call__(self, cache: Cache) -> VictimRecord:
        return isolated(partial(self._record, cache), self.source.outside_code)

    def _record(self, cache: Cache) -> VictimRecord:
        victim, scenario = self.source.obtain(cache), self.source.training
        record = _heading(self.suite, victim) | {"revision": self.source.revision, **victim.facts}
        if self.remeasure and isinstance(self.source, Frozen):
            record |= self.source.measure(cache)
        if scenario and not victim.diverged:
            record |= _citations(
                scenario.attack.bibtex if scenario.attack_code else "",
                scenario.network.bibtex if scenario.network_code else "",
            )
            if picture := showcase.trigger_picture(victim):
                record["trigger"] = picture
            if "showcase" in self.extras and victim.truth.target is not None:
                record["showcase"] = showcase.of_victim(victim)
            if "pictures" in self.extras:
                record["pictures"] = showcase.thumbnails(victim)
            if "flattening" in self.extras:
                from pidan_bench.bench.analyses.flattening import analyse

                record["flattening"] = analyse(victim)
        return cast(VictimRecord, rounded(record))

    def __str__(self) -> str:
        return str(self.source)


@dataclass(frozen=True)
class Freeze:
    """Store a victim's rounded weights in a folder, and return its file."""

    source: Trained
    folder: Path

    def __call__(self, cache: Cache) -> Path:
        task = partial(freeze, self.source, self.folder, cache)
        return isolated(task, self.source.outside_code)

    def __str__(self) -> str:
        return str(self.source)


@dataclass(frozen=True)
class Evaluate:
    """Get a defense's or a control's verdict on a case, score it, and make any repair."""

    suite: str
    case: Case
    row: Variant | Control
    showcase: bool = False
    fresh: bool = False
    time_limit: float | None = None
    sample: int | None = None
    keeps_verdict: bool = False
    retrains: bool = False

    @property
    def source(self) -> Source:
        return self.case.source

    def __call__(self, cache: Cache) -> DefenseRecord:
        victim = self.source.obtain(cache)
        record = _heading(self.suite, victim) | self._identity()
        record["environment"] |= {"libraries": record["environment"]["libraries"] | LIBRARIES}
        try:
            record |= self._outcome(victim, cache, record["tests_classes"])
        except defenses.NotApplicable as error:
            record |= {"status": "not applicable", "reason": str(error), "seconds": 0.0}
        except defenses.DefenseError as error:
            record |= {"status": "failed", "reason": str(error), "seconds": 0.0}
        return cast(DefenseRecord, rounded(record))

    def _identity(self) -> dict[str, Any]:
        row = self.row
        defense = row.form.build() if isinstance(row, Variant) else None
        record = {
            "case": self.case.id,
            "settings": self.case.settings(),
            "defense": row.name,
            "variant": row.label,
            "defense_settings": plain(defense.settings()) if defense else {},
            "revision": row.revision,
            "control": defense is None,
            "tests_classes": bool(getattr(defense or row, "tests_classes", True)),
            "thresholds": [float(threshold) for threshold in getattr(defense, "thresholds", ())],
        }
        if isinstance(row, Variant):
            record["needs"] = main_needs((defense or row.kind).needs)
            record |= {"class_revision": row.class_revision} if row.class_revision else {}
            record |= {"tuning": row.tuning} if row.tuning else {}
            record |= _citations(row.kind.bibtex if row.outside_code else "")
        return record

    def _outcome(self, victim: Victim, cache: Cache, tests_classes: bool) -> dict[str, Any]:
        conditions = self.case.conditions
        evidence = victim.evidence_with(conditions.trusted)
        published = {}
        if isinstance(self.row, Control):
            started = time.thread_time()
            verdict = self.row.verdict(victim.truth, evidence.seed)
            cost = {"seconds": round(time.thread_time() - started, 3)}
        else:
            verdict, cost = verdict_of(
                self.row.form,
                victim,
                conditions.trusted,
                cache,
                fresh=self.fresh,
                time_limit=self.time_limit,
                sample=self.sample,
            )
            if self.row.tuning:
                own = score(verdict, victim.truth, tests_classes)
                published = {"published_f1": own["f1"], "published_alarm": own["alarm"]}
                verdict = cut(verdict, victim.labels, self.row.tuning["cutoffs"])

        extras = {k: v for k, v in verdict.extras.items() if v.shape == (evidence.classes,)}
        ranked = ranking(verdict, victim.truth)
        if conditions.redraws:  # there are thousands of these records, so they stay small
            extras, ranked = {}, None
        trusted = evidence.trusted_labels
        found: dict[str, Any] = {
            "status": "ok",
            **cost,
            "metrics": score(verdict, victim.truth, tests_classes),
            **published,
            "notes": [*verdict.notes, *(f"class {c}: {r}" for c, r in verdict.unjudged.items())],
            "trusted_samples": 0 if trusted is None else len(trusted),
            "flagged": np.flatnonzero(verdict.flagged).tolist(),
            "class_scores": verdict.class_scores.tolist(),
            "class_extras": {name: extra.astype(float).tolist() for name, extra in extras.items()},
        }
        if ranked:
            found["curves"] = ranked.curves()
        if self.keeps_verdict and isinstance(self.row, Variant):
            found["verdict"] = packed(verdict)
        if self.showcase and victim.truth.target is not None:
            found["showcase"] = showcase.of_verdict(victim, verdict)
        source, removed = cast(Trained, self.source), verdict.removed(victim.labels)
        if conditions.repair:
            task = partial(_repair, source, removed, conditions, cache)
            found["repair"] = isolated(task, source.outside_code)
        if self.retrains:
            task = partial(_retrain, source, removed, cache)
            found["retrained"] = isolated(task, source.outside_code)
        return found

    def __str__(self) -> str:
        return f"{self.row.label} on {self.source}"


def _repair(
    source: Trained, removed: np.ndarray, conditions: Conditions, cache: Cache
) -> dict[str, Any]:
    from pidan_bench.bench.victims.repair import repair, vote

    if conditions.repair == "fuzz-majority":
        return vote(source, conditions.trusted, cache)
    return repair(source, removed, str(conditions.repair), cache)


def _retrain(source: Trained, removed: np.ndarray, cache: Cache) -> dict[str, Any]:
    from pidan_bench.bench.victims.repair import retrain

    return retrain(source, removed, cache)


def _heading(suite: str, victim: Victim) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "suite": suite,
        "victim": victim.source.id,
        "settings": victim.settings,
        "fingerprint": victim.fingerprint,
        "data_digest": victim.facts["data_digest"],
        "environment": dict(victim.facts["environment"]),
    }


def _citations(*entries: object) -> dict[str, str]:
    """An outside plug-in's go into its records, so that a report cites it without its code."""
    text = "\n\n".join(str(entry) for entry in entries if entry)
    return {"bibtex": text} if text else {}
