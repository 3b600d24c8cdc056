"""How far a defense's record on a frozen victim may move, on a CPU that rounds differently.

There the features differ by about a millionth. Samples of nearly equal score change places, and a
search that has nothing to find may end elsewhere. The flags, recall and F1 get no allowance.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

Allowances = Mapping[str, Callable[[Any, Any], bool]]
"""For a field, whether its stored and its fresh value are close enough."""
_OF_SAMPLES = (
    *("auroc", "average_precision", "tpr_at_1_fpr", "infected_average_precision", "curves"),
    *("true_positive_rate", "false_positive_rate"),
)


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


def _agree(rule: Callable[[Any, Any], Any], stored: Any, fresh: Any) -> bool:
    if isinstance(stored, dict) and isinstance(fresh, dict):
        same = stored.keys() == fresh.keys()
        return same and all(_agree(rule, stored[name], fresh[name]) for name in fresh)
    if stored is None or fresh is None or np.shape(stored) != np.shape(fresh):
        return False
    return bool(rule(np.abs(np.subtract(stored, fresh)), fresh))
