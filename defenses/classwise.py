"""The frame of a defense that judges one class at a time, then compares the classes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from pidan_bench.defenses.errors import NotApplicable
from pidan_bench.defenses.evidence import Evidence
from pidan_bench.defenses.numerics.rows import canonical, canonical_rows, first_equal_rows
from pidan_bench.defenses.numerics.spread import mean_deviation
from pidan_bench.defenses.parallel import each
from pidan_bench.defenses.verdict import Verdict

FEWEST_CLASSES = 4  # for an anomaly index
_TIE = 1e-6  # a spread below this share of the median is rounding


class Unjudged(Exception):
    """One class cannot be judged. The message is the reason."""


@dataclass(frozen=True)
class Finding:
    """What a defense found in one class. An extra is a number, one a sample, or a 1 × k row."""

    statistic: float
    scores: np.ndarray
    suspects: np.ndarray
    extras: Mapping[str, float | np.ndarray] = field(default_factory=dict)


def judge_classes(
    evidence: Evidence, judge: Callable[[int, np.ndarray], Finding], fewest: int
) -> Verdict:
    """Gather `judge(label, features)` of every class in a verdict that flags nothing yet.

    A core holds one class in memory at a time. `judge` gets at least `fewest` rows, not all equal,
    in canonical order, and equal rows share one result. An unjudged class scores 0, has no
    suspects, and its samples get the lowest score of any.
    """

    def attempt(label: int) -> tuple[np.ndarray, np.ndarray, Finding] | str:
        try:
            rows, x, twin = class_samples(evidence, label, fewest)
            return rows, twin, judge(label, x)
        except Unjudged as reason:
            return str(reason)

    classes, n = evidence.classes, len(evidence.labels)
    statistics, scores, suspects = np.zeros(classes), np.zeros(n), np.zeros(n, bool)
    extras: dict[str, np.ndarray] = {}
    unjudged = {}
    for label, outcome in enumerate(each(attempt, range(classes), "judging classes")):
        if isinstance(outcome, str):
            unjudged[label] = outcome
            continue
        rows, twin, found = outcome
        statistics[label] = found.statistic
        scores[rows], suspects[rows] = found.scores[twin], found.suspects[twin]
        for name, value in found.extras.items():
            if name not in extras:
                shape = (n,) if np.ndim(value) == 1 else (classes, *np.shape(value)[1:])
                extras[name] = np.zeros(shape, np.result_type(value))
            if isinstance(value, np.ndarray) and value.ndim == 1:
                extras[name][rows] = value[twin]
            else:
                extras[name][label] = value
    require_any_judged(unjudged, classes)
    skipped = np.isin(evidence.labels, list(unjudged))
    scores[skipped] = scores[~skipped].min()
    return Verdict(statistics, np.zeros(classes, bool), scores, suspects, extras, (), unjudged)


def require_any_judged(unjudged: Mapping[int, str], classes: int) -> None:
    """A defense that can judge no class does not apply, for the reasons that its classes give."""
    if len(unjudged) == classes:
        reasons = "; ".join(sorted(set(unjudged.values())))
        raise NotApplicable(f"no class can be judged: {reasons}")


def trusted_samples(evidence: Evidence, label: int) -> np.ndarray:
    """A class's trusted features in canonical order. Without any, the class is unjudged."""
    x = evidence.trusted(label)
    if not len(x):
        raise Unjudged("it has no trusted samples")
    return canonical(x)


def judged(verdict: Verdict) -> np.ndarray:
    """C booleans: the classes that were judged."""
    return ~np.isin(np.arange(len(verdict.class_scores)), list(verdict.unjudged))


def flag_outliers(
    verdict: Verdict, spread: Callable[[np.ndarray], float], threshold: float, statistic: str = "J"
) -> Verdict:
    """Turn class scores into the index (score − median) / spread, and flag above `threshold`."""
    known = judged(verdict)
    values, notes = verdict.class_scores[known], verdict.notes
    if len(values) < FEWEST_CLASSES:
        note = (
            f"The anomaly index compares classes, and means nothing with only {len(values)} "
            f"judged. The scores are raw {statistic}, and no class is flagged."
        )
        return replace(verdict, notes=(*notes, note))
    median, scale = np.median(values), spread(values)
    if scale <= _TIE * abs(median):
        scale = mean_deviation(values)
        notes += (
            f"Most classes have the same {statistic}, so its robust spread is zero. "
            "The anomaly index uses the mean absolute deviation instead.",
        )
    index = np.zeros(len(known))
    if scale > _TIE * abs(median):
        index[known] = (values - median) / scale
    return replace(verdict, class_scores=index, flagged=known & (index > threshold), notes=notes)


def flag_above(verdict: Verdict, threshold: float) -> Verdict:
    """Flag by the raw class scores, where the classes are too few to compare."""
    return replace(verdict, flagged=judged(verdict) & (verdict.class_scores > threshold))


def class_samples(
    evidence: Evidence, label: int, fewest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A class's row numbers and features in canonical order, and each row's first equal row."""
    rows = evidence.rows(label)
    if len(rows) < fewest:
        raise Unjudged(f"it has fewer than {fewest} samples")
    rows = canonical_rows(evidence.features, rows)
    x = evidence.features[rows]
    twin = first_equal_rows(x)
    if not twin.any():
        raise Unjudged("its samples are all identical")
    return rows, x, twin
