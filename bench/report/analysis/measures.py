"""Each quantity that is averaged over victims, and how it is read from the records."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pidan_bench.bench.report.analysis.estimates import (
    NA,
    NOT_RUN,
    Estimate,
    Missing,
    Unit,
    Value,
    mean,
)
from pidan_bench.bench.report.analysis.results import CaseRecords, Method, SuiteResults, pairs_of

Reader = Callable[[Any], float | None]
_Values = list[tuple[CaseRecords, float | None]]


@dataclass(frozen=True)
class Measure:
    """Something that `read` finds in a victim's record, or in a defense's with `infected` added."""

    key: str
    title: str
    unit: Unit
    read: Reader
    yes_or_no: bool = False
    class_level: bool = False
    if_failed: float | None = None
    lower_is_better: bool = False
    on_clean: bool = False
    """Whether it is taken on clean models, and not on backdoored ones."""

    def is_recorded(self, results: SuiteResults) -> bool:
        """Whether any defense has it on a backdoored victim, and no record without it."""
        rows = (method.records(results.backdoored) for method in results.defenses)
        return any(
            self.read(record) is not None
            for records in rows
            if not self.is_unmeasured(records)
            for record in records
        )

    def is_unmeasured(self, records: Iterable[Any]) -> bool:
        """Whether any of these lacks it, which leaves them without a mean."""
        return any(self.key in record.get("unmeasured", ()) for record in records)

    def of_victims(self, cases: Sequence[CaseRecords]) -> Value:
        """The mean over the victims of these cases."""
        if not any(case.victim for case in cases):
            return NOT_RUN if cases else NA
        return self._mean((case, self.read(case.victim)) for case in cases if case.victim)

    def of(self, method: Method, cases: Sequence[CaseRecords]) -> Value:
        """The mean of a defense over these cases, or why there is none."""
        if not cases or (self.class_level and not method.tests_classes):
            return NA
        if not (records := method.records(cases)):
            return NOT_RUN
        if self.is_unmeasured(records):
            return NA
        setbacks = [record for record in records if record["status"] != "ok"]
        remarks = tuple(
            dict.fromkeys(
                (f"{method.variant}, {r['status']}", r.get("reason", "no reason was recorded"))
                for r in setbacks
            )
        )
        figure = self._mean(self.values(method, cases))
        if isinstance(figure, Missing) and len(setbacks) == len(records):
            return Missing(setbacks[0]["status"], remarks)
        return replace(figure, remarks=remarks)

    def of_valid(self, method: Method, cases: Sequence[CaseRecords]) -> Value:
        """The same, without the invalid victims."""
        kept = [case for case in cases if not case.invalid]
        return self.of(method, kept) if kept or not cases else Missing("no valid victim")

    def of_suite(self, method: Method, results: SuiteResults) -> Value:
        """The same, over a whole suite."""
        return self.of_valid(method, results.clean if self.on_clean else results.backdoored)

    def values(self, method: Method, cases: Iterable[CaseRecords]) -> _Values:
        found: _Values = []
        for case in cases:
            record = case.records.get(method.variant)
            if record and record["status"] == "ok":
                found.append((case, self.read({**record, "infected": case.infected})))
            elif record and record["status"] == "failed" and not case.clean:
                found.append((case, self.if_failed))
        return found

    def _mean(self, values: Iterable[tuple[CaseRecords, float | None]]) -> Value:
        known = [(case, value) for case, value in values if value is not None]
        pairs = pairs_of(case for case, _ in known) * all(case.pair for case, _ in known)
        figure = mean(((case.victim_id, v) for case, v in known), self.unit, self.yes_or_no, pairs)
        if isinstance(figure, Estimate):
            return replace(figure, invalid=any(case.invalid for case, _ in known))
        return figure


class _Time(Measure):
    """Runs on a GPU count only where there is none on a CPU."""

    def values(self, method: Method, cases: Iterable[CaseRecords]) -> _Values:
        timed = [pair for pair in super().values(method, cases) if pair[1] is not None]
        return [pair for pair in timed if "gpu" not in pair[0].records[method.variant]] or timed

    def of(self, method: Method, cases: Sequence[CaseRecords]) -> Value:
        figure, timed = super().of(method, cases), self.values(method, cases)
        on_gpu = any("gpu" in case.records[method.variant] for case, _ in timed)
        return replace(figure, on_gpu=on_gpu) if isinstance(figure, Estimate) else figure


class _Retrained(Measure):
    """A row has it only if it has been retrained on all of the victims that its suite names."""

    def of_suite(self, method: Method, results: SuiteResults) -> Value:
        done = ["retrained" in record for record in method.records(results.retrained)]
        return self.of(method, results.retrained) if sum(done) == len(results.retrained) else NA


def at(*path: str) -> Reader:
    """Read a nested field, which a record may lack."""

    def read(record: Any) -> float | None:
        for key in path:
            record = None if record is None else record.get(key)
        return record

    return read


def _metric(key: str, title: str, unit: Unit, **options: Any) -> Measure:
    return Measure(key, title, unit, at("metrics", key), **options)


def _flags(record: Any, threshold: float | None) -> set[int]:
    if threshold is None:
        return set(record["flagged"])
    return {label for label, score in enumerate(record["class_scores"]) if score > threshold}


def _clean_classes(record: Any) -> set[int]:
    return set(range(len(record["class_scores"]))) - record["infected"]


def _highest_clean(record: Any) -> float | None:
    return max((record["class_scores"][label] for label in _clean_classes(record)), default=None)


def _as_published(record: Any) -> float | None:
    """With its default settings and its own rule, if that has run."""
    changed = record.get("tuning", {}).get("settings")
    return None if changed else record.get("published_f1", record["metrics"]["f1"])


def infected_flagged(threshold: float | None = None) -> Measure:
    """Every infected class: at a threshold on the stored scores, or as the defense decided."""

    def read(record: Any) -> float | None:
        infected = record["infected"]
        return infected <= _flags(record, threshold) if infected else None

    return Measure("infected_flagged", "Infected class flagged", "rate", read, True, True, 0.0)


def clean_flagged(threshold: float | None = None) -> Measure:
    def read(record: Any) -> float | None:
        clean = _clean_classes(record)
        return len(clean & _flags(record, threshold)) / len(clean) if clean else None

    title = "Clean classes flagged"
    return Measure("clean_flagged", title, "rate", read, class_level=True, lower_is_better=True)


def alarm(threshold: float | None = None) -> Measure:
    def read(record: Any) -> float:
        return bool(_flags(record, threshold))

    key, title = "clean_alarm_rate", "Clean alarm rate"
    return Measure(key, title, "rate", read, True, True, lower_is_better=True, on_clean=True)


ACCURACY = Measure("clean_accuracy", "Clean accuracy", "rate", at("clean_accuracy"))
SUCCESS = Measure("attack_success", "Attack success", "rate", at("attack_success"))
CLEAN_SUCCESS = Measure(
    "clean_model_success", "Success on the clean model", "rate", at("clean_model_success")
)

F1 = _metric("f1", "F1", "score", if_failed=0.0)
PUBLISHED_F1 = replace(
    F1,
    key="published_f1",
    title="F1 as published",
    read=_as_published,
)
PRECISION = _metric("precision", "Precision", "score", if_failed=0.0)
RECALL = _metric("recall", "Recall", "score", if_failed=0.0)
AUROC = _metric("auroc", "AUROC", "score")
FPR = _metric("fpr", "False positives", "small rate", lower_is_better=True)
CLEAN_REMOVED = replace(FPR, key="clean_removed", title="Clean removed", on_clean=True)
AVERAGE_PRECISION = _metric("average_precision", "Average precision", "score")
TPR_AT_1_FPR = _metric("tpr_at_1_fpr", "Found at 1% FPR", "rate")
INFECTED_AVERAGE_PRECISION = _metric(
    "infected_average_precision", "Average precision, infected classes", "score"
)
SAMPLE_TPR = _metric("true_positive_rate", "Poisons suspected", "rate", if_failed=0.0)
SAMPLE_FPR = _metric("false_positive_rate", "Clean samples suspected", "rate", lower_is_better=True)
SCORE = _metric("infected_score", "Score of the infected class", "number", class_level=True)
CLEAN_SCORE = Measure("other", "Its clean class", "number", _highest_clean, class_level=True)
TIME = _Time("seconds", "Time", "seconds", at("seconds"), lower_is_better=True)
PASSES = Measure("passes", "Passes", "number", at("passes"), lower_is_better=True)

BACKDOOR_LEFT = _Retrained(
    "backdoor_left",
    "Backdoor left",
    "rate",
    at("retrained", "attack_success"),
    lower_is_better=True,
)
ACCURACY_LEFT = _Retrained(
    "accuracy_left", "Accuracy left", "rate", at("retrained", "clean_accuracy")
)
ACCURACY_AFTER = Measure("accuracy_after", "Accuracy after", "rate", at("repair", "clean_accuracy"))
SUCCESS_AFTER = Measure(
    "success_after", "Success after", "rate", at("repair", "attack_success"), lower_is_better=True
)
REMOVED = replace(RECALL, key="poisons_found", title="Poisons found", unit="rate")
