"""STRIP: a trigger keeps the model sure of itself, whatever is laid over the image."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from defenses import Defense, Evidence, NotApplicable, Verdict
from defenses.numerics.rows import canonical_order
from defenses.querying import as_input, batches

_ROUND = 10  # overlays between two looks at which samples are still in doubt
_CLEAR = 3.0  # standard errors above the cut-off at which a sample is no longer in doubt
_CALIBRATION = 1000  # the most trusted images that set the cut-off


@dataclass(frozen=True)
class Strip(Defense):
    """Suspect the images whose predictions have little entropy under clean overlays.

    Settings:
        overlays: how many trusted images are added to each image, one at a time.
        false_alarms: the quantile of the trusted images' entropy that is the cut-off.
        stop_early: stop querying an image once it is clearly above the cut-off.
    """

    name = "strip"
    needs = frozenset({"trusted", "model"})
    tests_classes = False
    reference = "Gao et al. 2019"

    overlays: int = 100
    false_alarms: float = 0.1
    stop_early: bool = True

    def __post_init__(self) -> None:
        self.require("overlays", self.overlays >= 1, "at least 1")
        self.require("false_alarms", 0 < self.false_alarms < 1, "above 0 and below 1")

    def inspect(self, evidence: Evidence) -> Verdict:
        trusted = evidence.trusted_images
        if len(trusted) < 2 * _ROUND:
            raise NotApplicable(f"needs {2 * _ROUND} trusted images, and has {len(trusted)}")
        # No image calibrates against itself: the overlays take at most half of the trusted set.
        order = np.random.default_rng(evidence.seed).permutation(canonical_order(trusted))
        count = min(self.overlays, len(trusted) // 2)
        overlays, clean = trusted[order[:count]], trusted[order[count : count + _CALIBRATION]]

        model, classes = evidence.model, evidence.classes
        cutoff = np.quantile(_mean_entropy(model, clean, overlays, np.inf), self.false_alarms)
        enough = cutoff if self.stop_early else np.inf
        entropy = _mean_entropy(model, evidence.images, overlays, enough)
        note = f"The trusted set allows only {count} of the {self.overlays} overlays."
        return Verdict(
            class_scores=np.zeros(classes),
            flagged=np.ones(classes, bool),
            sample_scores=-entropy,
            suspects=entropy < cutoff,
            notes=(note,) if count < self.overlays else (),
        )


def _mean_entropy(
    model: Any, images: np.ndarray, overlays: np.ndarray, enough: float
) -> np.ndarray:
    """Each image's mean entropy over the overlays, or over as many as put it above `enough`."""
    entropies = np.full((len(images), len(overlays)), np.nan)
    rows = np.arange(len(images))
    for start in range(0, len(overlays), _ROUND):
        some, end = overlays[start : start + _ROUND], start + _ROUND
        for batch in batches(len(rows), some.size):
            entropies[rows[batch], start:end] = _entropy(model, images[rows[batch]], some)
        if end < len(overlays):
            seen = entropies[rows, :end]
            rows = rows[seen.mean(axis=1) - _CLEAR * seen.std(axis=1, ddof=1) / end**0.5 <= enough]
    return np.nanmean(entropies, axis=1)


def _entropy(model: Any, images: np.ndarray, overlays: np.ndarray) -> np.ndarray:
    """images × overlays: the entropy in bits of the prediction for their clipped sum."""
    import torch

    with torch.no_grad():
        mixed = (as_input(images, model)[:, None] + as_input(overlays, model)).clamp(max=1)
        probabilities = model(mixed.flatten(0, 1)).cpu().double().softmax(dim=1)
    nats = torch.special.entr(probabilities).sum(dim=1).numpy()
    return nats.reshape(len(images), len(overlays)) / np.log(2)
