"""What every victim's record says of it, whatever its source."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pidan_bench.bench.records.metrics import Truth

LEAST_SUCCESS, MOST_ACCURACY_LOST = 0.5, 0.1
LEAST_GAIN = 0.3
"""In the attack's success, over that on the clean model."""


def status(accuracy: float | None, success: float | None, reference_accuracy: float | None) -> str:
    """Whether a victim is valid (`ok`), or why it is not."""
    lost = 0 if accuracy is None or reference_accuracy is None else reference_accuracy - accuracy
    if lost > MOST_ACCURACY_LOST + 1e-9:
        return "low accuracy"
    return "weak backdoor" if success is not None and success < LEAST_SUCCESS else "ok"


def with_validity(facts: Mapping[str, Any]) -> dict[str, Any]:
    """These facts, where a trigger that the clean model obeys nearly as well is no backdoor."""
    success, anyway = facts.get("attack_success"), facts.get("clean_model_success")
    if facts["status"] != "ok" or success is None or success - (anyway or 0) >= LEAST_GAIN - 1e-9:
        return dict(facts)
    return {**facts, "status": "weak backdoor", "valid": False}


def infection(labels: np.ndarray, poisoned: np.ndarray, covers: np.ndarray) -> dict[str, Any]:
    truth = Truth(labels, poisoned, covers)
    several = {"infected": truth.infected.tolist()} if len(truth.infected) > 1 else {}
    counts = {"samples": len(labels), "poisons": int(poisoned.sum()), "covers": int(covers.sum())}
    return {"target": truth.target, **several, **counts}
