"""How far a defense's record on a frozen victim may move, on a CPU that rounds differently.

There the features differ by about a millionth. Samples of nearly equal score change places, and a
search that has nothing to find may end elsewhere. The flags, recall and F1 get no allowance,
unless shaking the evidence shows that they move too.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

Allowances = Mapping[str, Callable[[Any, Any], bool]]
"""For a field, whether its stored and its fresh value are close enough."""
_OF_SAMPLES = (
    *("auroc", "average_precision", "tpr_at_1_fpr", "infected_average_precision", "curves"),
    *("true_positive_rate", "false_positive_rate"),
)
_SETS = ("flagged", "notes")
_OF_THE_VERDICT = (
    *(*_SETS, "class_scores", "class_extras", "curves"),
    *("published_f1", "published_alarm"),
)
_MARGIN = 3  # a few shakes seldom show the whole of a field's range


def allowances(fresh: Mapping[str, Any], poisons: int) -> Allowances:
    scores = np.array(fresh.get("class_scores", [0.0]))
    spread = np.median(np.abs(scores - np.median(scores)))
    score = partial(_agree, lambda gap, new: (gap <= 0.05 * np.abs(new) + 0.25 * spread).all())
    # By the mean, since a single point of a curve may lie on a cliff.
    share = partial(_agree, lambda gap, _: gap.mean() <= 0.01 + 1 / max(poisons, 1))
    count = partial(_agree, lambda gap, new: gap <= new / 1000)
    return {
        **dict.fromkeys(_OF_SAMPLES, share),
        "class_scores": score,
        "infected_score": score,
        "infected_rank": partial(_agree, lambda gap, new: gap <= min(new - 1, 2)),
        "class_extras": partial(_agree, lambda gap, new: gap.mean() <= 0.1 * np.abs(new).max()),
        "removed": count,
        "poisons_removed": count,
    }


def widened(
    allowed: Allowances, fresh: Mapping[str, Any], shaken: Sequence[Mapping[str, Any]]
) -> Allowances:
    """A field may also differ by a few times as much as it moved in the shaken records."""

    def rule(key: str, new: Any) -> Callable[[Any, Any], bool]:
        moves = (_distance(key, _fields(record).get(key), new) for record in judged)
        reach, usual = _MARGIN * max(moves, default=0), allowed.get(key, lambda *_: False)
        return lambda old, _: _distance(key, old, new) <= reach or usual(old, new)

    judged = [record for record in shaken if "metrics" in record]
    return {**allowed, **{key: rule(key, new) for key, new in _fields(fresh).items()}}


def _fields(record: Mapping[str, Any]) -> dict[str, Any]:
    """Those that come from the verdict."""
    return {key: record[key] for key in _OF_THE_VERDICT if key in record} | record.get(
        "metrics", {}
    )


def _distance(key: str, one: Any, other: Any) -> float:
    if one == other:
        return 0
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        return max(_distance(name, one[name], other[name]) for name in one)
    if key in _SETS and isinstance(one, list) and isinstance(other, list):
        return len({*one} ^ {*other})
    try:
        gaps = np.abs(np.array(one, float) - np.array(other, float))
    except (TypeError, ValueError):
        return np.nan
    return float(gaps.max(initial=0)) if np.shape(one) == np.shape(other) else np.nan


def _agree(rule: Callable[[Any, Any], Any], stored: Any, fresh: Any) -> bool:
    if isinstance(stored, dict) and isinstance(fresh, dict):
        same = stored.keys() == fresh.keys()
        return same and all(_agree(rule, stored[name], fresh[name]) for name in fresh)
    if stored is None or fresh is None or np.shape(stored) != np.shape(fresh):
        return False
    return bool(rule(np.abs(np.subtract(stored, fresh)), fresh))
